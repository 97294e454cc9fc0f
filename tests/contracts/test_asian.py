import numpy as np
import pytest

import bspipe

# Linetsky (2004), Operations Research 52(6): rate, volatility, maturity, spot and the call at strike 2.
LINETSKY = [
    (0.02, 0.1, 1, 2, 0.0559860415),
    (0.18, 0.3, 1, 2, 0.2183875466),
    (0.0125, 0.25, 2, 2, 0.1722687410),
    (0.05, 0.5, 1, 1.9, 0.1931737903),
    (0.05, 0.5, 1, 2, 0.2464156905),
    (0.05, 0.5, 1, 2.1, 0.3062203648),
    (0.05, 0.5, 2, 2, 0.3500952199),
]
SAMPLINGS = [
    {},
    {"fixing_times": [0, 0.3, 0.6, 0.9]},
    {"averaging_start": -0.5, "past_average": 95},
    {"averaging_start": 0.4},
    {"fixing_times": [-0.2, -0.1, 0.5, 1], "past_average": 108},
]
STRIKES = [{}, {"strike_type": "floating", "strike": None}]


@pytest.fixture
def asian(put):
    return put | {"product": "asian", "volatility": 0.3, "dividend_yield": 0.02}


@pytest.mark.parametrize(("rate", "volatility", "maturity", "spot", "expected"), LINETSKY)
def test_linetskys_cases(rate, volatility, maturity, spot, expected):
    market = {"rate": rate, "volatility": volatility, "maturity": maturity, "spot": spot}
    result = bspipe.price(product="asian", kind="call", strike=2, **market, tolerance=1e-7)
    assert result.status == "ok"
    assert result.price == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("sampling", SAMPLINGS, ids=str)
@pytest.mark.parametrize("strike", STRIKES, ids=["fixed", "floating"])
def test_three_methods_agree(asian, random, sampling, strike):
    case = asian | sampling | strike | {"kind": random.choice(["call", "put"]), "spot": random.uniform(90, 110)}
    line, paths = bspipe.price(**case), bspipe.price(**case, paths=20_000)
    assert paths.price == pytest.approx(line.price, abs=2 * paths.error_estimate)
    plane = bspipe.price(**case, exercise="bermudan", exercise_times=[1], tolerance=5e-3)
    assert plane.price == pytest.approx(line.price, abs=5e-3)
    formula, mesh = (
        bspipe.price(**case, average="geometric", method=m, outputs=["greeks"]) for m in ("analytic", "fd")
    )
    assert mesh.price == pytest.approx(formula.price, abs=1e-4)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        assert getattr(mesh, name) == pytest.approx(getattr(formula, name), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("sampling", SAMPLINGS[:3], ids=str)
def test_second_order(asian, order_of, sampling):
    assert order_of(asian | sampling, [(256, 96), (512, 192), (1024, 384)]) == pytest.approx(2, abs=0.15)


def test_theta_is_the_change_as_the_average_accrues(asian):
    case, wait = asian | {"averaging_start": -0.5, "past_average": 95, "tolerance": 1e-6}, 1e-3
    later = case | {
        "maturity": 1 - wait,
        "averaging_start": -0.5 - wait,
        "past_average": (47.5 + 100 * wait) / (0.5 + wait),
    }
    now = bspipe.price(**case, outputs=["greeks"])
    assert now.theta == pytest.approx((bspipe.price(**later).price - now.price) / wait, rel=2e-3)


@pytest.mark.parametrize("method", ["auto", "fd", "monte_carlo"])
def test_every_fixing_past(asian, put, method):
    case = asian | {"fixing_times": [-0.2, -0.1], "past_average": 90, "method": method}
    assert bspipe.price(**case).price == pytest.approx(10 * np.exp(-0.05), abs=1e-9)
    floating, vanilla = (
        bspipe.price(**case | STRIKES[1]),
        bspipe.price(**put | {"strike": 90, "volatility": 0.3, "dividend_yield": 0.02}),
    )
    assert floating.price == pytest.approx(vanilla.price, abs=2 * floating.error_estimate)


@pytest.mark.parametrize("strike", STRIKES, ids=["fixed", "floating"])
def test_early_exercise_agrees_with_simulation(asian, strike):
    case = (
        asian
        | strike
        | {"exercise": "bermudan", "exercise_times": [0.25, 0.5, 0.75], "fixing_times": [0.25, 0.5, 0.75, 1]}
    )
    mesh, paths = bspipe.price(**case), bspipe.price(**case, paths=200_000)
    assert -0.02 - paths.error_estimate < paths.price - mesh.price < paths.error_estimate
    assert mesh.price > bspipe.price(**case | {"exercise": None, "exercise_times": None}).price + 0.1


def test_the_american_region_lies_where_the_spot_will_lift_the_average(asian):
    result = bspipe.price(**asian, exercise="american", tolerance=0.02, outputs=["boundary", "greeks"])
    region = result.boundary[(result.boundary["exercise"] == 1) & (result.boundary["time"] > 0.4)]
    assert len(region) > 100
    assert (region["average"] < 100).all()
    assert (region.loc[region["average"] > 85, "spot"] > 80).all()
    assert -1 < result.delta < 0 < result.gamma


DIVIDENDS = {"dividend_times": [0.3, 0.8], "dividend_amounts": [3, 2]}
MARKETS = {
    "curves": dict.fromkeys(("rate", "volatility", "dividend_yield"))
    | {
        "rate_curve": {"times": [0.4, 1], "values": [0.01, 0.08]},
        "volatility_curve": {"times": [0.25, 0.7, 1], "values": [0.45, 0.15, 0.3]},
        "dividend_yield_curve": {"times": [0.5, 1], "values": [0.05, 0]},
    },
    "proportional": DIVIDENDS | {"dividend_type": "proportional", "dividend_amounts": [0.03, 0.02]},
    "escrowed": DIVIDENDS | {"dividend_type": "escrowed"},
    "cash": DIVIDENDS,
}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("terms", [{}, {"average": "geometric"}, STRIKES[1]], ids=["fixed", "geometric", "floating"])
def test_mesh_and_simulation_agree_on_curves_and_with_dividends(asian, market, terms):
    case = asian | MARKETS[market] | terms | SAMPLINGS[1]
    mesh, paths = bspipe.price(**case, method="fd", tolerance=2e-3), bspipe.price(**case, paths=40_000)
    assert mesh.status == "ok"
    assert abs(mesh.price - paths.price) <= mesh.error_estimate + 2 * paths.error_estimate


@pytest.mark.parametrize("market", MARKETS)
def test_one_fixing_at_maturity_is_the_plain_option(asian, market):
    case = asian | MARKETS[market]
    average, plain = bspipe.price(**case, fixing_times=[1]), bspipe.price(**case | {"product": "vanilla"})
    assert abs(average.price - plain.price) <= average.error_estimate + plain.error_estimate


@pytest.mark.parametrize("market", ["curves", "proportional", "escrowed"])
def test_second_order_on_curves_and_with_dividends(asian, order_of, market):
    assert order_of(asian | MARKETS[market], [(256, 96), (512, 192), (1024, 384)]) == pytest.approx(2, abs=0.15)
