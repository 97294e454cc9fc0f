import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import bspipe

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]
MARKET = {"spot": 100, "maturity": 1, "rate": 0.04, "dividend_yield": 0.01, "volatility": 0.3}
PUT, CALL = (MARKET | {"kind": kind, "strike": 105} for kind in ("put", "call"))
QUARTERS = [0.25, 0.5, 0.75, 1]
BERMUDAN = {"exercise": "bermudan", "exercise_times": [0.2, 0.5, 0.9]}
CORRIDOR = {"product": "barrier", "lower_barrier": 80, "upper_barrier": 135, "monitoring_times": QUARTERS}
CASH = {"dividend_times": [0.3, 0.5, 1], "dividend_amounts": [2, 3, 1]}
NO_YIELD = {"exercise": "american", "dividend_yield": 0}
CURVES = {"rate": None, "volatility": None, "rate_curve": "0.4: -0.01; 1: 0.06", "volatility_curve": "0.6: 0.4; 1: 0.2"}
CONTRACTS = {
    "bermudan": PUT | BERMUDAN,
    "bermudan on curves": PUT | BERMUDAN | CURVES,
    "two exercise boundaries": PUT | BERMUDAN | {"rate": -0.02, "dividend_yield": -0.06, "volatility": 0.1},
    "bermudan call with no carry": CALL | BERMUDAN | CASH | {"rate": 0, "dividend_yield": 0},
    "bermudan digital": PUT | BERMUDAN | {"product": "digital", "strike": 90},
    "gap": CALL | CASH | {"product": "gap", "trigger": 95},
    "dividends that may ruin": PUT | {"volatility": 0.8, "dividend_times": QUARTERS, "dividend_amounts": [20] * 4},
    "american call": CALL | CASH | NO_YIELD,
    "late exercise": CALL | CASH | NO_YIELD | {"exercise_start": 0.4},
    "escrowed": CALL | CASH | NO_YIELD | {"dividend_type": "escrowed"},
    "proportional": CALL | NO_YIELD | CASH | {"dividend_type": "proportional", "dividend_amounts": [0.03] * 3},
    "a rebate each": CALL | CORRIDOR | CASH | {"knock": "out", "lower_rebate": 1, "upper_rebate": 4},
    "american knock-out": CALL | CORRIDOR | CASH | NO_YIELD | {"knock": "out"},
    "bermudan knock-in": PUT | CORRIDOR | BERMUDAN | {"knock": "in", "rebate": 2},
    "escrowed barriers": PUT | CORRIDOR | CASH | {"knock": "out", "dividend_type": "escrowed"},
    "touch at maturity": MARKET | CORRIDOR | {"product": "touch", "knock": "in", "paid_at": "maturity"},
}


@pytest.mark.parametrize("name", CONTRACTS)
def test_auto_takes_it_and_the_mesh_agrees(name):
    found = bspipe.price(**CONTRACTS[name], outputs=["greeks"])
    mesh = bspipe.price(**CONTRACTS[name], outputs=["greeks"], method="fd")
    assert (found.method, found.status) == ("quadrature", "ok")
    assert abs(found.price - mesh.price) <= found.error_estimate + mesh.error_estimate
    for greek in GREEKS:
        assert getattr(found, greek) == pytest.approx(getattr(mesh, greek), rel=2e-3, abs=1e-5), greek


@pytest.mark.parametrize("product", [{}, {"product": "digital"}, {"product": "digital", "pays": "asset"}])
def test_prices_and_greeks_are_within_their_bars_of_the_closed_forms(book, product):
    cases = book(100)
    terms = product | {"dividend_times": [0.1, 1], "dividend_amounts": [0.02, 0.3], "dividend_type": "proportional"}
    found, exact = (bspipe.price_many(cases, method=m, outputs=["greeks"], **terms) for m in ("quadrature", "analytic"))
    assert ((found["price"] - exact["price"]).abs() <= found["error_estimate"]).all()
    for greek in GREEKS:
        bars = found[f"{greek}_error_estimate"]
        assert ((found[greek] - exact[greek]).abs() <= bars).all(), greek
        assert bars.median() < 1e-4 * exact[greek].abs().median(), greek


