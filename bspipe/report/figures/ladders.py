"""Error against resolution, and against time spent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, words
from bspipe.report.figures.canvas import GREY, MOST_LINES, Canvas, Drawn, Styles, size_label, sizes

_SECTION = "Convergence"


def ladder_figures(study: StudyView) -> Iterator[Drawn]:
    if not study.refined or study.finest.empty:
        return
    results = study.results[study.results["price"].notna()]
    error = "error" if sizes(results["error"]).notna().any() else "error_estimate"
    by_measure: dict[str, list[pd.DataFrame]] = {}
    for _, rows in results.groupby("series", dropna=False, sort=False):
        by_measure.setdefault(rows["along"].iloc[0], []).append(rows)
    what = "The error against the reference" if error == "error" else "With no reference, the estimated error"
    if len(by_measure) > 1:
        yield from _figure(study, results, "seconds", error, f"{what}, by time spent: lower left is better.")
    for measure, parts in by_measure.items():
        rows = pd.concat(parts)
        yield from _figure(study, rows, measure, error, f"{what}, by {words(measure)}.")
        if (rows["method"] == "monte_carlo").all() and error == "error":
            yield from _figure(study, rows, measure, "error_estimate", "The half-width of the 95% interval.")
        yield from _figure(study, rows, measure, "max_error", "The largest error over the mesh's inner nodes.")
    if len(by_measure) == 1:
        yield from _figure(study, results, "seconds", error, f"{what}, by time spent: lower left is better.")


def _figure(study: StudyView, rows: pd.DataFrame, x: str, y: str, caption: str) -> Iterator[Drawn]:
    rows = rows.assign(size=sizes(rows[y])).dropna(subset=["size", x])
    if rows.empty:
        return
    canvas, styles = Canvas(axis_label(x), size_label(y)), Styles(study)
    if rows["ladder"].nunique() <= MOST_LINES:
        for _, ladder in rows.groupby("ladder"):
            first = ladder.iloc[0]
            canvas.line(ladder[x], ladder["size"], study.label(first), **styles(first, study.case_label(first)))
    else:
        caption += " Lines are the median over the cases; bands reach the worst."
        for _, alike in list(rows.groupby("series", dropna=False, sort=False))[:MOST_LINES]:
            levels, first = alike.groupby("level"), alike.iloc[0]
            style = styles(first, "")
            canvas.line(levels[x].median(), levels["size"].median(), study.case_label(first, ["series"]), **style)
            band = (levels[x].median(), levels["size"].median(), levels["size"].max())
            canvas.axes.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
    if x == "tolerance":
        ends = [rows[x].min(), rows[x].max()]
        canvas.line(ends, ends, "the tolerance", color=GREY, linestyle="--", linewidth=1)
    elif x != "seconds":
        _add_slopes(canvas, rows, x)
    canvas.logarithmic(
        "y" if x == "level" or rows[x].min() <= 0 else "xy", None if x == "seconds" else np.unique(rows[x])
    )
    yield canvas.finish(_SECTION, f"{y}-by-{x}", caption)


def _add_slopes(canvas: Canvas, rows: pd.DataFrame, x: str) -> None:
    """Each declared order, drawn a little above the ladders that declare it."""
    for dash, (order, alike) in zip(
        ((0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2))),
        rows.groupby((2 * rows["declared_order"]).round() / 2),
        strict=False,
    ):
        ends = np.array([alike[x].min(), alike[x].max()], float)
        level = 2 * (alike["size"] * (alike[x] / ends[0]) ** order).quantile(0.75)
        canvas.line(
            ends,
            level * (ends / ends[0]) ** -order,
            f"slope of order {order:g}",
            color=GREY,
            linestyle=dash,
            linewidth=1,
        )
