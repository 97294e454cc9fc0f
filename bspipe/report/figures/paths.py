"""A few simulated paths, over the density that they are drawn from."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, is_missing
from bspipe.report.figures.canvas import COLOURS, GREY, Canvas, Drawn, left_out, nth_style

_MOST_CASES = 4
_MOST_LINES = 6


def path_figures(study: StudyView) -> Iterator[Drawn]:
    every = study.tables("sample_paths", study.distinct(50)) if study.holds("sample_paths") else []
    different = list({paths["spot"].sum(): (row, paths) for row, paths in every}.values())
    if not (shown := different[:_MOST_CASES]):
        return
    canvas, dense = Canvas(axis_label("time"), axis_label("spot"), len(shown), share_y=True), False
    for panel, (row, paths) in enumerate(shown):
        assets = list(paths.groupby("asset")) if "asset" in paths else [(0, paths)]
        count = max(1, _MOST_LINES // len(assets) // (1 + ("average" in paths)))
        for asset, own in assets:
            style = nth_style(max(int(asset) - 1, 0)) | {"marker": None, "linewidth": 0.8}
            for _, path in list(own.groupby("path"))[:count]:
                canvas.line(path["time"], path["spot"], f"asset {asset:.0f}" if asset else "spot", panel, **style)
                if "average" in path:
                    canvas.line(path["time"], path["average"], "average", panel, color=COLOURS[1], linestyle="--")
        canvas.panels[panel].set_title(study.case_label(row, most=34) or study.label(row, 34) * (len(shown) > 1))
        dense |= _add_densities(canvas, panel, row)
    caption = "The first few simulated paths; sample_paths.parquet holds them all. Look for how fast they spread."
    if dense:
        caption += " The lognormal density is drawn sideways at four times, without any discrete dividends."
    yield canvas.finish("Sample paths", "paths", caption + left_out(_MOST_CASES, len(different), "cases"))


def _add_densities(canvas: Canvas, panel: int, row: Any) -> bool:
    lognormal = is_missing(row.get("model")) or row["model"] == "black_scholes"
    if (
        not lognormal
        or any(is_missing(row.get(name)) for name in ("rate", "dividend_yield"))
        or not (row.get("volatility") or 0) > 0
    ):
        return False
    scores, scale = np.linspace(-3.3, 2.8, 80), None
    for time in row["maturity"] * np.array([0.25, 0.5, 0.75, 1]):
        deviation = row["volatility"] * np.sqrt(time)
        spots = row["spot"] * np.exp(
            (row["rate"] - row["dividend_yield"]) * time + deviation * (scores - deviation / 2)
        )
        density = np.exp(-(scores**2) / 2) / (spots * deviation)
        scale = scale or 0.2 * row["maturity"] / density.max()
        area = canvas.panels[panel].fill_betweenx(
            spots, time, time + scale * density, color=GREY, alpha=0.4, linewidth=0
        )
        canvas.name(area, "lognormal density")
    return True
