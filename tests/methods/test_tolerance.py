import numpy as np
import pytest

import bspipe

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]


@pytest.mark.parametrize("method", ["fd", "integral"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4, 1e-5])
def test_american_error_bars_are_honest(book, method, tolerance):
    cases = book(2000).assign(exercise="american")
    found = bspipe.price_many(cases, method=method, tolerance=tolerance)
    errors = (found["price"] - bspipe.price_many(cases, method="integral", tolerance=1e-8)["price"]).abs()
    assert (found["status"] == "ok").all()
    assert (errors <= tolerance).mean() >= 0.99
    assert errors.max() <= 3 * tolerance
    assert (errors <= found["error_estimate"] + 1e-8).mean() >= 0.95


def test_the_integral_equation_agrees_with_quantlib_to_1e_8_of_the_strike(book):
    import QuantLib as ql

    cases = book(25).assign(exercise="american", maturity=lambda frame: np.ceil(365 * frame["maturity"]) / 365)
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2026)
    for row in bspipe.price_many(cases, method="integral", tolerance=5e-7).itertuples():
        curves = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed()))
            for r in (row.dividend_yield, row.rate)
        )
        volatility = ql.BlackConstantVol(today, ql.NullCalendar(), row.volatility, ql.Actual365Fixed())
        process = ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(100.0), *curves, ql.BlackVolTermStructureHandle(volatility)
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if row.kind == "call" else ql.Option.Put, row.strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + round(365 * row.maturity)))
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        assert row.price == pytest.approx(option.NPV(), abs=1e-8 * row.strike), row


def test_american_greeks_agree_between_methods(book):
    cases = book(60).assign(exercise="american")
    mesh, integral = (
        bspipe.price_many(cases, method=method, outputs=["greeks"])[GREEKS] for method in ("fd", "integral")
    )
    np.testing.assert_allclose(mesh, integral, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    "product",
    [
        {},
        {"product": "digital"},
        {"product": "barrier", "knock": "out", "lower_barrier": 70, "upper_barrier": 150, "rebate": 2},
    ],
)
def test_closed_form_greeks_agree_with_the_mesh(book, product):
    cases = book(30)
    mesh, formula = (
        bspipe.price_many(cases, method=m, outputs=["greeks"], **product)[GREEKS] for m in ("fd", "analytic")
    )
    np.testing.assert_allclose(mesh, formula, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "fd"])
def test_hard_inputs_keep_the_bounds(random, method):
    size = 200
    cases = {
        "kind": random.choice(["call", "put"], size),
        "spot": 100 * np.exp(random.uniform(-1.5, 1.5, size)),
        "strike": 100.0,
        "maturity": random.choice([0, 1 / 8760, 0.02, 1, 50], size),
        "rate": random.choice([-0.02, 0, 0.05, 0.2], size),
        "dividend_yield": random.choice([-0.01, 0, 0.04], size),
        "volatility": random.choice([0, 1e-6, 0.003, 0.2, 3], size),
    }
    american = bspipe.price_many(cases, exercise="american", method=method, tolerance=1e-3, outputs=["greeks"])
    intrinsic = np.maximum(np.where(cases["kind"] == "call", 1, -1) * (cases["spot"] - 100), 0)
    assert (american["status"] == "ok").all(), american[american["status"] != "ok"].T
    assert (american["price"] >= np.maximum(intrinsic, bspipe.price_many(cases)["price"]) - 1e-10).all()
    assert (american["gamma"] >= 0).all()
    assert american[GREEKS].notna().all().all()


def test_a_tolerance_out_of_reach_is_reported(put):
    result = bspipe.price(**put, exercise="american", method="fd", tolerance=1e-12)
    assert result.status == "inaccurate"
    assert "over the tolerance" in result.message
    assert abs(result.price - 6.0903706) <= result.error_estimate + 1e-7


@pytest.mark.parametrize("resolution", [{}, {"space_steps": 200, "time_steps": 100}])
def test_a_users_narrow_domain_is_reported(put, resolution):
    result = bspipe.price(**put, s_max=115, **resolution)
    assert result.status == "inaccurate"
    assert "s_max" in result.message
    assert resolution or result.error_estimate >= abs(result.price - bspipe.price(**put).price) > 0.1
    assert bspipe.price(**put, s_max=400, **resolution).status == "ok"


def test_a_piece_of_curve_with_no_volatility(put):
    case = put | {"strike": 90, "volatility": None, "volatility_curve": {"times": [0.2, 0.7, 1], "values": [0, 0.1, 0]}}
    assert bspipe.price(**case, method="fd").price == pytest.approx(bspipe.price(**case).price, abs=9e-5)
