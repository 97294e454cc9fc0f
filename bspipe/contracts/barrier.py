"""Options that a barrier ends or starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, schedule
from bspipe.cases.errors import Fault
from bspipe.cases.keys import MAX_YEARS, Key, schedule_key
from bspipe.contracts import digital, vanilla
from bspipe.contracts.option import Barriers, Option, Window
from bspipe.numerics.timeline import SAME_TIME

_SIDES = ("lower", "upper")
_KNOCK = Key("knock", "choice", "Whether a hit ends the option or starts it.", choices=("out", "in"))
_REBATE_MEANING = "Paid at the hit for a knock-out, and at maturity for a knock-in that was never hit."
_REBATE = Key("rebate", "number", _REBATE_MEANING, "currency", default=0.0, minimum=0)
_MONITORING = schedule_key("monitoring_times", "When the barriers are checked. Left out: continuously.")
TERMS = (_KNOCK, _REBATE, _MONITORING)
WATCH = (
    Key("lower_barrier", "number", "Hit when the spot is at or below it.", "currency", positive=True),
    Key("upper_barrier", "number", "Hit when the spot is at or above it.", "currency", positive=True),
    _KNOCK,
    _MONITORING,
    Key(
        "barrier_from",
        "time",
        "When the barriers come alive. Left out: today.",
        "years",
        minimum=-MAX_YEARS,
        maximum=MAX_YEARS,
    ),
    Key(
        "barrier_to", "time", "When they lapse. Left out: at maturity.", "years", minimum=-MAX_YEARS, maximum=MAX_YEARS
    ),
)
_OWN_REBATES = tuple(
    Key(
        f"{side}_rebate",
        "number",
        f"A knock-out's rebate at the {side} barrier, in place of `rebate`.",
        "currency",
        minimum=0,
    )
    for side in _SIDES
)


def missing_barriers(cases: Batch) -> list[str]:
    level = ["lower_barrier or upper_barrier"] if absent(cases, ("lower_barrier", "upper_barrier")) else []
    return absent(cases, "knock") + level


def check_barriers(cases: Batch) -> Iterator[Fault]:
    if "lower_barrier" in cases and "upper_barrier" in cases:
        crossed = cases["lower_barrier"] >= cases["upper_barrier"]
        yield crossed, "lower_barrier {lower_barrier} must be below upper_barrier {upper_barrier}"
    if "barrier_from" in cases:
        yield (
            cases["barrier_from"] > cases["maturity"],
            "barrier_from {barrier_from} is after maturity {maturity}: bring it forward",
        )
    if "barrier_from" in cases and "barrier_to" in cases:
        yield (
            cases["barrier_from"] > cases["barrier_to"],
            "barrier_from {barrier_from} is after barrier_to {barrier_to}: swap them",
        )


def barriers_of(cases: Batch) -> Barriers:
    """Dates outside the window are dropped, so that only barriers watched continuously keep one."""
    knocks_in, rebate, window = cases["knock"] == "in", cases.numbers("rebate", 0.0), None
    checks = schedule(cases, "monitoring_times") if "monitoring_times" in cases else None
    if "barrier_from" in cases or "barrier_to" in cases:
        opens, closes = cases.numbers("barrier_from", 0.0), cases.get("barrier_to", cases["maturity"])
        if checks is None:
            window = Window(np.maximum(opens, 0.0), np.minimum(closes, cases["maturity"]))
        else:
            checks = np.where(
                (checks >= opens[:, None] - SAME_TIME) & (checks <= closes[:, None] + SAME_TIME), checks, np.nan
            )
    return Barriers(
        cases.numbers("lower_barrier", -np.inf),
        cases.numbers("upper_barrier", np.inf),
        "lower_barrier" in cases,
        "upper_barrier" in cases,
        knocks_in,
        checks,
        cases.get("lower_rebate", rebate) * (not knocks_in),
        cases.get("upper_rebate", rebate) * (not knocks_in),
        rebate * knocks_in,
        window=window,
    )


def _is_digital(cases: Batch) -> bool:
    return "pays" in cases or "cash_amount" in cases


def _check(cases: Batch) -> Iterator[Fault]:
    yield from digital.check(cases)
    yield from check_barriers(cases)
    for side in (side for side in _SIDES if f"{side}_rebate" in cases):
        yield f"{side}_barrier" not in cases, f"{side}_rebate needs {side}_barrier: give it, or remove the rebate"
        yield (
            cases["knock"] == "in",
            f"a knock-in's rebate is paid if no barrier is hit: give rebate, not {side}_rebate",
        )


def _build(cases: Batch) -> Option:
    option = digital.build(cases) if _is_digital(cases) else vanilla.build(cases, Option)
    return replace(option, barriers=barriers_of(cases))


BARRIER = Product(
    "barrier",
    "asset",
    (*vanilla.KEYS, *WATCH, _REBATE, *_OWN_REBATES, *digital.TERMS),
    lambda cases: vanilla.missing(cases) + missing_barriers(cases),
    lambda cases: vanilla.complete(cases).with_defaults(rebate=0.0),
    _check,
    _build,
    lambda cases: digital.scale(cases) if _is_digital(cases) else vanilla.scale(cases),
)
