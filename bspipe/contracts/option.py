"""Vanilla, digital and barrier options: their keys and checks, and what each method covers."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, schedule_key
from bspipe.cases.product import Method, Product, absent, at_most_one, check_exercise, same_length, strike_or_spot
from bspipe.cases.settings import MONTE_CARLO_SETTINGS, MONTE_CARLO_TOLERANCE, SPOT_MESH_SETTINGS, TREE_SETTINGS

CURVES = ("rate_curve", "volatility_curve", "dividend_yield_curve")
MESH_OUTPUTS = frozenset({"greeks", "boundary", "profile", "surface"})

ONE_ASSET = (
    *keys.OPTION,
    keys.SPOT,
    keys.VOLATILITY,
    keys.DIVIDEND_YIELD,
    keys.RATE_CURVE,
    keys.VOLATILITY_CURVE,
    keys.DIVIDEND_YIELD_CURVE,
    schedule_key("dividend_times", "Ex-dividend dates."),
    Key("dividend_amounts", "numbers", "Each dividend, in cash or as a fraction of the spot.", minimum=0),
    Key(
        "dividend_type",
        "choice",
        "A cash dividend drops the spot by its amount, not below zero.",
        choices=("cash", "proportional"),
        default="cash",
    ),
)
MARKET_PRICE = Key(
    "market_price",
    "number",
    "A quote, in place of `volatility`: asks for the implied volatility.",
    "currency",
)
BARRIERS = (
    Key("lower_barrier", "number", "Hit when the spot is at or below it.", "currency", positive=True),
    Key("upper_barrier", "number", "Hit when the spot is at or above it.", "currency", positive=True),
    keys.KNOCK,
    keys.REBATE,
    keys.MONITORING_TIMES,
)


def upcoming(cases: Batch, name: str) -> np.ndarray:
    """Which entries of a schedule will happen: after today, and not after maturity."""
    return (cases[name] > 0) & (cases[name] <= cases["maturity"][:, None])


def pays_dividends(cases: Batch) -> np.ndarray:
    if "dividend_times" not in cases:
        return np.zeros(len(cases), bool)
    return (upcoming(cases, "dividend_times") & (cases["dividend_amounts"] > 0)).any(axis=1)


def value_range(cases: Batch, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of a constant, or of the curve in its place."""
    if name in cases:
        return cases[name], cases[name]
    values = cases[f"{name}_curve"].values
    return values.min(axis=1), values.max(axis=1)


def carry_of_exercise(cases: Batch) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """The ranges of the rate earned and the rate given up by exercising: r and q for a put, q and r for a call."""
    rate, dividend_yield = value_range(cases, "rate"), value_range(cases, "dividend_yield")
    return (rate, dividend_yield) if cases["kind"] == "put" else (dividend_yield, rate)


def exercises_early(cases: Batch) -> np.ndarray:
    """Where exercise before maturity may be worth more than waiting."""
    if cases["exercise"] == "european":
        return np.zeros(len(cases), bool)
    if cases["product"] != "vanilla":
        return np.ones(len(cases), bool)
    (_, earned), (given_up, _) = carry_of_exercise(cases)
    return (earned > np.minimum(given_up, 0)) | (pays_dividends(cases) & (cases["kind"] == "call"))


def has_two_boundaries(cases: Batch) -> np.ndarray:
    """Where the exercise region may lie between two spots: q < r < 0 for a put."""
    (least_earned, most_earned), (given_up, _) = carry_of_exercise(cases)
    return (least_earned < 0) & (given_up < most_earned)


def _missing(cases: Batch) -> list[str]:
    volatility = ("volatility", "volatility_curve", "market_price")
    names = absent(cases, "kind", "spot", "strike", "maturity", ("rate", "rate_curve"), volatility)
    if "dividend_times" in cases or "dividend_amounts" in cases:
        names += absent(cases, "dividend_times", "dividend_amounts")
    if cases["product"] == "barrier":
        names += absent(cases, "knock")
        if absent(cases, ("lower_barrier", "upper_barrier")):
            names.append("lower_barrier or upper_barrier")
    return names


def _complete(cases: Batch) -> Batch:
    return cases.with_defaults(
        exercise="european",
        dividend_yield=None if "dividend_yield_curve" in cases else 0.0,
        dividend_type="cash" if "dividend_times" in cases else None,
        rebate=0.0 if cases["product"] == "barrier" else None,
    )


