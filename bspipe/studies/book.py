"""What a study asks of its book: `totals` to add up, the user's own values to set ours `against`, and a `score`."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import did_you_mean, listed
from bspipe.cases.settings import GREEKS
from bspipe.inputs.carried import signs_of_sides
from bspipe.inputs.case_tables import CaseTable
from bspipe.inputs.cells import read_cells
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import parsed
from bspipe.inputs.market.entries import names_in
from bspipe.inputs.sheets import is_text
from bspipe.inputs.spelling import Habits, key_name
from bspipe.inputs.tables import ANY_NUMBER
from bspipe.pricing.columns import RESULT_COLUMNS
from bspipe.pricing.vocabulary import KEYS

COMPARABLE = (
    "price",
    *GREEKS,
    *(name for name in ("implied_volatility", "implied_spread", "clean_price", "accrued") if name in RESULT_COLUMNS),
)
# Of totals.parquet, so that a column to group by may not have one of these names.
_TOTALS_COLUMNS = ("profit", "profit_error_estimate", "rows", "rows_missing", "point")
_QUANTITIES = ("quantity", "qty", "qtyquantity", "position", "contracts", "lots", "notional")


def column_named(name: str, table: CaseTable | None, keys: Collection[str] = ()) -> str:
    """The name under which the results have a column of the cases, or one of `keys`. Raises ConfigError."""
    extras = list(table.extras) if table else []
    if name in extras:
        return name
    spelt = {key_name(own).replace("_", ""): own for own in (*keys, *(table.columns if table else ()), *extras)}
    for wanted in (f"input_{name}", name):
        if found := spelt.get(key_name(wanted).replace("_", "")):
            return found
    held = f"the cases have {listed(extras[:12], 'and')} beside their keys" if extras else "add it to the cases"
    raise ConfigError(f"there is no column {name}{did_you_mean(name, extras)}: {held}")


def displace(table: CaseTable | None, results: Collection[str]) -> None:
    """A carried column gives way to a result of its name that the study asks for."""
    if table:
        table.extras = {f"input_{name}" if name in results else name: column for name, column in table.extras.items()}


def read_totals(raw: Any, table: CaseTable | None, warnings: list[str]) -> dict[str, Any] | None:
    """As the study's record holds it. The weight is `factor` times the columns of `weight`. Raises ConfigError."""
    if raw is None or str(raw).lower() == "false":
        return None
    fields = raw if isinstance(raw, Mapping) else {} if str(raw).lower() == "true" else {"weight": raw}
    fields = {key_name(name): value for name, value in fields.items()}
    if unknown := [name for name in fields if name not in ("weight", "by")]:
        raise ConfigError(f"unknown key {unknown[0]}: use weight or by, as in {{weight: quantity, by: [ticker]}}")
    factor, weights, sides = 1.0, [], []
    for name in names_in(fields.get("weight"), "weight"):
        if (number := _number(name)) is not None:
            factor *= number
        elif table and signs_of_sides(table.extras.get(column_named(name, table, KEYS))) is not None:
            sides.append(column_named(name, table))
        else:
            weights.append(_numeric(name, table, warnings, "so those rows are left out of the totals", blanks=True))
    by = list(dict.fromkeys(column_named(name, table, KEYS) for name in names_in(fields.get("by"), "by")))
    if taken := [name for name in by if name in _TOTALS_COLUMNS]:
        raise ConfigError(f"by: the totals have a column {taken[0]} of their own: rename yours")
    if table and not sides:
        warnings += _unweighed(table, weights, "weight" in fields)
    return {"weight": weights + sides, "sides": sides, "factor": factor, "by": by}


def _unweighed(table: CaseTable, weights: list[str], stated: bool) -> Iterator[str]:
    """A quantity or a side that the totals would pass over."""
    held = [name for name in table.extras if parsed(name).name in _QUANTITIES]
    if held and not stated:
        yield f"the totals count each row once: for the book's value, add `weight: {held[0]}`"
        return
    numeric = [table.extras[name] for name in weights if name in table.extras]
    if any((pc.min(column).as_py() or 0) < 0 for column in numeric):
        return
    for name, column in table.extras.items():
        if (signs := signs_of_sides(column)) is not None and (signs < 0).any():
            both = ", ".join([*weights, name])
            yield f"column {name} has short positions, which the totals count as long: write `weight: [{both}]`"


