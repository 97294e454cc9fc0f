"""The functions that users call."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bspipe.cases.batch import Batch, Curve
from bspipe.cases.errors import CaseError
from bspipe.cases.settings import TABLES
from bspipe.cases.values import is_absent
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.checking import check_cases, check_outputs
from bspipe.pricing.dispatch import missing_outputs, solve_batch
from bspipe.pricing.vocabulary import KEYS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """One solved case. What was not asked for, or does not apply, is None.

    `status` is "ok", or "inaccurate" with the reason in `message`. Theta is per year of calendar time;
    vega and rho are per unit, not per cent. `case` holds every key as resolved, the settings chosen
    for you among them; each is also an attribute, as in `result.scheme`.
    """

    price: float
    error_estimate: float | None = None
    status: str = OK
    message: str | None = None
    delta: float | None = None
    gamma: float | None = None
    theta: float | None = None
    vega: float | None = None
    rho: float | None = None
    deltas: list[float] | None = None
    gammas: list[float] | None = None
    vegas: list[float] | None = None
    duration: float | None = None
    convexity: float | None = None
    delta_error_estimate: float | None = None
    gamma_error_estimate: float | None = None
    theta_error_estimate: float | None = None
    vega_error_estimate: float | None = None
    rho_error_estimate: float | None = None
    duration_error_estimate: float | None = None
    convexity_error_estimate: float | None = None
    deltas_error_estimate: list[float] | None = None
    gammas_error_estimate: list[float] | None = None
    vegas_error_estimate: list[float] | None = None
    node_steps: int | None = None
    implied_volatility: float | None = None
    implied_spread: float | None = None
    clean_price: float | None = None
    accrued: float | None = None
    max_error: float | None = None
    boundary: pd.DataFrame | None = None
    profile: pd.DataFrame | None = None
    surface: pd.DataFrame | None = None
    sample_paths: pd.DataFrame | None = None
    case: dict[str, Any] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        if name not in KEYS:
            raise AttributeError(f"a Result has no attribute {name!r}")
        return self.case.get(name)

    def __repr__(self) -> str:
        given = {name: value for name in _RESULT_FIELDS if (value := getattr(self, name)) is not None}
        shown = [f"{name}=<{len(v)} rows>" if name in TABLES else f"{name}={v!r}" for name, v in given.items()]
        return f"Result({', '.join(shown)}, method={self.method!r})"


_RESULT_FIELDS = tuple(entry.name for entry in fields(Result) if entry.name != "case")


def price(*, outputs: Iterable[str] | None = None, **case: Any) -> Result:
    """Prices one case, given as keywords.

    `outputs` may hold "greeks", "boundary", "profile", "surface", "sample_paths", "accrual" and
    "implied_volatility". Raises CaseError if the case is invalid or cannot be solved as set.
    """
    wanted = check_outputs(outputs)
    checked = check_cases({}, case, 1, wanted)
    if checked.faults:
        raise CaseError("; ".join(checked.faults[0]))
    cases = checked.ready[0]
    if missing := list(missing_outputs(cases, wanted)):
        raise CaseError("; ".join(missing))
    solution = solve_batch(cases, wanted | {"max_error"}, checked.automatic[0], checked.lone)
    status, message = solution.notes.get(0, (OK, None))
    if status not in (OK, "inaccurate"):
        raise CaseError(message)
    return _result(cases, solution, status, message)


def implied_volatility(*, market_price: float, **case: Any) -> float:
    """The volatility at which a vanilla option is worth `market_price`.

    Raises CaseError if there is none, and warns if it could not be found to the tolerance.
    """
    if is_absent(market_price):
        raise CaseError("missing market_price: give the quote to find the volatility of")
    result = price(market_price=market_price, **case)
    if result.implied_spread is not None:
        raise CaseError("a bond's quote implies a spread, not a volatility: call price, and read implied_spread")
    if result.status != OK:
        import warnings

        warnings.warn(str(result.message), stacklevel=2)
    assert result.implied_volatility is not None
    return result.implied_volatility


def price_many(
    frame: pd.DataFrame | Mapping[str, Any],
    *,
    outputs: Iterable[str] | None = None,
    threads: int | None = None,
    **shared: Any,
) -> pd.DataFrame:
    """Prices each row of a DataFrame or a dict of columns, and returns the rows in order with their results.

    Keywords hold for every row that has no value of its own. A row that cannot be solved is marked in
    `status` and `message`. Columns that are not keys, such as a trade id, are carried along. An output
    table comes as a column of DataFrames. `threads` is all cores by default.
    """
    import pandas as pd

    from bspipe.pricing.columns import as_frame, results_table
    from bspipe.pricing.namesakes import carried_names, keys_and_extras
    from bspipe.pricing.solving import solve_checked

    wanted = check_outputs(outputs)
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise CaseError(f"threads must be a whole number from 1, not {threads!r}")
    columns, size = _columns(frame)
    columns, extras = keys_and_extras(columns, shared, size)
    solved = solve_checked(check_cases(columns, shared, size, wanted), wanted, threads)
    table = results_table(solved).drop_columns(["seconds"] if any("seconds" in part for _, part in solved) else [])
    result = as_frame(table)
    for name in wanted.intersection(TABLES):
        cells = np.full(size, None)
        for cases, solution in solved:
            for position, found in solution.tables.get(name, {}).items():
                cells[cases.rows[position]] = pd.DataFrame(found)
        result[name] = cells
    # The caller's own `price` column, say, is neither overwritten nor lost.
    for place, (name, shown_as) in enumerate(carried_names(extras, list(result.columns)).items()):
        result.insert(place, shown_as, pd.Series(extras[name]).array)
    if isinstance(frame, pd.DataFrame):
        result.index = frame.index
    return result


def _columns(frame: Any) -> tuple[dict[Any, Any], int]:
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        if frame.columns.has_duplicates:
            raise CaseError(f"column {frame.columns[frame.columns.duplicated()][0]!r} is given twice: keep one")
        return dict(frame.items()), len(frame)
    if isinstance(frame, list) and all(isinstance(row, Mapping) for row in frame):
        return _columns(pd.DataFrame(frame))
    if not isinstance(frame, Mapping):
        raise CaseError(f"price_many takes a DataFrame or a dict of columns, not {type(frame).__name__}")
    lengths = {
        name: len(column)
        for name, column in frame.items()
        if pd.api.types.is_list_like(column) and not isinstance(column, Mapping)
    }
    if len(set(lengths.values())) > 1:
        raise CaseError(f"columns must be equally long, but their lengths are {lengths}")
    size = next(iter(lengths.values()), 1 if frame else 0)
    return {name: column if name in lengths else [column] * size for name, column in frame.items()}, size


def _result(cases: Batch, solution: Solution, status: str, message: str | None) -> Result:
    found = {name: _plain(name, value) for name, value in (cases.shown | solution.columns).items()}
    given = {name: found[name] for name in _RESULT_FIELDS if name in found}
    if solution.tables:
        import pandas as pd

        given |= {name: pd.DataFrame(tables[0]) for name, tables in solution.tables.items() if tables}
    case = {name: value for name, value in found.items() if name in KEYS and value is not None}
    return Result(**given, status=status, message=message, case=case)


def _plain(name: str, value: Any) -> Any:
    """The only case's entry of a column, as plain Python."""
    if isinstance(value, Curve):
        return {"times": value.times[0].tolist(), "values": value.values[0].tolist()}
    if isinstance(value, np.ndarray):
        value = value.tolist()[0]
    if value is None or value != value:
        return None
    kind = KEYS[name].type if name in KEYS else None
    return (
        int(value)
        if kind == "integer" or name == "node_steps"
        else date.fromordinal(int(value))
        if kind == "date"
        else value
    )