def _check(cases: Batch) -> Iterator[Fault]:
    yield from check_exercise(cases)
    yield from at_most_one(cases, "rate", "rate_curve")
    yield from at_most_one(cases, "volatility", "volatility_curve", "market_price")
    yield from at_most_one(cases, "dividend_yield", "dividend_yield_curve")
    yield from same_length(cases, "dividend_times", "dividend_amounts")
    if cases.get("dividend_type") == "proportional" and "dividend_amounts" in cases:
        yield (
            (cases["dividend_amounts"] >= 1).any(axis=1),
            f"proportional dividend_amounts must be below 1; {keys.PER_CENT_HINT}",
        )
    if "lower_barrier" in cases and "upper_barrier" in cases:
        yield (
            cases["lower_barrier"] >= cases["upper_barrier"],
            "lower_barrier {lower_barrier} must be below upper_barrier {upper_barrier}",
        )


def _scale(cases: Batch) -> np.ndarray:
    if cases["product"] == "digital":
        return np.ones(len(cases))
    return strike_or_spot(cases, cases["spot"])


def has_curves(cases: Batch) -> bool:
    return any(name in cases for name in CURVES)


def _analytic_gaps(cases: Batch) -> Iterator[Fault]:
    yield exercises_early(cases), "{exercise} exercise"
    if "dividend_times" in cases:
        if cases["product"] == "barrier":
            yield pays_dividends(cases), "barriers with discrete dividends"
        elif cases["dividend_type"] == "cash":
            yield pays_dividends(cases), "cash dividends"
    if cases["product"] == "barrier":
        yield "monitoring_times" in cases, "discrete monitoring"
        yield has_curves(cases), "barriers with curves"


def _integral_gaps(cases: Batch) -> Iterator[Fault]:
    yield cases["exercise"] != "american", "{exercise} exercise"
    yield pays_dividends(cases), "discrete dividends"
    yield has_curves(cases), "curves"
    yield has_two_boundaries(cases), "the double exercise boundary at negative rates"


def _tree_gaps(cases: Batch) -> Iterator[Fault]:
    yield pays_dividends(cases), "discrete dividends"
    yield has_curves(cases), "curves"


def _monte_carlo_gaps(cases: Batch) -> Iterator[Fault]:
    yield cases["product"] != "vanilla" and cases["exercise"] != "european", "early exercise of a {product}"


def _check_mesh(cases: Batch) -> Iterator[Fault]:
    if "s_min" in cases:
        yield cases["spot"] < cases["s_min"], "spot {spot} is below s_min {s_min}: lower s_min"
    if "s_max" in cases:
        yield cases["spot"] > cases["s_max"], "spot {spot} is above s_max {s_max}: raise s_max"
    if cases.get("coordinates") == "forward":
        yield (
            cases["product"] == "barrier" or (cases["product"], cases["exercise"]) == ("digital", "american"),
            "forward coordinates would move the nodes across this contract's fixed level: use log coordinates",
        )
    if cases.get("coordinates") == "heat":
        yield (
            "convection" in cases,
            "convection does not apply in heat coordinates, which have no first derivative",
        )
        yield (
            has_curves(cases),
            "heat coordinates need a constant rate, yield and volatility: use log coordinates",
        )


ANALYTIC = Method("analytic", gaps=_analytic_gaps)
INTEGRAL = Method("integral", outputs=frozenset({"greeks", "boundary"}), gaps=_integral_gaps)
FD = Method("fd", SPOT_MESH_SETTINGS | {"convection"}, MESH_OUTPUTS, check=_check_mesh)
FEM = Method("fem", SPOT_MESH_SETTINGS, MESH_OUTPUTS, check=_check_mesh)
TREE = Method("tree", TREE_SETTINGS, gaps=_tree_gaps)
MONTE_CARLO = Method(
    "monte_carlo", MONTE_CARLO_SETTINGS, gaps=_monte_carlo_gaps, tolerance=lambda cases: MONTE_CARLO_TOLERANCE
)


def _product(name: str, own_keys: tuple[Key, ...], *methods: Method) -> Product:
    return Product(name, (*ONE_ASSET, *own_keys), methods, _missing, _complete, _check, _scale)


VANILLA = _product("vanilla", (MARKET_PRICE,), ANALYTIC, INTEGRAL, FD, FEM, TREE, MONTE_CARLO)
DIGITAL = _product("digital", (), ANALYTIC, FD, FEM, MONTE_CARLO)
BARRIER = _product("barrier", BARRIERS, ANALYTIC, FD, FEM, MONTE_CARLO)
