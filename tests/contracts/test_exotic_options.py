"""Gaps, touches, digitals of any payment, own rebates, windows, late exercise and escrowed dividends."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import bspipe

MARKET = {"spot": 100, "maturity": 1, "rate": 0.05, "dividend_yield": 0.02, "volatility": 0.25}
CALL, PUT = ({"kind": kind, "strike": 100} for kind in ("call", "put"))
OUT, IN = ({"product": "barrier", "knock": knock} for knock in ("out", "in"))
TOUCH, CORRIDOR = {"product": "touch", "knock": "in"}, {"lower_barrier": 80, "upper_barrier": 130}
ESCROWED = {"dividend_type": "escrowed", "dividend_times": [0.25, 0.75], "dividend_amounts": [2, 3]}
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
CLOSED = {
    "cash digital": PUT | {"product": "digital", "cash_amount": 10},
    "asset digital": CALL | {"product": "digital", "pays": "asset"},
    "negative gap": {"product": "gap", "kind": "call", "strike": 140, "trigger": 95},
    "gap put": {"product": "gap", "kind": "put", "strike": 105, "trigger": 90},
    "asset barrier": CALL | IN | {"pays": "asset", "upper_barrier": 120, "rebate": 3},
    "cash barrier": PUT | OUT | CORRIDOR | {"cash_amount": 5},
    "one-touch": TOUCH | {"upper_barrier": 120},
    "double one-touch at maturity": TOUCH | CORRIDOR | {"paid_at": "maturity", "cash_amount": 7},
    "double no-touch": TOUCH | CORRIDOR | {"knock": "out"},
    "own rebates": CALL | OUT | CORRIDOR | {"lower_rebate": 1, "upper_rebate": 9},
    "early window": CALL | OUT | {"lower_barrier": 90, "barrier_to": 0.4, "rebate": 2},
    "late window": PUT | IN | {"upper_barrier": 95, "barrier_from": 0.3, "rebate": 2},
    "late touch": TOUCH | {"lower_barrier": 85, "barrier_from": 0.5, "paid_at": "maturity"},
    "escrowed": PUT | ESCROWED,
    "escrowed digital": CALL | ESCROWED | {"product": "digital", "pays": "asset"},
}
OPEN = {
    "inner window": CALL
    | OUT
    | CORRIDOR
    | {"barrier_from": 0.25, "barrier_to": 0.6, "lower_rebate": 1, "upper_rebate": 4},
    "window with dividends": PUT
    | IN
    | ESCROWED
    | {"dividend_type": "cash", "lower_barrier": 90, "barrier_from": 0.2, "barrier_to": 0.5},
    "dated touch": TOUCH | CORRIDOR | {"monitoring_times": [0.25, 0.5, 0.75, 1], "barrier_from": 0.4},
    "escrowed barrier": CALL | OUT | ESCROWED | {"lower_barrier": 92, "monitoring_times": [0.25, 0.5, 1]},
}


def prices(frame, **case):
    table = bspipe.price_many(frame, **case, threads=1)
    assert set(table["status"]) == {"ok"}, table["message"].dropna().iloc[0]
    return table


@pytest.fixture
def markets(random):
    ranges = {
        "spot": (92, 112),
        "maturity": (0.8, 2),
        "rate": (-0.01, 0.08),
        "dividend_yield": (0, 0.06),
        "volatility": (0.1, 0.5),
    }
    return pd.DataFrame({name: random.uniform(*ends, 8) for name, ends in ranges.items()})


@pytest.mark.parametrize("name", ["cash digital", "asset digital", "negative gap", "gap put"])
def test_formulas_are_the_payoff_integrated_against_the_density(name):
    case = CLOSED[name]
    sign, level = 1 if case["kind"] == "call" else -1, case.get("trigger", case["strike"])

    def paid(spot):
        return sign * (spot - case["strike"]) if "trigger" in case else case.get("cash_amount", spot)

    ends = {"lb": level, "ub": 3000} if sign > 0 else {"ub": level}
    expected = np.exp(-0.05) * lognorm(0.25, scale=100 * np.exp(0.03 - 0.25**2 / 2)).expect(paid, **ends)
    assert bspipe.price(**MARKET | case).price == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", [*CLOSED, "american cash", "american asset"])
def test_mesh_and_formula_agree_within_their_bars_in_price_and_greeks(name, markets):
    american = {"product": "digital", "exercise": "american", "kind": "put", "strike": 85}
    case = CLOSED.get(name) or american | ({"pays": "asset"} if "asset" in name else {"cash_amount": 4})
    markets["rate"] = markets["rate"].abs() if "american" in name else markets["rate"]
    exact, mesh = (prices(markets, **case, method=method, outputs=["greeks"]) for method in ("analytic", "fd"))
    assert (abs(mesh["price"] - exact["price"]) <= mesh["error_estimate"]).all()
    for greek in GREEKS:
        bars = mesh[f"{greek}_error_estimate"] + exact[f"{greek}_error_estimate"]
        assert (abs(mesh[greek] - exact[greek]) <= bars).all(), greek
        assert bars.median() <= 1e-3 * exact[greek].abs().max(), greek


@pytest.mark.parametrize("name", CLOSED | OPEN)
def test_second_order_on_a_mesh_and_a_simulation_agrees(name, order_of):
    case = MARKET | (CLOSED | OPEN)[name]
    assert order_of(case | {"method": "fd"}, [(192, 192), (384, 384), (768, 768)]) == pytest.approx(2, abs=0.15)
    simulated = bspipe.price(**case, method="monte_carlo", paths=20_000, seed=3)
    assert abs(simulated.price - bspipe.price(**case).price) <= 1.7 * simulated.error_estimate


@pytest.mark.parametrize(
    "terms",
    [
        {"barrier_from": 0.2, "barrier_to": 0.7},
        {"barrier_to": 0.5, "method": "fd"},
        {"dividend_times": [0.3, 0.6], "dividend_amounts": [2, 2]},
        {"pays": "asset"},
        {"cash_amount": 3, "barrier_from": 0.5},
    ],
)
def test_in_plus_out_is_the_plain_option(terms, markets):
    both = [prices(markets, **PUT, **knock, **terms, lower_barrier=88) for knock in (IN, OUT)]
    rest = {name: value for name, value in terms.items() if not name.startswith("barrier")}
    plain = prices(markets, **PUT, **rest, product="digital" if {"pays", "cash_amount"} & set(rest) else "vanilla")
    bars = sum(table["error_estimate"] for table in (*both, plain))
    assert (abs(both[0]["price"] + both[1]["price"] - plain["price"]) <= bars + 1e-12).all()


def test_touch_and_no_touch_add_up_to_the_discounted_cash(markets):
    one, none = (prices(markets, **TOUCH | CORRIDOR | {"knock": knock}, paid_at="maturity") for knock in ("in", "out"))
    assert np.allclose(one["price"] + none["price"], np.exp(-markets["rate"] * markets["maturity"]), atol=1e-13)


@pytest.mark.parametrize("method", ["analytic", "fd"])
def test_a_window_over_the_whole_life_is_the_plain_barrier_and_one_that_is_over_is_none(method, markets):
    case = CALL | OUT | {"lower_barrier": 90, "method": method}
    plain = prices(markets, **case)["price"]
    assert np.allclose(prices(markets, **case, barrier_from=-1, barrier_to=9)["price"], plain, atol=1e-12)
    assert np.allclose(prices(markets, **case, barrier_to=-0.1)["price"], prices(markets, **CALL)["price"], atol=1e-4)


def test_late_exercise_lies_between_european_and_american_and_a_tree_agrees(order_of):
    case = MARKET | PUT | {"exercise": "american", "spot": 80}
    late = prices({"exercise_start": [-1, 0.3, 0.7, 1]}, **case)
    assert late["price"].is_monotonic_decreasing
    assert late["price"][0] == pytest.approx(bspipe.price(**case).price, abs=1e-4)
    assert late["price"][3] == pytest.approx(bspipe.price(**case | {"exercise": "european"}).price, abs=1e-4)
    assert late["price"][1] == pytest.approx(
        bspipe.price(**case, exercise_start=0.3, method="tree", time_steps=8001).price, abs=3e-4
    )
    steps = [(200, 100), (400, 200), (800, 400)]
    assert order_of(case | {"exercise_start": 0.5, "method": "fd"}, steps) == pytest.approx(2, abs=0.3)


def test_an_american_call_with_one_escrowed_dividend_is_a_choice_on_that_date():
    def choice(z):
        risky = (80 - 4 * np.exp(-0.015)) * np.exp((0.06 - 0.045) * 0.25 + 0.15 * z)
        deviation = 0.3 * np.sqrt(0.1)
        score = (np.log(risky / 82) + 0.006) / deviation + deviation / 2
        held = risky * norm.cdf(score) - 82 * np.exp(-0.006) * norm.cdf(score - deviation)
        return max(held, risky + 4 - 82) * norm.pdf(z)

    dividend = {"dividend_type": "escrowed", "dividend_times": [0.25], "dividend_amounts": [4]}
    case = {
        "kind": "call",
        "exercise": "american",
        "spot": 80,
        "strike": 82,
        "maturity": 0.35,
        "rate": 0.06,
        "volatility": 0.3,
    }
    for method in ("auto", "fd"):
        found = bspipe.price(**case, **dividend, method=method)
        assert abs(found.price - np.exp(-0.015) * quad(choice, -8, 8, limit=200)[0]) <= found.error_estimate + 1e-7


@pytest.mark.parametrize("name", CLOSED | OPEN)
def test_no_volatility_is_the_limit_of_little(name):
    case = MARKET | (CLOSED | OPEN)[name] | {"rate": 0.35}
    little = bspipe.price(**case | {"volatility": 1e-5}, method="monte_carlo", paths=64, time_steps=400)
    assert bspipe.price(**case | {"volatility": 0}).price == pytest.approx(little.price, abs=5e-3)


def test_tables_of_a_window_and_of_late_exercise():
    window = bspipe.price(
        **MARKET | OPEN["inner window"], exercise="american", outputs=["surface", "profile", "boundary"], tolerance=1e-3
    )
    surface = window.surface
    knocked = surface[surface["time"].between(0.3, 0.5) & (surface["spot"] < 79)]
    assert np.allclose(knocked["price"], 1) and len(knocked)
    late = bspipe.price(**MARKET | PUT, exercise="american", exercise_start=0.5, outputs=["boundary"]).boundary
    assert (
        late["exercise_to"][late["time"] < 0.499].isna().all()
        and late["exercise_to"][late["time"] > 0.501].between(70, 100).all()
    )


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (CALL | {"product": "gap"}, "missing trigger"),
        (CALL | {"product": "gap", "trigger": 90, "exercise": "american"}, "can be negative"),
        (CALL | {"product": "digital", "pays": "asset", "cash_amount": 2}, "cash_amount does not apply"),
        (TOUCH | CORRIDOR | {"strike": 100}, "strike does not apply to product touch"),
        (TOUCH | CORRIDOR | {"knock": "out", "paid_at": "hit"}, "pays at maturity"),
        (TOUCH | CORRIDOR | {"exercise": "american"}, "cannot be exercised"),
        (CALL | OUT | {"lower_barrier": 90, "upper_rebate": 1}, "needs upper_barrier"),
        (CALL | IN | CORRIDOR | {"upper_rebate": 1}, "give rebate"),
        (CALL | OUT | CORRIDOR | {"barrier_from": 0.6, "barrier_to": 0.5}, "swap them"),
        (CALL | OUT | CORRIDOR | {"barrier_from": 2}, "after maturity"),
        (CALL | OUT | CORRIDOR | {"barrier_from": 0.5, "s_max": 200}, "remove s_min, s_max"),
        (PUT | {"exercise_start": 0.5}, "set exercise to american"),
        (PUT | {"exercise": "american", "exercise_start": 2}, "after maturity"),
        (PUT | ESCROWED | {"dividend_amounts": [60, 60]}, "worth spot 100 or more"),
        (PUT | OUT | CORRIDOR | ESCROWED, "by any method"),
    ],
)
def test_bad_terms_are_named(terms, words):
    with pytest.raises(bspipe.CaseError, match=words):
        bspipe.price(**MARKET | terms)
