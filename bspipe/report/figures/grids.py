"""Which of two swept step counts leaves the greater error, solve by solve."""

from collections.abc import Iterator

import numpy as np

from bspipe.analysis.grids import BALANCED, error_shares
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, plain, small, words
from bspipe.report.figures.canvas import Canvas, Drawn, left_out
from bspipe.report.figures.ladders import SECTION

_MOST_CASES = 2
_MOST_LABELLED = 7  # cells a side


def grid_figures(study: StudyView) -> Iterator[Drawn]:
    cases = [case for case in error_shares(study) if case.shape[1] == 2]
    for at, case in enumerate(cases[:_MOST_CASES]):
        (x, y), rows = case.columns, study.results.loc[case.index]
        balance = np.log10(case[x].clip(lower=1e-300) / case[y].clip(lower=1e-300)).clip(-2, 2)
        cells = rows.assign(balance=balance, size=rows["error"].abs().fillna(case.sum(axis=1)))
        balance, size = (cells.groupby([y, x])[name].first().unstack() for name in ("balance", "size"))
        canvas = Canvas(axis_label(x), axis_label(y))
        axes, labelled = canvas.axes, max(size.shape) <= _MOST_LABELLED
        places = [np.arange(count) for count in size.shape[::-1]]
        image = axes.pcolormesh(*places, balance, cmap="PuOr_r", vmin=-3, vmax=3, edgecolors="white", linewidth=0.5)
        axes.grid(False)
        for axis, values in ((axes.xaxis, size.columns), (axes.yaxis, size.index)):
            step = -(-len(values) // _MOST_LABELLED)
            axis.set_ticks(range(0, len(values), step), list(map(plain, values[::step].tolist())))
        for (row, column), error in np.ndenumerate(size.to_numpy()) if labelled else ():
            lean = balance.iloc[row, column]
            leader = "both" if abs(lean) < np.log10(BALANCED) else words(x if lean > 0 else y).removesuffix(" steps")
            text, colour = f"{small(error)}\n{leader}" * bool(error >= 0), "white" if lean < -1.6 else "black"
            axes.text(column, row, text, ha="center", va="center", fontsize=8.5, color=colour)
        if not labelled:
            canvas.colour_bar(image, f"log₁₀ of the errors' ratio, {words(x)} to {words(y)}")
        label = f" for {study.label(rows.iloc[0])}" * bool(study.label(rows.iloc[0]))
        caption = (
            f"Which error dominates{label}{', under the size of the whole error' * labelled}. Where a cell is orange, "
            f"refine {x}; where it is purple, {y}. Work is best spent along the pale cells."
        )
        yield canvas.finish(SECTION, f"dominant-error-{at + 1}", caption + left_out(_MOST_CASES, len(cases), "cases"))
