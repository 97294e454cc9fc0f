"""One value, as a person or a program gave it, becomes the one form that its key takes."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from bspipe.cases.conventions import OTHER_SPELLINGS, calendars
from bspipe.cases.errors import CaseError, did_you_mean, listed
from bspipe.cases.formula import parse_formula
from bspipe.cases.keys import Key
from bspipe.cases.times import UNIT_WORDS, Schedule, Tenor, Time, day_or_instant, period, tenor

_BOOLEANS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
MOST_SCHEDULED = 100_000
_RULE_WORDS = ("count", "every", "from", "to")
_RULE_FIELD = re.compile(r"""["']?\b(count|every|from|to)\b["']?\s*[:=]?""", re.IGNORECASE)
_INNER_SPACE = re.compile(rf"(?<=\d) +(?=(?:{UNIT_WORDS})\b)", re.IGNORECASE)


def is_absent(raw: object) -> bool:
    """None, NaN, an empty cell, or one of the nulls of pandas."""
    if isinstance(raw, float | np.floating):
        return math.isnan(raw)
    if isinstance(raw, str):
        return not raw.strip()
    if isinstance(raw, np.datetime64):
        return bool(np.isnat(raw))
    return raw is None or type(raw).__name__ in ("NAType", "NaTType")


def parse_value(key: Key, raw: Any) -> Any:
    """A float, int, bool, str, date or Tenor; a list or list of lists of them; a Schedule; or `{times, values}`.

    Text is read too: `1e-4`, `25%`, an ISO date, `3M`, a list as `0.5; 1` or `[0.5, 1]`, a curve as
    `0.5: 0.02; 1: 0.03` or JSON, a matrix as JSON. Raises CaseError.
    """
    match key.type:
        case "number":
            length = tenor(raw) if key.unit == "years" else None
            return _number(key, length.years if length else raw)
        case "integer":
            return _integer(key, raw)
        case "choice":
            return _choice(key, raw)
        case "boolean":
            return _boolean(key, raw)
        case "date":
            return day_or_instant(raw) or _refuse(key, raw, "must be a date such as 2026-03-31")
        case "calendar":
            return _calendar(key, raw)
        case "time":
            return _time(key, raw)
        case "times":
            return _schedule(key, raw) or [_time(key, entry) for entry in _entries(key, raw)]
        case "numbers":
            return [_number(key, entry) for entry in _entries(key, raw)]
        case "curve":
            return _curve(key, raw)
        case "matrix":
            return _matrix(key, raw)
        case "surface":
            return _surface(key, raw)
        case "free":
            return _free(key, raw)


def acceptable(key: Key, numbers: np.ndarray) -> np.ndarray:
    """Which of a whole column of numbers `parse_value` would take."""
    good = np.isfinite(numbers) & (numbers >= key.minimum) & (numbers <= key.maximum)
    if key.positive:
        good &= numbers > 0
    if key.type == "integer":
        good &= numbers == np.floor(numbers)
    return good


def out_of_bounds(key: Key, numbers: np.ndarray) -> Iterator[tuple[int, str]]:
    """The positions, along the first axis, of the cases with a number that the key refuses, and why."""
    numbers = numbers.reshape(len(numbers), -1)
    wrong = ~acceptable(key, numbers) & ~np.isnan(numbers)
    for position in np.flatnonzero(wrong.any(axis=1)).tolist():
        try:
            _number(key, numbers[position][wrong[position]][0].item())
        except CaseError as error:
            yield position, str(error)


def _refuse(key: Key, raw: object, rule: str) -> Any:
    shown = repr(raw) if isinstance(raw, str) else str(raw)
    raise CaseError(f"{key.name} {rule}, not {shown if len(shown) <= 60 else shown[:57] + '...'}")


def _float(raw: Any) -> float | None:
    if isinstance(raw, bool | np.bool_ | np.timedelta64):
        return None
    try:
        if isinstance(raw, str) and (text := raw.strip()).endswith("%"):
            # Shifting the exponent gives exactly the float that 0.07 does; dividing 7 by 100 need not.
            return float(text[:-1]) / 100 if "e" in text.lower() else float(text[:-1].rstrip() + "e-2")
        return float(raw)
    except (TypeError, ValueError, OverflowError):
        return None


def _number(key: Key, raw: Any, expected: str = "a number") -> float:
    value = _float(raw)
    if value is None or not math.isfinite(value):
        return _refuse(key, raw, f"must be {expected}")
    if key.positive and value <= 0:
        return _refuse(key, raw, "must be above 0")
    if value < key.minimum:
        hint = f" ({key.hint})" if key.hint and key.minimum < 0 else ""
        return _refuse(key, raw, f"must be at least {key.minimum:,.15g}{hint}")
    if value > key.maximum:
        return _refuse(key, raw, f"must be at most {key.maximum:,.16g}" + (f" ({key.hint})" if key.hint else ""))
    return value


def _integer(key: Key, raw: Any) -> int:
    value = _number(key, raw, "a whole number")
    return int(value) if value.is_integer() else _refuse(key, raw, "must be a whole number")


def _choice(key: Key, raw: Any) -> str:
    word = str(raw).strip().lower().replace("-", "_").replace(" ", "_")
    if word in key.choices:
        return word
    if named := [name for name in key.choices if name.lower().replace("-", "_") == word]:  # a user's solver
        return named[0]
    if (usual := OTHER_SPELLINGS.get(re.sub(r"[\W_]", "", word), "")) in key.choices:
        return usual
    return _refuse(key, raw, f"must be {listed(key.choices)}{did_you_mean(word[:40], key.choices)}")


def _free(key: Key, raw: Any) -> bool | float | str | list[float]:
    """A setting of a user's solver is what it looks like. In place of one of our choices, it is text."""
    if isinstance(raw, Mapping) or (key.choices and isinstance(raw, list | tuple)):
        return _refuse(key, raw, "must be text" if key.choices else "must be a number, text or a list of numbers")
    if isinstance(raw, list | tuple | np.ndarray):
        return [_number(key, entry, "one value, or a list of numbers") for entry in raw]
    text = str(raw).strip()
    if key.choices:
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return number if (number := _float(raw)) is not None and math.isfinite(number) else text


def _boolean(key: Key, raw: Any) -> bool:
    value = _BOOLEANS.get(str(raw).strip().lower().removesuffix(".0"))
    return _refuse(key, raw, "must be true or false") if value is None else value


def _calendar(key: Key, raw: Any) -> str:
    name, known = re.sub(r"[\s_-]", "", str(raw).upper()), calendars()
    if name in known:
        return name
    hint = did_you_mean(name[:40], map(str.lower, known))
    return _refuse(key, raw, f"must name an exchange, such as NYSE, LSE, XETR or JPX{hint}")


def _time(key: Key, raw: Any) -> Time:
    if isinstance(raw, timedelta | np.timedelta64):
        raw = Tenor(
            float(raw / np.timedelta64(1, "D") if isinstance(raw, np.timedelta64) else raw / timedelta(1)), "days"
        )
    if found := day_or_instant(raw) or tenor(raw):
        if isinstance(found, Tenor):
            _number(key, found.years)
        return found
    return _number(key, raw, "a number of years, a tenor such as 3M or a date such as 2026-03-31")


def _schedule(key: Key, raw: Any) -> Schedule | None:
    """None if the value is a list, and no rule."""
    fields = raw
    if isinstance(raw, str) and _RULE_FIELD.match(text := raw.strip(" {}")):
        parts = _RULE_FIELD.split(text)[1:]
        fields = {name.lower(): value.strip(" ,;'\"") for name, value in zip(parts[::2], parts[1::2], strict=True)}
    if not isinstance(fields, Mapping):
        return raw if isinstance(raw, Schedule) else None
    fields = {name: value for name, value in fields.items() if not is_absent(value)}
    if set(fields) - set(_RULE_WORDS) or ("count" in fields) == ("every" in fields):
        return _refuse(key, raw, "must be a list, {count: 12} or {every: 1M}; the last two may have from and to")
    start, stop = (
        _time(replace(key, name=f"{key.name} {end}"), fields[end]) if end in fields else None for end in ("from", "to")
    )
    if "count" in fields:
        count = _integer(Key(f"{key.name} count", "integer", "", minimum=1, maximum=MOST_SCHEDULED), fields["count"])
        return Schedule(count, None, start, stop)
    step, every = Key(f"{key.name} every", "number", "", positive=True, maximum=key.maximum), period(fields["every"])
    years = _number(step, every.years if every else fields["every"], "a tenor such as 1M, business_day, or years")
    return Schedule(None, every or years, start, stop)


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _entries(key: Key, raw: Any) -> list[Any]:
    if isinstance(raw, str):
        text = re.sub(r"\s+%", "%", raw.strip().strip("[]()"))
        text = re.sub(r"(?<=-\d\d) (?=\d\d:\d\d)", "T", _INNER_SPACE.sub("", text))  # `1 Mo` is one entry
        separators = r"[;|]" if re.search(r"[;|]", text) else r"[,\s]"
        return [entry.strip(" '\"") for entry in re.split(separators, text) if entry.strip()]
    if isinstance(raw, Mapping):
        return _refuse(key, raw, "must be a list")
    return list(raw) if hasattr(raw, "__iter__") and getattr(raw, "ndim", 1) > 0 else [raw]


def _curve(key: Key, raw: Any) -> dict[str, list[Any]]:
    curve = raw
    if isinstance(raw, str) and raw.lstrip().startswith("{"):
        curve = _json(raw)
    elif isinstance(raw, str):
        pairs = [
            entry.rsplit(":", 1)
            for entry in re.split(r"[;|]" if re.search(r"[;|]", raw) else ",", raw)
            if entry.strip()
        ]
        if all(len(pair) == 2 for pair in pairs):
            curve = {"times": [pair[0] for pair in pairs], "values": [pair[1] for pair in pairs]}
    if not isinstance(curve, Mapping) or set(curve) != {"times", "values"}:
        return _refuse(key, raw, "must be {times: [...], values: [...]}, or text such as '0.5: 0.02; 1: 0.03'")
    time_key = Key(f"{key.name} times", "time", "", minimum=-1000, maximum=1000)
    times = [_time(time_key, entry) for entry in _entries(key, curve["times"])]
    values = [_number(key, entry) for entry in _entries(key, curve["values"])]
    if not times or len(times) != len(values):
        raise CaseError(
            f"{key.name} has {len(times)} times and {len(values)} values: give as many of each, at least one"
        )
    if not all(_may_precede(*pair) for pair in pairwise(times)):
        return _refuse(key, ", ".join(map(str, times)), "times must increase")
    return {"times": times, "values": values}


def _may_precede(first: Time, second: Time) -> bool:
    """Times of different kinds are compared once the valuation date is known."""
    if isinstance(first, Tenor) and isinstance(second, Tenor):
        return first.unit != second.unit or first.count < second.count
    return not (type(first) is type(second) and type(first) in (float, date) and first >= second)  # type: ignore[operator]


def _matrix(key: Key, raw: Any) -> list[list[float]]:
    rows = (_json(raw) or raw.split("|")) if isinstance(raw, str) else raw
    matrix = [[_number(key, entry) for entry in _entries(key, row)] for row in _entries(key, rows)]
    if not matrix or any(len(row) != len(matrix) for row in matrix):
        return _refuse(key, raw, "must be a square matrix such as [[1, 0.5], [0.5, 1]]")
    return matrix


def _surface(key: Key, raw: Any) -> str:
    """A formula with single spaces, or a table as JSON."""
    table = _json(raw) if isinstance(raw, str) and raw.lstrip().startswith("{") else raw
    if table is raw and not isinstance(raw, Mapping):
        if _float(raw) is not None or not isinstance(raw, str):
            return repr(_number(key, raw, "a formula in spot and time, or {times, spots, values}"))
        try:
            parse_formula(text := " ".join(raw.split()))
        except CaseError as error:
            raise CaseError(f"{key.name}: {error}") from None
        return text
    if not isinstance(table, Mapping) or set(table) != {"times", "spots", "values"}:
        return _refuse(key, raw, "must be {times: [...], spots: [...], values: [[...], ...]}, with a row for each time")
    found: dict[str, list[Any]] = {}
    for name, unit in (("times", "years"), ("spots", "")):
        axis = Key(f"{key.name} {name}", "number", "", unit, minimum=0)
        found[name] = [parse_value(axis, entry) for entry in _entries(axis, table[name])]
        if not found[name] or any(first >= second for first, second in pairwise(found[name])):
            return _refuse(axis, table[name], "must increase, and not be empty")
    found["values"] = [[_number(key, entry) for entry in _entries(key, row)] for row in _entries(key, table["values"])]
    rows, columns = len(found["times"]), len(found["spots"])
    if list(map(len, found["values"])) != [columns] * rows:
        raise CaseError(f"{key.name} values must be {rows} rows of {columns}: a row per time, and a number per spot")
    return json.dumps(found)
