"""Solved batches become one Arrow table, with one type per column."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from bspipe.cases.batch import Batch, Curve
from bspipe.cases.settings import GREEK_REFERENCES, GREEKS, GREEKS_PER_ASSET
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.checking import Checked
from bspipe.pricing.vocabulary import KEYS

if TYPE_CHECKING:
    import pandas as pd

Solved = Sequence[tuple[Batch, Solution]]

_NUMBER, _LIST = pa.float64(), pa.list_(pa.float64())
_KEY_TYPES = {
    "number": _NUMBER,
    "time": _NUMBER,
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "choice": pa.string(),
    "calendar": pa.string(),
    "surface": pa.string(),
    "date": pa.date32(),
    "times": _LIST,
    "numbers": _LIST,
    "curve": pa.struct({"times": _LIST, "values": _LIST}),
    "matrix": pa.list_(_LIST),
}
KEY_COLUMNS = {name: _KEY_TYPES[key.type] for name, key in KEYS.items()}
RESULT_COLUMNS = {
    **dict.fromkeys(("price", "error_estimate", "reference"), _NUMBER),
    "reference_method": pa.string(),
    **dict.fromkeys(("reference_error_estimate", "error", "max_error", *GREEKS), _NUMBER),
    **dict.fromkeys(GREEKS_PER_ASSET, _LIST),
    **dict.fromkeys(("implied_volatility", "declared_order", "seconds"), _NUMBER),
    "status": pa.string(),
    "message": pa.string(),
    **{f"{name}_error_estimate": _NUMBER for name in GREEKS},
    **{f"{name}_error_estimate": _LIST for name in GREEKS_PER_ASSET},
    "node_steps": pa.int64(),
    **dict.fromkeys(("implied_spread", "clean_price", "accrued"), _NUMBER),
}
WORKING_COLUMNS = {name: _NUMBER for names in GREEK_REFERENCES.values() for name in names}
_ALWAYS = frozenset({"price", "error_estimate", "status", "message"})
_FEW = 200
_EPOCH = date(1970, 1, 1).toordinal()


def refusals(checked: Checked) -> list[tuple[Batch, Solution]]:
    """The refused cases, each with its faults as its result."""
    refused = [(cases, Solution(len(cases))) for cases in checked.refused]
    for cases, solution in refused:
        solution.flag(np.arange(len(cases)), "invalid", ["; ".join(checked.faults[row]) for row in cases.rows.tolist()])
    return refused


def results_table(solved: Solved) -> pa.Table:
    """One row per case in the caller's order: the keys as resolved, then the results. Unused columns are left out."""
    parts = [cases.shown | solution.columns | _verdicts(solution) for cases, solution in solved]
    present = _ALWAYS.union(*parts)
    table = pa.table(
        {
            name: pa.chunked_array(
                [to_arrow(part.get(name), kind, len(cases)) for part, (cases, _) in zip(parts, solved, strict=True)],
                kind,
            )
            for name, kind in (KEY_COLUMNS | RESULT_COLUMNS | WORKING_COLUMNS).items()
            if name in present
        }
    )
    rows = np.concatenate([cases.rows for cases, _ in solved] or [np.arange(0)])
    return table if (rows[1:] > rows[:-1]).all() else table.take(np.argsort(rows))


def as_frame(table: pa.Table) -> "pd.DataFrame":
    """A row with no message has None: left alone, pandas 3 gives NaN, which is true.

    A list or curve that all rows have is converted once, as converting each costs more than a closed form.
    """
    apart: dict[str, np.ndarray | None] = {}
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name == "message":
            apart[name] = column.to_numpy() if column.null_count < len(table) else None
        elif len(table) > _FEW and column.type in (_LIST, _KEY_TYPES["curve"]) and _is_one_value(column):
            apart[name] = _repeated(column[0].as_py(), len(table))
        else:
            continue
        table = table.set_column(at, name, pa.nulls(len(table)))
    frame = table.to_pandas()
    for name, objects in apart.items():
        if objects is not None:
            import pandas as pd

            frame[name] = pd.Series(objects, frame.index, object)
    return frame


def _is_one_value(column: pa.ChunkedArray) -> bool:
    return not column.null_count and bool(column[1:].equals(column[:-1]))


def _repeated(cell: list[float] | dict[str, list[float]], count: int) -> np.ndarray:
    """Rows share only arrays that cannot be written, so that an edit to one row reaches no other."""
    if isinstance(cell, list):
        return np.repeat(np.fromiter([_read_only(cell)], object), count)
    curve = {part: _read_only(numbers) for part, numbers in cell.items()}
    return np.fromiter(map(dict.copy, [curve] * count), object, count)


def _read_only(numbers: list[float]) -> np.ndarray:
    array = np.array(numbers, float)
    array.flags.writeable = False
    return array


def output_tables(solved: Solved) -> dict[str, pa.Table]:
    """Each output's tables stacked, with `row` for the case's place in the caller's table."""
    stacks: dict[str, list[tuple[int, dict[str, np.ndarray]]]] = {}
    for cases, solution in solved:
        for name, tables in solution.tables.items():
            stacks.setdefault(name, []).extend((int(cases.rows[at]), table) for at, table in tables.items())
    return {name: _stack(sorted(stack, key=lambda pair: pair[0])) for name, stack in stacks.items() if stack}


def to_arrow(value: Any, kind: pa.DataType, size: int) -> pa.Array:
    """A batch's or a solution's column, with NaN as null."""
    if value is None:
        return pa.nulls(size, kind)
    if isinstance(value, Curve):
        lists = [to_arrow(part, _LIST, size) for part in (value.times, value.values)]
        return pa.StructArray.from_arrays(lists, fields=list(kind))
    if isinstance(value, str | bool):
        return pa.repeat(pa.scalar(value, kind), size)
    if not isinstance(value, np.ndarray):
        value = np.full(size, value)
    if pa.types.is_list(kind):
        width = value.shape[1]
        entries = to_arrow(value.reshape(size * width, *value.shape[2:]), kind.value_type, size * width)
        unset = np.isnan(value).reshape(size, -1).all(axis=1) if value.size else np.zeros(size, bool)
        return pa.ListArray.from_arrays(np.arange(size + 1, dtype=np.int32) * width, entries, mask=pa.array(unset))
    if kind == pa.date32():
        return pa.array((value - _EPOCH).astype(np.int32), kind)
    if value.dtype.kind == "f":
        unset = np.isnan(value)
        numbers = pa.array(value, mask=unset if unset.any() else None)
        return numbers if numbers.type == kind else numbers.cast(kind)
    return pa.array(value, kind, from_pandas=True)


def _verdicts(solution: Solution) -> dict[str, Any]:
    if not solution.notes:
        return {"status": OK, "message": None}
    status, message = np.full(solution.size, OK, object), np.full(solution.size, None)
    for position, note in solution.notes.items():
        status[position], message[position] = note
    return {"status": status, "message": message}


def _stack(stack: list[tuple[int, dict[str, np.ndarray]]]) -> pa.Table:
    lengths = [len(next(iter(table.values()))) for _, table in stack]
    columns = {"row": pa.array(np.repeat([row for row, _ in stack], lengths))}
    for name in dict.fromkeys(name for _, table in stack for name in table):
        pieces = [table.get(name, np.full(length, np.nan)) for (_, table), length in zip(stack, lengths, strict=True)]
        columns[name] = pa.array(np.concatenate(pieces), from_pandas=True)
    return pa.table(columns)
