"""A user's table of cases, from a file or from the config, as columns of keys and of extras."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.cases.errors import listed
from bspipe.inputs.amounts import apply_spots, settle_amounts
from bspipe.inputs.carried import carried_column, unique_name
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.forwards import carry_at_the_rate
from bspipe.inputs.headers import candidates, exact_key
from bspipe.inputs.inline import InlineTable
from bspipe.inputs.other_rows import set_aside_other_rows
from bspipe.inputs.reading import Given, Reading
from bspipe.inputs.recognition import recognise
from bspipe.inputs.remarks import as_named, how_taken, lacking, remark, unread_quotes
from bspipe.inputs.sources import Source, Sources
from bspipe.inputs.spelling import key_name
from bspipe.inputs.tables import open_table
from bspipe.inputs.units import settle_units
from bspipe.pricing.namesakes import FIRST_RESULTS, namesakes
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import FIRST_KEYS, KEYS

_RESERVED = frozenset({"case_id", "series", "level", "row_id", *FIRST_RESULTS})
_ANY_HEADER = Source(("HEADER",))


@dataclass
class CaseTable:
    """A key's column is an array of numbers with NaN for blanks, or `Coded`. `place` and `lines` locate a row.

    `notes` say how the columns were taken; a table is `plain` if all were taken as named. `advice` says how to give
    the keys that nothing gives.
    """

    columns: dict[str, np.ndarray | Coded]
    extras: dict[str, pa.ChunkedArray]
    lines: np.ndarray
    place: str
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    copies: list[str] = field(default_factory=list)  # the extras that only repeat a key
    plain: bool = True
    advice: str = ""
    on_forwards: bool = False
    unread_quotes: str = ""  # of a chain that is read by its own implied volatilities: the line that would read them

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"


def read_case_table(
    path: Path, given: Given | None = None, sources: Sources | None = None, sheet: str | None = None
) -> CaseTable:
    """`given` are the keys that come from elsewhere, and `sources` the user's `columns`. Raises ConfigError."""
    reading, others, size = interpret(path, given or Given(), sources or {}, sheet)
    if not reading.taken and not reading.refusals and not reading.given.of_market:
        raise ConfigError(
            f"has no header that names a key, such as spot, strike or maturity: its columns are "
            f"{', '.join(reading.table.headings)[:300]}. Name them as in {reading.given.line('strike', _ANY_HEADER)}"
        )
    cases = finished(reading, others, size)
    if reading.foreign and cases.advice:
        raise ConfigError(cases.advice)
    return cases


def inline_table(rows: list[Any], given: Given | None = None) -> CaseTable:
    """Its numbers are taken as they are typed, like the rest of the config."""
    reading = Reading(InlineTable(rows), given or Given(), {})
    recognise(reading)
    _sort_namesakes(reading)
    apply_spots(reading)
    carry_at_the_rate(reading)
    remark(reading)
    cases = finished(reading, {}, len(rows))
    return replace(cases, notes=[]) if cases.plain else cases


def spots_of(cases: CaseTable | None) -> list[Any]:
    """A few of its spots."""
    column = cases.columns.get("spot", np.empty(0)) if cases else np.empty(0)
    return column.values[:100] if isinstance(column, Coded) else column[~np.isnan(column)][:100].tolist()


def interpret(path: Path, given: Given, sources: Sources, sheet: str | None) -> tuple[Reading, dict[int, str], int]:
    """The reading, its refusals not yet raised; the faults of rows that are no options; how many rows to keep."""
    expected = [header for source in sources.values() if source for header in source.headers]
    reading = Reading(open_table(path, sheet, expected), given, sources)
    recognise(reading)
    others, size = set_aside_other_rows(reading)
    _sort_namesakes(reading)
    apply_spots(reading)
    settle_amounts(reading)
    settle_units(reading)
    carry_at_the_rate(reading)
    remark(reading)
    return reading, others, size


def finished(reading: Reading, others: dict[int, str], size: int) -> CaseTable:
    table, columns = reading.table, _key_columns(reading, size)
    options = ~np.isin(np.arange(len(table)), list(others)) & (np.arange(len(table)) < size)
    places = _carried_places(reading)
    if reading.refusals:
        raise ConfigError(*reading.refusals)
    extras = {name: carried_column(table, at, options)[:size] for name, at in places.items()}
    unread = [table.headings[at] or name for name, at in places.items() if at not in reading.used]
    remarkable = how_taken(reading) + reading.notes
    faults = reading.faults | others | table.faults | _formulas(reading)
    faults = {row: fault for row, fault in faults.items() if row < size}
    cases = CaseTable(columns, extras, table.lines[:size], table.place, faults, warnings=reading.warnings)
    cases.notes, cases.plain = remarkable + as_named(reading, unread), not remarkable
    copied = {taken.places[0] for taken in reading.taken.values() if len(taken.source.headers) == 1}
    cases.copies = [name for name, at in places.items() if at in copied]
    cases.unread_quotes, cases.on_forwards = unread_quotes(reading), reading.on_forwards
    if names := lacking(reading):
        cases.advice = _advice(reading, names, unread)
    return cases


