"""One-touch and no-touch options: cash if a barrier is hit, or if none is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.contracts import barrier, digital, exercise, vanilla
from bspipe.contracts.option import Option

_PAID_AT = Key("paid_at", "choice", "When a one-touch pays.", choices=("hit", "maturity"), default="hit")
_KEYS = (*keys.CONTRACT, exercise.EXERCISE, *barrier.WATCH, digital.CASH_AMOUNT, _PAID_AT, vanilla.MARKET_PRICE)


def _missing(cases: Batch) -> list[str]:
    return absent(cases, "maturity") + barrier.missing_barriers(cases)


def _complete(cases: Batch) -> Batch:
    return cases.with_defaults(exercise="european", cash_amount=1.0, paid_at="hit" if cases["knock"] == "in" else None)


def _check(cases: Batch) -> Iterator[Fault]:
    yield from barrier.check_barriers(cases)
    yield cases["exercise"] != "european", "a touch pays by itself and cannot be exercised: remove exercise"
    yield cases["knock"] == "out" and cases.get("paid_at") == "hit", "a no-touch pays at maturity: remove paid_at"


def _build(cases: Batch) -> Option:
    """Both are knock-outs: a one-touch is all rebate, and a no-touch is a digital struck at 0."""
    amount, nothing = cases["cash_amount"], np.zeros(len(cases))
    rebate, cash = (amount, nothing) if cases["knock"] == "in" else (nothing, amount)
    barriers = replace(
        barrier.barriers_of(cases),
        knocks_in=False,
        lower_rebate=rebate,
        upper_rebate=rebate,
        deferred=cases.get("paid_at") == "maturity",
    )
    return Option(cases["maturity"], 1.0, "european", np.empty((len(cases), 0)), nothing, 0.0, cash, True, barriers)


TOUCH = Product("touch", "asset", _KEYS, _missing, _complete, _check, _build, lambda cases: cases["cash_amount"])
