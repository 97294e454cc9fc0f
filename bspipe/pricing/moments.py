"""Dates, times of day and tenors, held as arrays, become years from the valuation date."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from bspipe.cases.keys import MAX_YEARS
from bspipe.cases.times import PER_YEAR, Tenor, Time
from bspipe.pricing.day_counts import DayCount, add_months

# `amount` is in the unit's terms, and for a date its day number. `clock` is in seconds and `zone` in minutes.
MOMENT = np.dtype([("amount", "f8"), ("clock", "i4"), ("zone", "i2"), ("unit", "i1")])
YEARS, DATE, DAYS, MONTHS, BUSINESS_DAYS = range(5)
_UNITS = {"days": DAYS, "months": MONTHS, "business_days": BUSINESS_DAYS}
_NO_CLOCK, _NO_ZONE = -1, -32768
_SOON = 1e-6  # years

Refuse = Callable[[np.ndarray, str], None]  # the cases at fault, by a mask whose first axis is the case, and why


def moments(times: Iterable[Time]) -> np.ndarray:
    return np.array([_fields(time) for time in times], MOMENT)


def _fields(time: Time) -> tuple[float, int, int, int]:
    if isinstance(time, datetime):
        offset = time.utcoffset()
        zone = _NO_ZONE if offset is None else int(offset.total_seconds() / 60)
        return time.toordinal(), 3600 * time.hour + 60 * time.minute + time.second, zone, DATE
    if isinstance(time, date):
        return time.toordinal(), _NO_CLOCK, _NO_ZONE, DATE
    if isinstance(time, Tenor):
        return time.count, _NO_CLOCK, _NO_ZONE, _UNITS[time.unit]
    return time, _NO_CLOCK, _NO_ZONE, YEARS


def in_unit(unit: int, amounts: np.ndarray) -> np.ndarray:
    """Numbers of one unit as moments."""
    found = np.empty(amounts.shape, MOMENT)
    found["amount"], found["clock"], found["zone"], found["unit"] = amounts, _NO_CLOCK, _NO_ZONE, unit
    return found


@dataclass(frozen=True)
class Clock:
    """What the times of some cases are counted from, and how. `today` holds a moment for each case."""

    day_count: DayCount
    today: np.ndarray | None = None

    def take(self, index: np.ndarray) -> "Clock":
        return self if self.today is None else replace(self, today=self.today[index])

    def days(self, times: np.ndarray) -> np.ndarray:
        """The day that each of `times[case, ...]` falls on; NaN for years, parts of a tenor's unit, or no today."""
        amount, unit = times["amount"], times["unit"]
        days = np.where(unit == DATE, amount, np.nan)
        if self.today is None:
            return days
        steps: dict[int, Any] = {DAYS: np.add, MONTHS: add_months, BUSINESS_DAYS: self.day_count.add_business_days}
        for code, step in steps.items():
            if (own := unit == code).any():
                own &= amount == np.rint(amount)
                days[own] = step(self._today_for(times)["amount"][own], amount[own])
        return days

    def years(self, name: str, times: np.ndarray, refuse: Refuse) -> np.ndarray:
        if times.dtype != MOMENT:
            return times
        unit, days = times["unit"], self.days(times)
        per_year = np.array([1, np.nan, self.day_count.days_a_year, PER_YEAR["months"], PER_YEAR["business_days"]])
        years = times["amount"] / per_year[unit]
        if self.today is None:
            refuse(unit == DATE, f"{name} holds a date: give valuation_date too, or the time in years")
            if self.day_count.calendar:
                refuse(unit == BUSINESS_DAYS, f"{name} counts the business days of a calendar: give valuation_date too")
            return years
        today, dated = self._today_for(times), ~np.isnan(days)
        days = np.where(dated, days, today["amount"])
        counted = self.day_count.years(today["amount"], days)
        elapsed = days - today["amount"]
        if (self.today["clock"] != _NO_CLOCK).any():
            counted, elapsed = self._with_clocks(today, times, counted, elapsed)
        if name == "maturity":
            refuse(elapsed < 0, "maturity is before valuation_date: the contract has ended")
        elif self.day_count.name[:3] != "act":
            # A day count may give the days until an event no length, but the event is still to come.
            counted = np.where((elapsed > 0) & (counted <= 0), _SOON, counted)
        refuse(
            np.abs(elapsed) > 365 * MAX_YEARS, f"{name} is over {MAX_YEARS} years from valuation_date: check the year"
        )
        if self.day_count.calendar:
            needed = dated & ((unit == BUSINESS_DAYS) | (self.day_count.name == "business/252"))
            first, last = self.day_count.known_years
            refuse(
                needed & ~(self.day_count.knows(days) & self.day_count.knows(today["amount"])),
                f"{name} needs holidays that calendar {self.day_count.calendar} lacks, as it runs from {first} to "
                f"{last}: leave calendar out, or give the time in years",
            )
        return np.where(dated, counted, years)

    def _today_for(self, times: np.ndarray) -> np.ndarray:
        assert self.today is not None
        return np.broadcast_to(self.today.reshape((-1,) + (1,) * (times.ndim - 1)), times.shape)

    def _with_clocks(
        self, today: np.ndarray, times: np.ndarray, counted: np.ndarray, elapsed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times of day count where both ends have one. Both are put in today's zone, if both name a zone."""
        timed = (today["clock"] != _NO_CLOCK) & (times["clock"] != _NO_CLOCK)
        start, end = today[timed], times[timed]
        zoned = (start["zone"] != _NO_ZONE) & (end["zone"] != _NO_ZONE)
        carried, clock = np.divmod(end["clock"] + 60 * zoned * (start["zone"].astype(int) - end["zone"]), 86_400)
        day, rule = end["amount"] + carried, self.day_count
        elapsed[timed] = day - start["amount"] + (clock - start["clock"]) / 86_400
        hours = rule.into_the_day(day, clock) - rule.into_the_day(start["amount"], start["clock"])
        counted[timed] = np.copysign(np.abs(rule.years(start["amount"], day) + hours), elapsed[timed])
        return counted, elapsed
