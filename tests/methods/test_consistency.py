"""Error bars on wide random contracts, with no reference: of two bars that do not overlap, one is false."""

import numpy as np
import pandas as pd
import pytest

import bspipe

TOLERANCES = (1e-2, 1e-3, 1e-4, 3e-5)
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
AMERICAN = {"exercise": "american"}


def option(random, **terms):
    return {
        "kind": random.choice(["call", "put"]),
        "spot": 100.0,
        "strike": random.uniform(60, 140),
        "maturity": float(random.choice([0.1, 0.6, 2.1])),
        "rate": random.choice([-0.01, 0, 0.002, *random.uniform(0, 0.1, 2)]),
        "dividend_yield": random.choice([0, random.uniform(0, 0.08)]),
        "volatility": np.exp(random.uniform(np.log(0.05), np.log(0.9))),
    } | terms


def with_dividends(random, case):
    times = np.arange(random.uniform(0.01, 0.09), case["maturity"], 0.25)
    return case | {"dividend_times": list(times), "dividend_amounts": [random.uniform(0.2, 3)] * len(times)}


def with_curves(random, case):
    times = [share * case["maturity"] for share in (0.2, 0.5, 1)]
    ranges = {"rate_curve": (-0.01, 0.08), "volatility_curve": (0.05, 0.6)}
    curves = {name: {"times": times, "values": list(random.uniform(*ends, 3))} for name, ends in ranges.items()}
    return case | {"rate": None, "volatility": None} | curves


def with_checks(random, case):
    """Two of them are five minutes apart."""
    times = np.sort(random.uniform(0.05, 0.95, 4)) * case["maturity"]
    return case | {"monitoring_times": sorted([*times, times[1] + 1e-5])}


def barrier(random, **terms):
    return option(random, product="barrier", knock=random.choice(["in", "out"]), **terms) | {
        "lower_barrier": random.uniform(60, 99),
        "rebate": random.choice([0, 2]),
    }


KINDS = {
    "cash dividends": lambda random: with_dividends(random, option(random, **AMERICAN)),
    "long put": lambda random: with_dividends(
        random, option(random, **AMERICAN, kind="put", maturity=4.0, volatility=random.uniform(0.3, 0.7))
    ),
    "curves": lambda random: with_curves(random, option(random, **AMERICAN)),
    "late exercise": lambda random: option(random, **AMERICAN, exercise_start=0.05),
    "American barrier": lambda random: barrier(random, **AMERICAN),
    "barrier with dividends": lambda random: with_dividends(random, barrier(random)),
    "close checks": lambda random: with_checks(random, barrier(random)),
}