def read_against(raw: Any, table: CaseTable | None, warnings: list[str]) -> dict[str, dict[str, Any]]:
    """For each result, the user's `column`, and the `scale` that puts it in our unit. Raises ConfigError."""
    if raw is not None and not isinstance(raw, Mapping):
        raise ConfigError("must give your column for each result, as in {price: vendor_price}")
    wanted = {key_name(name): entry for name, entry in (raw or {}).items()}
    displace(table, [f"{name}_difference" for name in wanted])
    found = {}
    for name, entry in wanted.items():
        if name not in COMPARABLE:
            turned = isinstance(entry, str) and key_name(entry) in COMPARABLE
            hint = (
                f": write {entry}: {name}" if turned else f"{did_you_mean(name, COMPARABLE)}: use {listed(COMPARABLE)}"
            )
            raise ConfigError(f"{name} is not a result{hint}")
        fields = dict(entry) if isinstance(entry, Mapping) else {"column": entry}
        scale = _number(fields.pop("scale", 1))
        if not scale or list(fields) != ["column"] or not isinstance(fields["column"], str):
            raise ConfigError(f"{name} must name a column, or be like {{column: vendor_{name}, scale: 100}}")
        found[name] = {
            "column": _numeric(fields["column"], table, warnings, "so those rows are not compared"),
            "scale": scale,
        }
    return found


def read_score(raw: Any, table: CaseTable | None, warnings: list[str]) -> dict[str, Any] | None:
    """The `relative_error` to time each series to, and the columns that group the cases. Raises ConfigError."""
    if raw is None:
        return None
    fields = {key_name(k): v for k, v in raw.items()} if isinstance(raw, Mapping) else {"relative_error": raw}
    error = _number(fields.pop("relative_error", None))
    if error is None or not 0 < error < 1 or fields.keys() - {"by"}:
        raise ConfigError("must be a relative error between 0 and 1, or like {relative_error: 1e-4, by: problem}")
    return {
        "relative_error": error,
        "by": [column_named(name, table, KEYS) for name in names_in(fields.get("by"), "by")],
    }


def _number(raw: Any) -> float | None:
    try:
        return float(raw) if math.isfinite(float(raw)) else None
    except (TypeError, ValueError):
        return None


def _numeric(written: str, table: CaseTable | None, warnings: list[str], outcome: str, blanks: bool = False) -> str:
    """The column's name. A carried one becomes numbers."""
    name = column_named(written, table, [name for name, key in KEYS.items() if key.type == "number" and not table])
    if table is None or name not in table.extras:
        if KEYS[name].type != "number":
            raise ConfigError(f"{name} is not a number: name another column")
        return name
    column = table.extras[name]
    cells = read_cells(column, ANY_NUMBER, lambda own, depends: own)
    if cells.doubts and not any("," in str(cell) for cell in cells.others):
        cells = read_cells(column, ANY_NUMBER, lambda own, depends: own.otherwise(Habits({"."})))
    cells.where = lambda row: f"{table.where(row)}, column {name}"
    cells.column()  # stops at an ambiguous number
    unknown = ~np.isfinite(cells.numbers)
    if unknown.all():
        raise ConfigError(f"column {name} holds no numbers: name another")
    if is_text(column) or pa.types.is_dictionary(column.type):
        table.extras[name] = pa.chunked_array([pa.array(cells.numbers, mask=unknown)])
    rows = np.setdiff1d(np.flatnonzero(unknown & (blanks | cells.filled)), list(table.faults))
    if len(rows):
        more = f" and {len(rows) - 1:,} more" * bool(len(rows) > 1)
        warnings.append(f"column {name} has no number on {table.where(rows[0])}{more}, {outcome}")
    return name
