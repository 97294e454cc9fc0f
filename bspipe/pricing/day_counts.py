"""Arithmetic on arrays of days, which are numbered as `date.toordinal` numbers them."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from bspipe.cases.conventions import calendars

_EPOCH = date(1970, 1, 1).toordinal()
_DAY = 86_400


def as_dates(days: np.ndarray) -> np.ndarray:
    return (np.asarray(days, np.int64) - _EPOCH).astype("datetime64[D]")


def as_days(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[D]").astype(np.int64) + _EPOCH


def add_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The same day of the month, or the month's last if it is shorter."""
    month = as_dates(days).astype("datetime64[M]")
    reached = month + np.asarray(months, np.int64)
    return np.minimum(as_days(reached) + days - as_days(month), as_days(reached + 1) - 1)


@cache
def _business_days(calendar: str | None) -> tuple[np.busdaycalendar, int, int]:
    """With the first and last year whose holidays are known."""
    if calendar is None:
        return np.busdaycalendar(), 1, 9999
    import warnings

    import holidays

    code = calendars()[calendar]
    exchange = holidays.financial_holidays(code)
    first, last = exchange.start_year, exchange.end_year
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about distant years, in which lunar holidays are estimates
        closed = holidays.financial_holidays(code, years=range(first, last + 1))
    weekmask = [day not in exchange.weekend for day in range(7)]
    return np.busdaycalendar(weekmask, np.array(sorted(closed), "datetime64[D]")), first, last


@dataclass(frozen=True)
class DayCount:
    name: str = "act/365"
    calendar: str | None = None

    @property
    def days_a_year(self) -> int:
        """Calendar days, for a tenor that has no date to count from."""
        return 360 if self.name.endswith("360") else 365

    @property
    def known_years(self) -> tuple[int, int]:
        return _business_days(self.calendar)[1:]

    def knows(self, days: np.ndarray) -> np.ndarray:
        """Where the calendar's holidays are on record."""
        first, last = self.known_years
        return (days >= date(first, 1, 1).toordinal()) & (days <= date(last, 12, 31).toordinal())

    def add_business_days(self, days: np.ndarray, count: np.ndarray) -> np.ndarray:
        """A count of 0 gives the first business day on or after the day."""
        dates, count, open_days = as_dates(days), np.asarray(count, np.int64), _business_days(self.calendar)[0]
        later, earlier = (np.busday_offset(dates, count, roll, busdaycal=open_days) for roll in ("backward", "forward"))
        return as_days(np.where(count > 0, later, earlier))

    def years(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        match self.name:
            case "act/act":
                (first, gone), (last, reached) = _year_and_share(start), _year_and_share(end)
                return (last - first) + (reached - gone)
            case "30/360" | "30e/360":
                return self._thirties(start, end) / 360
            case "business/252":
                return np.busday_count(as_dates(start), as_dates(end), busdaycal=_business_days(self.calendar)[0]) / 252
        return (end - start) / self.days_a_year

    def into_the_day(self, days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The years from midnight: that share of what the whole day counts for."""
        whole = np.full(days.shape, 1 / 360) if self.name.startswith("30") else self.years(days, days + 1)
        return whole * seconds / _DAY

    def _thirties(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        months = [as_dates(days).astype("datetime64[M]") for days in (start, end)]
        first, last = (days - as_days(month) + 1 for days, month in zip((start, end), months, strict=True))
        last = np.where((first >= 30) | (self.name == "30e/360"), np.minimum(last, 30), last)
        return 30 * (months[1] - months[0]).astype(np.int64) + last - np.minimum(first, 30)


def _year_and_share(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    year = as_dates(days).astype("datetime64[Y]")
    return year.astype(np.int64), (days - as_days(year)) / (as_days(year + 1) - as_days(year))
