import numpy as np
import pandas as pd
import pytest

import bspipe

MEASURES = ("price", "delta", "gamma", "theta", "vega", "rho")
TERMS = {
    "European": {},
    "American": {"exercise": "american"},
    "digital": {"product": "digital", "cash_amount": 20},
    "Bermudan, dividend": {
        "exercise": "bermudan",
        "exercise_times": [0.1],
        "dividend_times": [0.2],
        "dividend_amounts": [2],
    },
    "knock-out": {"product": "barrier", "knock": "out", "upper_barrier": 115},
}


def bar(measure):
    return "error_estimate" if measure == "price" else f"{measure}_error_estimate"


@pytest.mark.parametrize("terms", ["European", "American", "knock-out"])
def test_the_mesh_is_second_order(market, model, order_of, terms):
    # At equal counts a barrier's errors in space and time can cancel, which shows as a higher order.
    coarsest = (48, 16) if "initial_variance" in model else (96, 192 if terms == "knock-out" else 96)
    steps = [(coarsest[0] * factor, coarsest[1] * factor) for factor in (1, 2, 4)]
    assert order_of(market | model | TERMS[terms], steps) == pytest.approx(2, abs=0.25)


def test_variance_steps_refine_at_second_order_where_the_feller_condition_fails(market, models):
    case = market | models["heston"] | {"volatility_of_variance": 1, "space_steps": 48, "time_steps": 24}
    changes = np.diff([bspipe.price(**case, variance_steps=steps).price for steps in (48, 96, 192)])
    assert np.log2(changes[0] / changes[1]) == pytest.approx(2, abs=0.25)


def test_an_american_digital_between_barriers_is_second_order_on_the_plane(market, models, order_of):
    terms = TERMS["knock-out"] | TERMS["American"] | {"lower_barrier": 80, "strike": 90, "pays": "cash"}
    assert order_of(market | models["heston"] | terms, [(48, 12), (96, 24), (192, 48)]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("terms", TERMS)
def test_error_bars_overlap(market, model, random, terms):
    """Those of a loose mesh, and of a transform or a formula where there is one, or else of a finer mesh."""
    size = 1 if "initial_variance" in model else 4
    ranges = {"strike": (85, 112), "maturity": (0.25, 1.5), "rate": (0.01, 0.08), "dividend_yield": (0, 0.04)}
    book = pd.DataFrame([market | model | TERMS[terms]] * size)
    book = book.assign(**{name: random.uniform(*ends, size) for name, ends in ranges.items()})
    exact = terms in ("European", "digital") and model["model"] != "local_volatility"
    counts = (192, 64, 48) if "initial_variance" in model else (384, None, 96)
    steps = dict(zip(("space_steps", "variance_steps", "time_steps"), counts, strict=True))
    fine = bspipe.price_many(book, outputs=["greeks"], **({} if exact else steps | {"extrapolate": True}))
    loose = bspipe.price_many(book, outputs=["greeks"], method="fd", tolerance=0.05)
    assert set(loose["status"]) == {"ok"}
    for name in MEASURES:
        assert ((loose[name] - fine[name]).abs() <= loose[bar(name)] + fine[bar(name)]).all(), name


@pytest.mark.parametrize("name", ["merton", "kou", "heston", "bates"])
def test_the_transforms_bars_hold_from_a_day_to_thirty_years(market, models, random, name):
    size = 300
    maturity = np.exp(random.uniform(np.log(1 / 365), np.log(30), size))
    book = pd.DataFrame([market | models[name]] * size)
    book = book.assign(maturity=maturity, strike=100 * np.exp(random.normal(0, 0.5, size)))
    if "correlation" in book:
        book = book.assign(
            correlation=random.uniform(-0.95, 0.7, size), volatility_of_variance=random.uniform(0, 1.5, size)
        )
    loose, tight = (bspipe.price_many(book, method="fourier", tolerance=each) for each in (1e-2, 1e-9))
    assert set(loose["status"]) == set(tight["status"]) == {"ok"}
    assert ((loose["price"] - tight["price"]).abs() <= loose["error_estimate"] + tight["error_estimate"]).all()


def test_the_transform_gives_black_and_scholes_and_its_greeks(book):
    cases = book(200)
    found, true = (bspipe.price_many(cases, method=method, outputs=["greeks"]) for method in ("fourier", "analytic"))
    for name in MEASURES:
        assert ((found[name] - true[name]).abs() <= found[bar(name)] + true[bar(name)]).all(), name


def test_a_strike_has_the_same_price_alone_as_in_a_sweep(market, models):
    cases = [market | models["bates"] | {"strike": strike} for strike in (20, 80, 100, 300)]
    assert list(bspipe.price_many(cases)["price"]) == [bspipe.price(**case).price for case in cases]


def test_a_simulations_greeks_agree_with_the_transform(market, models):
    case = market | models["heston"] | {"outputs": ["greeks"]}
    found, true = bspipe.price(**case, paths=2**13, time_steps=16), bspipe.price(**case)
    for name in MEASURES:
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=1.5 * getattr(found, bar(name))), name


def test_long_steps_under_frequent_jumps_are_unstable_until_the_advice_is_taken(market, models):
    case = market | models["kou"] | {"jump_intensity": 50, "jump_up_rate": 50, "jump_down_rate": 50, "space_steps": 200}
    row = bspipe.price_many([case], time_steps=20).iloc[0]
    assert row["status"] == "unstable" and np.isnan(row["price"])
    found = bspipe.price(**case, time_steps=int(row["message"].split()[-1]))
    assert found.price == pytest.approx(bspipe.price(**case | {"space_steps": None}).price, abs=5e-3)
