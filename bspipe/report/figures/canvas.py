"""The look that all figures share."""

import io
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, plain, shortened

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
GREY = "#707780"
MOST_LINES = 10
_MARKERS = "osD^vP<X"
_DASHES = ("-", "--", "-.", ":")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # a user's $ is a dollar
        "svg.fonttype": "none",
        "svg.hashsalt": "bspipe",
        "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
        "font.size": 9.5,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,  # to place a title by itself, Matplotlib measures every tick
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "grid.color": "#e6e8eb",
        "lines.linewidth": 1.4,
        "lines.markersize": 4,
        "legend.fontsize": 8.5,
        "legend.frameon": False,
    }
)
warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts


@dataclass(frozen=True)
class Drawn:
    section: str
    name: str
    caption: str
    svg: str


class Canvas:
    """One figure of one or more panels. Its legend goes below, where it covers no data."""

    def __init__(self, x: str, y: str, panels: int = 1, projection: str | None = None, share_y: bool = False) -> None:
        rows, columns = -(-panels // 2), min(panels, 2)
        self.figure = Figure((5.2, 3.5 if rows == 1 else 0.5 + 1.9 * rows))
        self.panels: list[Any] = []
        for at in range(panels):
            shared = self.panels[0] if share_y and at else None
            self.panels.append(self.figure.add_subplot(rows, columns, at + 1, projection=projection, sharey=shared))
        self.axes = self.panels[0]
        self.bar: Any = None
        self.entries: dict[str, Any] = {}
        for at, axes in enumerate(self.panels):
            axes.grid(True)
            axes.set_axisbelow(True)
            axes.set(xlabel=x if at >= panels - 2 else "", ylabel=y if at % 2 == 0 else "")

    def line(self, x: Any, y: Any, label: str = "", panel: int = 0, /, **style: Any) -> None:
        if pd.isna(np.asarray(y)).all():
            return  # it would have a name in the legend and no point, and Matplotlib cannot space markers on it
        self.name(self.panels[panel].plot(np.asarray(x), np.asarray(y), **style)[0], label)

    def name(self, artist: Any, label: str) -> None:
        if label:
            self.entries.setdefault(label, artist)

    def logarithmic(self, which: str, ticks: Any = None, panels: Iterable[int] | None = None) -> None:
        for axes in self.panels if panels is None else [self.panels[at] for at in panels]:
            for letter in which:
                axis, (low, high) = getattr(axes, f"{letter}axis"), getattr(axes.dataLim, f"interval{letter}")
                if not 0 < high < np.inf:
                    continue
                axes.set(**{f"{letter}scale": "log"})
                alone = len(getattr(axes, f"get_shared_{letter}_axes")().get_siblings(axes)) == 1
                if alone and low > 0 and high < 4 * low:
                    axes.set(**{f"{letter}lim": (math.sqrt(low * high) / 2.5, math.sqrt(low * high) * 2.5)})
                axis.set_minor_locator(NullLocator())
                narrow = alone and low > 0 and high < 30 * low
                axis.set_major_locator(
                    LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=9 if len(self.panels) == 1 else 6)
                )
                axis.set_major_formatter(FuncFormatter(_power_of_ten))
                if (
                    letter == "x"
                    and ticks is not None
                    and len(ticks) <= 7
                    and np.diff(np.log(ticks)).min(initial=9) > np.log(high / low) / (9 if len(self.panels) == 1 else 5)
                ):
                    axes.set_xticks(ticks)

    def colour_bar(self, image: Any, label: str) -> None:
        self.bar = self.figure.add_axes((0, 0, 1, 1))
        self.figure.colorbar(image, cax=self.bar, label=label)

    def _arrange(self, legend_height: float) -> None:
        """Margins from the labels' lengths. Matplotlib's own layout draws the figure thrice to find them."""
        width, height = self.figure.get_figwidth(), self.figure.get_figheight() + legend_height
        self.figure.set_figheight(height)
        if self.axes.name == "3d":
            self.axes.set_position([0.06, (0.15 + legend_height) / height, 0.88, 1 - (0.1 + legend_height) / height])
            return
        ticks = max(_label_width(axes.yaxis) for axes in self.panels) + 0.15
        slanted = any(label.get_rotation() for label in self.axes.xaxis.get_ticklabels()[:1])
        below = 0.55 + (0.5 * _label_width(self.axes.xaxis) if slanted else 0)
        left, right = (
            (ticks + 0.3) / width,
            1 - (0.55 + _label_width(self.bar.yaxis) + 0.25 if self.bar else 0.25) / width,
        )
        bottom, top = (below + legend_height) / height, 1 - 0.28 / height
        labelled, titled = bool(self.axes.get_xlabel()), bool(self.axes.get_title())
        gap = (ticks + 0.08) / ((right - left) * width - ticks) * 2
        self.figure.subplots_adjust(
            left, bottom, right, top, wspace=gap, hspace=0.3 + 0.22 * (labelled + titled) + slanted * 0.5
        )
        for axes in self.panels:  # as for the titles
            box = axes.get_position()
            axes.xaxis.set_label_coords(0.5, -(below - 0.27) / (box.height * height))
            axes.yaxis.set_label_coords(-ticks / (box.width * width), 0.5)
        if self.bar:
            self.bar.set_position((right + 0.025, bottom, 0.028, top - bottom))

    def finish(self, section: str, name: str, caption: str) -> Drawn:
        rows = 0
        if self.entries:
            columns = min(len(self.entries), max(1, 72 // (max(map(len, self.entries)) + 7)))
            legend = self.figure.legend(
                self.entries.values(), ["x"] * len(self.entries), loc="lower center", ncols=columns
            )
            for entry, label in zip(legend.get_texts(), self.entries, strict=True):
                entry.set_text(label)  # set apart, as a label that starts with _ would be dropped
            rows = -(-len(self.entries) // columns)
        for axes in self.panels if len(self.panels) > 1 else ():  # a common power of ten would run into the title
            if axes.get_yscale() == "linear" and 0 < np.abs(axes.get_ylim()).max() < 1e-3:
                axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: plain(float(f"{value:.3g}"), 3)))
        self._arrange(0.18 * rows + 0.08 * bool(rows))
        text = io.StringIO()
        self.figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        svg = text.getvalue()
        return Drawn(section, name, caption, svg[svg.index("<svg") :])


def _label_width(axis: Any) -> float:
    """Of the longest tick label, in inches."""
    return 0.083 * max(map(len, axis.get_major_formatter().format_ticks(axis.get_majorticklocs())), default=0)


def _power_of_ten(value: float, position: object) -> str:
    if 0.001 <= value < 1e5 or (1e5 < value < 1e7 and value % 1e5):
        return plain(float(value), 4)
    lead, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if math.isclose(float(lead), 1) else f"{float(lead):g}×{power}"


def nth_style(place: int) -> dict[str, Any]:
    turn = place // len(COLOURS)
    return {
        "color": COLOURS[place % len(COLOURS)],
        "linestyle": _DASHES[(place + 2 * turn) % len(_DASHES)],
        "marker": _MARKERS[(place + turn) % len(_MARKERS)],
    }


class Styles:
    """No two lines differ by colour alone. A series keeps its colour and marker over the page, and its cases differ by
    dash and by whether the marker is filled. With no series, the cases take all of these."""

    def __init__(self, study: StudyView, alone: bool = False) -> None:
        self.series, self.cases = study.series if len(study.series) > 1 else [], dict[str, int]()
        self.alone = alone or len(study.finest) == 1

    def __call__(self, row: Any, case: str, markers: bool = True) -> dict[str, Any]:
        """Without `markers`, for a curve of many points, only a few are marked."""
        place = self.cases.setdefault(case, len(self.cases))
        own = self.series.index(row["series"]) if self.series else place
        style = nth_style(own)
        if self.series and case:
            style |= {
                "linestyle": _DASHES[place % len(_DASHES)],
                "fillstyle": "none" if place // len(_DASHES) % 2 else "full",
            }
        if not markers:
            style |= {"marker": None} if self.alone else {"markevery": (0.03 + 0.17 * (0.38 * own % 1), 0.2)}
        return style

    def name_apart(self, canvas: Canvas, drawn: Iterable[str]) -> None:
        """A legend of the series and then of the cases, in place of one of every pair."""
        for series in drawn:
            style = nth_style(self.series.index(series))
            style["linestyle"] = "-"
            canvas.name(Line2D([], [], **style), shortened(series, 60))
        for case, place in self.cases.items():
            style = {"marker": "o", "fillstyle": "none"} if place // len(_DASHES) % 2 else {}
            style["linestyle"] = _DASHES[place % len(_DASHES)]
            canvas.name(Line2D([], [], color="black", **style), case)


def left_out(shown: int, total: int, things: str) -> str:
    """What a caption must add if not everything is drawn."""
    return f" {shown} of the {total:,} {things} are drawn." if total > shown else ""


def sizes(values: pd.Series) -> pd.Series:
    """For a logarithmic axis, on which 0 has no place, and nothing far below the largest."""
    return values.abs().clip(lower=1e-10 * values.abs().max()).where(values != 0)


def size_label(name: str) -> str:
    return axis_label(name, size=True)
