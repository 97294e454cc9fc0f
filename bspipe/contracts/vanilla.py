"""Calls and puts."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, strike_or_spot
from bspipe.cases.keys import Key
from bspipe.contracts import exercise
from bspipe.contracts.option import Option

MARKET_PRICE = Key(
    "market_price", "number", "A quote, in place of `volatility`: asks for the implied volatility.", "currency"
)


@dataclass(frozen=True)
class Vanilla(Option):
    """For the methods that need a payoff with no jump and no barrier."""


def missing(cases: Batch) -> list[str]:
    return absent(cases, "kind", "strike", "maturity")


def complete(cases: Batch) -> Batch:
    return cases.with_defaults(exercise="european")


def build(cases: Batch, form: type[Option] = Vanilla) -> Option:
    terms = exercise.fields(cases)
    return form(*terms, strike=cases["strike"], asset=terms[1], cash=-terms[1] * cases["strike"], jumps=False)


def scale(cases: Batch) -> np.ndarray:
    return strike_or_spot(cases, cases["spot"])


VANILLA = Product("vanilla", "asset", (*exercise.KEYS, MARKET_PRICE), missing, complete, exercise.check, build, scale)
