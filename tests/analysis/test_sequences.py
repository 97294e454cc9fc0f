"""Made sequences, whose limit is 10."""

import numpy as np
import pyarrow as pa
import pytest

from bspipe.analysis.ladder_findings import judged_ladders
from bspipe.analysis.ladders import Varied
from bspipe.analysis.orders import orders

STEPS = np.array([50, 100, 200, 400, 800])
BY_SPACE = Varied(["space_steps"])


def judged(errors, steps=STEPS, reference=True, varied=BY_SPACE, **columns):
    errors = np.array(errors, float)
    size, key = len(errors), varied.keys[0]
    table = {"level": range(size), key: steps[:size], "price": 10 + errors, "method": ["mine"] * size}
    table |= {"declared_order": [2.0] * size, "error": errors if reference else errors * np.nan}
    return orders(pa.table(table | columns), varied).to_pandas()


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [
        (100 / STEPS**2, "converging"),
        (1 / STEPS, "converging"),
        (STEPS**-0.5, "converging"),
        (100 / STEPS**2 * (1 - 30 / STEPS), "converging"),
        (100 / STEPS**2 * (1 - 150 / STEPS), "converging"),
        (100 / STEPS**2 * [1, -1, 1, -1, 1], "converging"),
        (100 / STEPS**2 + 0.01, "stalled"),
        (100 / STEPS**2 - 0.01, "stalled"),
        (100 / STEPS**2 + 3e-4, "stalled"),
        (0 * STEPS + 0.01, "stalled"),
        (100 / STEPS**2 * [1, 0.1, 1, -0.2, 1], "erratic"),
        (0.01 * np.array([1, -1, 0.3, 1, -1.1]), "erratic"),
        (STEPS**2 / 1e6, "diverging"),
        (0 * STEPS, "exact"),
        (2e-15 * np.array([1, -1, 0, 2, -1]), "exact"),
    ],
)
def test_verdicts(errors, verdict):
    found = judged(errors)
    assert set(found["verdict"]) == {verdict}
    if verdict not in ("converging", "exact"):
        assert found[["extrapolated", "error_estimate"]].isna().all(axis=None)


@pytest.mark.parametrize("reference", [True, False])
@pytest.mark.parametrize("steps", [[40, 100, 150, 400], [10, 100, 130, 170], [50, 101, 200, 801]])
def test_order_limit_and_bar_on_uneven_ratios(steps, reference):
    steps = np.array(steps)
    finest = judged(100 / steps**2, steps, reference).iloc[-1]
    assert finest["observed_order"] == pytest.approx(2, abs=1e-6)
    assert finest["extrapolated"] == pytest.approx(10, abs=1e-12)
    assert 1 <= finest["error_estimate"] / (100 / steps[-1] ** 2) <= 1.5


def test_a_lower_order_than_declared_is_extrapolated_at_its_own():
    found = judged(1 / STEPS, reference=False)
    assert found["extrapolated"].notna().tolist() == [False, False, False, True, True]
    assert found["extrapolated"].iloc[-1] == pytest.approx(10, abs=1e-12)


def test_an_oscillating_ladder_gets_a_bar_but_no_limit():
    errors = 100 / STEPS**2 * [1, -1, 1, -1, 1]
    finest = judged(errors, reference=False).iloc[-1]
    assert np.isnan(finest["extrapolated"])
    assert finest["error_estimate"] > abs(errors[-1])


def test_repeats_and_the_order_of_listing_change_nothing():
    steps = np.array([400, 100, 200, 200, 50, 400])
    again, once = judged(100 / steps**2, steps).drop_duplicates("space_steps"), judged(100 / STEPS[:4] ** 2)
    for name in ("observed_order", "extrapolated", "error_estimate"):
        np.testing.assert_array_equal(again[name], once[name])


def test_two_levels_and_a_repeat_earn_nothing():
    steps = np.array([100, 200, 200])
    assert judged(100 / steps**2, steps)["error_estimate"].isna().all()
    assert judged(100 / steps**2, steps, reference=False)["verdict"].isna().all()


def test_a_failed_level_is_passed_over():
    found = judged(100 / STEPS**2 * [1, 1, np.nan, 1, 1])
    assert found["observed_order"].dropna().tolist() == pytest.approx([2, 2, 2])


def test_a_fixed_step_count_earns_no_bar_without_a_reference():
    assert judged(100 / STEPS**2, reference=False, time_steps=[20] * 5)["error_estimate"].isna().all()
    assert judged(100 / STEPS**2, time_steps=[20] * 5)["error_estimate"].notna().any()


