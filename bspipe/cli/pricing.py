"""`bspipe price`: cases from the command line or a file, and their results as a table, CSV or JSON."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.cases.errors import CaseError
from bspipe.cases.settings import TABLES
from bspipe.inputs.case_tables import read_case_table, typed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.pricing.checking import check_outputs
from bspipe.pricing.columns import output_tables, results_table
from bspipe.pricing.solving import solve_checked
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES
from bspipe.report.exports import as_csv
from bspipe.report.formats import plain
from bspipe.studies.expansion import check_rows, name_the_lines


def _read_pairs(pairs: list[str]) -> tuple[dict[str, Any], frozenset[str]]:
    given: dict[str, Any] = {}
    for pair in pairs:
        heading, equals, value = pair.partition("=")
        if not equals:
            raise CaseError(f"{pair!r} is not key=value, as in spot=100")
        if (name := key_name(heading)) in given:
            raise CaseError(f"{name} is given twice: keep one")
        given[name] = typed(name, value) if name in KEYS else value
    return given, check_outputs(re.findall(r"\w+", given.pop("outputs", "").lower()))


def print_prices(pairs: list[str], file: Path | None, form: str) -> None:
    """A lone case that cannot be solved is an error. In a file, such a row is marked and counted."""
    shared, outputs = _read_pairs(pairs)
    if outputs.intersection(TABLES) and form == "csv":
        raise CaseError("CSV holds one table only: use --format json or table for these outputs")
    try:
        cases = read_case_table(file) if file else None
    except ConfigError as error:
        raise ConfigError(*error.at(str(file))) from None
    places = np.arange(len(cases) if cases else 1)
    checked = check_rows(dict(cases.columns) if cases else {}, shared, cases, places, outputs)
    name_the_lines(checked, cases, places)
    solved = solve_checked(checked, outputs)
    results, tables = results_table(solved), output_tables(solved)
    results = results.drop_columns([name for name in ("seconds", "declared_order") if name in results.column_names])
    troubled = sum(status != "ok" for status in results["status"].to_pylist())
    if not cases and results["status"][0].as_py() not in ("ok", "inaccurate"):
        raise CaseError(results["message"][0].as_py())
    for at, (name, column) in enumerate(cases.extras.items() if cases else ()):
        results = results.add_column(at, name, column)
    if form == "csv":
        sys.stdout.write(as_csv(results))
    elif form == "json":
        print(json.dumps(_records(results, tables) if cases else _records(results, tables)[0], indent=1, default=str))
    else:
        asked = {*shared, *(cases.columns if cases else ()), "method"}
        shown = [
            name
            for name in results.column_names
            if name not in SETTING_NAMES - asked and results[name].null_count < len(results)
        ]
        _print_table(results.select(shown), upright=not cases)
        for name, table in tables.items():
            print(f"\n{name}")
            _print_table(table if cases else table.drop_columns("row"), upright=False)
    if cases and troubled:
        print(
            f"bspipe: {troubled:,} of {len(results):,} rows are not ok: see their status and message", file=sys.stderr
        )


def _records(results: pa.Table, tables: dict[str, pa.Table]) -> list[dict[str, Any]]:
    records = results.to_pylist()
    for name, table in tables.items():
        for entry in table.to_pylist():
            # JSON has no infinity.
            cells = {
                key: str(value) if value in (np.inf, -np.inf) else value for key, value in entry.items() if key != "row"
            }
            records[entry["row"]].setdefault(name, []).append(cells)
    return records


def _print_table(table: pa.Table, upright: bool) -> None:
    columns = [
        [name, *(plain(value, 2 if name == "error_estimate" else 10) for value in table[name].to_pylist())]
        for name in table.column_names
    ]
    lines = columns if upright else [list(line) for line in zip(*columns, strict=True)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
