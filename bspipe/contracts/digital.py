"""Options that pay cash, or the asset, beyond the strike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.contracts import vanilla
from bspipe.contracts.option import Option

CASH_AMOUNT = Key(
    "cash_amount", "number", "What a digital or a touch pays in cash.", "currency", default=1.0, positive=True
)
TERMS = (
    Key(
        "pays",
        "choice",
        "What a digital pays. On a barrier, this or `cash_amount` makes its payoff a digital's.",
        choices=("cash", "asset"),
        default="cash",
    ),
    CASH_AMOUNT,
)


def check(cases: Batch) -> Iterator[Fault]:
    yield from vanilla.check(cases)
    yield (
        cases.get("pays") == "asset" and "cash_amount" in cases,
        "cash_amount does not apply where pays is asset: remove one",
    )


def scale(cases: Batch) -> np.ndarray:
    return vanilla.scale(cases) if cases.get("pays") == "asset" else cases.numbers("cash_amount", 1.0)


def build(cases: Batch) -> Option:
    asset = float(cases.get("pays") == "asset")
    return replace(vanilla.build(cases, Option), asset=asset, cash=cases.numbers("cash_amount", 1 - asset), jumps=True)


DIGITAL = Product("digital", "asset", (*vanilla.KEYS, *TERMS), vanilla.missing, vanilla.complete, check, build, scale)
