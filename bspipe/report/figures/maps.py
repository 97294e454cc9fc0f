"""Surfaces and maps: the output tables that have two dimensions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.path import Path

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, plain, words
from bspipe.report.figures.canvas import COLOURS, Canvas, Drawn, left_out
from bspipe.report.figures.curves import edges, rate_today, view_of

_SECTION = "Surfaces and maps"
_PULLS, _BLURS = 120, 8


def map_figures(study: StudyView) -> Iterator[Drawn]:
    shown = spread_over(study.finest, 4)
    some = left_out(len(shown), len(study.finest), "cases")
    for at, (row, table) in enumerate(study.tables("boundary", shown)):
        if "exercise" in table and table["exercise"].any():
            yield _noted(_regions(study, row, table, at), some)
    for at, (row, table) in enumerate(study.tables("profile", shown)):
        if {"spot_2", "average"} & set(table):
            yield _noted(_value_map(study, row, table, at), some)
    if study.holds("surface"):
        every = study.distinct(50)
        for at, (row, table) in enumerate(study.tables("surface", spread_over(every, 2))):
            some = " Two of the cases are drawn." * (len(every) > 2)
            yield from (_noted(figure, some) for figure in _surface(study, row, table, at))


def _noted(figure: Drawn, note: str) -> Drawn:
    return replace(figure, caption=figure.caption + note)


def _about(study: StudyView, row: Any) -> str:
    return f" for {study.label(row)}" if study.label(row) else ""


def _plane(row: Any, table: pd.DataFrame, value: str) -> tuple[str, pd.DataFrame]:
    """The second axis' name, and the values within a few deviations of today's spots."""
    second = "spot_2" if "spot_2" in table else "average"
    spots = row["spots"] if second == "spot_2" else [row["spot"]] * 2
    volatilities = row["volatilities"] if second == "spot_2" else [row["volatility"], 0.8 * row["volatility"]]
    for name, spot, volatility in zip(("spot", second), spots, volatilities, strict=True):
        spread = np.exp(min(3 * volatility * np.sqrt(row["maturity"]), 0.9))
        near = table[name].between(spot / spread, spot * spread)
        table = table[near] if table.loc[near, name].nunique() > 2 else table
    return second, table.pivot(index=second, columns="spot", values=value)


def _value_map(study: StudyView, row: Any, table: pd.DataFrame, at: int) -> Drawn:
    second, grid = _plane(row, table, "price")
    canvas = Canvas(axis_label("spot"), axis_label(second))
    filled = canvas.axes.contourf(grid.columns, grid.index, grid.clip(lower=0), 14, cmap="viridis")
    canvas.colour_bar(filled, axis_label("price"))
    caption = (
        f"Today's price over the spot and the {words(second)}{_about(study, row)}. Close bands mean a large delta."
    )
    return canvas.finish(_SECTION, f"value-map-{at + 1}", caption)


def _regions(study: StudyView, row: Any, table: pd.DataFrame, at: int) -> Drawn:
    grids = {time: _plane(row, part, "exercise") for time, part in table.groupby("time")}
    second = next(iter(grids.values()))[0]
    canvas = Canvas(axis_label("spot"), axis_label(second), len(grids))
    for axes, (time, (_, grid)) in zip(canvas.panels, grids.items(), strict=True):
        region = axes.contourf(grid.fillna(0).to_numpy(), [0.5, 1.5], colors=[COLOURS[0]], alpha=0.55)
        nodes = grid.columns.to_numpy(), grid.index.to_numpy()
        region.set_paths([smooth_outline(path, nodes) for path in region.get_paths()])
        axes.set(xlim=nodes[0][[0, -1]], ylim=nodes[1][[0, -1]])
        axes.set_title(f"{plain(time, 3)} years from today")
    canvas.name(Patch(color=COLOURS[0], alpha=0.55), "exercise")
    caption = f"Where exercise is best{_about(study, row)}. Look for how the region grows towards maturity."
    return canvas.finish(_SECTION, f"exercise-map-{at + 1}", caption)


def smooth_outline(path: Path, nodes: tuple[np.ndarray, np.ndarray]) -> Path:
    """A staircase between nodes, given in their indices, as a smooth curve in their values.

    Each corner is drawn to the chord between its neighbours, but only along the mesh edge that the true boundary
    crosses, so every node stays on its own side. A last light blur rounds what corners remain.
    """
    rings, last = [], np.array([len(axis) - 1 for axis in nodes])
    extent = np.array([np.ptp(axis) for axis in nodes])

    def values(ring: np.ndarray) -> np.ndarray:
        return (
            np.column_stack([np.interp(ring[:, k], np.arange(len(axis)), axis) for k, axis in enumerate(nodes)])
            / extent
        )

    for ring in map(np.asarray, path.to_polygons()):
        start, slack = ring[:-1], 0.5 * (ring[:-1] % 1 != 0)
        points, low, high = values(start), values(start - slack), values(start + slack)
        free = ~((start == 0) | (start == last)).any(axis=1, keepdims=True)
        for turn in range(_PULLS + _BLURS):
            behind, ahead = np.roll(points, 1, axis=0), np.roll(points, -1, axis=0)
            chord = ahead - behind
            along = ((points - behind) * chord).sum(axis=1) / ((chord**2).sum(axis=1) + 1e-300)
            points = points + 0.6 * free * (behind + along[:, None] * chord - points)
            points = np.clip(points, low, high) if turn < _PULLS else points
        rings.append(Path(np.vstack([points, points[:1]]) * extent, closed=True))
    return Path.make_compound_path(*rings)


def _surface(study: StudyView, row: Any, table: pd.DataFrame, at: int) -> Iterator[Drawn]:
    x = "spot" if "spot" in table else "short_rate"
    slices = dict(list(table.groupby("time")))
    times = np.array(list(slices))
    places = np.linspace(*view_of(study, row, x, slices[times[0]][x]), 41)
    prices = np.array([np.interp(places, part[x], part["price"]) for part in slices.values()])
    canvas = Canvas(axis_label(x), axis_label("time"), projection="3d")
    axes = canvas.axes
    canvas.figure.set_figheight(3.9)
    axes.computed_zorder = False
    mesh = np.meshgrid(places, times)
    axes.plot_surface(
        *mesh, prices, cmap="viridis", rcount=len(times), ccount=21, linewidth=0, antialiased=False, rasterized=True
    )
    axes.set_zlabel(axis_label("price"))
    axes.locator_params(nbins=5)
    axes.view_init(24, -125 if row.get("kind") == "call" else -55)
    for _, boundary in study.tables("boundary", row.to_frame().T):
        for name, edge in edges(boundary):
            edge = edge.where(edge.between(places[0], places[-1])).to_numpy()
            nearest = np.abs(times - boundary["time"].to_numpy()[:, None]).argmin(axis=1)
            heights = [np.interp(level, places, prices[k]) for level, k in zip(edge, nearest, strict=True)]
            style = (
                {"marker": "o", "linestyle": ""}
                if len(boundary) < 60 and row.get("exercise") != "american"
                else {"linewidth": 2}
            )
            line = axes.plot(edge, boundary["time"].to_numpy(), heights, color=COLOURS[1], zorder=5, **style)[0]
            canvas.name(line, "exercise boundary" if x == "spot" else words(name))
    caption = f"The price over {words(x)} and time{_about(study, row)}. It should be smooth but at maturity and events."
    yield canvas.finish(_SECTION, f"surface-{at + 1}", caption)
    if x == "short_rate":
        rate = rate_today(row)
        canvas = Canvas(axis_label("time"), axis_label("price"))
        canvas.line(times, [np.interp(rate, part[x], part["price"]) for part in slices.values()], color=COLOURS[0])
        caption = f"The dirty price at a short rate of {plain(float(rate), 3)}{_about(study, row)}."
        caption += " It should climb between coupons, and drop by each as it is paid."
        yield canvas.finish(_SECTION, f"price-over-time-{at + 1}", caption)