@pytest.mark.parametrize(("amount", "volatility"), [(5, 0.3), (60, 0.9), (150, 0.05)])
def test_one_cash_dividend_against_an_integral_of_blacks_formula(amount, volatility):
    case = PUT | {"volatility": volatility}
    deviation, growth = volatility * 0.5**0.5, np.exp(0.03 * 0.5)

    def after(score):
        forward = max(100 * growth * np.exp(deviation * score - deviation**2 / 2) - amount, 1e-300) * growth
        below = np.log(105 / forward) / deviation + deviation / 2
        return np.exp(-0.04) * (105 * norm.cdf(below) - forward * norm.cdf(below - deviation)) * norm.pdf(score)

    ruin = np.clip(np.log(amount / 100 / growth) / deviation + deviation / 2, -9, 9)
    exact = sum(quad(after, *ends, epsabs=1e-12, epsrel=1e-13)[0] for ends in ((-10, ruin), (ruin, 10)))
    for tolerance in (1e-3, 1e-9):
        found = bspipe.price(**case, dividend_times=[0.5], dividend_amounts=[amount], tolerance=tolerance)
        assert abs(found.price - exact) <= found.error_estimate <= tolerance


@pytest.mark.parametrize("times", [[0.4, 1], [1e-6, 1], [1 - 2e-6, 1]])
def test_two_checks_against_the_bivariate_normal(times):
    found = bspipe.price(**MARKET, product="touch", knock="out", lower_barrier=99.99, monitoring_times=times)
    times = np.array(times)
    scores, correlation = (np.log(100 / 99.99) - 0.015 * times) / (0.3 * times**0.5), times[0] ** 0.5
    exact = np.exp(-0.04) * multivariate_normal([0, 0], [[1, correlation], [correlation, 1]]).cdf(scores)
    assert found.method == "quadrature"
    assert abs(found.price - exact) <= found.error_estimate


def random_dated_contracts(book, random):
    cases = book(120)
    shares = [np.arange(1, 41) / 40 if k % 2 else np.sort(random.uniform(0, 1, 9)) for k in range(len(cases))]
    dates = [own * maturity for own, maturity in zip(shares, cases["maturity"], strict=True)]
    cash = {"dividend_times": [own[[2, 5]] for own in dates], "dividend_amounts": [[4, 1]] * len(cases)}
    barriers = {"product": "barrier", "lower_barrier": random.uniform(60, 99, len(cases)), "monitoring_times": dates}
    return cases.assign(exercise="bermudan", exercise_times=dates, **cash), cases.assign(**barriers)


def test_error_bars_hold_the_far_finer_result(book, random):
    bermudans, barriers = random_dated_contracts(book, random)
    cases = pd.concat([bermudans[:60], barriers.assign(knock="out", rebate=1)], ignore_index=True)
    best = bspipe.price_many(cases, tolerance=1e-9)
    for tolerance in (1e-2, 1e-4, 1e-6):
        found = bspipe.price_many(cases, tolerance=tolerance)
        assert (found["error_estimate"] <= tolerance).all()
        assert ((found["price"] - best["price"]).abs() <= found["error_estimate"]).all()


def test_in_plus_out_is_the_plain_option(book, random):
    cases = random_dated_contracts(book, random)[1]
    both = [bspipe.price_many(cases, knock=knock, upper_barrier=150) for knock in ("in", "out")]
    plain = bspipe.price_many(cases.drop(columns=["product", "lower_barrier", "monitoring_times"]))
    gap = (both[0]["price"] + both[1]["price"] - plain["price"]).abs()
    assert (gap <= both[0]["error_estimate"] + both[1]["error_estimate"]).all()


def test_a_result_does_not_depend_on_its_neighbours(book, random):
    cases = book(20).assign(exercise="bermudan")
    together = bspipe.price_many(cases, exercise_times=[0.1, 0.5, 2, 3])["price"]
    alone = [bspipe.price(**row, exercise_times=[0.1, 0.5, 2, 3]).price for row in cases.to_dict("records")]
    assert together.tolist() == alone


def test_a_quote_survives_the_round_trip():
    case = PUT | BERMUDAN | CASH
    found = bspipe.price(**case | {"volatility": None}, market_price=bspipe.price(**case, tolerance=1e-8).price)
    assert (found.method, found.implied_volatility) == ("quadrature", pytest.approx(0.3, abs=2e-7))


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (PUT | {"exercise": "american"}, "exercise between dates"),
        (PUT | CORRIDOR | {"knock": "out", "monitoring_times": None}, "watched continuously"),
        (PUT | {"volatility": None, "volatility_curve": "0.5: 0; 1: 0.2"}, "no volatility"),
        (PUT | {"volatility": 1e-6}, "under 1e-4"),
        (PUT | BERMUDAN | {"exercise_times": [0.5, 0.5 + 2e-10]}, "too close together"),
    ],
)
def test_what_it_cannot_do_is_said_and_auto_goes_on(case, said):
    with pytest.raises(bspipe.CaseError, match=said):
        bspipe.price(**case, method="quadrature")
    assert bspipe.price(**case).method != "quadrature"
