"""What all options have: a maturity, a side, and the times at which the holder may exercise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch, Columns
from bspipe.cases.declaration import schedule
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, schedule_key

_STYLES = ("european", "american", "bermudan")
EXERCISE = Key("exercise", "choice", "When the holder may exercise.", choices=_STYLES, default="european")
KEYS = (
    *keys.CONTRACT,
    Key("kind", "choice", "The right to buy or to sell.", choices=("call", "put")),
    Key("strike", "number", "The strike price. Only that of a spread or a basket may be below 0.", "currency"),
    EXERCISE,
    schedule_key("exercise_times", "Bermudan exercise dates. Maturity is always one."),
)


@dataclass(frozen=True)
class Exercisable(Columns):
    """`sign` is +1 for calls and -1 for puts. A schedule is `[case, entry]`, with NaN for what will not happen."""

    maturity: np.ndarray
    sign: float
    exercise: str
    exercise_times: np.ndarray

    @property
    def american(self) -> bool:
        return self.exercise == "american"

    @property
    def european(self) -> bool:
        return self.exercise == "european"


def fields(cases: Batch) -> tuple[np.ndarray, float, str, np.ndarray]:
    """Those of `Exercisable`, for a contract to add its own to."""
    sign = 1.0 if cases["kind"] == "call" else -1.0
    return cases["maturity"], sign, cases["exercise"], schedule(cases, "exercise_times")


def check(cases: Batch, any_strike: bool = False) -> Iterator[Fault]:
    if "strike" in cases and not any_strike:
        yield cases["strike"] < 0, "strike must be at least 0, not {strike}: only a spread's or a basket's may be less"
    if cases["exercise"] == "bermudan" and "exercise_times" not in cases:
        yield True, "bermudan exercise needs exercise_times"
    if cases["exercise"] != "bermudan" and "exercise_times" in cases:
        yield True, "exercise_times does not apply to {exercise} exercise: remove it, or set exercise to bermudan"
    if cases["exercise"] == "european" and "lcp_solver" in cases:
        yield True, "lcp_solver does not apply to european exercise: remove it, or set exercise to american"