def _key_columns(reading: Reading, size: int) -> dict[str, np.ndarray | Coded]:
    """In the table's order."""
    columns: dict[str, np.ndarray | Coded] = {}
    for name, taken in sorted(reading.taken.items(), key=lambda item: item[1].places[:1]):
        try:
            column = taken.cells.column()
        except ConfigError as error:
            fix = f", or say which with {reading.fix(name, dates='month_first')}" if "day first" in str(error) else ""
            reading.refusals.append(f"{error}{fix}")
        else:
            columns[name] = replace(column, codes=column.codes[:size]) if isinstance(column, Coded) else column[:size]
    return columns


def _formulas(reading: Reading) -> dict[int, str]:
    """The faults of the rows in which a workbook holds a formula and no value."""
    faults: dict[int, str] = {}
    for name, taken in reading.taken.items() if reading.table.sheet.is_workbook else ():
        rows = np.flatnonzero(taken.cells.rows_where(lambda value: str(value).startswith("=")))
        fault = f"{name} is a formula that was never calculated: open the workbook in Excel and save it"
        faults |= dict.fromkeys(rows.tolist(), fault)
    return faults


def _sort_namesakes(reading: Reading) -> None:
    given, size = reading.given, len(reading.table)
    later = [name for name, taken in reading.taken.items() if taken.exact and name not in reading.sources]
    later = [name for name in later if name not in FIRST_KEYS or name == "model"]
    if not later:
        return
    columns = {
        name: replace(taken.cells, doubts={}).column()
        for name, taken in reading.taken.items()
        if name in (*later, "product", "model", "exercise")
    }
    elsewhere = dict.fromkeys(reading.taken, ()) | {name: [value] for name, value in given.base.items()}
    for name, namesake in namesakes(columns, elsewhere | dict(given.varied), size).items():
        if name not in later:
            continue
        taken = reading.taken[name]
        taken.undisputed = namesake.recent
        reading.warnings += [namesake.doubt] if namesake.doubt else []
        if not namesake.rows.any():
            del reading.taken[name]
        elif not namesake.rows.all():
            taken.cells, taken.exact = taken.cells.without(~namesake.rows), False


def _carried_places(reading: Reading) -> dict[str, int]:
    """By the name that each is carried under: its own, unless that is a result's or a key's."""
    spent = {
        at
        for name, taken in reading.taken.items()
        for at in taken.places
        if taken.exact or (exact_key(reading.table.headings[at]) == name and name in FIRST_KEYS)
    }
    spent |= {len(reading.table.headings) - 1} if reading.is_chain else set()
    places: dict[str, int] = {}
    for at, heading in enumerate(reading.table.headings):
        if at in spent:
            continue
        name = key_name(heading)
        clashes = name in _RESERVED or (
            heading in KEYS and (heading in reading.taken or heading in FIRST_KEYS - {"model"})
        )
        shown = f"input_{name}" if clashes else heading or f"column_{at + 1}"
        if shown in places and not reading.foreign:
            reading.refusals.append(f"duplicate column {heading}: keep one")
        if heading or not reading.foreign or reading.table.texts(at).null_count < len(reading.table):
            places[unique_name(shown, places)] = at
    return places


def _advice(reading: Reading, names: list[str], unread: list[str]) -> str:
    given, them = reading.given, "them" if names[1:] else "it"
    where = f"as {' '.join(f'{name}=...' for name in names)}" if given.on_command_line else "under base"
    text = f"missing {listed(names, 'and')}: give {them} {where}"
    for name in names:
        for at, *_ in candidates(reading.table.headings, name)[:1] if name not in reading.sources else ():
            example = next(iter(reading.table.texts(at).drop_null()[:1].to_pylist()), "")
            text += f" ({reading.table.headings[at]} is no {name}: it holds {str(example)[:40]!r})"
    if "volatility" in names:
        text += " (market_price, a quote, serves in place of volatility)"
    if unread:
        shown = ", ".join([*unread[:25], *["..."] * (len(unread) > 25)])
        text += f", or name a column with {given.line(names[0], _ANY_HEADER)}. Not read: {shown}"
    return text
