import numpy as np
import pandas as pd
import pytest

import bspipe
from bspipe.methods.integral import boundary_equation

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]


@pytest.fixture
def americans(book):
    cases = book(150).assign(exercise="american")
    cases.loc[:14, "dividend_yield"] = cases["rate"][:15] * 1.01  # where the boundary's start has a kink
    return cases


def test_a_sweep_solves_each_boundary_once_and_prices_as_if_alone(americans, monkeypatch):
    strikes = pd.Series([70.0, 100.0, 130.0], name="strike")
    sweep = pd.merge(strikes, americans[:10].drop(columns="strike").assign(kind="put"), how="cross")
    alone = [bspipe.price(**row).price for row in sweep.to_dict("records")]
    sizes, solve = [], boundary_equation.solve_boundary
    monkeypatch.setattr(
        boundary_equation, "solve_boundary", lambda m, *rest: sizes.append(m.shape[1]) or solve(m, *rest)
    )
    np.testing.assert_allclose(bspipe.price_many(sweep, threads=1)["price"], alone, rtol=1e-13)
    assert max(sizes) == 10


@pytest.mark.parametrize(
    ("greek", "key", "step", "sign"),
    [
        ("delta", "spot", 1e-2, 1),
        ("theta", "maturity", 1e-4, -1),
        ("vega", "volatility", 1e-4, 1),
        ("rho", "rate", 1e-5, 1),
    ],
)
def test_greeks_are_the_slopes_of_the_price(americans, greek, key, step, sign):
    cases = americans[:40]
    up, down = (bspipe.price_many(cases.assign(**{key: cases[key] + way * step}), tolerance=1e-8) for way in (1, -1))
    found = bspipe.price_many(cases, outputs=["greeks"])
    np.testing.assert_allclose(found[greek], sign * (up["price"] - down["price"]) / (2 * step), rtol=5e-5, atol=1e-4)


def test_greeks_error_bars_hold_the_far_finer_result_and_are_tight(americans):
    found, best = (bspipe.price_many(americans, outputs=["greeks"], tolerance=tolerance) for tolerance in (1e-4, 1e-8))
    for greek in GREEKS:
        bars = found[f"{greek}_error_estimate"]
        assert ((found[greek] - best[greek]).abs() <= bars).mean() >= 0.99, greek
        assert bars.median() < 1e-4 * best[greek].abs().median(), greek


def test_gamma_on_the_boundary_has_its_jump_for_an_error(put):
    case = put | {"exercise": "american"}
    spot = bspipe.price(**case, outputs=["boundary"]).boundary["exercise_to"].iloc[0]
    jump = 2 * 0.05 * 100 / (0.2 * spot) ** 2
    spots = spot * (1 + np.linspace(-3e-8, 3e-8, 7))
    found = bspipe.price_many({"spot": [*spots, spot * 1.0001]}, **case | {"spot": None}, outputs=["greeks"])
    assert found["gamma"].iloc[-1] == pytest.approx(jump, rel=1e-3)
    assert (
        np.minimum(found["gamma"], (found["gamma"] - jump).abs()) <= found["gamma_error_estimate"] + 1e-3 * jump
    ).all()
    assert found["gamma_error_estimate"].iloc[-1] < 1e-3 * jump


def test_a_volatility_that_is_ok_is_right_also_deep_in_the_money(random):
    """Where the quote is a hair above its bound, the coarse levels' errors pass for a steep vega."""
    ranges = {"strike": (105, 135), "maturity": (0.02, 0.1), "volatility": (0.03, 0.2), "rate": (0.002, 0.02)}
    cases = pd.DataFrame({key: random.uniform(*ends, 400) for key, ends in ranges.items()})
    cases = cases.assign(kind="put", exercise="american", spot=100, dividend_yield=0.05)
    quotes = bspipe.price_many(cases, tolerance=1e-8)["price"]
    found = bspipe.price_many(cases.drop(columns="volatility").assign(market_price=quotes))
    ok = found["status"] == "ok"
    assert ok.sum() > 50
    assert (found["implied_volatility"] - cases["volatility"])[ok].abs().max() < 1e-3
