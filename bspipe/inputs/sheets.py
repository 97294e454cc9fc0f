"""Delimited text and Excel workbooks as columns of text, under a header that is found and not assumed."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.inputs.decoding import read_text
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.pricing.vocabulary import KEYS, misspelt_key

MAX_ROWS = 20_000_000
_HEADER_SEARCH = 50  # lines
_ROWS_AT_ONCE = 50_000
_NO_HEADER = "has no header: one of its first lines must name the columns, such as spot, strike and maturity"


@dataclass
class Sheet:
    """`mark` is the decimal mark to assume if no cell shows one. `faults` are by row."""

    headings: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    mark: str | None = "."
    faults: dict[int, str] = field(default_factory=dict)


def _score(cells: Iterable[object]) -> float:
    names = [key_name(cell) for cell in cells if isinstance(cell, str) and len(cell) < 40]
    return sum(1 if name in KEYS else 0.5 if misspelt_key(name) else 0 for name in names)


def read_delimited(path: Path) -> Sheet:
    stream = io.StringIO(read_text(path), newline="")
    first = [line[:10_000] for line in islice(stream, _HEADER_SEARCH)]
    try:
        scores = [
            (_score(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])), -at, -rank, delimiter)
            for at, line in enumerate(first)
            for rank, delimiter in enumerate(",;\t|")
        ]
        if not scores or not max(scores)[0]:
            raise ConfigError(_NO_HEADER)
        skipped, delimiter = -max(scores)[1], max(scores)[3]
        stream.seek(0)
        reader = csv.reader(islice(stream, skipped, None), delimiter=delimiter, skipinitialspace=True)
        sheet = _gather(next(reader), ((skipped + reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise ConfigError(f"is not valid CSV ({error}): check for a quote that is never closed") from None
    sheet.mark = "." if delimiter == "," and len(sheet.headings) > 1 else None
    return sheet


def read_workbook(path: Path) -> Sheet:
    import openpyxl

    try:
        # A file object, as openpyxl would judge a path by its ending.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(path.read_bytes()), True, data_only=only) for only in (True, False)
        )
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ConfigError("is not a readable .xlsx workbook: save it again as .xlsx or CSV") from None
    found = []
    for page in values.worksheets:
        page.reset_dimensions()
        scores = [_score(row) for row in islice(page.iter_rows(values_only=True), _HEADER_SEARCH)]
        if page.sheet_state == "visible" and any(scores):
            found.append((max(scores), page.title, int(np.argmax(scores))))
    if not found:
        raise ConfigError(_NO_HEADER)
    best = [entry for entry in found if entry[0] >= min(2, max(found)[0])]
    if len(best) > 1:
        raise ConfigError(f"has cases on several sheets ({', '.join(entry[1] for entry in best)}): keep one to a file")
    _, title, skipped = best[0]
    formulas[title].reset_dimensions()
    rows = zip(
        *(islice(book[title].iter_rows(values_only=True), skipped, None) for book in (values, formulas)), strict=False
    )
    headings = ["" if cell is None else str(cell) for cell in next(rows)[0]]
    keys = {at for at, heading in enumerate(headings) if key_name(heading) in KEYS}

    def texts() -> Iterator[tuple[int, list[str]]]:
        for line, (row, written) in enumerate(rows, skipped + 2):
            # A formula that was never calculated shows as itself, and so is refused and not taken for a blank.
            cells = (formula if value is None else value for value, formula in zip(row, written, strict=False))
            yield line, [_cell_text(cell, at in keys) for at, cell in enumerate(cells)]

    sheet = _gather(headings, texts())
    sheet.mark = None
    return sheet


def _cell_text(cell: Any, is_key: bool) -> str:
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float) and is_key and not cell.is_integer() and "e" not in repr(cell):
        return f"{cell!r}e0"  # a true number: the exponent tells it from text with a thousands separator
    return "" if cell is None else str(cell)


def _gather(headings: Sequence[str], rows: Iterator[tuple[int, list[str]]]) -> Sheet:
    width, headings = len(headings), list(headings)
    named = max(at for at, heading in enumerate(headings) if heading.strip()) + 1
    pieces: list[list[pa.Array]] = [[] for _ in headings]
    lines: list[int] = []
    faults = {}
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        kept = []
        for line, row in chunk:
            if not "".join(row).strip() or row == headings or (row[0].startswith("#") and not "".join(row[1:]).strip()):
                continue
            if len(row) > named and "".join(row[named:]).strip():
                faults[len(lines)] = (
                    "more cells than the header has columns: put quotes around a cell that holds the separator"
                )
            kept.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
        if len(lines) > MAX_ROWS:
            raise ConfigError("is over the limit of 20 million rows: split it")
        for piece, cells in zip(pieces, zip(*kept, strict=True), strict=False):
            piece.append(pa.array(cells, pa.string()))
    columns = [pa.chunked_array(piece, pa.string()) for piece in pieces]
    return Sheet(headings[:named], columns[:named], np.array(lines, int), faults=faults)
