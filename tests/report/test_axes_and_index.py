import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from bspipe.analysis.view import StudyView
from bspipe.report.figures.canvas import MOST_LINES, nth_style
from bspipe.report.figures.maps import smooth_outline
from bspipe.report.figures.scales import scale_of

PUT = {"kind": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
DATES = ["2026-02-20", "2026-03-20", "2026-06-19", "2027-12-17"]
DAYS = np.array([36, 64, 155, 701])
KNOCK_OUT = PUT | {"product": "barrier", "knock": "out", "upper_barrier": 120}


def solved(project, report=False, **studies):
    project.write(json.dumps({"studies": studies})).solve(report)
    return StudyView.open(project.results / "studies" / next(iter(studies)))


@pytest.mark.parametrize(
    ("base", "key", "values", "places"),
    [
        (PUT | {"valuation_date": "2026-01-15"}, "maturity", DATES, DAYS / 365),
        (PUT | {"maturity": "2028-01-01"}, "valuation_date", DATES, DAYS + 739631),
        (KNOCK_OUT, "monitoring_times", [[1], [0.5, 1], [0.25, 0.5, 0.75, 1]], [1, 2, 4]),
    ],
)
def test_dates_and_schedules_lie_on_true_axes(project, base, key, values, places):
    scale = scale_of(solved(project, s={"base": base, "sweep": {key: values}}), key)
    assert scale.ordered
    assert scale.place.tolist() == pytest.approx(list(places), abs=1e-9)
    assert list(scale.names.values()) == (DATES if values is DATES else [])


def test_what_is_left_out_of_a_figure_is_said(project):
    series = {f"rate {rate}": {"rate": rate / 100} for rate in range(14)}
    solved(project, True, s={"base": PUT, "series": series, "sweep": {"strike": [90, 100, 110]}})
    assert "10 of the 14 lines are drawn" in (project.results / "report/s.html").read_text()


def test_lines_differ_by_more_than_colour():
    assert len({(style["linestyle"], style["marker"]) for style in map(nth_style, range(MOST_LINES))}) == MOST_LINES


def test_an_exercise_region_loses_its_staircase():
    nodes = (np.sinh(np.linspace(-2, 2, 41)),) * 2
    inside = np.hypot(*np.meshgrid(*nodes)) < 2
    (stairs,) = Figure().add_subplot().contourf(inside, [0.5, 1.5]).get_paths()
    ring = smooth_outline(stairs, nodes).vertices
    turns = np.abs(np.diff(np.unwrap(np.arctan2(*np.diff(ring, axis=0).T))))
    assert turns.sum() < 2.5 * np.pi  # a circle turns by 2π, and its staircase by several times that
    assert np.hypot(*ring.T) == pytest.approx(2, abs=0.12)


def test_the_index_puts_the_worst_first_within_and_among_its_groups(project):
    solved(
        project,
        True,
        calm={"base": PUT, "tags": ["quiet", "start here"]},
        fine={"base": PUT, "tags": ["desk"]},
        doubtful={"base": PUT, "tags": "desk", "sweep": {"strike": [90, 90]}},
        wrong={"base": PUT, "expect": {"price": 1}},
    )
    first, table = (project.results / "report/index.html").read_text().split("<table")
    assert re.findall(r'href="(\w+).html"', first) == ["wrong", "calm", "doubtful"]
    assert re.findall(r'href="(\w+).html"', table) == ["wrong", "doubtful", "fine", "calm"]
    assert re.findall(r'colspan="3">(\w+)', table) == ["untagged", "desk", "quiet"]
