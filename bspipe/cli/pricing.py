"""`bspipe price`: cases from the command line or a file, and their results as a table, CSV or JSON."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.analysis.wording import plain
from bspipe.cases.errors import CaseError
from bspipe.cases.settings import TABLES
from bspipe.cases.values import parse_value
from bspipe.inputs.case_tables import CaseTable, read_case_table, spots_of
from bspipe.inputs.cells import takes
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.inline import levels_in_percent, typed
from bspipe.inputs.reading import Given
from bspipe.inputs.sources import read_sources
from bspipe.inputs.spelling import key_name
from bspipe.inputs.yaml_reading import parse_yaml
from bspipe.pricing.checking import check_cases, check_outputs
from bspipe.pricing.columns import output_tables, results_table
from bspipe.pricing.namesakes import carried_names
from bspipe.pricing.solving import solve_checked
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES
from bspipe.report.exports import as_csv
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


def _read_file(file: Path, sheet: str | None, columns: list[str], shared: dict[str, Any]) -> CaseTable:
    entries = {}
    for column in columns:
        name, equals, entry = column.partition("=")
        if not equals:
            raise CaseError(f"--column {column} is not KEY=HEADER, as in --column volatility=IV")
        if name in entries:
            raise CaseError(f"--column {name} is given twice: keep one")
        # A header may itself be in brackets, as [STRIKE] is.
        is_yaml = re.match(r"\s*(\{|\[.*,|\".*\"$|(null)?\s*$)", entry)
        entries[name] = parse_yaml(entry)[0] if is_yaml else entry
    sources = read_sources(entries, [*KEYS, "contract"])
    base = {
        name: parse_value(KEYS[name], raw) for name, raw in shared.items() if name in KEYS and takes(KEYS[name], raw)
    }
    if len(base) < len(shared):
        check_cases({}, shared, 1)  # a faulty argument is the first thing to mend
    try:
        return read_case_table(file, Given(base, on_command_line=True), sources, sheet)
    except ConfigError as error:
        raise ConfigError(*error.at(str(file))) from None


def _say_how_it_was_read(file: Path, cases: CaseTable, form: str) -> None:
    """After the results, where it is seen. A program that asks for CSV or JSON of a plain table hears nothing."""
    sys.stdout.flush()
    if form == "table" or not cases.plain:
        print(f"bspipe: how {file} was read:", *cases.notes, sep="\n  ", file=sys.stderr)
    for warning in filter(None, [*cases.warnings, cases.advice]):
        print(f"bspipe: warning: {warning}", file=sys.stderr)


def print_prices(pairs: list[str], file: Path | None, form: str, sheet: str | None, columns: list[str]) -> bool:
    """Whether every row is ok. A lone case that cannot be solved is an error; in a file, it is marked and counted."""
    shared, outputs = _read_pairs(pairs)
    if outputs.intersection(TABLES) and form == "csv":
        raise CaseError("CSV holds one table only: use --format json or table for these outputs")
    if not file and (columns or sheet):
        raise CaseError("--column and --sheet describe a table: name it with --file")
    cases = _read_file(file, sheet, columns, shared) if file else None
    if faults := levels_in_percent(shared, [shared.get("spot"), *spots_of(cases)]):
        raise CaseError("; ".join(faults))
    places = np.arange(len(cases) if cases else 1)
    checked = check_rows(dict(cases.columns) if cases else {}, shared, cases, places, outputs)
    name_the_lines(checked, cases, places)
    solved = solve_checked(checked, outputs)
    results, tables = results_table(solved), output_tables(solved)
    results = results.drop_columns([name for name in ("seconds", "declared_order") if name in results.column_names])
    troubled = sum(status != "ok" for status in results["status"].to_pylist())
    if not cases and results["status"][0].as_py() not in ("ok", "inaccurate"):
        raise CaseError(results["message"][0].as_py())
    extras = cases.extras if cases else {}
    for at, (name, shown_as) in enumerate(carried_names(extras, [*results.column_names, *tables]).items()):
        results = results.add_column(at, shown_as, extras[name])
    if form == "csv":
        sys.stdout.write(as_csv(results))
    elif form == "json":
        print(json.dumps(_records(results, tables) if cases else _records(results, tables)[0], indent=1, default=str))
    else:
        asked = {*shared, *(cases.columns if cases else ()), *extras, "method"}
        shown = [
            name
            for name in results.column_names
            if name not in SETTING_NAMES - asked and results[name].null_count < len(results)
        ]
        _print_table(results.select(shown), upright=not cases)
        for name, table in tables.items():
            print(f"\n{name}")
            _print_table(table if cases else table.drop_columns("row"), upright=False)
    if file and cases:
        _say_how_it_was_read(file, cases, form)
    if cases and troubled:
        print(
            f"bspipe: {troubled:,} of {len(results):,} rows are not ok: see their status and message", file=sys.stderr
        )
    return not troubled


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
