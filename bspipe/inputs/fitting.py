"""Whether a column's cells bear out what its header suggests."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import nearest
from bspipe.cases.times import day_or_instant
from bspipe.inputs.cells import Cells
from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.reading import Reading
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.sources import SPANS
from bspipe.inputs.tables import ANY_NUMBER, Table
from bspipe.pricing.vocabulary import KEYS

_VAGUE_KINDS = frozenset({"type", "typeflag", "flag", "side", "class", "option", "contracttype", "right"})
_SPANS_ONLY = frozenset({"time", "term"})  # with dates in them, they are more likely the time of the quote


def fitting_columns(reading: Reading, name: str) -> Iterator[tuple[int, ...]]:
    """The unread columns whose header and cells both fit the key, best first."""
    kind = reading.given.base.get("kind")
    for places in candidates(reading.table.headings, name, kind if isinstance(kind, str) else None):
        if not reading.used.intersection(places) and all(_fits(reading, name, at) for at in places):
            yield places


def is_stranger(table: Table, at: int, name: str) -> bool:
    """The column has a key's name and nothing like its values, as a Product of FUT and OPT has."""
    words = [str(value) for value in table.cells(at, KEYS[name]).others[:1000] if value is not None]
    if not KEYS[name].choices or not words or any(nearest(word, KEYS[name].choices) for word in words):
        return False
    # An exercise that is not understood must not pass for European, unless it is the exercise price.
    return name != "exercise" or bool(np.isfinite(table.cells(at, ANY_NUMBER).numbers).any())


def _fits(reading: Reading, name: str, at: int) -> bool:
    header, key = parsed(reading.table.headings[at]), KEYS[name]
    if name == "kind":
        cells = kinds(reading, at)
        known = cells.understood(key)
        spelt_out = is_text(texts := reading.table.texts(at)) and (
            as_mask(pc.greater(pc.utf8_length(texts), 1)) & known
        )
        return bool(known.any() and (header.name not in _VAGUE_KINDS or np.any(spelt_out) or _nearly_all(known, cells)))
    if header.unit and name not in ("maturity", "strike") and (header.unit in SPANS or key.unit == "currency"):
        return False
    cells = reading.table.cells(at, ANY_NUMBER if header.unit in ("days", "months") else key)
    if "strike" in reading.taken and (options := reading.taken["strike"].cells.numbers > 0).any():
        cells = cells.without(~options)
    known, numbers = cells.understood(key), cells.bare
    if not known.any() or known.sum() < cells.filled.sum() / 2:
        return False
    if name == "maturity":
        return header.name not in _SPANS_ONLY or not cells.rows_where(is_date).any()
    if name == "exercise" and header.name in ("style", "type", "optiontype"):  # A and B could be anything
        words = set(pc.unique(pc.utf8_lower(reading.table.texts(at).cast(pa.string()))).to_pylist()) - {None}
        return words == {"a", "e"} or all(len(word) > 1 for word in words) or (reading.foreign and words <= {"a", "e"})
    if (
        header.name in ("underlying", "stock")
        and np.isfinite(ratios := reading.numbers("strike") / np.where(cells.numbers > 0, cells.numbers, np.nan)).any()
    ):
        return bool(0.5 < np.nanmedian(ratios) < 2)  # or a ticker in digits
    others = {parsed(heading).name for heading in reading.table.headings}
    if header.name in ("vol", "v") and len(numbers) and not (numbers % 1).any():  # or volume
        return not others & {"bid", "ask", "last", "oi", "openint", "openinterest", "close", "ltp", "lastprice"}
    if header.name == "q" and len(numbers) and not (numbers % 1).any() and numbers.any():  # or quantity
        return "r" in others and numbers.min() >= 0 and numbers.max() < 20
    return not (name == "dividend_yield" and header.name == "rf") or bool(others & {"rd", "domesticrate"})


def _nearly_all(known: np.ndarray, cells: Cells) -> bool:
    both = cells.rows_where("call".__eq__).any() and cells.rows_where("put".__eq__).any()
    return bool(both or known.sum() >= 0.8 * cells.filled.sum())


def kinds(reading: Reading, at: int) -> Cells:
    """Under a header that can mean nothing else, a sign or a truth value will do."""
    cells, name = reading.table.cells(at, KEYS["kind"]), parsed(reading.table.headings[at]).name
    words = {str(value).lower().removeprefix("+").removesuffix(".0") for value in cells.others if value is not None}
    if name == "iscall":
        meanings = {"true": "call", "1": "call", "yes": "call", "false": "put", "0": "put", "no": "put"}
    elif name not in _VAGUE_KINDS and (words == {"1", "-1"} or name == "phi"):
        meanings = {"1": "call", "-1": "put"}
    else:
        return cells
    spelt = [re.sub(r"^\+|\.0$", "", str(value).lower()) for value in cells.others]
    return replace(cells, others=[meanings.get(word, value) for word, value in zip(spelt, cells.others, strict=True)])


def holds_only_kinds(reading: Reading, at: int) -> bool:
    column = reading.table.sheet.columns[at]
    if at in reading.used or not is_text(column):
        return False
    words = {word.strip().lower() for word in pc.unique(column[:1000].drop_null()).to_pylist()} - {""}
    return bool(words) and (words <= {"call", "put", "calls", "puts", "ce", "pe"} or words == {"c", "p"})


def is_date(value: Any) -> bool:
    return isinstance(value, str | date) and day_or_instant(value) is not None
