"""The times of a market table, whether they run down a column or across the header."""

import re
from typing import Any

import numpy as np

from bspipe.cases.errors import CaseError
from bspipe.cases.keys import MAX_YEARS, Key
from bspipe.cases.times import UNIT_WORDS, Tenor, Time, day_or_instant, tenor
from bspipe.cases.values import is_absent, parse_value
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import parsed
from bspipe.inputs.market.entries import MarketReading
from bspipe.inputs.market.index import coded
from bspipe.inputs.sources import COUNTS, SPANS
from bspipe.inputs.spelling import Habits, habits_of, respelt
from bspipe.inputs.tables import ANY_NUMBER
from bspipe.pricing.moments import BUSINESS_DAYS, DAYS, MONTHS, YEARS, moments

TIME = Key("time", "time", "", minimum=-MAX_YEARS, maximum=MAX_YEARS)
TIME_NAMES = ("tenor", "term", "pillar", "pillardate", "node", "period", "bucket", "enddate", "horizon")
_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sw": 7, "s/w": 7}
_WITHIN = re.compile(rf"(?<![\d.])(\d+(?:\.\d+)?)[ _-]?({UNIT_WORDS})(?![a-z])")
_SERIES_CODE = re.compile(r"(?:d?gs|svenp?y)(\d\d?)")  # the Federal Reserve's, which end in the years


def named_tenor(text: str) -> Tenor | None:
    """The tenor in a name such as `3 Mo`, `O/N`, `USD_5Y` or `DGS10`."""
    text = text.strip().lower()
    if text in _OVERNIGHT:
        return Tenor(_OVERNIGHT[text], "days")
    if code := _SERIES_CODE.fullmatch(text):
        return Tenor(12.0 * int(code[1]), "months")
    found = _WITHIN.findall(text)
    return tenor(text) or (tenor("".join(found[0])) if len(found) == 1 else None)


def _time(raw: Any) -> Time:
    try:
        return np.nan if is_absent(raw) else parse_value(TIME, raw)
    except CaseError:
        return named_tenor(str(raw)) or np.nan


def times_in(reading: MarketReading, at: int, role: str) -> np.ndarray:
    """A moment a line, whose amount is NaN if the cell is no time."""
    source, table = reading.source(role), reading.table
    unit = source.unit or parsed(table.headings[at]).unit
    counts = table.cells(at, ANY_NUMBER).numbers
    # A count of days can be as large as a date's serial number, but a column of those has no small ones.
    counted = unit in COUNTS or (counts < MAX_YEARS).any()
    column = coded(
        table.cells(at, ANY_NUMBER if counted and not np.isnan(counts).all() else TIME, source.dates).column()
    )
    times = moments(raw if isinstance(raw, float) else _time(raw) for raw in column.values)[column.codes]
    return _in_its_unit(reading, times, unit, role, f"column {table.headings[at]}")


def header_values(reading: MarketReading) -> dict[int, Time]:
    """The free columns whose header is a date, a tenor or a number."""
    headings = {at: reading.table.headings[at].removesuffix("e0") for at in reading.free}
    habits = habits_of(TIME, headings.values()).otherwise(Habits({"."}))
    found: dict[int, Time] = {}
    for at, heading in headings.items():
        if re.fullmatch(r"\d{1,5}(\.\d+)?", heading):
            found[at] = float(heading)
        elif (time := _time(respelt(TIME, heading, habits) or "")) == time:
            found[at] = time
    return found


def times_across(reading: MarketReading, role: str) -> tuple[list[int], np.ndarray]:
    """The columns whose headers are times, and those as moments."""
    found = header_values(reading)
    times = _in_its_unit(reading, moments(found.values()), reading.source(role).unit, role, "the header")
    return list(found), times


def dates_across(reading: MarketReading) -> dict[int, int]:
    """The columns whose headers are dates, with their day numbers."""
    days = {at: day_or_instant(value) for at, value in header_values(reading).items()}
    return {at: day.toordinal() for at, day in days.items() if day}


def _in_its_unit(reading: MarketReading, times: np.ndarray, unit: str | None, role: str, where: str) -> np.ndarray:
    bare = (times["unit"] == YEARS) & ~np.isnan(times["amount"])
    if not bare.any():
        return times
    times["amount"][bare] *= reading.source(role).scale or 1
    counts = times["amount"][bare]
    if unit is None and (counts % 1 == 0).all():
        if counts.max() > 600:
            unit = "days"
        elif counts.max() > 100 or counts.min() >= 7 or (counts.max() >= 6 and not (counts[counts > 3] % 3).any()):
            raise ConfigError(
                f"{where} runs from {counts.min():g} to {counts.max():g}, which could be days, months or years: "
                f"add `columns: {{{role}: {{unit: days}}}}`, or months or years"
            )
    reading.notes.append(f"{where} is in {(unit or 'years').replace('_', ' ')}")
    times["amount"][bare] *= {"weeks": 7, "hours": 1 / SPANS["hours"]}.get(unit or "", 1)
    steps = {"days": DAYS, "weeks": DAYS, "business_days": BUSINESS_DAYS, "months": MONTHS}
    times["unit"][bare] = steps.get(unit or "", YEARS)
    return times


def numbers_across(reading: MarketReading, places: list[int], key: Key) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`[line, column]`: the numbers, which of them had a per cent sign, and the cells that are text and no blank."""
    columns = [reading.table.cells(at, key) for at in places]
    for cells in columns:
        cells.column()  # stops at an ambiguous number
    wrong = [
        cells.rows_where(lambda raw: not is_absent(raw) and str(raw).lower() not in (".", "nd")) for cells in columns
    ]
    numbers, signed = ([getattr(cells, name) for cells in columns] for name in ("numbers", "signed"))
    return np.column_stack(numbers), np.column_stack(signed), np.column_stack(wrong)
