import numpy as np
import pytest

import bspipe

CURVE = {"zero_curve": {"times": [1, 2, 5, 10], "values": [0.026, 0.024, 0.03, 0.033]}}
MODELS = {
    "vasicek": {
        "short_rate": 0.03,
        "mean_reversion": 0.3,
        "long_run_mean": 0.04,
        "volatility": 0.015,
        "market_price_of_risk": -0.2,
    },
    "cir": {"short_rate": 0.03, "mean_reversion": 0.2, "long_run_mean": 0.04, "volatility": 0.2},
    "ho_lee": CURVE | {"volatility": 0.01},
    "hull_white": CURVE | {"volatility": 0.01, "mean_reversion": 0.1},
    "hull_white_root": CURVE | {"volatility": 0.07, "mean_reversion": 0.1, "volatility_exponent": 0.5},
    "bdt": CURVE | {"volatility_curve": {"times": [2, 6], "values": [0.3, 0.22]}},
    "black_karasinski": CURVE | {"volatility": 0.3, "mean_reversion": 0.1},
}
CALLS = {"call_times": [3, 5, 7], "call_prices": [1]}
PUTS = {"put_times": [4, 6], "put_prices": [0.95]}


def bond(name, **terms):
    model = {"product": "bond", "model": name.removesuffix("_root"), **MODELS[name]}
    return model | {"maturity": 10, "coupon": 0.035, "coupon_frequency": 1} | terms


def price(name, **terms):
    result = bspipe.price(**bond(name, **terms))
    assert result.status == "ok", result
    return result.price


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", ["fd", "fem"])
def test_the_mesh_reprices_the_closed_form_or_the_curve(name, method):
    assert price(name, method=method, tolerance=1e-7) == pytest.approx(price(name), abs=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_second_order(order_of, name):
    case = bond(name, **CALLS, call_notice=0.25)
    assert order_of(case, [(768, 416), (1536, 832), (3072, 1664)]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", MODELS)
def test_callable_straight_puttable(name, random):
    terms = {"coupon": random.uniform(0.025, 0.045), "tolerance": 1e-5}
    rights = [{"call_prices": [1]}, CALLS, CALLS | {"call_notice": 0.5}, {}, PUTS, {"put_prices": [0.95]}]
    prices = [price(name, **terms, **right) for right in rights]
    assert (np.diff(prices) > 0).all(), prices
    assert prices[0] <= price(name, **terms, call_prices=[1], put_prices=[0.95]) <= prices[-1]


def test_a_call_at_any_time_is_the_limit_of_dates():
    any_time = price("hull_white", call_prices=[1.02])
    coarse, fine = (price("hull_white", call_prices=[1.02], call_times=np.arange(1, n) * 10 / n) for n in (40, 80))
    assert any_time == pytest.approx(2 * fine - coarse, abs=3e-5)


@pytest.mark.parametrize("name", ["vasicek", "cir"])
def test_duration_and_convexity_are_the_derivatives(name):
    result = bspipe.price(**bond(name, **CALLS), outputs=["greeks"])
    low, middle, high = (price(name, **CALLS, short_rate=0.03 + step, tolerance=1e-8) for step in (-2e-3, 0, 2e-3))
    assert result.duration == pytest.approx((low - high) / 4e-3 / middle, rel=1e-3)
    assert result.convexity == pytest.approx((low - 2 * middle + high) / 4e-6 / middle, rel=5e-3)


@pytest.mark.parametrize("volatility", [0.05, 0.4], ids=["feller", "reaches-zero"])
@pytest.mark.parametrize("method", ["fd", "fem"])
def test_cir_at_a_zero_rate(volatility, method):
    terms = {"short_rate": 0, "volatility": volatility}
    assert price("cir", **terms, method=method) == pytest.approx(price("cir", **terms), abs=1e-6)


def test_the_root_model_fitted_to_a_cir_curve_is_cir():
    times = np.arange(1, 41) / 4
    zeros = [-np.log(price("cir", maturity=time, coupon=0)) / time for time in times]
    fitted = {"zero_curve": {"times": times, "values": zeros}, "volatility": 0.2, "mean_reversion": 0.2}
    assert price("hull_white_root", **fitted, **CALLS) == pytest.approx(price("cir", **CALLS), abs=5e-5)


def test_face_scales_and_dates_may_be_past():
    dated = {"valuation_date": "2026-01-01", "coupon_frequency": None, "coupon_times": ["2025-06-01", *range(1, 11)]}
    assert price("vasicek", **dated, face=100, call_times=[-1, 3, 5, 7], call_prices=[100]) == pytest.approx(
        100 * price("vasicek", **CALLS), abs=2e-4
    )


def test_the_surface_jumps_by_the_coupon_and_the_boundary_is_where_the_call_pays():
    result = bspipe.price(**bond("vasicek", call_times=[5], call_prices=[1]), outputs=["surface", "boundary"])
    before, after = (
        part["price"].to_numpy()
        for _, part in result.surface[(result.surface["time"] - 2).abs() < 1e-6].groupby("time")
    )
    np.testing.assert_allclose(before - after, 0.035, atol=1e-9)
    rate = result.boundary.dropna(subset="call_below")["call_below"].item()
    assert price("vasicek", short_rate=rate, maturity=5) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["hull_white", "black_karasinski"])
def test_callable_bonds_agree_with_quantlibs_tree(name):
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2026)
    days, dates = ql.Actual365Fixed(), [today + 365 * year for year in range(11)]
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, days))
    calls = ql.CallabilitySchedule()
    for year in CALLS["call_times"]:
        calls.append(ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, dates[year]))
    peer = ql.CallableFixedRateBond(0, 100, ql.Schedule(dates), [0.035], days, ql.Unadjusted, 100, today, calls)
    model = (ql.HullWhite if name == "hull_white" else ql.BlackKarasinski)(curve, 0.1, MODELS[name]["volatility"])
    trees = []
    for steps in (100, 800):
        peer.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, steps))
        trees.append(peer.NPV() / 100)
    ours = price(name, **CALLS, zero_curve={"times": [10], "values": [0.03]})
    assert abs(ours - trees[1]) < abs(trees[1] - trees[0]) < 3e-4


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", ["auto", "fd"])
def test_a_spread_discounts_each_payment(name, method):
    years = np.arange(1, 4)
    zeros = np.array([price(name, maturity=year, coupon=None, coupon_frequency=None) for year in years])
    expected = (zeros * np.exp(-0.015 * years)) @ [0.035, 0.035, 1.035]
    assert price(name, maturity=3, rate_spread=0.015, method=method) == pytest.approx(expected, abs=1e-6)


