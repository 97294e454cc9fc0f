import itertools

import pytest

import bspipe

DOUBLING = [(384, 192), (768, 384), (1536, 768)]


@pytest.mark.parametrize("method", ["fd", "fem"])
@pytest.mark.parametrize(
    ("scheme", "declared"),
    [
        ({"scheme": "explicit"}, 1),
        ({"scheme": "implicit"}, 1),
        ({"scheme": "theta", "implicit_weight": 0.75}, 1),
        ({"scheme": "crank_nicolson"}, 2),
        ({"scheme": "rannacher"}, 2),
        ({"scheme": "bdf2"}, 2),
        ({"scheme": "bdf2", "time_mesh": "uniform"}, 2),
        ({"scheme": "tr_bdf2"}, 2),
    ],
    ids=str,
)
def test_each_scheme_has_its_declared_order_in_time(put, order_of, method, scheme, declared):
    case = put | scheme | {"method": method, "mesh": "uniform"}
    assert order_of(case, [(60, 160), (60, 320), (60, 640)]) == pytest.approx(declared, abs=0.15)
    assert bspipe.price_many([case], space_steps=60, time_steps=160)["declared_order"][0] == declared


@pytest.mark.parametrize(("convection", "declared"), [("central", 2), ("fitted", 2), ("forward", 1)])
def test_each_convection_has_its_order_in_space(put, order_of, convection, declared):
    steps = [(400, 400), (800, 400), (1600, 400)]
    assert order_of(put | {"convection": convection}, steps) == pytest.approx(declared, abs=0.15)


@pytest.mark.parametrize("method", ["fd", "fem"])
@pytest.mark.parametrize(
    "contract",
    [
        {"strike": 103},
        {"exercise": "american"},
        {"product": "digital", "strike": 103},
        {"dividend_times": [0.3, 0.8], "dividend_amounts": [3, 3]},
        {"dividend_times": [0.5, 1], "dividend_amounts": [0.03, 0.03], "dividend_type": "proportional"},
        {"kind": "call", "exercise": "american", "dividend_times": [0.5], "dividend_amounts": [4]},
        {"exercise": "bermudan", "exercise_times": [0.25, 0.5, 0.75]},
        {"product": "barrier", "knock": "out", "upper_barrier": 115, "rebate": 1},
        {"product": "barrier", "knock": "in", "lower_barrier": 85},
        {"product": "barrier", "knock": "out", "lower_barrier": 85, "monitoring_times": [0.25, 0.5, 0.75, 1]},
    ],
    ids=lambda contract: "-".join(contract),
)
def test_second_order_survives_events(put, order_of, contract, method):
    assert order_of(put | contract | {"method": method}, DOUBLING) == pytest.approx(2, abs=0.15)


def test_every_combination_of_settings_reaches_the_formula(put):
    choices = {
        "method": ("fd", "fem"),
        "coordinates": ("spot", "log", "heat", "forward"),
        "mesh": ("uniform", "sinh"),
        "far_boundary": ("dirichlet", "linear"),
        "smoothing": (True, False),
        "interpolation": ("linear", "cubic"),
        "kind": ("call", "put"),
    }
    rows = [put | dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    found = bspipe.price_many(rows, dividend_yield=0.02, space_steps=1000, time_steps=100)["price"]
    exact = bspipe.price_many([put | {"kind": row["kind"]} for row in rows], dividend_yield=0.02)["price"]
    assert (found - exact).abs().max() < 1e-3


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("coordinates", ["spot", "log", "heat", "forward"])
def test_the_complementarity_solvers_agree(put, kind, coordinates):
    case = put | {"kind": kind, "exercise": "american", "dividend_yield": 0.05, "coordinates": coordinates}

    def price(solver):
        return bspipe.price(**case, lcp_solver=solver, space_steps=200, time_steps=50).price

    exact = price("policy_iteration")
    assert exact == pytest.approx(bspipe.price(**case | {"coordinates": None}).price, abs=2e-3)
    assert [price("brennan_schwartz"), price("psor"), price("penalty")] == pytest.approx([exact] * 3, abs=1e-7)
    assert 1e-4 < exact - price("projection") < 0.03


def test_extrapolation_is_richardsons(put):
    coarse, fine = (bspipe.price(**put, space_steps=2 * steps, time_steps=steps).price for steps in (48, 96))
    result = bspipe.price(**put, space_steps=192, time_steps=96, extrapolate=True)
    assert result.price == pytest.approx(fine + (fine - coarse) / 3, abs=1e-12)
    assert abs(result.price - bspipe.price(**put).price) < result.error_estimate / 10
