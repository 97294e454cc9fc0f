"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
from collections.abc import Collection
from itertools import islice
from pathlib import Path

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
            raise ConfigError(NO_HEADER)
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


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True), [])


def _read_regular(body: str, headings: list[str], delimiter: str, skipped: int) -> Sheet | None:
    """Much faster than the csv module, for a table with one full row to each line."""
    if ' "' in body or not headings[-1].strip():
        return None
    names = [str(at) for at in range(len(headings))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, UnicodeError):
        return None
    if len(table) != body.count("\n") + (not body.endswith("\n")):
        return None
    if len(table) > MAX_ROWS + 1:
        raise ConfigError(TOO_LONG)
    return without_filler(Sheet(headings, table.slice(1).columns, np.arange(1, len(table)) + skipped + 1))
