"""Headers that stand again among the rows, as in a file of several blocks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.inputs.headers import candidates, exact_key, is_known
from bspipe.inputs.sheets import Sheet, as_mask, header_score

_LEAST_SCORE = 1  # a known name among words
_MOST_CHANGES = 1000


def under_one_header(sheet: Sheet) -> Sheet:
    """Without the later headers, and with the cells below each put in the order of the first."""
    sheet = _with_index_name(sheet)
    names = [heading.strip() for heading in sheet.headings]
    spellings = {text for name in names for text in (name, f" {name}")} | set(sheet.headings)
    wanted = pa.array([text for text in spellings if text.strip()], pa.string())
    hits = sum(as_mask(pc.is_in(column, wanted)).astype(np.int16) for column in sheet.columns)
    rows = np.flatnonzero(np.asarray(hits) >= min(2, sum(map(bool, names))))
    cells = [[cell.strip() for cell in column.take(rows).to_pylist()] for column in sheet.columns]
    found = {
        row: line
        for row, *line in zip(rows.tolist(), *cells, strict=True)
        if line == names or (header_score(line, ()) >= _LEAST_SCORE and not _has_number(line))
    }
    if not found:
        return sheet
    changes, current = [], names
    for row, line in found.items():
        changes += [row] * (line != current)
        current = line
    ends = [*changes, len(sheet.lines)]
    pieces = [[column[: ends[0]]] for column in sheet.columns]
    faults = dict(sheet.faults)
    for count, (start, stop) in enumerate(pairwise(ends)):
        places = _places(names, found[start]) if count < _MOST_CHANGES else None
        for at, piece in enumerate(pieces):
            place = places[at] if places else None
            piece.append(_blanks(stop - start) if place is None else sheet.columns[place][start:stop])
        if places is None:
            fault = f"it is under another header, on line {sheet.lines[start]}: give that table a file of its own"
            faults |= dict.fromkeys(range(start, stop), fault)
    columns = [pa.chunked_array([chunk for part in piece for chunk in part.chunks], pa.string()) for piece in pieces]
    return replace(sheet, columns=columns, faults=faults).take(np.delete(np.arange(len(sheet.lines)), list(found)))


def _with_index_name(sheet: Sheet) -> Sheet:
    """pandas writes a header of two levels on two lines, and the name of the first column alone on a third."""
    lines = [[cell.strip() for cell in line] for line in zip(*(c[:2].to_pylist() for c in sheet.columns), strict=True)]
    if len(lines) < 2 or len(lines[1]) < 2 or any(lines[1][1:]) or not all(lines[0]) or _has_number(lines[0]):
        return sheet
    if not candidates(lines[1][:1], "valuation_date"):
        return sheet
    return replace(sheet, headings=[lines[1][0], *sheet.headings[1:]]).take(np.arange(2, len(sheet.lines)))


def _has_number(line: list[str]) -> bool:
    return any(cell[:1].isdigit() and cell[-1].isdigit() for cell in line)


def _blanks(size: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat("", size)])


def _places(names: list[str], later: list[str]) -> list[int | None] | None:
    """Where each name stands in the later header. None if that lacks one that may give a key."""
    places: list[int | None] = []
    for name in names:
        places.append(next((at for at, other in enumerate(later) if other == name and at not in places), None))
        if places[-1] is None and (exact_key(name) or is_known(name)):
            return None
    return places
