"""Columns of raw values become batches. Each distinct value is read once; number columns are checked whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from bspipe.cases.batch import Curve, groups
from bspipe.cases.errors import CaseError
from bspipe.cases.keys import Key, with_volatility_as_a_scale
from bspipe.cases.times import Schedule, Tenor
from bspipe.cases.values import acceptable, is_absent, parse_value
from bspipe.pricing.moments import MOMENT, YEARS, in_unit, moments
from bspipe.pricing.timing import Timed, in_years
from bspipe.pricing.vocabulary import KEYS

_ALIKE = str | bool | Schedule  # values that all cases of a batch share
_SCALARS = ("number", "integer", "time", "date")


@dataclass(frozen=True)
class Coded:
    """A raw column whose row i is `values[codes[i]]`."""

    codes: np.ndarray
    values: list[Any]


@dataclass
class _Column:
    """`shape[row]` is 0 where the key is absent, and alike for values that can share a batch."""

    shape: np.ndarray
    numbers: np.ndarray | None = None
    codes: np.ndarray | None = None
    distinct: list[Any] = field(default_factory=list)

    def gather(self, rows: np.ndarray) -> Any:
        if self.numbers is not None:
            return self.numbers[rows]
        assert self.codes is not None
        first = self.distinct[self.codes[rows[0]]]
        if isinstance(first, _ALIKE):
            return first
        used, places = np.unique(self.codes[rows], return_inverse=True)
        return _stacked([self.distinct[code] for code in used])[places]


def _stacked(values: list[Any]) -> Any:
    """Arrays or curves of one shape, with a new first axis. If any holds moments, all do."""
    if isinstance(values[0], Curve):
        return Curve(_stacked([curve.times for curve in values]), _stacked([curve.values for curve in values]))
    if len(values) == 1:
        return values[0][None]
    if any(value.dtype == MOMENT for value in values):
        values = [value if value.dtype == MOMENT else in_unit(YEARS, value) for value in values]
    return np.array(values, values[0].dtype)


def read_cases(
    columns: Mapping[str, Any], shared: Mapping[str, Any], size: int, keys: Mapping[str, Key] = KEYS
) -> tuple[list[Timed], dict[int, list[str]]]:
    """Every row in exactly one batch, and the faults by row. A faulty value is left out of its batch.

    `shared` holds values for every row that has none of its own; a fault in one raises CaseError.
    """
    strict = keys.get("volatility")
    keys = with_volatility_as_a_scale(keys) if _names_cev(columns, shared) else keys
    constants = _read_shared(shared, keys)
    faults: dict[int, list[str]] = {}
    read = {name: _read_column(keys[name], raw, faults) for name, raw in columns.items()}
    batches = []
    for rows in groups(size, *(column.shape for column in read.values())):
        first = np.zeros(len(rows), np.intp)
        values: dict[str, Any] = {
            name: value if isinstance(value, _ALIKE) else value[None][first] for name, value in constants.items()
        }
        values |= {name: column.gather(rows) for name, column in read.items() if column.shape[rows[0]]}
        values |= {name: value.astype(np.int64) for name, value in values.items() if keys[name].type == "integer"}
        if strict and keys["volatility"] is not strict and "volatility" in values and values.get("model") != "cev":
            _read_numbers(strict, values["volatility"], faults, rows)
        batches += in_years(rows, values, faults)
    return batches, faults


def _names_cev(columns: Mapping[str, Any], shared: Mapping[str, Any]) -> bool:
    models = [shared.get("model"), *(distinct_values(columns["model"])[1] if "model" in columns else ())]
    return any(str(model).strip().lower() == "cev" for model in models)


def _read_shared(shared: Mapping[str, Any], keys: Mapping[str, Key]) -> dict[str, Any]:
    constants, faults = {}, []
    for name, raw in shared.items():
        if not is_absent(raw):
            try:
                constants[name] = _encode(parse_value(keys[name], raw))
            except CaseError as error:
                faults.append(str(error))
    if faults:
        raise CaseError("; ".join(faults))
    return constants


def _encode(value: Any) -> Any:
    """As an array or a curve. Dates and tenors stay moments until the valuation date is known."""
    if isinstance(value, _ALIKE):
        return value
    if isinstance(value, dict):
        return Curve(_encode(value["times"]), _encode(value["values"]))
    if isinstance(value, list):
        return moments(value) if any(isinstance(entry, date | Tenor) for entry in value) else np.array(value, float)
    return moments([value]).reshape(()) if isinstance(value, date | Tenor) else np.array(value, float)


def _read_column(key: Key, raw: Any, faults: dict[int, list[str]]) -> _Column:
    if key.type in _SCALARS and key.type != "date":
        if isinstance(raw, list) and set(map(type, raw)) <= {float, int}:
            raw = np.array(raw)
        if getattr(getattr(raw, "dtype", None), "kind", "O") in "fiu":
            return _read_numbers(key, np.array(raw, float), faults)
    codes, raws = distinct_values(raw)
    distinct: list[Any] = []
    messages = {}
    for code, entry in enumerate(raws):
        try:
            distinct.append(None if is_absent(entry) else parse_value(key, entry))
        except CaseError as error:
            distinct.append(None)
            messages[code] = str(error)
    if messages:
        for row in np.flatnonzero(np.isin(codes, list(messages))).tolist():
            faults.setdefault(row, []).append(messages[codes[row]])
    if key.type in _SCALARS:
        given = np.array([value is not None for value in distinct], bool)
        return _Column(given[codes], _encode([np.nan if value is None else value for value in distinct])[codes])
    distinct = [None if value is None else _encode(value) for value in distinct]
    shapes: dict[Any, int] = {None: 0}
    sizes = (getattr(value.values if isinstance(value, Curve) else value, "shape", value) for value in distinct)
    shape = np.array([shapes.setdefault(size, len(shapes)) for size in sizes], np.int32)
    return _Column(shape[codes], codes=codes, distinct=distinct)


def _read_numbers(
    key: Key, numbers: np.ndarray, faults: dict[int, list[str]], rows: np.ndarray | None = None
) -> _Column:
    good = acceptable(key, numbers)
    for row in np.flatnonzero(~good & ~np.isnan(numbers)).tolist():
        try:
            parse_value(key, numbers[row].item())
        except CaseError as error:
            faults.setdefault(row if rows is None else int(rows[row]), []).append(str(error))
    return _Column(good, numbers)


def distinct_values(raw: Any) -> tuple[np.ndarray, list[Any]]:
    """Each row's place among the distinct values, and those values."""
    if isinstance(raw, Coded):
        codes, values = distinct_values(raw.values)
        return codes[raw.codes], values
    if hasattr(raw, "factorize") and raw.dtype != object:
        try:
            codes, values = raw.factorize(use_na_sentinel=False)
            return codes, list(values)
        except (TypeError, NotImplementedError):  # a column of lists held by Arrow
            pass
    places: dict[Any, int] = {}
    values, found = [], []
    for entry in raw:
        mark = entry if isinstance(entry, str) or entry is None else _fingerprint(entry)
        code = places.setdefault(mark, len(values))
        if code == len(values):
            values.append(entry)
        found.append(code)
    return np.array(found, int), values


def _fingerprint(entry: Any) -> Any:
    if isinstance(entry, np.ndarray) and entry.dtype != object:
        return entry.dtype.str, entry.shape, entry.tobytes()
    if isinstance(entry, Mapping):
        return "mapping", *((name, _fingerprint(value)) for name, value in entry.items())
    if hasattr(entry, "__iter__") and not isinstance(entry, str) and getattr(entry, "ndim", 1) > 0:
        return "list", *map(_fingerprint, entry)
    return type(entry), repr(entry)
