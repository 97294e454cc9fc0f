"""Option symbols and descriptions, which give a kind, a strike and a maturity in one cell."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.inputs.cells import Cells
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.spelling import full_year, month_number

_KIND = r"(?P<kind>CALL|PUT|CE|PE|C|P)"
_STRIKE = r"\$?(?P<strike>\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+(?:[.D]\d+)?|\.\d+)"
_MONTH = r"(?P<month>JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}"
_YEAR = r"(?P<year>20\d\d|\d\d)"
_PACKED = r"(?P<year>\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)"
_DATES = (
    r"(?P<year>20\d\d)-?(?P<month>[01]\d)-?(?P<day>[0-3]\d)",
    rf"(?P<month>\d\d?)/(?P<day>\d\d?)/{_YEAR}",
    rf"(?P<day>\d\d?)[ -]?{_MONTH}[ -]?'?{_YEAR}",
    rf"{_MONTH}\.?[ -]?(?P<day>\d\d?)(?:,? '?|['-]){_YEAR}",
)
_START, _END, _GAP = r"(?:^|[^\d/.,])", r"(?:$|[^\w./,])", r"[ _-]+"
_OCC = rf"{_PACKED} ?{_KIND} ?(?P<strike>\d{{8}})(?:\D|$)"  # its strike is in thousandths
# In older exchange files a letter is both the month and the kind: A to L for calls, and M to X for puts.
_LETTERED = rf"\([A-Z]+[1-9]?(?P<year>\d\d)(?P<day>[0-3]\d)(?P<month>[A-X]){_STRIKE}(?:-\w)?\)"
_FORMS = (
    _OCC,
    _LETTERED,
    rf"[A-Z]_(?P<month>[01]\d)(?P<day>[0-3]\d)(?P<year>\d\d){_KIND}{_STRIKE}{_END}",
    rf"{_PACKED}{_KIND}{_STRIKE}{_END}",
    rf"{_START}{_PACKED}{_GAP}{_STRIKE}{_GAP}{_KIND}\b",
    *(rf"{_START}{date}{_GAP}{_STRIKE}(?:{_GAP})?{_KIND}\b" for date in _DATES),
    *(rf"{_START}{date}(?:{_GAP})?{_KIND}(?:{_GAP})?{_STRIKE}{_END}" for date in _DATES),
    *(rf"\b{_KIND} .*\${_STRIKE} (?:.* )?{date}{_END}" for date in _DATES),
    *(rf" {_STRIKE} ?{_KIND} (?:EXP\S* )?{date}{_END}" for date in _DATES),
)
_SAMPLE = 300


@dataclass
class Contracts:
    """A cell that is no option's symbol is blank in each of `cells`. `roots` are the underlyings that they name."""

    cells: dict[str, Cells]
    roots: list[str]

    @property
    def found(self) -> np.ndarray:
        return self.cells["kind"].codes > 0


def count_symbols(column: pa.ChunkedArray) -> int:
    """Among a sample of the cells."""
    if not is_text(column) and not pa.types.is_dictionary(column.type):
        return 0
    sample = column.take(np.unique(np.linspace(0, len(column) - 1, _SAMPLE).astype(int))).cast(pa.string())
    if not pc.any(pc.match_substring_regex(sample, r"\d.*[CPcp]|[CPcp].*\d|\d[A-X]\d.*\)")).as_py():
        return 0
    return int(read_symbols(sample).found.sum())


def read_symbols(column: pa.ChunkedArray) -> Contracts:
    encoded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    texts = pc.replace_substring_regex(pc.utf8_upper(encoded.dictionary), r"[\s\x{a0}]+", " ")
    kinds, days, strikes = np.full(len(texts), -1), np.full(len(texts), -1), np.full(len(texts), np.nan)
    dates: list[str] = []
    for form in _FORMS:
        waiting = np.flatnonzero(kinds < 0)
        parts = pc.extract_regex(texts.take(waiting), form)
        matched, parts = waiting[as_mask(parts.is_valid())], parts.drop_null()
        if not len(matched):
            continue
        puts = pc.greater(parts.field("month"), "L") if form == _LETTERED else pc.starts_with(parts.field("kind"), "P")
        kinds[matched] = as_mask(puts)
        digits = pc.replace_substring(pc.replace_substring(parts.field("strike"), ",", ""), "D", ".")
        strikes[matched] = np.asarray(digits.cast(pa.float64())) / (1000 if form == _OCC else 1)
        written = pc.binary_join_element_wise(*map(parts.field, ("year", "month", "day")), " ").dictionary_encode()
        days[matched] = len(dates) + np.asarray(written.indices)
        dates += _iso_dates([text.split() for text in written.dictionary.to_pylist()], "/(?P<day>" in form)
    roots = pc.extract_regex(texts.filter(kinds >= 0), r"^\W*(?:O:)?(?P<root>[A-Z]+)").drop_null().field("root")
    rows = np.asarray(encoded.indices)
    cells = {
        "kind": Cells.of_values(kinds[rows], ["call", "put"]),
        "strike": Cells.of_numbers(strikes[rows]),
        "maturity": Cells.of_values(days[rows], dates),
    }
    return Contracts(cells, [root for root in pc.unique(roots).to_pylist() if root not in ("CALL", "PUT")])


def _iso_dates(dates: list[list[str]], slashed: bool) -> list[str]:
    """A symbol's date with slashes is month first the world over, unless one of them cannot be."""
    if slashed and any(int(month) > 12 for _, month, _ in dates):
        dates = [[year, day, month] for year, month, day in dates]
    return [f"{full_year(int(year))}-{_month(month):02}-{int(day):02}" for year, month, day in dates]


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return month_number(text) if text[1:] else (ord(text) - ord("A")) % 12 + 1
