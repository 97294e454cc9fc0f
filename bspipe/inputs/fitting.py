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
from bspipe.inputs.headers import FORWARDS, candidates, parsed
from bspipe.inputs.reading import Reading
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.sources import COUNTS, SPANS
from bspipe.inputs.tables import ANY_NUMBER, Table
from bspipe.pricing.vocabulary import KEYS

_VAGUE_KINDS = frozenset({"type", "typeflag", "flag", "side", "class", "option", "contracttype", "right"})
_TRUTHS = {**dict.fromkeys(("true", "1", "yes", "y"), True), **dict.fromkeys(("false", "0", "no", "n"), False)}
# Headers that ask a question, with what a yes and a no mean.
_QUESTIONS = {
    "iscall": ("call", "put"),
    **dict.fromkeys(("isamerican", "american", "earlyexercise"), ("american", "european")),
    **dict.fromkeys(("iseuropean", "european"), ("european", "american")),
}
_STYLED = re.compile(r"(american|european)[ _-]?(call|put)(?: option)?")
# Headers of a record of trading, in which whole numbers are counts.
_OF_TRADING = re.compile(r"(bid|ask|mid|mark|last|close|settle|settlement)(price)?|lastsale|ltp|oi|openint(erest)?")
_SPANS_ONLY = frozenset({"time", "term"})  # with dates in them, they are more likely the time of the quote


def fitting_columns(reading: Reading, name: str) -> Iterator[tuple[int, ...]]:
    """The unread columns whose header and cells both fit the key, best first."""
    kind = reading.given.base.get("kind") or reading.side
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
        cells = choices(reading, at, name)
        known = cells.understood(key)
        if known.any() and (cells.filled & ~known).any():
            cells = cells.without(np.isin(reading.table.lines, list(reading.table.between)) & ~known)
        spelt_out = is_text(texts := reading.table.texts(at)) and (
            as_mask(pc.greater(pc.utf8_length(texts), 1)) & known
        )
        return bool(known.any() and (header.name not in _VAGUE_KINDS or np.any(spelt_out) or _nearly_all(known, cells)))
    if name == "exercise" and header.name in _QUESTIONS:  # or the American's price
        cells = choices(reading, at, name)
        return bool(cells.filled.any() and (cells.understood(key) == cells.filled).all())
    if header.unit and name not in ("maturity", "strike") and (header.unit in SPANS or key.unit == "currency"):
        return False
    cells = reading.table.cells(at, ANY_NUMBER if header.unit in COUNTS else key)
    if "strike" in reading.taken and (options := reading.taken["strike"].cells.numbers > 0).any():
        cells = cells.without(~options)
    known, numbers = cells.understood(key), cells.bare
    if not known.any() or known.sum() < cells.filled.sum() / 2:
        return False
    if key.unit != "currency" and _is_money(reading.table, at):
        return False
    if name == "maturity":
        return header.name not in _SPANS_ONLY or not cells.rows_where(is_date).any()
    if name == "exercise" and header.name in ("style", "type", "optiontype", "ae", "ea"):  # A and B could be anything
        words = set(pc.unique(pc.utf8_lower(reading.table.texts(at).cast(pa.string()))).to_pylist()) - {None}
        return words == {"a", "e"} or all(len(word) > 1 for word in words) or (reading.foreign and words <= {"a", "e"})
    if (
        header.name in ("underlying", "stock")
        and np.isfinite(ratios := reading.numbers("strike") / np.where(cells.numbers > 0, cells.numbers, np.nan)).any()
    ):
        return bool(0.5 < np.nanmedian(ratios) < 2)  # or a ticker in digits
    others = {parsed(heading).name for heading in reading.table.headings}
    if header.name in ("vol", "v") and len(numbers) and not (numbers % 1).any():  # or volume
        return bool(0 < numbers.min() <= numbers.max() <= 300 and not any(map(_OF_TRADING.fullmatch, others)))
    if header.name in ("dividend", "div") and "yield" in others:  # then it is the cash
        return False
    if header.name == "interest" and len(numbers) and not (numbers % 1).any():  # or open interest
        return bool(numbers.max() <= 20 and not any(map(_OF_TRADING.fullmatch, others)))
    if header.name == "q" and len(numbers) and not (numbers % 1).any() and numbers.any():  # or quantity
        return "r" in others and numbers.min() >= 0 and numbers.max() < 20
    return not (name == "dividend_yield" and header.name == "rf") or bool(others & {"rd", "rdom", "domesticrate"})


