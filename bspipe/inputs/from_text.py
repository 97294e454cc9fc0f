"""Keys that no column gives, taken from the text above the header, between blocks of rows, or at the foot."""

from dataclasses import replace

import numpy as np

from bspipe.inputs.blocks import in_blocks
from bspipe.inputs.headers import parsed
from bspipe.inputs.preamble import Statement, mentions_american, other_assets, speaks_of, stated
from bspipe.inputs.reading import Reading, Taken
from bspipe.inputs.sources import Source
from bspipe.inputs.spelling import DATE
from bspipe.inputs.tables import in_unit
from bspipe.pricing.vocabulary import KEYS

_OF_AN_ASSET = ("spot", "dividend_yield", "volatility")


def take_from_text(reading: Reading, name: str) -> None:
    """A later line with the same label starts a block with a value of its own."""
    table, key = reading.table, KEYS[name]
    first = _first_stated(reading, table.above, name)
    if first is None:
        if name == "valuation_date":
            _take_from_footer(reading)
        return
    titles = table.between | (table.sheet.comments if "".join(table.above[first.at]).startswith("#") else {})
    titles = {line: cells for line, cells in titles.items() if line < table.lines[-1]}
    lines, texts = list(titles), list(titles.values())
    later = {
        lines[each.at]: each.value
        for each in reversed(list(stated(texts, name, reading.is_chain)))
        if (parsed(each.label).name == parsed(first.label).name or DATE.search(each.value))
        and (_is_read(reading, each, name) or (each.label == first.label and _is_value(reading, each, name)))
    }
    unread = {line: cells for line, cells in titles.items() if speaks_of(cells, name, first.label)}
    if name in _OF_AN_ASSET:
        unread |= {lines[at]: texts[at] for at in other_assets(table.above, texts)}
    starts = sorted(later)
    values = [first.value, *(later[line] for line in starts)]
    blocks = in_blocks(table, name, [0, *starts], unread)
    reading.faults |= blocks.faults
    cells = table.outside(values, blocks.places.clip(0), key)
    source = reading.sources.get(name) or Source()
    source = replace(source, unit=source.unit or (None if source.scale else parsed(first.label).unit))
    origin = f"{first} above the header"
    if len(set(values)) > 1:
        origin += f", and its like on {reading.numbered(np.array(starts))} for the rows below"
    cells = in_unit(cells.without(blocks.places < 0), key, source.unit, source.scale)
    reading.taken[name] = Taken(cells, origin, source)


def remark_on_text(reading: Reading) -> None:
    """What the text says and is not heeded."""
    above, given = reading.table.above, reading.given
    for name in ("spot", "rate", "dividend_yield", "valuation_date", "maturity", "exercise") if above else ():
        if name in given and name not in reading.taken and (first := _first_stated(reading, above, name)):
            reading.notes.append(f"{first} above the header is not read, since {given.giver(name)} gives {name}")
    below = reading.table.between | reading.table.sheet.comments
    for name in ("dividend_yield", "exercise") if below else ():
        if not reading.holder(name) and (first := _first_stated(reading, list(below.values()), name)):
            where = reading.numbered(np.array([list(below)[first.at]]))
            reading.warnings.append(
                f"{first} on {where} is not read, so {name} is {KEYS[name].default} on every row: "
                "state it above the header too, or give it a column"
            )
    if not reading.holder("exercise") and "exercise" not in reading.sources and mentions_american(above):
        reading.warnings.append("the text above the header says American, yet all are European: give the exercise")


def _is_read(reading: Reading, statement: Statement, name: str) -> bool:
    cells = reading.table.constant(statement.value, KEYS[name], 1)
    return bool(cells.understood(KEYS[name])[0]) and not cells.doubts


def _is_value(reading: Reading, statement: Statement, name: str) -> bool:
    """Though it may take the other blocks' to settle it, as 03/04/2026 does."""
    return bool(reading.table.constant(statement.value, KEYS[name], 1).understood(KEYS[name])[0])


def _first_stated(reading: Reading, lines: list[list[str]], name: str) -> Statement | None:
    return next((each for each in stated(lines, name, reading.is_chain) if _is_read(reading, each, name)), None)


def _take_from_footer(reading: Reading) -> None:
    table, name = reading.table, "valuation_date"
    rows = table.lines[~np.isin(table.lines, list(table.between))]
    footer = [cells for line, cells in table.between.items() if len(rows) and line > rows[-1]]
    if first := _first_stated(reading, footer, name):
        reading.taken[name] = Taken(table.constant(first.value, KEYS[name]), f"{first} below the rows")
