"""Which entry of a market table serves a row: the one with its names, on its date."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import CaseError
from bspipe.cases.keys import Key
from bspipe.cases.times import day_or_instant
from bspipe.cases.values import is_absent, parse_value
from bspipe.pricing.reading import Coded

NO_NAME, NO_DATE = -1, -2  # in place of an entry
_DAYS = 4_000_000  # above every day number


@dataclass(frozen=True)
class Labels:
    """Row i is called `texts[codes[i]]`. A blank is the empty text."""

    codes: np.ndarray
    texts: pa.Array

    def take(self, index: np.ndarray) -> "Labels":
        return Labels(self.codes[index], self.texts)

    def of(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())


def coded(column: np.ndarray | Coded) -> Coded:
    if isinstance(column, Coded):
        return column
    values, codes = np.unique(column, return_inverse=True)
    return Coded(codes, values.tolist())


def labels_of(column: Any, key: Key | None = None) -> Labels:
    """A key's values match however they are spelt: 100 and 100.0, or 12M and 1Y."""
    if key is not None:
        column = coded(column)
        column = pa.array([_spelt(key, value) for value in column.values], pa.string()).take(column.codes)
    elif isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    encoded = pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null("")).dictionary_encode()
    return Labels(encoded.indices.to_numpy(), encoded.dictionary)


def _spelt(key: Key, raw: Any) -> str:
    try:
        value = "" if is_absent(raw) else parse_value(key, raw)
    except CaseError:
        value = raw
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def dates_of(column: np.ndarray | Coded) -> np.ndarray:
    """Day numbers, with NaN for what is no date."""
    column = coded(column)
    return np.array([day.toordinal() if (day := day_or_instant(raw)) else np.nan for raw in column.values])[
        column.codes
    ]


def day_text(day: float) -> str:
    return date.fromordinal(int(day)).isoformat()


class Index:
    """`entries[line]` is each line's entry. A table of one date is not `dated`: it serves every valuation date."""

    def __init__(self, labels: Mapping[str, Labels], days: np.ndarray | None, size: int) -> None:
        self.by, labels = list(labels), {name: loosely(own) for name, own in labels.items()}
        self.days = np.zeros(0) if days is None else np.unique(days[~np.isnan(days)])
        self.dated = len(self.days) > 1
        self._texts = {name: own.texts for name, own in labels.items()}
        self._groups: dict[str, np.ndarray] = {}
        group = np.zeros(size, np.int64)
        for name, own in labels.items():
            self._groups[name], group = np.unique(group * len(own.texts) + own.codes, return_inverse=True)
        day = np.nan_to_num(days).astype(np.int64) if self.dated and days is not None else 0
        self.orphans = np.full(size, self.dated) & (day == 0)  # the lines that no row can match
        for own in labels.values():
            self.orphans |= np.asarray(pc.equal(own.texts, ""))[own.codes]
        self._marks, self.entries = np.unique(group * _DAYS + day, return_inverse=True)

    def __len__(self) -> int:
        return len(self._marks)

    def look_up(self, labels: Mapping[str, Labels], days: np.ndarray) -> np.ndarray:
        """Each row's entry, or NO_NAME or NO_DATE."""
        group = np.zeros(len(days), np.int64)
        for name, texts in self._texts.items():
            wanted = loosely(labels[name])
            places = pc.if_else(pc.equal(wanted.texts, ""), -1, pc.index_in(wanted.texts, texts).fill_null(-1))
            own = places.to_numpy()[wanted.codes]
            group = np.where((group >= 0) & (own >= 0), _search(self._groups[name], group * len(texts) + own), -1)
        entries = _search(
            self._marks, group * _DAYS + (np.nan_to_num(days, nan=1).astype(np.int64) if self.dated else 0)
        )
        return np.where(group < 0, NO_NAME, np.where(entries < 0, NO_DATE, entries)).astype(np.int32)

    def near_misses(self, labels: Mapping[str, Labels]) -> list[tuple[str, str]]:
        """The table's names that no row has, each with a row's that differs only in punctuation or spaces."""
        found: list[tuple[str, str]] = []
        for name, texts in self._texts.items():
            wanted = loosely(labels[name]).texts
            unused = texts.filter(pc.and_(pc.invert(pc.is_in(texts, wanted)), pc.not_equal(_bare(texts), "")))
            places = pc.index_in(_bare(unused), _bare(wanted))
            near = unused.filter(pc.is_valid(places))
            found += zip(near.to_pylist(), wanted.take(places.drop_null()).to_pylist(), strict=True)
        return found


def _search(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


def loosely(labels: Labels) -> Labels:
    """Letter case, full-width forms and invisible marks aside, and without the .0 that a spreadsheet gives a number."""
    texts = pc.replace_substring_regex(pc.utf8_normalize(labels.texts, "NFKC"), r"[\p{Cf}\x00]", "")
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(texts))
    texts = pc.replace_substring_regex(texts, r"^(\d+)\.0$", r"\1").dictionary_encode()
    return Labels(texts.indices.to_numpy()[labels.codes], texts.dictionary)


def _bare(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"[^\pL\pN]", "")
