"""A chain with a call and a put on each line becomes a table with one option to a row."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.sheets import Sheet, is_text
from bspipe.inputs.symbols import count_symbols, read_symbols
from bspipe.inputs.tables import ANY_NUMBER, Table

SIDE = "side"
_HALF_A_QUOTE = re.compile(r"(best|px)?(bid|ask|offer)(price|px)?")


@dataclass
class Sides:
    """`pairs` holds, by the name they share, the places of a call's and a put's columns. `why` tells which is which."""

    pairs: list[tuple[str, int, int]]
    why: str | None
    repeated: bool


def find_sides(table: Table) -> Sides | None:
    """Pairs are told by a word in their headers (call_bid, P_IV), or by one header standing twice."""
    headers = [parsed(heading) for heading in table.headings]
    marked: dict[str, dict[str, int]] = {}
    twice: dict[str, list[int]] = {}
    for at, (heading, header) in enumerate(zip(table.headings, headers, strict=True)):
        if header.side:
            marked.setdefault(header.unsided.lower(), {}).setdefault(header.side, at)
        elif heading:
            twice.setdefault(re.sub(r"[._]1$", "", heading).lower(), []).append(at)  # pandas adds .1 to a repeat
    named = [
        (_shared_name(table, places["call"]), places["call"], places["put"])
        for places in marked.values()
        if len(places) == 2
    ]
    repeats = [(table.headings[places[0]], places[0], places[1]) for places in twice.values() if len(places) == 2]
    if not _holds_quotes([name for name, *_ in repeats]):
        return Sides(named, "by their headers", False) if _holds_quotes([name for name, *_ in named]) else None
    calls_first, why = _calls_come_first(table, named, repeats)
    ordered = [(name, first, second) if calls_first else (name, second, first) for name, first, second in repeats]
    return Sides(named + ordered, why and f"calls on the {'left' if calls_first else 'right'}, as {why}", True)


def folded(table: Table, sides: Sides, only: str | None = None) -> tuple[Table, int]:
    """The call and then the put of each line, and the place of the new column that says which a row is."""
    size, sheet = len(table), table.sheet
    order = np.arange(2 * size).reshape(2, size).T.ravel()
    order = order if only is None else order[only == "put" :: 2]
    pairs = {min(call, put): (name, call, put) for name, call, put in sides.pairs}
    merged = {max(call, put) for _, call, put in sides.pairs}
    long: Sheet = replace(sheet, columns=[]).take(order % size)
    long.headings = []
    for at, (heading, column) in enumerate(zip(table.headings, sheet.columns, strict=True)):
        if at in pairs:
            heading, *places = pairs[at]
            halves = [sheet.columns[place] for place in places]
            if halves[0].type != halves[1].type:
                halves = [half.cast(pa.string() if any(map(is_text, halves)) else pa.float64()) for half in halves]
            column = pa.chunked_array([*halves[0].chunks, *halves[1].chunks], halves[0].type).take(order)
        elif sides.repeated and _HALF_A_QUOTE.fullmatch(parsed(heading).name):
            heading += " (one side)"  # so that a call's ask is not averaged with a put's bid
        if at not in merged:
            long.headings.append(heading)
            long.columns.append(column if at in pairs else column.take(order % size))
    long.headings.append(SIDE)
    long.columns.append(pa.chunked_array([pa.array(["call", "put"]).take(order // size)]))
    return Table(long, table.place, sheet), len(long.headings) - 1


def _shared_name(table: Table, at: int) -> str:
    """A column headed Call or Calls holds symbols or prices."""
    if name := parsed(table.headings[at]).unsided:
        return name
    return "price" if np.isfinite(table.cells(at, ANY_NUMBER).numbers).any() else "symbol"


def _holds_quotes(names: list[str]) -> bool:
    one_sided = any(parsed(name).name in ("bid", "ask") for name in names)
    return bool(one_sided or candidates(names, "market_price") or candidates(names, "volatility"))


def _calls_come_first(
    table: Table, named: list[tuple[str, int, int]], repeats: list[tuple[str, int, int]]
) -> tuple[bool, str | None]:
    for _, first, _ in repeats:
        if count_symbols(table.sheet.columns[first]):
            kinds = read_symbols(table.sheet.columns[first][:1000]).cells["kind"]
            return not kinds.rows_where("put".__eq__).any(), "their symbols show"
    for (strike_at,) in candidates(table.headings, "strike")[:1]:
        strikes = table.cells(strike_at, ANY_NUMBER).numbers
        for places in candidates([name for name, *_ in repeats], "market_price"):
            left, right = (table.cells(at, ANY_NUMBER).numbers for at in repeats[places[0]][1:])
            # By parity, a call less a put falls by about as much as the strike rises.
            rises, changes = np.diff(strikes), np.diff(left - right)
            votes = np.sign(rises * changes)[np.isfinite(rises * changes)]
            if abs(votes.sum()) > len(votes) / 2:
                return bool(votes.sum() < 0), "their prices show"
    if named:
        return named[0][1] < named[0][2], "the header says"
    banner = re.findall(r"\b(call|put)s?\b", " ".join(cell for line in table.above[-2:] for cell in line).lower())
    return (banner[0] == "call", "the line above the header says") if len(set(banner)) == 2 else (True, None)
