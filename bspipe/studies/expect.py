"""A study's `expect`, read and checked. `analysis/expectations.py` judges it."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bspipe.cases.errors import CaseError, did_you_mean, listed
from bspipe.cases.keys import Key
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET
from bspipe.cases.values import parse_value
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.pricing.columns import RESULT_COLUMNS
from bspipe.pricing.vocabulary import KEYS

STATUSES = ("ok", "inaccurate", "unstable", "no_solution", "invalid", "failed")
VERDICTS = ("converging", "exact", "stalled", "erratic", "diverging")
LADDER_COLUMNS = ("verdict", "observed_order", "declared_order", "extrapolated", "error_estimate", "error", "value")
MEASURES = ("price", *GREEKS, "implied_volatility", "max_error", "boundary")
_ASSETS_GREEK = "|".join(rf"{name[:-1]}_\d+" for name in GREEKS_PER_ASSET)
_OF_A_LADDER = re.compile(rf"(?:({'|'.join(MEASURES)}|{_ASSETS_GREEK})_)?({'|'.join(LADDER_COLUMNS)})")
_FORMS = "give the values allowed, a bound on the absolute value, or {from, to}"


@dataclass(frozen=True)
class Expectation:
    """A column holds one of the `allowed` values, or lies from `low` to `high`; `absolute` if it was one bound.

    It is about one `series`, or about all but those `excepted`, which say something else of the column.
    """

    column: str
    series: str | None = None
    excepted: list[str] = field(default_factory=list)
    allowed: list[str] | None = None
    low: float | None = None
    high: float | None = None
    absolute: bool = False


def of_a_ladder(column: str) -> tuple[str, str] | None:
    """The measure, and the column of `orders`, that a name such as `delta_verdict` stands for."""
    return (match[1] or "price", match[2]) if (match := _OF_A_LADDER.fullmatch(column)) else None


def read_expectations(written: Mapping[str | None, Any], own_columns: Collection[str]) -> list[Expectation]:
    """`written` has the study's `expect` under None, and each series' under its name. Raises ConfigError."""
    found: list[Expectation] = []
    faults, said = [], set()
    for series, raw in written.items():
        where = "expect" if series is None else f"series {series}: expect"
        if raw is not None and not isinstance(raw, Mapping):
            faults.append(f"{where}: must be a mapping, such as {{status: ok, error: 1e-3}}")
            continue
        for heading, value in (raw or {}).items():
            try:
                column = _column(str(heading), own_columns)
                said.add((series, column))
                if value is not None or series is None:  # in a series, null lifts the study's
                    found.append(_expectation(Expectation(column, series), value))
            except CaseError as error:
                faults.append(f"{where}: {error}")
    if faults:
        raise ConfigError(*faults)
    return [
        replace(each, excepted=[name for name in written if name is not None and (name, each.column) in said])
        if each.series is None
        else each
        for each in found
    ]


def _names(own_columns: Collection[str]) -> Iterator[str]:
    yield from (*own_columns, *RESULT_COLUMNS, *LADDER_COLUMNS, *KEYS, "case_id", "series", "level")
    yield from (f"{measure}_{column}" for measure in MEASURES for column in LADDER_COLUMNS)
    yield from (f"{name}_difference" for name in RESULT_COLUMNS)


def _column(heading: str, own_columns: Collection[str]) -> str:
    names = list(_names(own_columns))
    for name in (heading, key_name(heading)):
        if name in names or of_a_ladder(name):
            return name
    hint = " (did you mean observed_order?)" if key_name(heading) == "order" else did_you_mean(heading, names)
    raise CaseError(f"{heading} is no column of the results or of a ladder{hint}")


def _number(column: str, raw: Any) -> float:
    return parse_value(Key(column, "number", ""), raw)


def _is_number(raw: Any) -> bool:
    try:
        return math.isfinite(_number("", raw))
    except CaseError:
        return False


def _choices(column: str) -> tuple[str, ...]:
    if column == "status":
        return STATUSES
    return VERDICTS if (ladder := of_a_ladder(column)) and ladder[1] == "verdict" else ()


def _expectation(about: Expectation, raw: Any) -> Expectation:
    column, entries = about.column, raw if isinstance(raw, list | tuple) else [raw]
    if choices := _choices(column):
        allowed = [parse_value(Key(column, "choice", "", choices=choices), entry) for entry in entries or [""]]
        return replace(about, allowed=allowed)
    if isinstance(raw, Mapping):
        ends = {key_name(name): value for name, value in raw.items() if value is not None}
        if not ends or ends.keys() - {"from", "to"}:
            raise CaseError(f"{column}: a range has from, to or both, not {listed(list(ends) or ['nothing'], 'and')}")
        low, high = (_number(f"{column}: {name}", ends[name]) if name in ends else None for name in ("from", "to"))
        if low is not None and high is not None and low > high:
            raise CaseError(f"{column}: no value lies from {low:g} to {high:g}: turn the range round")
        return replace(about, low=low, high=high)
    if not entries or any(entry is None or isinstance(entry, Mapping | list) for entry in entries):
        raise CaseError(f"{column}: {_FORMS}")
    if _is_number(raw):
        if (bound := _number(column, raw)) < 0:
            raise CaseError(f"{column}: a number bounds the absolute value, so it cannot be negative: use {{from, to}}")
        return replace(about, low=-bound, high=bound, absolute=True)
    numeric = of_a_ladder(column) or column.endswith("_difference") or RESULT_COLUMNS.get(column) == "double"
    if numeric and not all(map(_is_number, entries)):
        raise CaseError(f"{column} holds numbers, and {str(raw)[:40]!r} is none: {_FORMS}")
    return replace(about, allowed=[str(entry).strip() for entry in entries])
