"""Figures follow from what a study varies and which tables it has."""

from collections.abc import Iterator

from bspipe.analysis.view import StudyView
from bspipe.report.figures.canvas import Drawn
from bspipe.report.figures.curves import curve_figures
from bspipe.report.figures.ladders import ladder_figures
from bspipe.report.figures.maps import map_figures
from bspipe.report.figures.sweeps import sweep_figures


def figures(study: StudyView) -> Iterator[Drawn]:
    """The first is the study's thumbnail."""
    if not study.finest.empty:
        for draw in (ladder_figures, curve_figures, map_figures, sweep_figures):
            yield from draw(study)
