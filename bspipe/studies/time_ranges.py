"""A sweep's range whose ends are dates or tenors."""

import math
from datetime import date, datetime, timedelta

import numpy as np

from bspipe.cases.errors import CaseError
from bspipe.cases.times import Tenor, Time
from bspipe.pricing.day_counts import DayCount, add_months

_MOST = 1_000_000


def time_range(
    start: Time, stop: Time, count: int | None, step: float | Tenor | None, calendar: str | None
) -> list[Time] | None:
    """One of `count` and `step` is given. None if the units differ, so that the range is one of years.

    Raises CaseError.
    """
    if isinstance(start, date) != isinstance(stop, date):
        raise CaseError("a range needs a date at both ends, or at neither")
    if isinstance(start, date) and isinstance(stop, date):
        return _dates(start, stop, count, step, DayCount(calendar=calendar))
    if isinstance(start, Tenor) and isinstance(step, Tenor) and start.unit == step.unit:
        counts = start.count + step.count * _steps((in_years(stop) - start.years) / step.years)
    elif isinstance(start, Tenor) and isinstance(stop, Tenor) and start.unit == stop.unit and count:
        counts = np.linspace(start.count, stop.count, len(_steps(count - 1)))
    else:
        return None
    return [Tenor(round(each, 10), start.unit) for each in counts.tolist()]


def in_years(time: Time) -> float:
    assert not isinstance(time, date)
    return time.years if isinstance(time, Tenor) else time


def _steps(span: float) -> np.ndarray:
    if span < -1e-9:
        raise CaseError("step leads away from `to`: turn it round")
    if span >= _MOST:
        raise CaseError(f"is over the limit of {_MOST:,} dates or tenors: take a longer step")
    return np.arange(math.floor(span + 1e-9) + 1)


def _dates(start: date, stop: date, count: int | None, step: float | Tenor | None, rule: DayCount) -> list[Time]:
    first, last = start.toordinal(), stop.toordinal()
    if step is not None and not isinstance(step, Tenor):
        raise CaseError("between dates, step needs a unit: write 7d, 1M or business_day")
    if isinstance(start, datetime) and isinstance(stop, datetime) and (step is None or step.unit == "days"):
        stop = stop if bool(start.tzinfo) == bool(stop.tzinfo) else stop.replace(tzinfo=start.tzinfo)
        length = timedelta(step.count) if step else (stop - start) / max((count or 1) - 1, 1)
        return [start + at * length for at in _steps((stop - start) / length if step else (count or 1) - 1).tolist()]
    if step is None:
        days = np.rint(np.linspace(first, last, len(_steps((count or 1) - 1))))
        if len(np.unique(days)) < len(days):
            raise CaseError(f"count is more than the {abs(last - first) + 1} days of the range: lower it")
    elif step.count % 1:
        raise CaseError(f"between plain dates, step must be whole days or months, not {step}")
    else:
        shortest = 28 if step.unit == "months" else 1
        counts = step.count * _steps((last - first) / (shortest * step.count))
        origin = np.array([first])
        if step.unit == "business_days":
            if not rule.knows(np.array([first, last])).all():
                raise CaseError(
                    "calendar {} runs from {} to {} only: leave it out".format(rule.calendar, *rule.known_years)
                )
            days = rule.add_business_days(
                rule.add_business_days(origin - np.sign(step.count), np.sign([step.count])), counts
            )
        else:
            days = origin + counts if step.unit == "days" else add_months(origin, counts)
        days = days[(days >= min(first, last)) & (days <= max(first, last))]
        if not len(days):
            raise CaseError("has no business day: widen it")
    return [start + timedelta(int(day - first)) for day in days]
