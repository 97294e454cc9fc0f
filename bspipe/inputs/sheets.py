"""A file's cells as columns, under a header that is found and not assumed."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import exact_key, is_known
from bspipe.inputs.spelling import EXCEL_EPOCH, key_name
from bspipe.pricing.vocabulary import misspelt_key

MAX_ROWS = 20_000_000
HEADER_SEARCH = 50  # lines
NO_HEADER = "has no header: one of its first lines must name the columns, such as spot, strike and maturity"
TOO_LONG = "is over the limit of 20 million rows: split it"
ANY_LINE = "*"  # among the expected headers: failing all else, the first line of several cells, as in a grid
_ROWS_AT_ONCE = 50_000
_MOST_SPARSE = 10_000
_VALUE = re.compile(r"\s*[-+$(]?[\d.][\d.,:/ %e)-]*")


@dataclass
class Sheet:
    """`mark` is the decimal mark to assume if no cell shows one. `faults` are by row.

    `above` holds the lines before the header. A workbook's true numbers end in e0, which tells them from text with a
    thousands separator, and its dates may be days since `epoch`.
    """

    headings: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    mark: str | None = "."
    faults: dict[int, str] = field(default_factory=dict)
    above: list[list[str]] = field(default_factory=list)
    is_workbook: bool = False
    epoch: date = EXCEL_EPOCH
    comments: dict[int, list[str]] = field(default_factory=dict)  # by line: those among the rows that start with #

    def take(self, rows: np.ndarray) -> "Sheet":
        damaged = np.flatnonzero(np.isin(rows, list(self.faults))).tolist()
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            faults={at: self.faults[rows[at]] for at in damaged},
        )


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def as_mask(flags: pa.ChunkedArray | pa.Array) -> np.ndarray:
    return np.asarray(flags.fill_null(False))


def header_score(cells: Iterable[object], expected: Collection[str]) -> float:
    """About the number of cells that name something known. A line of mere words scores under a half."""
    filled = [cell for cell in cells if cell is not None and str(cell).strip()]
    words = [cell for cell in filled if isinstance(cell, str) and len(cell) < 60 and not _VALUE.fullmatch(cell)]
    wanted = {key_name(name) for name in expected}

    def weight(word: str) -> float:
        if exact_key(word) or key_name(word) in wanted:
            return 1
        return 0.75 if is_known(word) else 0.5 if misspelt_key(key_name(word)) else 0

    least = 0.01 * (ANY_LINE in expected and len(filled) > 1)
    if not words:
        return least
    wordy = 0.4 * len(words) / (len(words) + 1) if len(words) == len(filled) > 1 else 0
    return sum(map(weight, words)) * (len(words) / len(filled)) ** 2 + max(wordy, least)


def gather(headings: Sequence[str], rows: Iterator[tuple[int, list[str]]]) -> Sheet:
    """`rows` are the lines below the header, each with its number."""
    width = max(at for at, heading in enumerate(headings) if heading.strip()) + 1
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    faults = {}
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        kept = []
        for line, row in chunk:
            if len(row) != width and "".join(row[width:]).strip():
                faults[len(lines)] = (
                    "more cells than the header has columns: put quotes around a cell that holds the separator"
                )
            kept.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
        if len(lines) > MAX_ROWS:
            raise ConfigError(TOO_LONG)
        for piece, cells in zip(pieces, zip(*kept, strict=True), strict=True):
            piece.append(pa.array(cells, pa.string()))
    columns = [pa.chunked_array(piece, pa.string()) for piece in pieces]
    return without_filler(Sheet(list(headings[:width]), columns, np.array(lines, int), faults=faults))


def without_filler(sheet: Sheet) -> Sheet:
    """Without empty lines and comments."""
    first = sheet.columns[0]
    idle = as_mask(pc.or_(pc.equal(pc.utf8_trim_whitespace(first), ""), pc.starts_with(first, "#"))).copy()
    idle[list(sheet.faults)] = False
    for column in sheet.columns[1:]:
        if not idle.any():
            return sheet
        idle = idle & as_mask(pc.equal(pc.utf8_trim_whitespace(column), ""))
    if not idle.any():
        return sheet
    noted = np.flatnonzero(idle & as_mask(pc.starts_with(first, "#")))[:_MOST_SPARSE]
    comments = {int(sheet.lines[row]): [first[int(row)].as_py()] for row in noted}
    return replace(sheet, comments=sheet.comments | comments).take(np.flatnonzero(~idle))


def sparse_lines(sheet: Sheet) -> dict[int, list[str]]:
    """By line number, the cells of those that are mostly empty and start with text: titles, labels and footers."""
    if len(sheet.columns) < 2 or not all(map(is_text, sheet.columns)):
        return {}
    filled = np.sum([as_mask(pc.not_equal(pc.utf8_trim_whitespace(column), "")) for column in sheet.columns], axis=0)
    width = len(sheet.columns)
    rows = np.flatnonzero(filled <= max(min(2, width - 1), width // 2))
    texts = pc.binary_join_element_wise(*(column.take(rows) for column in sheet.columns), "\x1f")
    worded = as_mask(pc.match_substring_regex(texts, r"^[\s\x1f]*[^\x1f]*(\pL\pL|\d[-/.]\d+[-/.]\d)"))
    kept = np.flatnonzero(worded)
    kept = np.sort(kept[np.argsort(filled[rows[kept]], kind="stable")[:_MOST_SPARSE]])  # the emptiest
    cells = ([cell.strip() for cell in text.split("\x1f")] for text in texts.take(kept).to_pylist())
    return dict(zip(sheet.lines[rows[kept]].tolist(), cells, strict=True))
