"""The columns that go from a table to its results unread: their names, and their types."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.inputs.headers import candidates
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.spelling import key_name
from bspipe.inputs.tables import ANY_NUMBER, Table

_LABEL = re.compile(
    r"(^|_)(id|ids|no|nr|num|number|code|ref|key|name|label|symbol|ticker|cusip|isin|sedol|account|book|trade|deal"
    r"|desk|version|date|zip|tag|note|notes|comment|description|#)$"
)
_AMOUNT = re.compile(
    r"(^|_)(quantity|qty|position|pos|size|contracts|lots|shares|units|notional|nominal|amount|weight|multiplier|volume"
    r"|interest|oi|price|premium|value|cost|pnl|p&l|bid|ask|offer|delta|gamma|theta|vega|rho)(_|$)"
)
_MEASURES = ("strike", "spot", "rate", "dividend_yield", "volatility", "market_price")
_LONG = r"^(b|l|bot|bto|long|(buy|bought)([ _]to[ _](open|close))?)$"
_SHORT = r"^(s|sld|sto|short|written|(sell|sold)([ _]to[ _](open|close)|[ _]short)?)$"
_SAMPLE = 200
_MOST_BYTES = 2**30


def carried_column(table: Table, at: int, rows: np.ndarray) -> pa.ChunkedArray:
    """Numbers, if `rows` hold nothing else and are no ids; otherwise as it is written."""
    texts, heading = table.texts(at), table.headings[at]
    name = key_name(heading)
    if not is_text(texts) or (_LABEL.search(name) and not re.search("contracts|lots|shares", name)):
        return texts
    if pc.any(
        pc.match_substring_regex(texts[:_SAMPLE].filter(rows[:_SAMPLE]), r"[A-Za-z]{5}|^[A-Za-z]+.?\d|\d[-/:]\d")
    ).as_py():
        return texts
    if (
        as_mask(pc.match_substring_regex(texts, r"^0\d|\d{16}$")) & ~as_mask(pc.match_substring(texts, ".")) & rows
    ).any():
        return texts
    cells = table.cells(at, ANY_NUMBER)
    numbers = np.where(np.isfinite(cells.numbers), cells.numbers, np.nan)
    blank = np.isnan(numbers)
    if blank.all() or ((cells.filled & blank | cells.signed) & rows).any():
        return texts
    whole = not (numbers[~blank] % 1).any() and np.abs(numbers[~blank]).max() < 2**53
    if whole and not is_amount(heading) and not (numbers < 0).any():
        return texts
    return pa.chunked_array([pa.array(numbers, mask=blank).cast(pa.int64() if whole else pa.float64())])


def is_amount(heading: str) -> bool:
    return bool(_AMOUNT.search(key_name(heading))) or any(candidates([heading], key) for key in _MEASURES)


def signs_of_sides(column: pa.ChunkedArray | None) -> np.ndarray | None:
    """1 for a buy or a long, -1 for a sale or a short, and NaN for a blank. None for a column of anything else."""
    if column is None or not (is_text(column) or pa.types.is_dictionary(column.type)):
        return None
    words = pc.utf8_lower(column[:_SAMPLE].cast(pa.string()))
    if not pc.any(pc.match_substring_regex(words, f"{_LONG}|{_SHORT}")).as_py():
        return None
    words = pc.utf8_lower(pc.utf8_trim_whitespace(column.cast(pa.string())))
    long, short = (as_mask(pc.match_substring_regex(words, form)) for form in (_LONG, _SHORT))
    other = ~long & ~short & as_mask(pc.match_substring_regex(words, r"\pL"))
    # Letters alone must all fit, as A, B and C are no sides.
    if other.sum() > (long | short).sum() / 4 * (pc.max(pc.utf8_length(words.filter(long | short))).as_py() > 1):
        return None
    return np.where(long, 1.0, np.where(short, -1.0, np.nan))


def unique_name(name: str, taken: Collection[str]) -> str:
    return next(
        each for count in range(1, len(taken) + 2) if (each := f"{name}_{count}" if count > 1 else name) not in taken
    )


def repeated(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    """`column.take(rows)`, in pieces that stay within the 2 GB that one array of text can hold."""
    if not (pa.types.is_string(column.type) or pa.types.is_binary(column.type)):
        return column.take(rows)
    longest = pc.max(pc.binary_length(column)).as_py() or 1
    step = max(1, _MOST_BYTES // longest)
    if len(rows) <= step:
        return column.take(rows)
    wide = column.cast(pa.large_string() if is_text(column) else pa.large_binary()).combine_chunks()
    return pa.chunked_array([wide.take(rows[at : at + step]).cast(column.type) for at in range(0, len(rows), step)])
