"""A user's table of cases, from a file or from the config, as columns of keys and of extras."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import Habits, key_name, respelt, tidy
from bspipe.inputs.tables import open_table
from bspipe.pricing.columns import RESULT_COLUMNS
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import KEYS, misspelt_key

_RESERVED = frozenset({"case_id", "series", "level", "row_id", *RESULT_COLUMNS})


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
    table = open_table(path)
    keys, extras = _sort_columns(table.headings)
    columns = {name: table.cells(at, KEYS[name]).column() for name, at in keys.items()}
    return CaseTable(
        columns, {name: table.texts(at) for name, at in extras.items()}, table.lines, table.place, table.faults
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
