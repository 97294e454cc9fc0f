"""A user's table of cases, from a file or from the config, as columns of keys and of extras."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bspipe.cases.keys import MAX_YEARS
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sheets import MAX_ROWS, Sheet, read_delimited, read_workbook
from bspipe.inputs.spelling import Habits, habits_of, key_name, respelt, tidy
from bspipe.pricing.columns import RESULT_COLUMNS
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import KEYS, misspelt_key

_RESERVED = frozenset({"case_id", "series", "level", "row_id", *RESULT_COLUMNS})
_PLAIN_NUMBER = r"^(-?\d+(\.\d*)?([eE][-+]?\d+)?)?$"
_THREE_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}$"


@dataclass
class CaseTable:
    """A key's column is an array of numbers with NaN for blanks, or `Coded`. `place` and `lines` locate a row."""

    columns: dict[str, np.ndarray | Coded]
    extras: dict[str, pa.ChunkedArray]
    lines: np.ndarray
    place: str
    faults: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"


def read_case_table(path: Path) -> CaseTable:
    """The kind of file is told by its first bytes. Raises ConfigError."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise ConfigError(f"cannot be read ({error.strerror}): check the path") from None
    if start == b"\xd0\xcf\x11\xe0":
        raise ConfigError("is an old or protected Excel file: save it as .xlsx or CSV")
    sheet = {b"PAR1": _read_parquet, b"PK\x03\x04": read_workbook}.get(start, read_delimited)(path)
    if not len(sheet.lines):
        raise ConfigError("has a header but no rows")
    keys, extras = _sort_columns(sheet.headings)
    columns = _read_keys({name: sheet.columns[at] for name, at in keys.items()}, sheet)
    place = f"{path.name} {'row' if start == b'PAR1' else 'line'}"
    return CaseTable(
        columns, {name: _trimmed(sheet.columns[at]) for name, at in extras.items()}, sheet.lines, place, sheet.faults
    )


def inline_table(rows: list[Any]) -> CaseTable:
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise ConfigError("must be a file name, or a list of mappings such as {spot: 100, strike: 90}")
    spellings = {
        heading: name if (name := key_name(heading)) in KEYS else str(heading) for row in rows for heading in row
    }
    named = [{spellings[heading]: value for heading, value in row.items()} for row in rows]
    if any(len(new) < len(old) for new, old in zip(named, rows, strict=True)):
        raise ConfigError("a row has a duplicate key, in two spellings: keep one")
    headings = list(dict.fromkeys(spellings.values()))
    keys, extras = _sort_columns(headings)
    carried = {
        name: pa.chunked_array(
            [[None if (cell := row.get(headings[at])) is None else str(cell) for row in named]], pa.string()
        )
        for name, at in extras.items()
    }
    places = np.arange(len(rows))
    columns = {name: Coded(places, [typed(name, row.get(name)) for row in named]) for name in keys}
    return CaseTable(dict(columns), carried, places + 1, "case")


def typed(name: str, raw: Any) -> Any:
    """A config's value as its key reads it. A config has decimal points, and nothing to settle a date's order."""
    key = KEYS[name]
    if isinstance(raw, list) and key.type == "times":
        return [typed("maturity", entry) for entry in raw]
    if isinstance(raw, Mapping) and isinstance(raw.get("times"), list):
        return {**raw, "times": typed("exercise_times", raw["times"])}
    if not isinstance(raw, str) or tidy(raw).lower() in ("nan", "none", "na", "n/a", "-"):
        return raw
    return respelt(key, raw, Habits({"."} if "," not in raw else set()))


def _read_parquet(path: Path) -> Sheet:
    try:
        file = pq.ParquetFile(path)
        if file.metadata.num_rows > MAX_ROWS:
            raise ConfigError("is over the limit of 20 million rows: split it")
        table = file.read()
    except (pa.ArrowException, OSError):
        raise ConfigError("is not a whole Parquet file: write it again") from None
    kept = [at for at, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    return Sheet([table.column_names[at] for at in kept], [table[at] for at in kept], np.arange(len(table)) + 1)


def _sort_columns(headings: list[str]) -> tuple[dict[str, int], dict[str, int]]:
    """The places of the keys, and of the extra columns by the names that they are carried under."""
    keys: dict[str, int] = {}
    extras: dict[str, int] = {}
    faults = []
    squeezed = {name.replace("_", ""): name for name in KEYS}
    for at, heading in enumerate(headings):
        name = squeezed.get(key_name(heading).replace("_", ""), key_name(heading))
        shown = name if name in KEYS else f"input_{name}" if name in _RESERVED else tidy(heading) or f"column_{at + 1}"
        if shown in keys or shown in extras:
            faults.append(f"duplicate column {tidy(heading)}: keep one")
        elif name not in KEYS and name not in _RESERVED and (meant := misspelt_key(name)):
            faults.append(
                f"column {tidy(heading)} looks like the key {meant}: correct it, or give it a name unlike any key"
            )
        (keys if name in KEYS else extras)[shown] = at
    if faults:
        raise ConfigError(*faults)
    return keys, extras


def _is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not _is_text(column):
        return column
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(column, ""), None, column)


def _read_keys(columns: dict[str, pa.ChunkedArray], sheet: Sheet) -> dict[str, np.ndarray | Coded]:
    read: dict[str, np.ndarray | Coded] = {}
    texts: dict[str, Coded] = {}
    overall = Habits()
    for name, column in columns.items():
        column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        column = pc.utf8_trim_whitespace(column.fill_null("")) if _is_text(column) else column
        scalar = KEYS[name].type in ("number", "integer", "time")
        if not _is_text(column):
            if pa.types.is_float32(column.type):
                column = column.cast(pa.string()).cast(pa.float64())  # 0.2, not 0.200000003
            numeric = scalar and (pa.types.is_floating(column.type) or pa.types.is_integer(column.type))
            read[name] = column.cast(pa.float64(), safe=False).to_numpy() if numeric else _coded(column)
        elif scalar and (numbers := _plain_numbers(column, KEYS[name].type == "time")) is not None:
            read[name] = numbers
            overall.marks |= {"."} if pc.any(pc.match_substring_regex(column, r"\.\d*$")).as_py() else set()
        else:
            texts[name] = _coded(column)
    habits = {name: habits_of(KEYS[name], column.values) for name, column in texts.items()}
    for own in habits.values():
        overall |= own
    overall = overall.otherwise(Habits({sheet.mark} if sheet.mark else set()))
    faults = []
    for name, column in texts.items():
        cells, settled = [], habits[name].otherwise(overall)
        for code, cell in enumerate(column.values):
            try:
                cells.append(respelt(KEYS[name], cell, settled))
            except ConfigError as error:
                faults += error.at(f"line {sheet.lines[np.argmax(column.codes == code)]}, column {name}")
                break
        read[name] = Coded(column.codes, cells)
    if faults:
        raise ConfigError(*faults)
    return {name: read[name] for name in columns}


def _plain_numbers(column: pa.ChunkedArray, is_time: bool) -> np.ndarray | None:
    """The whole column at once, if no cell needs a second thought."""
    if not pc.all(pc.match_substring_regex(column, _PLAIN_NUMBER)).as_py():
        return None
    doubtful, pointed = (pc.sum(pc.match_substring_regex(column, form)).as_py() for form in (_THREE_DECIMALS, r"\."))
    if doubtful and doubtful == pointed:
        return None
    numbers = pc.if_else(pc.equal(column, ""), None, column).cast(pa.float64()).to_numpy()
    return None if is_time and (numbers > MAX_YEARS).any() else numbers  # dates, as YYYYMMDD or Excel's serial


def _coded(column: pa.ChunkedArray) -> Coded:
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        return Coded(np.arange(len(column)), column.to_pylist())
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return Coded(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())
