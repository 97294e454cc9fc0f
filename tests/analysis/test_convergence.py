import numpy as np
import pyarrow as pa
import pytest

import bspipe
from bspipe.analysis.ladders import Varied
from bspipe.analysis.orders import orders

STEPS = np.array([50, 100, 200, 400, 800])


def analysed(errors, steps=STEPS, reference=True):
    size, errors = len(errors), np.array(errors, float)
    columns = {"case_id": ["a"] * size, "level": range(size), "space_steps": steps[:size], "price": 10 + errors}
    columns |= {"method": ["fd"] * size, "status": ["ok"] * size, "seconds": [0.0] * size}
    return orders(
        pa.table(columns | {"error": errors if reference else errors * np.nan}), Varied(["space_steps"])
    ).to_pandas()


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [
        (100 / STEPS**2, "converging"),
        (1 / STEPS, "converging"),
        (100 / STEPS**2 * (1 - 30 / STEPS), "converging"),
        (100 / STEPS**2 + 0.01, "stalled"),
        (100 / STEPS**2 - 0.01, "stalled"),
        (100 / STEPS**2 * [1, 0.1, 1, -0.2, 1], "erratic"),
        (STEPS**2 / 1e6, "diverging"),
        (0 * STEPS, "exact"),
    ],
)
def test_verdicts(errors, verdict):
    assert set(analysed(errors)["verdict"]) == {verdict}


@pytest.mark.parametrize("reference", [True, False])
def test_order_limit_and_estimate_on_uneven_ratios(reference):
    steps = np.array([40, 100, 150, 400])
    finest = analysed(100 / steps**2, steps, reference).iloc[-1]
    assert finest["observed_order"] == pytest.approx(2, abs=1e-3)
    assert finest["extrapolated"] == pytest.approx(10, abs=1e-12)
    assert 1 <= finest["error_estimate"] / (100 / 400**2) <= 1.5


def test_real_ladders_get_their_verdicts_and_references(project):
    project.write("""
studies:
  s:
    base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.25, method: fd}
    series:
      uniform:
        {scheme: crank_nicolson, coordinates: spot, mesh: uniform, s_max: 300, time_steps: 1000, smoothing: false,
         refine: {space_steps: [51, 101, 201, 401, 801, 1601]}}
      cut: {s_max: 125}
      american: {kind: put, exercise: american}
      dividend: {dividend_times: [0.5], dividend_amounts: [3]}
      explicit: {scheme: explicit}
      paths: {method: monte_carlo, refine: {paths: [1000, 4000, 16000]}}
    refine: {space_steps: [50, 100, 200, 400], time_steps: [50, 100, 200, 400]}
""").solve()
    finest = bspipe.load(project.results, "s", "convergence").groupby("series", sort=False).last()
    assert finest["verdict"].tolist() == ["erratic", "stalled", "converging", "converging", "diverging", "converging"]
    assert finest["reference_method"][:4].tolist() == ["analytic", "analytic", "integral", "fd"]
    assert finest["observed_order"][2:4].tolist() == pytest.approx([2, 2], abs=0.2)
