"""Options that a barrier ends or starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, schedule
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, schedule_key
from bspipe.contracts import exercise, vanilla
from bspipe.contracts.option import Barriers, Option

_REBATE = "Paid at the hit for a knock-out, and at maturity for a knock-in that was never hit."
TERMS = (
    Key("knock", "choice", "Whether a hit ends the option or starts it.", choices=("out", "in")),
    Key("rebate", "number", _REBATE, "currency", default=0.0, minimum=0),
    schedule_key("monitoring_times", "When the barriers are checked. Left out: continuously."),
)
_LEVELS = (
    Key("lower_barrier", "number", "Hit when the spot is at or below it.", "currency", positive=True),
    Key("upper_barrier", "number", "Hit when the spot is at or above it.", "currency", positive=True),
)


def _missing(cases: Batch) -> list[str]:
    level = ["lower_barrier or upper_barrier"] if absent(cases, ("lower_barrier", "upper_barrier")) else []
    return vanilla.missing(cases) + absent(cases, "knock") + level


def _check(cases: Batch) -> Iterator[Fault]:
    yield from exercise.check(cases)
    if "lower_barrier" in cases and "upper_barrier" in cases:
        crossed = cases["lower_barrier"] >= cases["upper_barrier"]
        yield crossed, "lower_barrier {lower_barrier} must be below upper_barrier {upper_barrier}"


def _build(cases: Batch) -> Option:
    knocks_in, rebate = cases["knock"] == "in", cases["rebate"]
    levels = cases.numbers("lower_barrier", -np.inf), cases.numbers("upper_barrier", np.inf)
    checks = schedule(cases, "monitoring_times") if "monitoring_times" in cases else None
    rebates = (0 * rebate, 0 * rebate, rebate) if knocks_in else (rebate, rebate, 0 * rebate)
    barriers = Barriers(*levels, "lower_barrier" in cases, "upper_barrier" in cases, knocks_in, checks, *rebates)
    return replace(vanilla.build(cases, Option), barriers=barriers)


def _complete(cases: Batch) -> Batch:
    return vanilla.complete(cases).with_defaults(rebate=0.0)


BARRIER = Product(
    "barrier", "asset", (*exercise.KEYS, *_LEVELS, *TERMS), _missing, _complete, _check, _build, vanilla.scale
)
