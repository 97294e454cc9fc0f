"""Values and cases as a config or a command line gives them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.cases.keys import Key
from bspipe.inputs.cells import SCALARS, Cells, as_typed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import exact_key
from bspipe.inputs.sheets import Sheet
from bspipe.inputs.spelling import Habits, is_nothing, respelt
from bspipe.inputs.tables import Table
from bspipe.pricing.vocabulary import KEYS

LEVELS = ("strike", "lower_barrier", "upper_barrier", "trigger")


def typed(name: str, raw: Any) -> Any:
    """A config's value as its key reads it. A config has decimal points, and nothing to settle a date's order."""
    return _typed(KEYS[name], raw)


def _typed(key: Key, raw: Any) -> Any:
    if isinstance(raw, list) and key.type == "times":
        return [typed("maturity", entry) for entry in raw]
    if isinstance(raw, Mapping) and isinstance(raw.get("times"), list):
        return {**raw, "times": typed("exercise_times", raw["times"])}
    if not isinstance(raw, str) or (is_nothing(raw) and raw.strip().lower() not in ("", "null")):
        return raw
    return respelt(key, raw, Habits({"."} if "," not in raw else set()))


def levels_in_percent(written: Mapping[str, Any], spots: list[Any]) -> list[str]:
    """The faults of a `strike: 105%`, which is 1.05, where the spot is not 1."""
    names = [
        name
        for name, raw in written.items()
        if exact_key(name) in LEVELS
        and any(str(each).endswith("%") for each in (raw if isinstance(raw, list) else [raw]))
    ]
    if all(spot is None or as_typed(np.array(_number(spot))) == 1 for spot in spots):
        return []
    remedy = "write the amount, or in a study sweep it as {of: spot, scale: [...]}"
    return [f"{name} is in percent, which is not taken as a share of the spot here: {remedy}" for name in names]


class InlineTable(Table):
    """The list of mappings under `cases`."""

    def __init__(self, rows: list[Any]) -> None:
        if not rows or not all(isinstance(row, Mapping) for row in rows):
            raise ConfigError("must be a file name, or a list of mappings such as {spot: 100, strike: 90}")
        if faults := [f"case {at}: {fault}" for at, row in enumerate(rows, 1) for fault in _splinters(row)]:
            raise ConfigError(*faults)
        spellings = {heading: exact_key(heading) or str(heading) for row in rows for heading in row}
        named = [{spellings[heading]: value for heading, value in row.items()} for row in rows]
        if any(len(new) < len(old) for new, old in zip(named, rows, strict=True)):
            raise ConfigError("a row has a duplicate key, in two spellings: keep one")
        headings = list(dict.fromkeys(spellings.values()))
        self.values = [[row.get(heading) for row in named] for heading in headings]
        texts = [[None if cell is None else str(cell) for cell in cells] for cells in self.values]
        columns = [pa.chunked_array([cells], pa.string()) for cells in texts]
        super().__init__(Sheet(headings, columns, np.arange(len(rows)) + 1), "case")

    def cells(self, at: int, key: Key, dates: str | None = None) -> Cells:
        values = [_typed(key, value) for value in self.values[at]]
        numbers = np.array([_number(value) if key.type in SCALARS else np.nan for value in values])
        worded = np.isnan(numbers) & [value is not None for value in values]
        cells = Cells.of_values(np.where(worded, np.arange(len(values)), -1), values)
        cells.numbers, cells.signed = numbers, ~np.isnan(numbers) & [str(value).endswith("%") for value in values]
        return cells


def _number(value: Any) -> float:
    try:
        return float(re.sub(r"\s*%$", "e-2", str(value)))
    except ValueError:
        return np.nan


def _splinters(row: Mapping[Any, Any]) -> list[str]:
    """YAML ends an entry at any comma, and sees no key in `strike:110`. What is left over is a key with no value."""
    faults, entries = [], list(row.items())
    for (before, value), (heading, own) in zip([(None, None), *entries], entries, strict=False):
        if own is not None:
            continue
        if before is not None and re.match(r"[-+]?[\d.]", str(heading)):
            faults.append(
                f"the comma in {before}: {value},{heading} ends the entry: write a number with no comma, "
                "and a list in [brackets]"
            )
        elif parts := re.fullmatch(r"(\w+)(?: ?[:=] ?| (?=[-\d]))(.+)", str(heading)):
            faults.append(f"{heading} needs a colon and a space: write {parts[1]}: {parts[2]}")
    return faults
