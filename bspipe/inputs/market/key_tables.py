"""A table of spots, or of any other keys: a line for each name and date, or the names across and the dates down."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from bspipe.cases.errors import CaseError
from bspipe.cases.values import is_absent, out_of_bounds, parse_value
from bspipe.inputs.case_tables import finished, interpret
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.market.entries import Entry, MarketReading, MarketTable, asset_column
from bspipe.inputs.market.index import Index, Labels, coded, dates_of
from bspipe.inputs.market.points import numbers_across
from bspipe.inputs.reading import Given
from bspipe.inputs.remarks import as_named, how_taken
from bspipe.inputs.spelling import key_name
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import KEYS

Column = np.ndarray | Coded


def read_keys(entry: Entry, path: Path, given: Given) -> tuple[MarketTable, MarketReading]:
    """Headers and units are recognised as in a table of cases."""
    by = [key_name(name) for name in entry.by]
    base, varied = [
        {name: value for name, value in each.items() if name != "valuation_date"} for each in (given.base, given.varied)
    ]
    sources = {name: source for name, source in entry.sources.items() if name in KEYS}
    undated = Given(base, varied, dated=True, of_market=True)
    understood, others, size = interpret(path, undated, sources, entry.sheet)
    reading, table = MarketReading(entry, understood.table), understood.table
    unnamed = len(by) == 1 and not entry.sources and table.find(by[0]) is None and not asset_column(table.headings)
    # A header such as T or V may be a name; one such as Close is not.
    keyed = any(
        len(table.headings[at]) > 3
        for name, taken in understood.taken.items()
        for at in taken.places
        if name != "valuation_date"
    )
    if unnamed and not keyed and (across := _names_across(MarketReading(entry, table))):
        reading.notes.append(f"the headers stand for {entry.by[0]}, each with its spots below it")
        return across, reading
    labels, cases = reading.labels(), finished(understood, others, size)
    columns = {name: column for name, column in cases.columns.items() if name not in (*by, "valuation_date")}
    if not columns:
        raise ConfigError(f"{reading.lacks('a key that the study lacks', 'spot')}, or say what it `gives`")
    unread = [table.headings[at] for at in reading.free if at not in understood.used and table.headings[at]]
    reading.notes += how_taken(understood) + understood.notes + as_named(understood, [])
    reading.notes += [f"not read: {', '.join(unread[:25])}"] * bool(unread)
    reading.warnings += cases.warnings
    days = dates_of(cases.columns["valuation_date"]) if "valuation_date" in cases.columns else None
    lines = np.flatnonzero(np.logical_or.reduce([_given(column) for column in columns.values()]) | bool(labels))
    if not len(lines):
        raise ConfigError(f"column {next(iter(columns))} is empty: fill it in")
    found = _indexed(
        reading,
        {name: _at(column, lines) for name, column in columns.items()},
        {name: own.take(lines) for name, own in labels.items()},
        None if days is None else days[lines],
        lines,
    )
    return replace(found, names_its_date=days is not None and understood.taken["valuation_date"].exact), reading


def _names_across(reading: MarketReading) -> MarketTable | None:
    """Prices as pandas saves them: a date, then a column for each name."""
    dated = reading.find("valuation_date", (), "valuation_date")
    if dated is None or (days := reading.days(dated)) is None or not reading.free:
        return None
    prices, _, wrong = numbers_across(reading, reading.free, KEYS["spot"])
    lines, places = np.nonzero(~np.isnan(prices) & ~np.isnan(days)[:, None])
    if wrong[~np.isnan(days)].all(axis=0).any() or not len(lines):
        return None
    names = pa.array([reading.table.headings[at] for at in reading.free])
    return _indexed(
        reading, {"spot": prices[lines, places]}, {reading.entry.by[0]: Labels(places, names)}, days[lines], lines
    )


def _indexed(
    reading: MarketReading,
    columns: dict[str, Column],
    labels: dict[str, Labels],
    days: np.ndarray | None,
    lines: np.ndarray,
) -> MarketTable:
    """`lines` are the table's rows that the columns' values are from."""
    table, index = reading.table, Index(labels, days, len(lines))
    entries, faults = index.entries, reading.damage(lines, index.entries)
    firsts = np.unique(entries, return_index=True)[1]
    for name, column in columns.items():
        marks = column.codes if isinstance(column, Coded) else np.nan_to_num(column, nan=np.inf)
        for at in np.flatnonzero(marks != marks[firsts][entries]).tolist():
            remedy = "keep one" if labels else "name the column that tells them apart under `by`"
            both = f"{table.where(lines[firsts[entries[at]]])} and line {table.lines[lines[at]]}"
            faults.setdefault(int(entries[at]), f"{both} give a different {name}: {remedy}")
    found = {name: _at(column, firsts) for name, column in columns.items()}
    for name, column in found.items():
        refused = dict(_refused(name, column))
        faults |= {entry: f"{table.where(lines[firsts[entry]])}: {fault}" for entry, fault in refused.items()}
        found[name] = _blanked(column, list(refused))
    if not labels and not index.dated and faults:
        raise ConfigError(*faults.values())
    return MarketTable(reading.name, "keys", index, faults, found)


def _refused(name: str, column: Column) -> Iterator[tuple[int, str]]:
    if not isinstance(column, Coded):
        yield from out_of_bounds(KEYS[name], column)
        return
    for code, raw in enumerate(column.values):
        try:
            is_absent(raw) or parse_value(KEYS[name], raw)
        except CaseError as error:
            yield from ((entry, str(error)) for entry in np.flatnonzero(column.codes == code).tolist())


def _at(column: Column, index: np.ndarray) -> Column:
    return Coded(column.codes[index], column.values) if isinstance(column, Coded) else column[index]


def _given(column: Column) -> np.ndarray:
    column = coded(column)
    return ~np.array([is_absent(value) for value in column.values])[column.codes]


def _blanked(column: Column, entries: list[int]) -> Column:
    blank = np.isin(np.arange(len(column.codes if isinstance(column, Coded) else column)), entries)
    if isinstance(column, Coded):
        return Coded(np.where(blank, len(column.values), column.codes), [*column.values, None])
    return np.where(blank, np.nan, column)
