"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bspipe.inputs.decoding import read_text
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sheets import (
    HEADER_SEARCH,
    MAX_ROWS,
    NO_HEADER,
    TOO_LONG,
    Sheet,
    gather,
    header_score,
    without_filler,
)

_LONGEST_LINE = 10_000
_MOST_RAGGED = 10_000


def read_delimited(path: Path, expected: Collection[str] = ()) -> Sheet:
    text = read_text(path)
    first = list(islice(io.StringIO(text[: HEADER_SEARCH * _LONGEST_LINE], newline=""), HEADER_SEARCH))
    try:
        scores = [
            (header_score(_cells(line, delimiter), expected), -at, -rank, delimiter)
            for at, line in enumerate(first)
            for rank, delimiter in enumerate(",;\t|")
        ]
        if not scores or not max(scores)[0]:
            if not any(header_score(line.split(), expected) >= 1.5 for line in first):
                raise ConfigError(NO_HEADER)
            return _read_spaced(text, first, expected)
        skipped, delimiter = -max(scores)[1], max(scores)[3]
        body = text[sum(map(len, first[:skipped])) :]
        del text
        sheet = _read_regular(body, _cells(first[skipped], delimiter), delimiter, skipped)
        if sheet is None:
            reader = csv.reader(io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True)
            sheet = gather(next(reader), ((skipped + reader.line_num, row) for row in reader))
        sheet.above = [_cells(line, delimiter) for line in first[:skipped]]
    except csv.Error as error:
        raise ConfigError(f"is not valid CSV ({error}): check for a quote that is never closed") from None
    sheet.mark = "." if delimiter == "," and len(sheet.headings) > 1 else None
    return sheet


def _read_spaced(text: str, first: list[str], expected: Collection[str]) -> Sheet:
    """Columns lined up with spaces. A blank or a space in a cell would shift the rest, so every line must be full."""
    scores = [header_score(line.split(), expected) for line in first]
    skipped = scores.index(max(scores))
    headings, *rows = (line.split() for line in list(io.StringIO(text, newline=""))[skipped:])
    numbered = [(line, row) for line, row in enumerate(rows, skipped + 2) if row]
    for line, row in numbered:
        if len(row) != len(headings):
            raise ConfigError(
                f"has spaces between its cells, and line {line} has {len(row)} where the header has {len(headings)}: "
                "separate them with commas or tabs"
            )
    sheet = gather(headings, iter(numbered))
    sheet.above, sheet.mark = [[line.strip()] for line in first[:skipped]], None
    return sheet


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True), [])


def _read_regular(body: str, headings: list[str], delimiter: str, skipped: int) -> Sheet | None:
    """Much faster than the csv module, for a table with one row to each line, nearly all of them full."""
    if ' "' in body or not headings[-1].strip():
        return None
    names, ragged = [str(at) for at in range(len(headings))], {}

    def set_aside(row: Any) -> str:
        ragged[skipped + row.number] = row.text
        return "skip" if len(ragged) < _MOST_RAGGED else "error"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    count = len(table) + len(ragged)
    if count != body.count("\n") + (not body.endswith("\n")) or skipped + 1 in ragged:
        return None
    if count > MAX_ROWS + 1:
        raise ConfigError(TOO_LONG)
    lines = np.delete(np.arange(1, count + 1) + skipped, [line - skipped - 1 for line in ragged])
    sheet = without_filler(Sheet(headings, table.slice(1).columns, lines[1:]))
    if not ragged:
        return sheet
    rest = gather(headings, zip(ragged, csv.reader(ragged.values(), delimiter=delimiter), strict=False))
    both = Sheet(
        headings,
        [pa.chunked_array(a.chunks + b.chunks, a.type) for a, b in zip(sheet.columns, rest.columns, strict=True)],
        np.concatenate([sheet.lines, rest.lines]),
        faults={len(sheet.lines) + row: fault for row, fault in rest.faults.items()},
        comments=sheet.comments | rest.comments,
    )
    return both if (np.diff(both.lines) > 0).all() else both.take(np.argsort(both.lines))
