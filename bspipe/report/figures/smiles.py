"""Implied volatility against strike."""

from collections.abc import Iterator

import pandas as pd

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label
from bspipe.report.figures.canvas import MOST_LINES, Canvas, Drawn, Styles

_SECTION = "Across the cases"
_FEW = 30
_MOST_POINTS = 400


def has_smile(study: StudyView) -> bool:
    """If so, no other figure shows the cases."""
    return study.has("implied_volatility") and "strike" in study.case_keys


def smile_figures(study: StudyView) -> Iterator[Drawn]:
    if has_smile(study):
        yield _smile(study, study.finest)


def _smile(study: StudyView, rows: pd.DataFrame) -> Drawn:
    canvas, styles = Canvas(axis_label("strike"), axis_label("implied_volatility")), Styles(study)
    lines = [line for _, line in rows.groupby(["series", "maturity"], dropna=False)]
    for line in lines[:: -(-len(lines) // MOST_LINES)]:
        line = spread_over(line.sort_values("strike"), _MOST_POINTS)
        style = styles(
            line.iloc[0],
            study.case_label(line.iloc[0], ["maturity"]),
            markers=len(line) <= _FEW or line["strike"].nunique() == 1,
        )
        canvas.line(
            line["strike"], line["implied_volatility"], study.case_label(line.iloc[0], ["series", "maturity"]), **style
        )
    return canvas.finish(_SECTION, "smile", "The smile: implied volatility against strike.")
