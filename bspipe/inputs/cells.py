"""One column read for one key. Plain numbers are read all at once, and each distinct other cell once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import CaseError
from bspipe.cases.keys import MAX_YEARS, Key
from bspipe.cases.values import is_absent, parse_value
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.spelling import Habits, habits_of, respelt
from bspipe.pricing.reading import Coded

SCALARS = ("number", "integer", "time")
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+|(e0)?%)?$"
_THREE_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}%?$"
_NEEDS_HABITS = r",|\d\.\d{3}\b|(^|[^\d-])\d\d?[-/.]\d\d?[-/.]\d"


@dataclass
class Cells:
    """A row is a number, or `others[codes[row]]`: a word, a date, a list, or text for the key to refuse.

    `others[0]` is None, for a blank or a number, and any later None was a marker such as n/a. `signed` numbers were
    written with %, and are decimals now. `doubts` says, by code, why a cell could not be settled.
    """

    numbers: np.ndarray
    codes: np.ndarray
    signed: np.ndarray
    others: list[Any] = field(default_factory=lambda: [None])
    doubts: dict[int, str] = field(default_factory=dict)
    where: Callable[[int], str] = str

    @classmethod
    def of_numbers(cls, numbers: np.ndarray) -> "Cells":
        return cls(numbers, np.zeros(len(numbers), np.int32), np.zeros(len(numbers), bool))

    @classmethod
    def of_values(cls, codes: np.ndarray, values: list[Any]) -> "Cells":
        """A code of -1 is a blank."""
        return cls(
            np.full(len(codes), np.nan), (codes + 1).astype(np.int32), np.zeros(len(codes), bool), [None, *values]
        )

    def rows_where(self, test: Callable[[Any], bool]) -> np.ndarray:
        """The rows whose cell is no number, and passes."""
        return np.array([False, *map(test, self.others[1:])], bool)[self.codes]

    @property
    def filled(self) -> np.ndarray:
        return ~np.isnan(self.numbers) | self.rows_where(lambda value: not is_absent(value))

    @property
    def bare(self) -> np.ndarray:
        """The numbers that do not show their unit."""
        return self.numbers[np.isfinite(self.numbers) & ~self.signed]

    def understood(self, key: Key) -> np.ndarray:
        """The rows that hold the key's kind of value, whatever its size."""
        return ~np.isnan(self.numbers) | self.rows_where(lambda value: takes(key, value)) | self.in_doubt

    @property
    def in_doubt(self) -> np.ndarray:
        return np.isin(self.codes, list(self.doubts))

    def without(self, rows: np.ndarray) -> "Cells":
        return replace(
            self, numbers=np.where(rows, np.nan, self.numbers), codes=self.codes * ~rows, signed=self.signed & ~rows
        )

    def divided(self, divisor: float | np.ndarray, rows: np.ndarray | bool = True) -> "Cells":
        return replace(self, numbers=np.where(rows, as_typed(self.numbers / divisor), self.numbers))

    def column(self) -> np.ndarray | Coded:
        """As the keys read it. Raises ConfigError if a cell is ambiguous."""
        if self.doubts and (rows := np.flatnonzero(self.in_doubt)).size:
            raise ConfigError(f"{self.where(rows[0])}: {self.doubts[self.codes[rows[0]]]}")
        numeric = ~np.isnan(self.numbers)
        if not numeric.any():
            return Coded(self.codes, self.others)
        if not self.rows_where(lambda value: value is not None).any():
            return self.numbers
        values, places = np.unique(self.numbers[numeric], return_inverse=True)
        codes = self.codes.copy()
        codes[numeric] = len(self.others) + places
        return Coded(codes, [*self.others, *values.tolist()])


def takes(key: Key, value: Any) -> bool:
    try:
        return not is_absent(value) and parse_value(key, value) is not None
    except CaseError:
        return False


def as_typed(numbers: np.ndarray) -> np.ndarray:
    """To 15 digits, so that 8.1 / 100 is the very number that 0.081 is."""
    with np.errstate(all="ignore"):
        digits = 14 - np.floor(np.log10(np.abs(numbers)))
        scale = 10.0 ** np.clip(digits, 0, 22)
        return np.where((digits >= 0) & (digits <= 22), np.rint(numbers * scale) / scale, numbers)


