"""Calls and puts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, strike_or_spot
from bspipe.cases.errors import Fault
from bspipe.cases.keys import MAX_YEARS, Key
from bspipe.contracts import exercise
from bspipe.contracts.option import Option

MARKET_PRICE = Key(
    "market_price",
    "number",
    "A quote. In place of `volatility` it asks for the implied volatility; on a bond, for the implied spread.",
    "currency",
)
_START = Key(
    "exercise_start",
    "time",
    "An American option cannot be exercised before this.",
    "years",
    minimum=-MAX_YEARS,
    maximum=MAX_YEARS,
)
KEYS = (*exercise.KEYS, _START, MARKET_PRICE)


@dataclass(frozen=True)
class Vanilla(Option):
    """For the methods that need a payoff with no jump and no barrier."""


def missing(cases: Batch) -> list[str]:
    return absent(cases, "kind", "strike", "maturity")


def complete(cases: Batch) -> Batch:
    return cases.with_defaults(exercise="european")


def check(cases: Batch) -> Iterator[Fault]:
    yield from exercise.check(cases)
    if "exercise_start" in cases:
        yield (
            cases["exercise"] != "american",
            "exercise_start does not apply to {exercise} exercise: remove it, or set exercise to american",
        )
        yield (
            cases["exercise_start"] > cases["maturity"],
            "exercise_start {exercise_start} is after maturity {maturity}: bring it forward",
        )


def build(cases: Batch, form: type[Option] = Vanilla) -> Option:
    terms = exercise.fields(cases)
    return form(
        *terms,
        strike=cases["strike"],
        asset=terms[1],
        cash=-terms[1] * cases["strike"],
        jumps=False,
        exercise_start=cases.get("exercise_start"),
    )


def scale(cases: Batch) -> np.ndarray:
    return strike_or_spot(cases, cases["spot"])


VANILLA = Product("vanilla", "asset", KEYS, missing, complete, check, build, scale)
