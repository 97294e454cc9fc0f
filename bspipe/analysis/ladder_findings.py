"""What a study shows, in sentences computed from its rows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing, plain, small, within, words

REFERENCES = {"analytic": "the closed form", "integral": "the integral equation", "fd": "a finer mesh"}
_FEW = 8


def ladder_findings(study: StudyView) -> list[Finding]:
    found = list(_statuses(study))
    if study.refined:
        found += [*_ladders(study), *_cheapest(study)]
    return [Finding(text, tone) for tone, text in [*found, *_best_values(study), *_accuracy(study)]]


def _statuses(study: StudyView) -> Iterator[tuple[Any, str]]:
    record = study.record
    for status, messages in record["reasons"].items():
        count = record["statuses"][status]
        verb = "has" if count == 1 else "have"
        yield (
            "attention",
            f"{count:,} of {record['rows']:,} rows {verb} the status {status}. The first says: {messages[0]}.",
        )


def _ladders(study: StudyView) -> Iterator[tuple[Any, str]]:
    results = study.results
    groups = results[results["verdict"].notna()].groupby(["series", "verdict"], dropna=False, sort=False)
    if not groups.ngroups:
        yield "note", "The ladders are too short for a verdict: give refine three levels or more."
    for (series, verdict), rows in list(groups)[: 3 * _FEW]:
        count, first = rows["ladder"].nunique(), rows[rows["ladder"] == rows["ladder"].iloc[0]]
        if count == 1:
            subject = f"The ladder for {label}" if (label := study.label(first.iloc[0])) else "The ladder"
        else:
            subject = f"{count:,} ladders" + ("" if is_missing(series) else f" for {series}")
        subject += " is" if count == 1 else " are"
        if verdict == "exact":
            yield "good", f"{subject} exact: no level differs by more than round-off."
        elif verdict == "converging":
            yield _converging(subject, rows, first["along"].iloc[0])
        else:
            orders = first["observed_order"].dropna()
            seen = (
                f" (orders {', '.join(f'{order:.1f}' for order in orders[-5:])})" if count == 1 and len(orders) else ""
            )
            yield "attention", f"{subject} {verdict}{seen}. {_likely_cause(verdict, first)}"


def _converging(subject: str, rows: pd.DataFrame, measure: str) -> tuple[Any, str]:
    last = rows[rows["observed_order"].notna()].drop_duplicates("ladder", keep="last")
    if measure == "tolerance":
        return "good", f"{subject} converging: the tightest tolerance is met."
    if rows["method"].iloc[0] == "monte_carlo":
        first = rows[rows["ladder"] == rows["ladder"].iloc[0]].dropna(subset="error_estimate")
        if measure != "paths":
            return "good", f"{subject} converging: the finest level agrees with the reference within its interval."
        order = -np.polyfit(np.log(first["paths"]), np.log(first["error_estimate"]), 1)[0]
        declared = first["declared_order"].iloc[0]
        return (
            "good",
            f"{subject} converging: the interval narrows at order {order:.2f} in paths; {declared:g} is declared.",
        )
    if last.empty:
        return "good", f"{subject} converging, to below what the reference can resolve."
    low, high, declared = last["observed_order"].min(), last["observed_order"].max(), last["declared_order"].median()
    order = f"{low:.2f}" if high - low < 0.005 else f"{low:.2f} to {high:.2f}"
    sentence = f"{subject} converging at order {order} in {words(measure)}"
    if math.isnan(declared):
        return "good", f"{sentence}."
    if last["observed_order"].median() < declared - 0.4:
        return "attention", f"{sentence}, below the declared {declared:.3g}. {_likely_cause('slow', rows)}"
    if low > declared + 0.8 and not last["extrapolate"].any():
        return "note", f"{sentence}, above the declared {declared:.3g}: errors that cancel, not a rate to rely on."
    return "good", f"{sentence}; {declared:.3g} is declared."


def _likely_cause(verdict: str, ladder: pd.DataFrame) -> str:
    row: dict[str, Any] = {name: value for name, value in ladder.iloc[-1].items() if not is_missing(value)}
    fixed = [name for name in ("time_steps", "space_steps") if name in row and ladder[name].nunique() == 1]
    early, stalled = row.get("exercise") == "american", verdict == "stalled"
    smoothed, tree = row.get("smoothing", True), row["method"] == "tree"
    causes = [
        (row["status"] != "ok", str(row.get("message"))),
        (row["method"] == "monte_carlo", "the steps leave a bias that more paths cannot remove: raise time_steps"),
        (tree and row["tree"] != "leisen_reimer", "the strike moves between the nodes: try tree: leisen_reimer"),
        (tree, "the exercise boundary moves between the nodes: try method: fd"),
        (stalled and bool(fixed), f"the error left by the fixed {' and '.join(fixed)} dominates: refine that too"),
        (row.get("scheme") == "crank_nicolson" and not fixed, "the kink rings undamped: try scheme: rannacher"),
        (not smoothed and not stalled, "the strike moves within its cell from level to level: try smoothing: true"),
        (row.get("interpolation") == "linear", "the spot moves within its cell: try interpolation: cubic"),
        (stalled, "the domain is too short, which no refinement repairs: widen s_min and s_max, or leave them out"),
        (early and row.get("time_mesh") == "uniform", "even steps miss the boundary's start: try time_mesh: graded"),
        (early, "the exercise boundary moves within its cell: try a tolerance, whose estimate allows for that"),
        (True, "errors in space and time nearly cancel: refine space_steps and time_steps in separate series"),
    ]
    return f"Likely cause: {next(text for holds, text in causes if holds)}."


def _steps(row: Any, names: list[str]) -> str:
    return " and ".join(f"{words(name)} {plain(row[name])}" for name in names if not is_missing(row.get(name)))


def _cheapest(study: StudyView) -> Iterator[tuple[Any, str]]:
    """A level counts only if it, and all finer ones, are within the accuracy for every case."""
    results = study.results
    errors = results["error"].abs().fillna(results["error_estimate"]).fillna(np.inf)
    errors = errors.where(results["method"] != "monte_carlo", np.fmax(errors, results["error_estimate"]))
    series = results["series"].fillna("")
    firsts = results.drop_duplicates("series")
    if (
        firsts.apply(study.contract, axis=1).nunique() > 1
        and results.groupby("level")[study.refined[0]].nunique().max() == 1
    ):
        series = series.str[:0]  # they price different things, so they are no rivals
    keys = [series, results["level"]]
    worst = errors.groupby(keys).max()[::-1].groupby(level=0).cummax()
    seconds = results["seconds"].groupby(keys).mean()
    if not 0 < worst.min() < np.inf:
        return
    tightest = math.ceil(math.log10(max(worst.min(), 1e-9 * results["price"].abs().max())))
    said = set()
    for exponent in (tightest + 2, tightest):
        meeting = seconds[worst.index[worst <= 10.0**exponent]].sort_index().groupby(level=0).head(1)
        if len(meeting) and (best := meeting.idxmin()) not in said:
            said.add(best)
            row = results[(keys[0] == best[0]) & (keys[1] == best[1])].iloc[0]
            steps = _steps(
                row,
                ["tolerance"]
                if not is_missing(row.get("tolerance")) and "tolerance" in study.refined
                else study.refined,
            )
            how, time = " with ".join(filter(None, [best[0], steps])), plain(float(f"{1e3 * meeting.min():.2g}"))
            yield (
                "note",
                f"The cheapest way to an error within {plain(10.0**exponent)} is {how}, at {time} ms a case.",
            )


def _best_values(study: StudyView) -> Iterator[tuple[Any, str]]:
    rows = study.finest
    if rows.empty:
        return
    quantity = "implied_volatility" if study.has("implied_volatility") else "price"
    contracts = rows.apply(study.contract, axis=1) if len(rows) <= 100 else None
    if contracts is None or contracts.nunique() > 4 or quantity != "price":
        low, high = (plain(float(end), 5) for end in (rows[quantity].min(), rows[quantity].max()))
        yield "note", f"The {words(quantity)} runs from {low} to {high} over {len(rows):,} cases."
        return
    for _, alike in rows.groupby(contracts, sort=False):
        row = alike.loc[alike["error_estimate"].fillna(np.inf).idxmin()]
        limit = row["extrapolated"] if row.get("verdict") == "converging" else np.nan
        value, estimate = row["price"] if is_missing(limit) else limit, row["error_estimate"]
        label = study.label(row) if contracts.nunique() > 1 else ""
        sentence = f"The best value{f' for {label}' if label else ''} is {within(value, estimate)}"
        sentence += ", with no error bar at fixed steps" if is_missing(estimate) else f" ± {small(estimate)}"
        sentence += "" if is_missing(limit) else ", extrapolated"
        if not is_missing(row["reference"]) and row["reference_method"] != row["method"]:
            bar = np.fmax(row["reference_error_estimate"], np.nan_to_num(estimate) / 10 or abs(row["error"]) / 10)
            sentence += f"; {REFERENCES[row['reference_method']]} gives {within(row['reference'], bar)}"
        yield "note", f"{sentence}."


def _accuracy(study: StudyView) -> Iterator[tuple[Any, str]]:
    rows = study.finest
    checked = rows[rows["error"].notna() & ((rows["reference_method"] != "analytic") | (rows["method"] != "analytic"))]
    if checked.empty:
        if study.has("error_estimate") and len(rows) > 4:
            exact = (rows["method"] == "analytic").all()
            how = "Every price comes from a closed form" if exact else "No independent reference covers these cases"
            yield "note", f"{how}; the largest error estimate is {small(rows['error_estimate'].max())}."
        return
    size = checked["error"].abs()
    worst = checked.loc[size.idxmax()]
    if len(checked) > 1:
        where = "at the finest level " if study.refined else ""
        label = f", for {study.label(worst, 200)}" if study.label(worst) else ""
        yield (
            "note",
            f"The worst error {where}is {small(size.max())} against {REFERENCES[worst['reference_method']]}{label}.",
        )
    if (barred := checked["error_estimate"].notna()).sum() > 1:
        bars = checked["error_estimate"] + checked["reference_error_estimate"].fillna(0)
        covered, count = int((size <= bars).sum()), int(barred.sum())
        tone = (
            "good" if count - covered <= max(0.1 * count, (checked["method"] == "monte_carlo").any()) else "attention"
        )
        yield tone, f"The error estimate covers the true error in {covered:,} of {count:,} cases that have a reference."
