"""Gap options: one level decides whether they pay, and another how much."""

from collections.abc import Iterator
from dataclasses import replace

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.contracts import vanilla
from bspipe.contracts.option import Option

_TRIGGER = Key(
    "trigger", "number", "A gap call pays the spot less the strike above this; a put, below.", "currency", minimum=0
)


def _check(cases: Batch) -> Iterator[Fault]:
    yield from vanilla.check(cases)
    if cases["exercise"] != "european":
        yield (
            (cases["trigger"] - cases["strike"]) * (1 if cases["kind"] == "call" else -1) < 0,
            "with trigger {trigger} and strike {strike} the payment can be negative, which no holder would choose: "
            "set exercise to european",
        )


def _build(cases: Batch) -> Option:
    return replace(vanilla.build(cases, Option), strike=cases["trigger"], jumps=True)


def _missing(cases: Batch) -> list[str]:
    return vanilla.missing(cases) + absent(cases, "trigger")


GAP = Product("gap", "asset", (*vanilla.KEYS, _TRIGGER), _missing, vanilla.complete, _check, _build, vanilla.scale)