def read_cells(column: pa.ChunkedArray, key: Key, habits: Callable[[Habits, bool], Habits]) -> Cells:
    """`habits` completes those that the column shows, and is told whether any cell depends on them."""
    column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    if not is_text(column):
        if (numbers := _stored_numbers(column)) is None or key.type not in (*SCALARS, "date"):
            return _stored_values(column)
        if key.type != "date" and not (key.type == "time" and (numbers > MAX_YEARS).any()):
            return Cells.of_numbers(numbers)
        distinct, places = np.unique(numbers, return_inverse=True)  # dates, as YYYYMMDD or a count of days or seconds
        column = pa.chunked_array([pa.array([_number_text(number) for number in distinct.tolist()]).take(places)])
    texts = pc.utf8_trim_whitespace(column.fill_null(""))
    cells, own = _plain_cells(texts, key)
    rest = np.flatnonzero(np.isnan(cells.numbers) & ~as_mask(pc.equal(texts, "")))
    if not len(rest):
        return cells
    encoded = (texts.take(rest) if len(rest) < len(texts) else texts).combine_chunks().dictionary_encode()
    written = encoded.dictionary.to_pylist()
    depends = key.type != "choice" and pc.any(pc.match_substring_regex(encoded.dictionary, _NEEDS_HABITS)).as_py()
    settled = habits(own | habits_of(key, written), depends)
    for code, cell in enumerate(written, 1):
        try:
            cells.others.append(respelt(key, cell, settled))
        except ConfigError as error:
            cells.others.append(cell)
            cells.doubts[code] = str(error)
    places = encoded.indices.to_numpy()
    cells.codes[rest] = places + 1
    if key.type in SCALARS:
        respelled = pc.utf8_ltrim(pa.array(cells.others[1:], pa.string()), "+")
        plain = as_mask(pc.match_substring_regex(respelled, _PLAIN))
        plain = plain & ~np.isin(np.arange(len(written)) + 1, list(cells.doubts))
        cells.numbers[rest] = _numbers(respelled, plain)[places]
        cells.signed[rest] = (plain & as_mask(pc.ends_with(respelled, "%")))[places]
        # What is left is few, however many numbers there were.
        kept = np.flatnonzero(np.r_[True, ~plain])
        renumbered = np.zeros(len(cells.others), np.int32)
        renumbered[kept] = np.arange(len(kept))
        cells.codes, cells.others = renumbered[cells.codes], [cells.others[code] for code in kept]
        cells.doubts = {int(renumbered[code]): doubt for code, doubt in cells.doubts.items()}
    return cells


def column_habits(column: pa.ChunkedArray, key: Key) -> Habits:
    if not is_text(column):
        return Habits()
    texts = pc.utf8_trim_whitespace(column.fill_null(""))
    cells, own = _plain_cells(texts, key)
    return own | habits_of(key, pc.unique(texts.filter(np.isnan(cells.numbers)))[:20_000].to_pylist())


def _plain_cells(texts: pa.ChunkedArray, key: Key) -> tuple[Cells, Habits]:
    """The numbers that need no second thought, and whether they prove the decimal point."""
    if key.type not in SCALARS:
        return Cells.of_numbers(np.full(len(texts), np.nan)), Habits()
    plain = as_mask(pc.match_substring_regex(texts, _PLAIN))
    pointed = plain & as_mask(pc.match_substring(texts, "."))
    doubtful = as_mask(pc.match_substring_regex(texts, _THREE_DECIMALS)) if pointed.any() else pointed
    proven = (pointed & ~doubtful).any()
    if not proven or (not plain.all() and pc.any(pc.match_substring(texts, ",")).as_py()):
        plain = plain & ~doubtful
    cells = Cells.of_numbers(_numbers(texts, plain))
    if key.type == "time":
        cells.numbers[cells.numbers > MAX_YEARS] = np.nan  # dates
    cells.signed = ~np.isnan(cells.numbers) & as_mask(pc.ends_with(texts, "%"))
    return cells, Habits({"."} if proven else set())


def _numbers(texts: pa.ChunkedArray | pa.Array, plain: np.ndarray) -> np.ndarray:
    texts = texts if plain.all() else pc.if_else(plain, texts, None)
    if pc.any(pc.ends_with(texts, "%")).as_py():
        texts = pc.replace_substring(pc.replace_substring(texts, "e0%", "%"), "%", "e-2")
    return np.asarray(texts.cast(pa.float64())).copy()


def _number_text(number: float) -> str:
    return (
        ""
        if number != number
        else f"{number:.0f}"
        if number.is_integer()
        else repr(number) + "e0" * ("e" not in repr(number))
    )


def _stored_numbers(column: pa.ChunkedArray) -> np.ndarray | None:
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # 0.2, not 0.200000003
    elif not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        return None
    return column.cast(pa.float64(), safe=False).to_numpy()


def _stored_values(column: pa.ChunkedArray) -> Cells:
    if pa.types.is_duration(column.type):
        return Cells.of_numbers(column.to_numpy() / np.timedelta64(365, "D"))
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string()).cast(pa.float64())
    if (
        pa.types.is_nested(column.type)
        or pa.types.is_null(column.type)
        or isinstance(column.type, pa.BaseExtensionType)
    ):
        return Cells.of_values(np.where(as_mask(column.is_null()), -1, np.arange(len(column))), column.to_pylist())
    encoded = column.combine_chunks().dictionary_encode()
    return Cells.of_values(encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist())
