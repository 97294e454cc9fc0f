"""Shares, futures, totals and footers among the options."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bspipe.cases.errors import listed
from bspipe.inputs.reading import CONTRACT, Reading
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.pricing.vocabulary import KEYS


def set_aside_other_rows(reading: Reading) -> tuple[dict[int, str], int]:
    """Blanks the rows that are no options. Returns their faults, and how many rows there are above the footer."""
    size = len(reading.table)
    names = [name for name in CONTRACT if name in reading.taken and reading.taken[name].places]
    names = [name for name in names if name != "kind" or not reading.is_chain]
    other = _other_rows(reading, names) if names and not reading.given.of_market else np.zeros(size, bool)
    other = other | _totals(reading)
    if not other.any() or other.all():
        return {}, size
    for taken in reading.taken.values():
        taken.cells = taken.cells.without(other)
    last = np.flatnonzero(~other)[-1] + 1
    columns = (reading.table.texts(at)[last:] for at in range(len(reading.table.headings)))
    cells = sum(as_mask(pc.is_valid(column)).astype(int) for column in columns)
    cells = np.asarray(cells) - reading.is_chain
    emptied = (cells == 0) & np.isin(np.arange(last, size), list(reading.table.faults))  # as under another header
    prose = np.flatnonzero((cells > 1) | emptied)
    end = last + (prose[-1] + 1 if len(prose) else 0)
    if end < size:
        reading.notes.append(f"the text on {reading.lines(np.arange(end, size))} is a footer, and is left out")
    rows = np.flatnonzero(other[:end])
    if len(rows):
        reading.notes.append(f"not an option, and marked invalid: {reading.lines(rows)}")
    headings = dict.fromkeys(reading.table.headings[reading.taken[name].places[0]] for name in names) or ["first cell"]
    fault = f"not an option, to judge by its {listed(headings, 'and')}"
    return dict.fromkeys(rows.tolist(), fault), int(end)


def _other_rows(reading: Reading, names: list[str]) -> np.ndarray:
    """Those that lack all the table's keys of a contract, or its kind and strike, with nothing to fall back on."""
    lacks = {}
    for name in names:
        cells = reading.taken[name].cells
        if name == "strike":  # which is 0 for a future
            cells = replace(cells, numbers=np.where(cells.numbers == 0, np.nan, cells.numbers))
        lacks[name] = ~cells.understood(KEYS[name]) & (cells.filled | (name not in reading.given))
    plain = reading.is_one_of("product", ["vanilla"])
    if len(lacks) == 1 and not reading.foreign:  # then a bad cell is more likely a slip
        return np.zeros(len(plain), bool)
    other = np.logical_and.reduce(list(lacks.values())) if lacks else np.zeros(len(plain), bool)
    if "kind" in lacks and "strike" in lacks:
        other |= lacks["kind"] & lacks["strike"] & plain
    return other & (plain | ~reading.is_one_of("product", KEYS["product"].choices))


def _totals(reading: Reading) -> np.ndarray:
    """A line of sums has numbers under every key, and would pass for an option or sway the units."""
    first = reading.table.sheet.columns[0]
    if not is_text(first):
        return np.zeros(len(first), bool)
    rows = as_mask(pc.match_substring_regex(first, r"(?i)^\s*((grand |sub-?)?totals?|sum|summe|gesamt)\s*:?\s*$"))
    if rows.any() and "kind" in reading.taken and not reading.is_chain:
        rows = rows & ~reading.taken["kind"].cells.understood(KEYS["kind"])
    return rows
