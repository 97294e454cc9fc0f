"""The ways to write a time other than in years: dates, tenors and schedules."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any, Literal

import numpy as np

TenorUnit = Literal["days", "months", "business_days"]

_UNITS: dict[str, tuple[TenorUnit, float]] = {
    "h|hrs?|hours?": ("days", 1 / 24),
    "d|days?": ("days", 1),
    "w|wks?|weeks?": ("days", 7),
    "m|mos?|mths?|mons?|months?": ("months", 1),
    "y|yrs?|years?": ("months", 12),
    "bd|business[ _]?days?": ("business_days", 1),
}
UNIT_WORDS = "|".join(_UNITS)
_PART = re.compile(rf"(\d+(?:\.\d+)?|\.\d+)[ -]?({UNIT_WORDS})(?![a-z])\.? ?")
_TENOR = re.compile(f"[-+]?(?:{_PART.pattern})+")
_PERIODS = {
    **dict.fromkeys(("day", "daily"), "1d"),
    **dict.fromkeys(("business_day", "business day"), "1bd"),
    **dict.fromkeys(("week", "weekly"), "1w"),
    **dict.fromkeys(("month", "monthly"), "1m"),
    **dict.fromkeys(("quarter", "quarterly"), "3m"),
    **dict.fromkeys(("year", "yearly"), "1y"),
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")
_FIRST_YEAR = 1000
PER_YEAR: dict[TenorUnit, int] = {"days": 365, "months": 12, "business_days": 252}


@dataclass(frozen=True)
class Tenor:
    """A length of time as the market names it. Weeks are held as days, and years as months."""

    count: float
    unit: TenorUnit

    @property
    def years(self) -> float:
        """With no date to count from."""
        return self.count / PER_YEAR[self.unit]

    def __str__(self) -> str:
        if self.unit == "months":
            return f"{self.count:.15g}M" if self.count % 12 else f"{self.count / 12:.15g}Y"
        return f"{self.count:.15g}{'d' if self.unit == 'days' else 'bd'}"


Time = float | date | Tenor


@dataclass(frozen=True)
class Schedule:
    """Times by a rule: `count` of them, or one `every` so often. The ends default to just after today and maturity."""

    count: int | None = None
    every: float | Tenor | None = None
    start: Time | None = None
    stop: Time | None = None

    def __str__(self) -> str:
        fields = {"count": self.count, "every": self.every, "from": self.start, "to": self.stop}
        return "{" + ", ".join(f"{name}: {value}" for name, value in fields.items() if value is not None) + "}"


def tenor(raw: object) -> Tenor | None:
    """`30d`, `2w`, `1 Mo`, `1Y6M`, `10bd` and their like; None for anything else."""
    if not isinstance(raw, str):
        return raw if isinstance(raw, Tenor) else None
    text = raw.strip().lower()
    if len(text) > 40 or not _TENOR.fullmatch(text):
        return None
    parts = [
        (unit, float(count) * size)
        for count, word in _PART.findall(text)
        for words, (unit, size) in _UNITS.items()
        if re.fullmatch(words, word)
    ]
    if len({unit for unit, _ in parts}) > 1:
        return None
    return Tenor((-1 if text[0] == "-" else 1) * sum(count for _, count in parts), parts[0][0])


def period(raw: object) -> Tenor | None:
    """A tenor, or a word such as `month` or `business_day`."""
    return tenor(_PERIODS.get(raw.strip().lower(), raw) if isinstance(raw, str) else raw)


def day_or_instant(raw: Any) -> date | None:
    """A date, or a datetime if it has a time of day. Midnight is how spreadsheets and pandas write a plain date."""
    if isinstance(raw, np.datetime64):
        raw = raw.astype("datetime64[s]").item()
    elif isinstance(raw, str) and _ISO_DATE.fullmatch(raw.strip()):
        try:
            raw = datetime.fromisoformat(raw.strip())
        except ValueError:
            return None
    if not isinstance(raw, date) or raw.year < _FIRST_YEAR:
        return None
    return raw if isinstance(raw, datetime) and raw.time() != time() else date(raw.year, raw.month, raw.day)