@pytest.mark.parametrize("varied", [Varied(["dx"]), Varied(swept=["dx"], own_settings=["dx"])])
def test_a_solvers_own_step_is_finer_as_it_falls(varied):
    finest = judged(100 / STEPS**2, 1 / STEPS, varied=varied, level=[0] * 5 if varied.swept else range(5)).iloc[-1]
    assert (finest["along"], finest["verdict"]) == ("dx", "converging")
    assert finest["observed_order"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("errors", "verdict"), [([0.016, 0.023, 0.0224], "stalled"), ([0.016, -0.009, 0.004], "converging")]
)
def test_a_simulation_with_no_bar_is_held_to_its_scatter(errors, verdict):
    found = judged(errors, np.array([1000, 4000, 16000]), varied=Varied(["paths"]))
    assert set(found["verdict"]) == {verdict}


def test_a_swept_setting_that_is_no_resolution_makes_no_ladder():
    table = pa.table({"level": [0] * 3, "damping_steps": [1, 2, 4], "price": [1.0, 2.0, 3.0]})
    assert orders(table, Varied(swept=["damping_steps"], own_settings=["damping_steps"])) is None


@pytest.mark.parametrize(("bias", "verdict"), [(0, "converging"), (0.5, "stalled")])
def test_each_key_of_a_grid_gets_its_own_order(bias, verdict):
    space, time = (each.ravel() for each in np.meshgrid(STEPS[:4], STEPS[:4] // 5))
    errors = 100 / space**2 - 1 / time + bias
    table = {"level": 0 * space, "space_steps": space, "time_steps": time, "price": 10 + errors, "error": errors}
    found = orders(pa.table(table), Varied(swept=["space_steps", "time_steps"])).to_pandas()
    corner = found[found["finest"] & found["decisive"]]
    assert dict(zip(corner["along"], corner["observed_order"], strict=True)) == pytest.approx(
        {"space_steps": 2, "time_steps": 1}
    )
    assert set(corner["verdict"]) == {verdict}
    assert corner["extrapolated"].tolist() == pytest.approx([np.nan if bias else 10] * 2, nan_ok=True)


def test_bars_cover_the_limit_of_random_sequences_with_no_reference(random):
    """Two powers of the step and some noise, on uneven ratios. Half of them declare half an order too much."""
    count, levels = 3000, 5
    steps = np.rint(20 * np.cumprod(random.uniform(1.4, 3, (count, levels)), axis=1))
    order, second, noise = (
        random.choice(each, (count, 1)) for each in ([0.5, 1, 1.5, 2], [-30, 0, 10, 50], [0, 0.02, 0.2])
    )
    errors = steps**-order * (1 + second / steps + noise * random.uniform(-1, 1, steps.shape))
    table = {"level": np.tile(range(levels), count), "space_steps": steps.ravel(), "price": 10 + errors.ravel()}
    found = orders(pa.table(table | {"declared_order": np.repeat(np.ceil(order), levels)}), BY_SPACE).to_pandas()
    barred = found.dropna(subset="error_estimate")
    assert barred["ladder"].nunique() > count / 2
    misses = np.fmax((barred["value"] - 10).abs(), (barred["extrapolated"] - 10).abs()) > barred["error_estimate"]
    as_declared, smooth = (np.ravel(each)[barred["ladder"]] for each in (order % 1 == 0, noise == 0))
    assert misses[as_declared].mean() < 0.005
    assert misses[smooth].mean() < 0.005
    assert misses[~as_declared].mean() < 0.06  # noise can pass for an order: docs/errors.md states this limit


@pytest.mark.parametrize(("seen", "state"), [([1.2, 0.7, 1.1], "slow"), ([2.0, 1.0, 1.9], "converging")])
def test_an_order_that_wobbles_far_below_the_declared_one_is_slow(seen, state):
    found = judged(0.1 / 2 ** np.cumsum([0, *seen]), method=["fd"] * 4, series=["a"] * 4)
    assert judged_ladders(found)["state"].tolist() == [state]


def test_a_simulations_bar_is_withheld_where_the_reference_refutes_it():
    own = {"method": ["monte_carlo"] * 3, "error_estimate": [0.01, 0.05, 0.04]}
    found = judged([0.1, 0.09, 0.01], varied=Varied(["time_steps"]), **own)
    assert found["error_estimate"].isna().tolist() == [True, False, False]
