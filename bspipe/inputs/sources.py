"""Where a user says that a key is: a file, its sheet, and the entries of `columns`."""

import json
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bspipe.cases.errors import did_you_mean, listed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.pricing.vocabulary import KEYS

FRACTIONS = {"decimal": 1.0, "percent": 100.0, "basis_points": 10_000.0}
SPANS = {"years": 1.0, "months": 12.0, "weeks": 365 / 7, "days": 365.0, "business_days": 252.0, "hours": 8760.0}
COUNTS = tuple(SPANS)[1:]  # whose numbers may be as large as a date's serial number
UNITS = (*FRACTIONS, *SPANS, "spot")
DATE_ORDERS = {"day_first": "dm", "month_first": "md", "year_first": "ymd"}
SOURCE_FIELDS = ("column", "unit", "scale", "dates")


@dataclass(frozen=True)
class Source:
    """Two headers stand for their mean, and none for the column that the key has anyway."""

    headers: tuple[str, ...] = ()
    unit: str | None = None
    scale: float | None = None
    dates: str | None = None

    def as_yaml(self) -> str:
        names = [
            name if re.fullmatch(r"[A-Za-z][\w .-]*", name) else json.dumps(name, ensure_ascii=False)
            for name in self.headers
        ]
        column = f"[{', '.join(names)}]" if names[1:] else "".join(names)
        fields = {
            "column": column,
            "unit": self.unit,
            "scale": self.scale and f"{self.scale:.12g}",
            "dates": self.dates,
        }
        given = {name: value for name, value in fields.items() if value}
        if list(given) == ["column"] and not names[1:]:
            return column
        return "{" + ", ".join(f"{name}: {value}" for name, value in given.items()) + "}"


Sources = Mapping[str, Source | None]


def in_words(unit: str) -> str:
    return "as decimals" if unit == "decimal" else f"in {unit.replace('_', ' ')}"


def find_file(name: str, folders: list[Path]) -> Path:
    written = Path(name.strip()).expanduser()
    paths = [folder / each for each in (written, str(written).replace("\\", "/")) for folder in folders]
    if not (path := next((path for path in paths if path.is_file()), None)):
        raise ConfigError("no such file beside the config or in the working directory")
    return path


def read_sources(raw: Any, allowed: Collection[str]) -> dict[str, Source | None]:
    """The mapping under `columns`. None stands for a key whose header is not to be recognised."""
    if raw is not None and not isinstance(raw, Mapping):
        raise ConfigError("columns must be a mapping such as {volatility: IV}")
    sources: dict[str, Source | None] = {}
    faults = []
    for heading, entry in (raw or {}).items():
        name = key_name(heading)
        try:
            if name not in allowed:
                turned = isinstance(entry, str) and key_name(entry) in allowed
                raise ConfigError(
                    f"the key comes first, then your header: write {entry}: {heading}"
                    if turned
                    else f"is not a key{did_you_mean(name, allowed)}"
                )
            if name in sources:
                raise ConfigError("is given twice: keep one")
            sources[name] = None if entry is None else _source(name, entry)
        except ConfigError as error:
            faults += error.at(f"columns: {heading}")
    if faults:
        raise ConfigError(*faults)
    return sources


def _source(name: str, entry: Any) -> Source:
    fields = (
        {key_name(field): value for field, value in entry.items()} if isinstance(entry, Mapping) else {"column": entry}
    )
    if unknown := [field for field in fields if field not in SOURCE_FIELDS]:
        raise ConfigError(
            f"unknown field {unknown[0]}: use {listed(SOURCE_FIELDS)}, and put a header with a comma in quotes"
        )
    column = fields.get("column")
    headers = () if column is None else tuple(column) if isinstance(column, list | tuple) else (column,)
    if len(headers) > 2 or any(header is None or isinstance(header, list | Mapping) for header in headers):
        raise ConfigError("column must be one header, or two for their mean")
    source = Source(
        tuple(map(str, headers)),
        _word(fields, "unit", UNITS),
        _scale(fields.get("scale")),
        _word(fields, "dates", DATE_ORDERS),
    )
    kind = KEYS[name].type if name in KEYS else "choice" if name == "contract" else None
    if kind in ("choice", "boolean", "date", "matrix", "curve") and (source.unit or source.scale or headers[1:]):
        raise ConfigError("is not a number, so it takes one column, with no unit or scale")
    if kind in ("times", "numbers") and headers[1:]:
        raise ConfigError("is a list, so it takes one column")
    if kind and source.unit:
        fitting = list(SPANS if kind in ("time", "times") or KEYS[name].unit == "years" else FRACTIONS)
        fitting += ["spot"] if kind == "number" and KEYS[name].unit == "currency" and name != "spot" else []
        if source.unit not in fitting:
            raise ConfigError(f"its unit may be {listed(fitting)}, not {source.unit}")
    return source


def _word(fields: Mapping[str, Any], name: str, choices: Collection[str]) -> str | None:
    if fields.get(name) is None:
        return None
    if (word := key_name(fields[name])) not in choices:
        raise ConfigError(f"{name} must be {listed(choices)}{did_you_mean(word, choices)}, not {fields[name]}")
    return word


def _scale(raw: Any) -> float | None:
    try:
        if raw is not None and not (math.isfinite(float(raw)) and float(raw)):
            raise ValueError
    except (TypeError, ValueError):
        raise ConfigError(f"scale must be a number other than 0, such as 0.001, not {raw}") from None
    return None if raw is None else float(raw)
