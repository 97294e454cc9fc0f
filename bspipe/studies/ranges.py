"""A range in a sweep or a ladder: from, to, and a count or a step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any

import numpy as np

from bspipe.cases.errors import CaseError
from bspipe.cases.keys import Key
from bspipe.cases.times import Tenor, period
from bspipe.cases.values import is_absent, parse_value
from bspipe.inputs.sheets import MAX_ROWS
from bspipe.studies.time_ranges import in_years, time_range

RANGE_KEYS = ("from", "to", "count", "step", "spacing")
_SPACING = Key("spacing", "choice", "", choices=("linear", "log"))
_COUNT = Key("count", "integer", "", minimum=1)
_STEP = Key("step", "number", "")


@dataclass(frozen=True)
class Range:
    """Evenly spaced values, made only once the study is known to be within its limit."""

    start: float
    stop: float
    count: int
    log: bool
    whole: bool

    def __len__(self) -> int:
        return self.count

    def numbers(self) -> np.ndarray:
        values = (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.count)
        if self.whole:
            return np.rint(values)
        # To the digits a person would type, so that 0.3 is the same row whether listed or reached by steps.
        size = np.abs(values) if self.log else max(abs(self.start), abs(self.stop), 1e-300)
        scale = 10.0 ** np.clip(12 - np.floor(np.log10(size)), 0, 300)
        return np.rint(values * scale) / scale + 0.0


def numbers_of(values: Range | Sequence[Any]) -> np.ndarray:
    return values.numbers() if isinstance(values, Range) else np.array(values, float)


def each_schedule(rule: Mapping[str, Any]) -> list[Any]:
    """`{count: [4, 12]}` sweeps over two schedules."""
    lists = [value if isinstance(value, list) else [value] for value in rule.values()]
    return [dict(zip(rule, values, strict=True)) for values in product(*lists)]


def check_range(key: Key, given: Mapping[str, Any]) -> None:
    """Raises CaseError."""
    stated = {name for name, value in given.items() if not is_absent(value)}
    if (
        key.type not in ("number", "integer", "time", "date")
        or {"from", "to"} - stated
        or len(stated & {"count", "step"}) != 1
    ):
        raise CaseError("a range is for numbers, dates and tenors, and needs from, to, and one of count and step")


def read_range(key: Key, start: Any, stop: Any, given: Mapping[str, Any], calendar: str | None) -> Any:
    """A Range, or a list of dates or tenors. The ends are parsed already. Raises CaseError."""
    spacing, count = (
        None if is_absent(given.get(each.name)) else parse_value(each, given[each.name]) for each in (_SPACING, _COUNT)
    )
    log, step = spacing == "log", None
    if count is None:
        step = (period(given["step"]) if key.unit == "years" or key.type == "date" else None) or parse_value(
            _STEP, given["step"]
        )
    if isinstance(step, Tenor) and (log or not step.count):
        raise CaseError("a step that is a tenor needs even spacing, and may not be 0")
    if log and (isinstance(start, date) or isinstance(stop, date)):
        raise CaseError("spacing log does not apply to dates: give the ends as tenors or years")
    if not log and (times := time_range(start, stop, count, step, calendar)) is not None:
        return times
    start, stop, step = in_years(start), in_years(stop), step and in_years(step)
    if (log and min(start, stop) <= 0) or not (count or step):
        raise CaseError("a range needs numbers at both ends, above 0 for spacing log, and a step that is not 0")
    if step is not None:
        if log and (step <= 0 or step == 1):
            raise CaseError("with spacing log, step is a factor: above 0 and not 1")
        steps = math.log(stop / start) / math.log(step) if log else (stop - start) / step
        count = math.floor(min(steps, 1e18) + 1e-9) + 1 if steps > -1e-9 else 0
    if not count or count > MAX_ROWS:
        raise CaseError("is over the limit of 20 million rows" if count else "step leads away from `to`: turn it round")
    if step is not None:
        stop = start * step ** (count - 1) if log else start + step * (count - 1)
    return Range(start, stop, count, log, key.type == "integer")
