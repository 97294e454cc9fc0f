"""The tables of a study's page."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bspipe.analysis.scenarios import scenario_axes
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing, plain, shortened, small, within
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET, RESOLUTION
from bspipe.report.exports import as_csv

_MOST_SHOWN = 500
MOST_EXPORTED = 10_000
_WORST = 20
_MOST_LEADING = 6
_ERRORS = ("error", "relative_error", "error_estimate", "max_error")


@dataclass
class Table:
    """`rows` hold the text of each cell; `files` are the downloads by ending."""

    name: str
    title: str
    note: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    files: dict[str, str] = field(default_factory=dict)


def _text(name: str, row: dict[str, Any]) -> str:
    value = row[name]
    if is_missing(value):
        return ""
    if isinstance(value, str):
        return shortened(value, 400 if name == "message" else 60)
    if name in ("price", "extrapolated", "reference"):
        bar = next((abs(row[key]) for key in ("error_estimate", "error") if not is_missing(row.get(key))), np.nan)
        if name == "price" and row.get("verdict") == "stalled":  # its error would hide how the values settle
            return plain(value, 7)
        return within(value, bar if name == "price" else bar / 10)
    if name in (*_ERRORS, "seconds"):
        return small(value)
    if name == "observed_order":
        return f"{value:.2f}"
    digits = 4 if name in (*GREEKS, *GREEKS_PER_ASSET) else 6
    return shortened(plain(value, digits), 60)


def table_of(name: str, title: str, note: str, rows: pd.DataFrame, columns: list[str]) -> Table:
    """These columns of the rows, but for those that are absent or empty, with a CSV to download."""
    if len(rows) > _MOST_SHOWN:
        note = f"{note} The first {_MOST_SHOWN} of {len(rows):,} rows are shown.".strip()
    rows = rows[:MOST_EXPORTED]
    if {"error", "reference"} <= set(rows):
        rows = rows.assign(relative_error=rows["error"] / rows["reference"].where(rows["reference"] > 1e-14))
    shown = rows[:_MOST_SHOWN]
    columns = [name for name in dict.fromkeys(columns) if name in shown and shown[name].notna().any()][:30]
    texts = [[_text(name, row) for name in columns] for row in shown.to_dict("records")]
    numeric = [pd.api.types.is_numeric_dtype(shown[name]) for name in columns]
    table = Table(name, title, note, [shortened(name.replace("_", " "), 40) for name in columns], numeric, texts)
    table.files["csv"] = as_csv(pa.Table.from_pandas(rows[columns], preserve_index=False))
    return table


def with_stored_csv(study: StudyView, table: Table, name: str) -> Table:
    """The download is the stored table, with all its columns."""
    head = study.head(name, MOST_EXPORTED + 1)
    table.files["csv"] = as_csv(head.slice(0, MOST_EXPORTED))
    if len(head) > MOST_EXPORTED:
        table.note += f" The CSV holds the first {MOST_EXPORTED:,}; {name}.parquet holds them all."
    return table


def _names(study: StudyView) -> list[str]:
    return ["series", *study.extras[:6], *study.case_keys, *study.swept]


def around(study: StudyView, names: list[str], measured: list[str]) -> list[str]:
    """The columns that name a case and then its numbers, which many names would push out of sight."""
    names = [name for name in dict.fromkeys(names) if study.has(name)]
    if len(names) <= _MOST_LEADING + 1:
        return [*names, *measured]
    names.sort(key=lambda name: study.results[name].hasnans)
    return [*names[:_MOST_LEADING], *measured, *names[_MOST_LEADING:]]


def attention_tables(study: StudyView) -> Iterator[Table]:
    if (troubled := study.results["status"] != "ok").any():
        columns = ["status", "message", *_names(study), *study.refined, "price", "error_estimate"]
        rows, note = study.results[troubled], ""
        if scenario_axes(study.record):  # a faulty position is faulty in every scenario
            case = rows.index // int(np.prod(study.record["shape"][1:]))
            rows = rows[~rows[["series", "status"]].assign(case=case).duplicated()]
            note = "A case is shown for the first scenario in which it has the status."
        yield table_of("attention", "Rows that need attention", note, rows, columns)


def result_tables(study: StudyView) -> Iterator[Table]:
    priced = ["implied_volatility", "price", "error_estimate", "error", "relative_error", "reference_method"]
    steps = study.refined or RESOLUTION
    if study.results["method"].eq("analytic").all():  # it is its own reference
        priced = priced[:3]
    measured = [*priced, *GREEKS, *GREEKS_PER_ASSET, "method", *steps, "status", "message"]
    columns = around(study, _names(study), measured)
    size = study.finest["error"].abs().fillna(study.finest["error_estimate"])
    if len(study.finest) > 5 * _WORST and size.max() > 1e-10:
        note = "By error, or by error estimate where there is no reference."
        yield table_of("worst", "Worst cases", note, study.finest.loc[size.nlargest(_WORST).index], columns)
    note = "Each ladder's finest level; the CSV has every level." if study.refined else ""
    rows = study.finest if study.refined else study.results
    rows = rows.assign(**{name: rows[name].map(dates) for name, dates in study.dates.items()})
    yield with_stored_csv(study, table_of("results", "Results", note, rows, columns), "results")
