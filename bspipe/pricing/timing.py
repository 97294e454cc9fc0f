"""Every time of a batch, however it was written, becomes years from today."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Curve
from bspipe.cases.times import Schedule
from bspipe.pricing.day_counts import DayCount
from bspipe.pricing.moments import MOMENT, Clock, Refuse
from bspipe.pricing.schedules import at_maturity, coupon_dates, scheduled
from bspipe.pricing.vocabulary import KEYS

Faults = dict[int, list[str]]


@dataclass(frozen=True)
class Timed:
    """Cases, with what it takes to put a further date on their time line. `last_day` is maturity's, or NaN."""

    cases: Batch
    clock: Clock
    last_day: np.ndarray | None = None

    def take(self, index: np.ndarray) -> "Timed":
        if len(index) == len(self.cases):
            return self
        return Timed(self.cases.take(index), self.clock.take(index), self.last_days[index])

    def replace(self, **changes: Any) -> "Timed":
        return Timed(self.cases.replace(**changes), self.clock, self.last_day)

    @property
    def last_days(self) -> np.ndarray:
        return np.full(len(self.cases), np.nan) if self.last_day is None else self.last_day

    def years(self, name: str, times: np.ndarray, faults: Faults) -> np.ndarray:
        """Of an event, or of a curve's points."""
        years = self.clock.years(name, times, refuser(self.cases.rows, faults))
        if times.dtype != MOMENT or self.last_day is None:
            return years
        return at_maturity(self.clock, times, years, self.cases["maturity"], self.last_day)


def refuser(rows: np.ndarray, faults: Faults) -> Refuse:
    def refuse(mask: np.ndarray, message: str) -> None:
        for row in rows[mask.reshape(len(rows), -1).any(axis=1)].tolist() if mask.any() else ():
            if message not in faults.setdefault(row, []):
                faults[row].append(message)

    return refuse


def in_years(rows: np.ndarray, values: dict[str, Any], faults: Faults) -> list[Timed]:
    """`values` may hold moments and schedules. A schedule can give lists of several lengths, and so several batches."""
    refuse, today = refuser(rows, faults), values.get("valuation_date")
    clock, last_day = Clock(DayCount(values.get("day_count", "act/365"), values.get("calendar")), today), None
    if today is not None:
        values["valuation_date"] = today["amount"].copy()
    if "maturity" in values and values["maturity"].dtype == MOMENT:
        last_day = clock.days(values["maturity"])
        values["maturity"] = clock.years("maturity", values["maturity"], refuse)
    timed, rules = Timed(Batch(rows, values), clock, last_day), {}
    for name, value in values.items():
        if isinstance(value, Schedule):
            rules[name] = value
        elif isinstance(value, Curve):
            values[name] = Curve(timed.years(name, value.times, faults), value.values)
            refuse(np.diff(values[name].times) <= 0, f"{name} times must increase")
        elif name in KEYS and KEYS[name].type in ("time", "times") and value.dtype == MOMENT:
            values[name] = timed.years(name, value, faults)
    parts = [timed.replace(**dict.fromkeys(rules)) if rules else timed]
    for name, rule in rules.items():
        parts = [piece for part in parts for piece in _listed(name, rule, part, faults)]
    if "coupon_frequency" in values and "coupon_times" not in values and last_day is not None:
        parts = [piece for part in parts for piece in _with_coupon_dates(part)]
    return parts


def _with_coupon_dates(timed: Timed) -> Iterator[Timed]:
    for index, times in coupon_dates(
        timed.clock, timed.cases["coupon_frequency"], timed.cases["maturity"], timed.last_days
    ):
        yield timed.take(index).replace(coupon_times=times)


def _listed(name: str, rule: Schedule, timed: Timed, faults: Faults) -> Iterator[Timed]:
    if "maturity" not in timed.cases:  # which is the fault to report
        yield timed.replace(**{name: np.empty((len(timed.cases), 0))})
        return
    refuse = refuser(timed.cases.rows, faults)
    for index, times in scheduled(name, rule, timed.clock, timed.cases["maturity"], timed.last_days, refuse):
        yield timed.take(index).replace(**{name: times})
