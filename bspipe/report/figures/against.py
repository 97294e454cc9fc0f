"""The differences from the user's own values, ranked, beside our error bar."""

from collections.abc import Iterator

import numpy as np

from bspipe.analysis.against import BEYOND, compared
from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import words
from bspipe.report.figures.canvas import COLOURS, GREY, Canvas, Drawn

_MOST_POINTS = 300


def difference_figures(study: StudyView) -> Iterator[Drawn]:
    for name, own in study.record.get("against", {}).items():
        found = compared(study, name)
        if len(found) < 2 or not found["difference"].any():
            continue
        found = found.assign(rank=np.arange(1, len(found) + 1))
        rows = (
            found
            if len(found) <= 2 * _MOST_POINTS
            else found.loc[[*found.index[:_MOST_POINTS], *spread_over(found[_MOST_POINTS:], _MOST_POINTS).index]]
        )
        floor = 1e-7 * rows["difference"].abs().max()
        sizes, beyond = rows["difference"].abs().clip(lower=floor), rows["verdict"] == BEYOND
        canvas = Canvas("rank, the largest difference first", f"|{words(name)} difference|")
        allowed = (rows["error_bar"] + rows["rounding"]).clip(lower=floor)
        bar = "our error bar" + " and your rounding" * bool(rows["rounding"].any())
        canvas.line(
            rows["rank"], allowed, bar * bool(allowed.notna().any()), color=GREY, linestyle="", marker="_", markersize=8
        )
        for part, label, colour, marker in (
            (beyond, "beyond it", COLOURS[1], "D"),
            (~beyond, "the rest", COLOURS[0], "o"),
        ):
            if part.any():
                canvas.line(rows["rank"][part], sizes[part], label, color=colour, linestyle="", marker=marker)
        canvas.logarithmic("xy" if len(rows) < len(found) else "y")
        if len(rows) == len(found):
            canvas.axes.locator_params(axis="x", integer=True)
        caption = (
            f"Our {words(name)} less {own['column']}. A point above its dash is more than error and rounding explain."
        )
        caption += " The lowest points are smaller than drawn." * bool((rows["difference"].abs() < floor).any())
        caption += f" After the first {_MOST_POINTS}, the rows are thinned." * (len(rows) < len(found))
        yield canvas.finish("Against your values", f"{name}-differences", caption)