def overlap(tables, name, bar):
    values, bars = (np.array([table[column] for table in tables], float) for column in (name, bar))
    return (np.abs(values[:, None] - values) <= bars[:, None] + bars + 1e-10).all(axis=(0, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_bars_at_several_tolerances_overlap(kind, random):
    cases = pd.DataFrame([KINDS[kind](random) for _ in range(24)])
    tables = [bspipe.price_many(cases, tolerance=tolerance) for tolerance in TOLERANCES]
    assert all((table["status"] == "ok").all() for table in tables)
    agree = overlap(tables, "price", "error_estimate")
    assert agree.all(), cases[~agree].to_dict("records")


@pytest.mark.parametrize("kind", ["cash dividends", "curves", "late exercise"])
def test_the_greeks_bars_overlap_and_are_not_padded(kind, random):
    cases = pd.DataFrame([KINDS[kind](random) for _ in range(16)])
    tables = [bspipe.price_many(cases, method="fd", tolerance=each, outputs=["greeks"]) for each in (1e-3, 1e-5)]
    for greek in GREEKS:
        assert overlap(tables, greek, f"{greek}_error_estimate").all(), greek
        assert tables[1][f"{greek}_error_estimate"].median() <= 1e-3 * tables[1][greek].abs().median(), greek


def test_the_greeks_bars_from_two_given_meshes_cover_the_integral_equations(book):
    cases = book(200).assign(exercise="american")
    exact = bspipe.price_many(cases, method="integral", outputs=["greeks"])
    mesh = bspipe.price_many(cases, space_steps=192, time_steps=48, extrapolate=True, outputs=["greeks"])
    for greek in GREEKS:
        assert overlap([exact, mesh], greek, f"{greek}_error_estimate").mean() >= 0.98, greek


def test_steps_are_short_where_a_put_is_exercised_after_its_dividends():
    """With long steps there the time error is first order, and three levels agree on a price 1.7e-4 too high."""
    times = np.arange(0.15, 3.5, 0.25)
    put = {"kind": "put", "spot": 100, "strike": 122, "maturity": 3.65, "rate": 0.0765, "dividend_yield": 0.0556}
    put |= AMERICAN | {"volatility": 0.309, "dividend_times": times, "dividend_amounts": [1.69] * len(times)}
    loose, tight = (bspipe.price(**put, tolerance=tolerance) for tolerance in (1e-4, 3e-6))
    assert abs(loose.price - tight.price) <= loose.error_estimate + tight.error_estimate


def test_a_mesh_whose_far_end_rounds_a_dividend_away_still_pays_it():
    case = {"product": "barrier", "knock": "out", "lower_barrier": 75.8, "rebate": 2, "kind": "put", "spot": 100}
    case |= {"strike": 90.9, "maturity": 0.498, "rate": 0, "dividend_yield": 0.0775, "volatility": 0.877}
    case |= {"dividend_times": [0.126, 0.376], "dividend_amounts": [0.457] * 2}
    wide, narrow = (bspipe.price(**case, s_max=end, space_steps=1600, extrapolate=True) for end in (1e18, 1e4))
    assert wide.price == pytest.approx(narrow.price, abs=1e-4)


@pytest.mark.parametrize("rate", [0, 1e-5])
def test_rho_at_a_rate_of_zero_is_not_mixed_with_that_below_zero(rate):
    """This call is exercised just before its dividend, but at once if the rate is below 0."""
    call = {"kind": "call", "spot": 100, "strike": 60, "maturity": 0.25, "rate": rate, "volatility": 0.12}
    found = bspipe.price(
        **call, **AMERICAN, dividend_times=[0.2], dividend_amounts=[2], method="fd", outputs=["greeks"]
    )
    assert abs(found.rho - 0.2 * 60 * np.exp(-0.2 * rate)) <= found.rho_error_estimate < 1e-3


@pytest.mark.parametrize("rate", [0, 1e-4])
@pytest.mark.parametrize("terms", [{"kind": "put"}, {"kind": "call", "product": "gap", "trigger": 118}], ids=str)
def test_a_bermudans_rho_near_a_rate_of_zero_is_the_same_by_quadrature_and_mesh(terms, rate):
    case = {"spot": 100, "strike": 102, "maturity": 6, "volatility": 0.35, "rate": rate, "outputs": ["greeks"]}
    case |= terms | {"exercise": "bermudan", "exercise_times": [0.3, 1, 2.8, 4.2, 5.98]}
    exact, mesh = (bspipe.price(**case, method=method) for method in ("quadrature", "fd"))
    assert abs(exact.rho - mesh.rho) <= exact.rho_error_estimate + mesh.rho_error_estimate < 1e-3 * abs(mesh.rho)


@pytest.mark.parametrize("spot", [100, 80])
def test_an_american_digital_at_a_negative_rate_is_held_until_the_spot_is_at_the_strike(spot):
    """Cash gains by waiting, so in the money it is taken only as the spot leaves, or at maturity."""
    market = {"spot": spot, "maturity": 2, "rate": -0.02, "volatility": 0.3}
    digital = bspipe.price(**market, **AMERICAN, product="digital", kind="put", strike=90)
    touch = market | {"product": "touch", "lower_barrier" if spot > 90 else "upper_barrier": 90}
    expected = bspipe.price(**touch, knock="in").price + (spot < 90) * bspipe.price(**touch, knock="out").price
    assert digital.status == "ok"
    assert abs(digital.price - expected) <= digital.error_estimate