def test_under_vasicek_a_spread_is_a_higher_rate():
    higher = price("vasicek", **CALLS, short_rate=0.04, long_run_mean=0.05)
    assert price("vasicek", **CALLS, rate_spread=0.01) == pytest.approx(higher, abs=2e-6)


@pytest.mark.parametrize("name", ["cir", "hull_white", "black_karasinski"])
@pytest.mark.parametrize("right", [{}, CALLS, PUTS], ids=["straight", "callable", "puttable"])
def test_a_clean_or_dirty_quote_gives_its_spread_back(name, right, random):
    case, spread = bond(name, **right, maturity=9.75), random.uniform(-0.005, 0.03)
    priced = bspipe.price(**case, rate_spread=spread, outputs=["accrual"])
    assert priced.accrued == pytest.approx(0.035 / 4)
    assert priced.clean_price == pytest.approx(priced.price - 0.035 / 4)
    for quoted, quote in (("dirty", priced.price), ("clean", priced.clean_price)):
        assert bspipe.price(**case, market_price=quote, quoted=quoted).implied_spread == pytest.approx(spread, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"market_price": 1.05, "call_prices": [1]}, "not below the call price"),
        ({"market_price": 1e6}, "no spread between"),
        ({"market_price": 1, "rate_spread": 0.01}, "rate_spread"),
        ({"quoted": "clean"}, "quoted describes market_price"),
    ],
)
def test_a_quote_that_cannot_be_met_is_named(terms, words):
    with pytest.raises(bspipe.CaseError, match=words):
        bspipe.price(**bond("hull_white", **terms))


def test_a_call_at_any_time_with_notice_is_the_limit_of_dates():
    terms = {"call_prices": [1.02], "call_notice": 0.25}
    coarse, fine = (price("hull_white", **terms, call_times=np.arange(1, n) * 10 / n) for n in (80, 160))
    any_time = price("hull_white", **terms)
    assert price("hull_white", call_prices=[1.02]) < any_time < fine < coarse
    assert any_time == pytest.approx(2 * fine - coarse, abs=1e-5)


@pytest.mark.parametrize("day_count", ["act/365", "act/360", "30/360"])
def test_a_frequency_steps_back_in_months_from_a_dated_maturity(day_count):
    case = bond("ho_lee", valuation_date="2026-05-16", maturity="2046-05-15", day_count=day_count, outputs=["accrual"])
    dates = [f"{year}-{month}-15" for year in range(2026, 2047) for month in ("05", "11")][:-1]
    found = bspipe.price(**case | {"coupon_frequency": 2})
    listed = bspipe.price(**case | {"coupon_frequency": None}, coupon_times=dates)
    assert found.price == pytest.approx(listed.price, abs=1e-14)
    assert found.accrued == pytest.approx(0.035 / (180 if day_count == "30/360" else 184))
    assert bspipe.price(**found.case).price == found.price


def test_a_lone_coupon_says_that_its_accrual_has_no_start():
    case = bond("ho_lee", maturity=0.2, coupon_frequency=None, coupon_times=[0.2])
    assert "last past date" in bspipe.price(**case, outputs=["accrual"]).message
    with pytest.raises(bspipe.CaseError, match="last past date"):
        bspipe.price(**case, market_price=1, quoted="clean")
