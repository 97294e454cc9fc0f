"""Asian options: their keys and checks, and what each method covers."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import MAX_YEARS, Key, schedule_key
from bspipe.cases.product import Method, Product, absent, at_most_one, check_exercise, strike_or_spot
from bspipe.cases.settings import MARCH_SETTINGS, MONTE_CARLO_SETTINGS, MONTE_CARLO_TOLERANCE, PLANE_TOLERANCE

_KEYS = (
    *keys.OPTION,
    keys.SPOT,
    keys.VOLATILITY,
    keys.DIVIDEND_YIELD,
    Key("average", "choice", "The kind of mean.", choices=("arithmetic", "geometric"), default="arithmetic"),
    Key(
        "strike_type",
        "choice",
        "A floating strike is the average itself: the call pays the spot less the average.",
        choices=("fixed", "floating"),
        default="fixed",
    ),
    schedule_key("fixing_times", "When the spot is sampled; 0 fixes today's, below 0 is past. Left out: continuously."),
    Key(
        "averaging_start",
        "time",
        "When continuous averaging starts; below 0 if it is under way. Left out: today.",
        "years",
        minimum=-MAX_YEARS,
        maximum=MAX_YEARS,
    ),
    Key("past_average", "number", "The average of what was sampled before today.", "currency", positive=True),
)


def under_way(cases: Batch) -> np.ndarray:
    if "fixing_times" in cases:
        return (cases["fixing_times"] < 0).any(axis=1)
    return cases.numbers("averaging_start", 0.0) < 0


def is_all_fixed(cases: Batch) -> np.ndarray:
    """Where nothing is left to sample."""
    if "fixing_times" not in cases:
        return cases["maturity"] == 0
    return ~((cases["fixing_times"] > 0) & (cases["fixing_times"] <= cases["maturity"][:, None])).any(axis=1)


def _missing(cases: Batch) -> list[str]:
    strike = () if cases.get("strike_type") == "floating" else ("strike",)
    return absent(cases, "kind", "spot", *strike, "maturity", "rate", "volatility")


def _complete(cases: Batch) -> Batch:
    return cases.with_defaults(exercise="european", dividend_yield=0.0, average="arithmetic", strike_type="fixed")


def _check(cases: Batch) -> Iterator[Fault]:
    yield from check_exercise(cases)
    yield from at_most_one(cases, "fixing_times", "averaging_start")
    yield cases["spot"] == 0, "spot must be above 0 for an asian option"
    if cases["strike_type"] == "floating" and "strike" in cases:
        yield True, "strike does not apply to a floating strike: remove it, or set strike_type to fixed"
    if "past_average" in cases:
        yield ~under_way(cases), "past_average needs a past: give fixing_times or an averaging_start below 0"
    else:
        yield under_way(cases), "the averaging began before today: give past_average"
    if "fixing_times" in cases:
        counted = (cases["fixing_times"] <= cases["maturity"][:, None]).any(axis=1)
        yield ~counted, "fixing_times has no fixing at or before maturity: give at least one"
    if "averaging_start" in cases:
        late = (cases["averaging_start"] > 0) & (cases["averaging_start"] >= cases["maturity"])
        yield late, "averaging_start {averaging_start} must be before maturity {maturity}"


def _analytic_gaps(cases: Batch) -> Iterator[Fault]:
    yield cases["exercise"] != "european", "{exercise} exercise"
    yield (cases["average"] == "arithmetic") & ~is_all_fixed(cases), "arithmetic averages"


def _mesh_gaps(cases: Batch) -> Iterator[Fault]:
    if cases["exercise"] != "european":
        yield (cases["volatility"] == 0) | (cases["maturity"] == 0), "early exercise with no volatility or time left"


ASIAN = Product(
    "asian",
    _KEYS,
    (
        Method("analytic", gaps=_analytic_gaps),
        Method(
            "fd",
            MARCH_SETTINGS,
            frozenset({"greeks", "boundary", "profile"}),
            _mesh_gaps,
            tolerance=lambda cases: 1e-6 if cases["exercise"] == "european" else PLANE_TOLERANCE,
        ),
        Method("monte_carlo", MONTE_CARLO_SETTINGS, tolerance=lambda cases: MONTE_CARLO_TOLERANCE),
    ),
    _missing,
    _complete,
    _check,
    lambda cases: strike_or_spot(cases, cases["spot"]),
)
