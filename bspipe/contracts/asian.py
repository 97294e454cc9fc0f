"""Options on an average."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, at_most_one
from bspipe.cases.errors import Fault
from bspipe.cases.keys import MAX_YEARS, Key, schedule_key
from bspipe.contracts import exercise, vanilla

_KEYS = (
    *exercise.KEYS,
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


@dataclass(frozen=True)
class Asian(exercise.Exercisable):
    """A floating `strike` is None, as are `fixing_times` for a continuous average. They include those that are past.

    `fixed_today` holds today's fixing still where the spot is moved.
    """

    strike: np.ndarray | None
    geometric: bool
    fixing_times: np.ndarray | None
    averaging_start: np.ndarray
    past_average: np.ndarray | None
    fixed_today: np.ndarray | None = None

    @property
    def is_all_fixed(self) -> np.ndarray:
        """Where nothing is left to sample."""
        if self.fixing_times is None:
            return self.maturity == 0
        return ((self.fixing_times > 0) & (self.fixing_times <= self.maturity[:, None])).sum(axis=1) == 0

    def size(self, spot: np.ndarray) -> np.ndarray:
        return spot if self.strike is None else np.maximum(spot, self.strike)

    def gain(self, spots: np.ndarray, averages: np.ndarray) -> np.ndarray:
        """What exercise pays, before the floor at zero."""
        return self.sign * (spots - averages if self.strike is None else averages - self.strike)

    def payoff(self, spots: np.ndarray, averages: np.ndarray) -> np.ndarray:
        return np.maximum(self.gain(spots, averages), 0.0)


def _under_way(cases: Batch) -> np.ndarray:
    if "fixing_times" in cases:
        return (cases["fixing_times"] < 0).any(axis=1)
    return cases.numbers("averaging_start", 0.0) < 0


def _missing(cases: Batch) -> list[str]:
    strike = () if cases.get("strike_type") == "floating" else ("strike",)
    return absent(cases, "kind", *strike, "maturity")


def _complete(cases: Batch) -> Batch:
    return cases.with_defaults(exercise="european", average="arithmetic", strike_type="fixed")


def _check(cases: Batch) -> Iterator[Fault]:
    yield from exercise.check(cases)
    yield from at_most_one(cases, "fixing_times", "averaging_start")
    yield cases["spot"] == 0, "spot must be above 0 for an asian option"
    if cases["strike_type"] == "floating" and "strike" in cases:
        yield True, "strike does not apply to a floating strike: remove it, or set strike_type to fixed"
    if "past_average" in cases:
        yield ~_under_way(cases), "past_average needs a past: give fixing_times or an averaging_start below 0"
    else:
        yield _under_way(cases), "the averaging began before today: give past_average"
    if "fixing_times" in cases:
        counted = (cases["fixing_times"] <= cases["maturity"][:, None]).any(axis=1)
        yield ~counted, "fixing_times has no fixing at or before maturity: give at least one"
    if "averaging_start" in cases:
        late = (cases["averaging_start"] > 0) & (cases["averaging_start"] >= cases["maturity"])
        yield late, "averaging_start {averaging_start} must be before maturity {maturity}"


def _build(cases: Batch) -> Asian:
    averaging = cases.get("fixing_times"), cases.numbers("averaging_start", 0.0), cases.get("past_average")
    return Asian(*exercise.fields(cases), cases.get("strike"), cases["average"] == "geometric", *averaging)


ASIAN = Product("asian", "asset", _KEYS, _missing, _complete, _check, _build, vanilla.scale)
