"""Our results against the user's own."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bspipe.analysis.findings import Finding
from bspipe.analysis.scenarios import numbers, scenario_axes, unmoved
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import plain, words

BEYOND, ROUNDING, WITHIN, UNBARRED = (
    "exceeds our error bar",
    "exceeds it only by your rounding",
    "within our error bar",
    "no error bar",
)
_MOST_NAMED = 1000
_DECIMALS = range(2, 11)
# Factors by which conventions differ: ours is this many times theirs.
_UNITS = {
    100: "per 1%",
    10_000: "per basis point",
    365: "per calendar day",
    252: "per trading day",
    0.01: "in per cent, or for a contract of 100",
    -1: "of the other sign",
    -365: "per calendar day, and of the other sign",
}


def with_differences(results: pa.Table, record: Mapping[str, Any]) -> pa.Table:
    """Ours less yours, as `price_difference` and its like, ahead of the status."""
    for name, own in record.get("against", {}).items():
        differences = numbers(results, name) - own["scale"] * numbers(results, own["column"])
        results = results.add_column(
            results.column_names.index("status"), f"{name}_difference", pa.array(differences, from_pandas=True)
        )
    return results


def compared(study: StudyView, name: str) -> pd.DataFrame:
    """The rows of the unmoved market that have both values, the largest difference first."""
    own, rows = study.record["against"][name], unmoved(study.record, study.finest)
    rows = rows[rows[f"{name}_difference"].notna()]
    difference, bar = rows[f"{name}_difference"], "error_estimate" if name == "price" else f"{name}_error_estimate"
    written = rows[own["column"]] if own["column"] in rows else (rows[name] - difference) / own["scale"]
    bars = rows[bar].astype(float) if bar in rows else pd.Series(np.nan, rows.index)
    bars = bars + 1e-14 * rows[name].abs()
    slack = abs(own["scale"]) * _rounding(written.to_numpy(float))
    tests = [bars.isna(), difference.abs() <= bars, difference.abs() <= bars + slack]
    verdicts = pd.Categorical.from_codes(np.select(tests, [0, 1, 2], 3), [UNBARRED, WITHIN, ROUNDING, BEYOND])
    found = {"ours": rows[name], "yours": own["scale"] * written, "difference": difference, "error_bar": bars}
    frame = pd.DataFrame(found | {"rounding": slack, "verdict": verdicts})
    return frame.iloc[np.argsort(-difference.abs().to_numpy(), kind="stable")]


def _rounding(values: np.ndarray) -> float:
    """Half the last decimal place that any of the values uses, which is at least the second."""
    for places in _DECIMALS:
        if (np.abs(values - values.round(places)) <= 1e-14 * np.abs(values)).all():
            return 0.5 * 10.0**-places
    return 0.0


def difference_findings(study: StudyView) -> Iterator[Finding]:
    for name, own in study.record.get("against", {}).items():
        rows, column = compared(study, name), own["column"]
        if rows.empty:
            moved = unmoved(study.record, study.results).empty
            why = (
                "give every scale a 1 and every shift a 0"
                if moved
                else f"no row has both it and a {words(name)} of ours"
            )
            yield Finding(f"Nothing is compared with {column}: {why}.", "attention")
            continue
        counts, worst = rows["verdict"].value_counts(), rows.iloc[0]
        names = ["series", *(key for key in study.naming if key not in scenario_axes(study.record))]
        shown = study.results.loc[rows.index[:_MOST_NAMED]]
        if pd.DataFrame({key: study.codes(shown, key) for key in names}).duplicated().any():  # a desk, say
            names += [key for key in ("kind", "strike", "maturity") if key in study.case_keys and key not in names]
        label = study.case_label(study.results.loc[rows.index[0]], names)
        largest = f"The largest difference is {plain(float(worst['difference']), 3)}{f', for {label}' * bool(label)}."
        subject, judged = f"Against {column}, the {words(name)}", len(rows) - counts[UNBARRED]
        rounded = f"your rounding of {plain(float(worst['rounding']), 1)}"
        if not judged:
            yield Finding(f"{subject} is compared in {_rows(len(rows))}, for which we have no error bar. {largest}")
        elif counts[BEYOND]:
            more = f", and in {counts[ROUNDING]:,} more it does so only by {rounded}" * bool(counts[ROUNDING])
            yield Finding(
                f"Against {column}, the difference in {words(name)} exceeds our error bar in {counts[BEYOND]:,} of "
                f"{_rows(judged)}{more}. {largest}{_other_unit(name, own, rows)}"
            )
        else:
            bar = f"our error bar and {rounded}" if counts[ROUNDING] else "our error bar"
            yield Finding(f"{subject} agrees within {bar} in {_rows(judged)} of {len(rows):,}. {largest}", "good")


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * bool(count != 1)}"


def _other_unit(name: str, own: Mapping[str, Any], rows: pd.DataFrame) -> str:
    ratio = (rows["ours"] / rows["yours"].where(rows["yours"] != 0)).median()
    for factor, unit in _UNITS.items():
        if abs(ratio / factor - 1) < 0.1:
            scale = plain(float(own["scale"] * factor))
            return f" Yours seem to be {unit}: if so, write {name}: {{column: {own['column']}, scale: {scale}}}."
    return ""
