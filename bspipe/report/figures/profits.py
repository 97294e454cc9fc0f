"""A book's profit and loss over its scenarios, or its value over an ordinary sweep."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import CenteredNorm, Normalize

from bspipe.analysis.scenarios import in_points, move_size, scenario_axes
from bspipe.analysis.totals import bar_text, finest_totals, whole_book
from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, plain, shortened, words
from bspipe.methods.mesh.recording import thinned
from bspipe.report.figures.canvas import COLOURS, GREY, Canvas, Drawn

_MOST_GROUPS = 5
_MOST_SERIES = 4
_MOST_CELLS = 200  # along a side
_MOST_WRITTEN = 11, 15  # columns and rows whose cells have room for their amounts


def profit_figures(study: StudyView) -> Iterator[Drawn]:
    if not study.holds("totals"):
        return
    rows = finest_totals(study)
    book = whole_book(study, rows)
    value = "profit" if "profit" in book else "price"
    by = [name for name in study.record["totals"]["by"] if name in rows and name not in study.record["swept"]]
    axes = [name for name in study.swept if name in book and book[name].dtype.kind in "fi" and book[name].nunique() > 1]
    axes.sort(key=lambda name: (not name.startswith("spot"), not name.startswith("volatility")))
    if not axes or book[value].isna().all():
        return
    section = "Profit and loss" if value == "profit" else "The book's value"
    parts, left_out = _parts(study, rows, book, by, value)
    for at, series in enumerate(study.series[:_MOST_SERIES] or [None]):
        own = {label: part[part["series"] == series] if series else part for label, part in parts.items()}
        suffix = f"-{at + 1}" * bool(at)
        about = f", by {series}" * (len(study.series) > 1)
        about += f" (the first {_MOST_SERIES} series are drawn)" * (len(study.series) > _MOST_SERIES)
        for place, (label, part) in enumerate(
            own.items() if len(axes) > 1 and not at else list(own.items())[: len(axes) > 1]
        ):
            held, note = _held(study, part, axes[:2])
            if held[value].notna().any():
                canvas, remark = _grid(held, axes[0], axes[1], value)
                caption = f"{section} of {label}{about}, over {words(_key(axes[0]))} and {words(_key(axes[1]))}."
                name = f"{value}-grid{suffix}{f'-group-{place}' * bool(place)}"
                yield canvas.finish(
                    section,
                    name,
                    caption.replace("The book's value", "The value") + remark + note + left_out * bool(place),
                )
        for axis in axes[: 1 if len(axes) == 1 else 0] + axes[2:5]:
            canvas = Canvas(_label(study, axis), _quantity(value))
            for place, (label, part) in enumerate(own.items()):
                line, note = _held(study, part, [axis])
                line = spread_over(line.sort_values(axis), 400)
                style = {"color": COLOURS[place - 1] if place else "black", "marker": "o" if len(line) <= 30 else None}
                canvas.line(line[axis], line[value], label * (len(own) > 1), **style, linewidth=1.2 if place else 2)
            if value == "profit":
                canvas.axes.axhline(0, color=GREY, linewidth=0.8)
            caption = f"{section}{about} against {words(axis)}.{note}{left_out}"
            yield canvas.finish(section, f"{value}-total-against-{axis}{suffix}", caption)


def _parts(
    study: StudyView, rows: pd.DataFrame, book: pd.DataFrame, by: list[str], value: str
) -> tuple[dict[str, pd.DataFrame], str]:
    """The whole book, then the groups with the largest amounts; and what to say of the rest."""
    parts = {"the whole book": book}
    places = rows.groupby([study.codes(rows, name) for name in by], sort=False, dropna=False).ngroup() if by else None
    if places is None or not places.max():
        return parts, ""
    sizes = rows[value].abs().groupby(places).max()
    for place in sizes.nlargest(_MOST_GROUPS).index:
        part = rows[places == place]
        parts[study.case_label(part.iloc[0], by, 40) or f"a blank {by[0]}"] = part
    return parts, f" Of {len(sizes):,} groups, the {_MOST_GROUPS} largest are drawn." * (len(sizes) > _MOST_GROUPS)


def _held(study: StudyView, rows: pd.DataFrame, free: list[str]) -> tuple[pd.DataFrame, str]:
    """The other axes stay unmoved, or at their middle value."""
    unmoved, named = scenario_axes(study.record), []
    for name in (name for name in study.swept if name not in free and name in rows and len(rows)):
        if name in unmoved and (rows[name] == unmoved[name]).any():
            rows = rows[rows[name] == unmoved[name]]
        else:
            rows = study.middle(rows, [name])
            named.append(name)
    return rows, f" Held at {study.case_label(rows.iloc[0], named)}." if named else ""


def _key(axis: str) -> str:
    return axis.removesuffix("_scale").removesuffix("_shift")


def _label(study: StudyView, axis: str) -> str:
    return words(axis) if axis in scenario_axes(study.record) else axis_label(axis)


def _quantity(value: str) -> str:
    return "profit (currency)" if value == "profit" else "value (currency)"


def _grid(rows: pd.DataFrame, x: str, y: str, value: str) -> tuple[Canvas, str]:
    """With what the caption says of its cells."""
    rows = rows.drop_duplicates([x, y]).dropna(subset=[x, y])
    grid, missing = (
        spread_over(spread_over(rows.pivot(index=x, columns=y, values=name), _MOST_CELLS).T, _MOST_CELLS)
        for name in (value, "rows_missing")
    )
    relative = value == "profit"
    moves = [relative and name != _key(name) for name in (x, y)]
    labels = [
        f"move in {words(_key(name))}" + " (points)" * (name.endswith("shift") and in_points(_key(name)))
        if moved
        else axis_label(name)
        for name, moved in zip((x, y), moves, strict=True)
    ]
    canvas, cells = Canvas(labels[0], labels[1]), grid.to_numpy(float)
    scale = CenteredNorm(0, np.nanmax(np.abs(cells)) or 1) if relative else Normalize()
    image = canvas.axes.imshow(
        cells, cmap="RdBu" if relative else "viridis", norm=scale, origin="lower", aspect="auto", interpolation="none"
    )
    canvas.axes.grid(False)
    for axis, name, moved, values in zip(
        (canvas.axes.xaxis, canvas.axes.yaxis), (x, y), moves, (grid.columns, grid.index), strict=True
    ):
        places = thinned(len(values), 9)
        texts = [
            move_size(name, each).removesuffix(" pt") if moved else plain(float(each), 4) for each in values[places]
        ]
        axis.set_ticks(np.arange(len(values))[places], [shortened(text, 9) for text in texts])
    partial = missing.to_numpy() > missing.to_numpy().min()
    if len(grid.columns) > _MOST_WRITTEN[0] or len(grid) > _MOST_WRITTEN[1]:
        canvas.colour_bar(image, _quantity(value))
        remark = " Some cells leave out rows that have no price there." * bool(partial.any())
    else:
        for (row, column), amount in np.ndenumerate(cells):
            red, green, blue, _ = image.to_rgba(amount)
            colour = "white" if 0.3 * red + 0.59 * green + 0.11 * blue < 0.5 else "black"
            text = "" if np.isnan(amount) else _short(amount) + "*" * bool(partial[row, column])
            canvas.axes.text(
                column, row, text, ha="center", va="center", color=colour, fontsize=8.5 if len(grid.columns) < 9 else 7
            )
        remark = " A star marks a cell that leaves out rows that have no price there." * bool(partial.any())
    bars = rows["profit_error_estimate" if relative else "error_estimate"]
    bounded = (
        " It has no error bar."
        if bars[rows[value].notna()].hasnans
        else f" No cell's error bar is over {bar_text(bars.max())}."
    )
    return canvas, " Red is a loss." * relative + bounded + remark


def _short(amount: float) -> str:
    """To three digits, as in −12.3k."""
    size = float(f"{abs(amount):.3g}")
    factor, mark = next(
        ((factor, mark) for factor, mark in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if size >= factor), (1, "")
    )
    return f"{'−' * bool(amount < 0)}{plain(size / factor, 3)}{mark}"