def _is_money(table: Table, at: int) -> bool:
    column = table.sheet.columns[at][:1000]
    return is_text(column) and bool(
        pc.any(pc.match_substring_regex(column, r"^\s*[$€£¥₹]\s*[\d.]|\d\s*[$€£]\s*$")).as_py()
    )


def _nearly_all(known: np.ndarray, cells: Cells) -> bool:
    both = cells.rows_where("call".__eq__).any() and cells.rows_where("put".__eq__).any()
    return bool(both or known.sum() >= 0.8 * cells.filled.sum())


def choices(reading: Reading, at: int, name: str) -> Cells:
    """A column as `kind` or `exercise`. Under a header that can mean nothing else, a sign or a truth value will do."""
    cells, header = reading.table.cells(at, KEYS[name]), parsed(reading.table.headings[at]).name
    spelt = [re.sub(r"^\+|\.0$|(?<=\d)(\.0)?e0$", "", str(value).lower()) for value in cells.others]
    words = {word for word, value in zip(spelt, cells.others, strict=True) if value is not None}
    if header in _QUESTIONS:
        meanings = {word: _QUESTIONS[header][not truth] for word, truth in _TRUTHS.items()}
    elif name == "kind" and header not in _VAGUE_KINDS and (words == {"1", "-1"} or header == "phi"):
        meanings = {"1": "call", "-1": "put"}
    else:
        meanings = {word: match[1 + (name == "kind")] for word in words if (match := _STYLED.fullmatch(word))}
    return replace(cells, others=[meanings.get(word, value) for word, value in zip(spelt, cells.others, strict=True)])


def styles_in_kinds(reading: Reading, at: int) -> Cells:
    """The exercise that a kind such as American Put tells; blank for a plain Put."""
    cells = choices(reading, at, "exercise")
    return cells.without(~reading.table.cells(at, KEYS["kind"]).rows_where(_is_styled))


def _is_styled(value: Any) -> bool:
    return bool(_STYLED.fullmatch(str(value).lower()))


def spot_among_prices(reading: Reading) -> list[tuple[int, ...]]:
    """A Price beside the option's own quotes is the underlying's if it lies near the strikes and far above them."""
    table, strikes = reading.table, reading.numbers("strike")
    quoted = reading.taken["market_price"].places if "market_price" in reading.taken else None
    if not (quoted := quoted or next(fitting_columns(reading, "market_price"), None)):
        return []
    found: list[tuple[int, ...]] = []
    for at, heading in enumerate(table.headings):
        if parsed(heading).name in ("price", "currentprice", "close") and at not in reading.used:
            prices, quotes = (table.cells(place, ANY_NUMBER).numbers for place in (at, quoted[-1]))
            rows = (prices > 0) & (quotes > 0) & (strikes > 0)
            fits = (prices > 3 * quotes) & (prices > strikes / 2) & (prices < 2 * strikes)
            found += [(at,)] * bool(rows.any() and fits[rows].mean() >= 0.8)
    return found


def forward_columns(reading: Reading) -> list[tuple[int, ...]]:
    """Those that lie near the strikes, as a forward rate of interest does not."""
    table, strikes = reading.table, reading.numbers("strike")
    found: list[tuple[int, ...]] = []
    for at, heading in enumerate(table.headings):
        if parsed(heading).name in FORWARDS and at not in reading.used:
            prices = table.cells(at, ANY_NUMBER).numbers
            rows = (prices > 0) & (strikes > 0)
            found += [(at,)] * bool(rows.any() and 0.5 < np.median(strikes[rows] / prices[rows]) < 2)
    return found


def holds_only_kinds(reading: Reading, at: int) -> bool:
    column = reading.table.sheet.columns[at]
    if at in reading.used or not is_text(column):
        return False
    words = {word.strip().lower() for word in pc.unique(column[:1000].drop_null()).to_pylist()} - {""}
    return bool(words) and (words <= {"call", "put", "calls", "puts", "ce", "pe"} or words == {"c", "p"})


def is_date(value: Any) -> bool:
    return isinstance(value, str | date) and day_or_instant(value) is not None
