"""Boundaries, profiles and sample paths: the output tables that are drawn as lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, is_missing, plain, words
from bspipe.report.figures.canvas import COLOURS, GREY, MOST_LINES, Canvas, Drawn, Styles

Parts = list[tuple[Any, pd.DataFrame]]
_EDGES = ("exercise_from", "exercise_to", "call_below", "put_above")


def curve_figures(study: StudyView) -> Iterator[Drawn]:
    shown = spread_over(study.finest, MOST_LINES)
    some = f" {len(shown)} of {len(study.finest):,} cases are drawn." if len(shown) < len(study.finest) else ""
    boundaries = [part for part in study.tables("boundary", shown) if "exercise" not in part[1]]
    for keys in _boundary_views(study, boundaries):
        yield from _boundaries(study, *keys, some)
    profiles = [part for part in study.tables("profile", shown) if not {"spot_2", "average"} & set(part[1])]
    for x in ("spot", "short_rate"):
        yield from _profiles(study, [part for part in profiles if x in part[1]], x, some)
    different = {paths["spot"].sum(): (row, paths) for row, paths in study.tables("sample_paths", study.distinct(4))}
    for at, (row, paths) in enumerate(different.values()):
        yield _paths(study, row, paths, at)


def _boundary_views(study: StudyView, parts: Parts) -> Iterator[tuple[Parts, str]]:
    """Many boundaries over several swept keys are easier to read one key at a time."""
    if len(study.swept) < 2 or len(study.finest) <= 6 or not parts:
        yield parts, ""
        return
    for name in study.swept:
        rows = study.middle(study.finest, [other for other in study.swept if other != name])
        yield study.tables("boundary", spread_over(rows, MOST_LINES)), name


def edges(boundary: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """The ends of the exercise region that are spots or rates, and not 0 or infinity."""
    found = [
        (name, boundary[name].where(np.isfinite(boundary[name]) & (boundary[name] != 0)))
        for name in _EDGES
        if name in boundary
    ]
    return [(name, edge) for name, edge in found if edge.notna().any()]


def _boundaries(study: StudyView, parts: Parts, key: str, some: str) -> Iterator[Drawn]:
    parts = [(row, table) for row, table in parts if edges(table)]
    if not parts:
        return
    bond = parts[0][0]["product"] == "bond"
    canvas = Canvas(axis_label("time"), axis_label("short_rate") if bond else "critical spot (currency)")
    errors, styles = Canvas(axis_label("time"), "|error| of the critical spot (currency)"), Styles(study)
    for row, table in parts:
        label = study.case_label(row, ["series", key]) if key else study.label(row)
        style = styles(row, study.case_label(row), markers=False)
        for name, edge in edges(table):
            # Dates of exercise are points, and so is a moment that stands alone, as just before a dividend.
            dated = row.get("exercise") == "bermudan" or not is_missing(row.get(f"{name.partition('_')[0]}_times"))
            alone = edge.notna() & (dated | (edge.shift(1).isna() & edge.shift(-1).isna()))
            marker = {"call_below": "v", "put_above": "^"}.get(name, "o")
            text = ", ".join(filter(None, [label, words(name) if bond else ""]))
            if not alone[edge.notna()].all():
                canvas.line(table["time"], edge.mask(alone), text, **style)
            if alone.any():
                canvas.line(
                    table["time"][alone],
                    edge[alone],
                    text,
                    **style | {"marker": marker, "linestyle": ":" if dated else ""},
                )
        if "error" in table:
            errors.line(table["time"][:-1], table["error"].abs()[:-1], label, **style | {"linewidth": 0.9})
    held = (
        f" The other swept keys are held at {study.case_label(parts[0][0], [n for n in study.swept if n != key])}."
        if key
        else some
    )
    rule = "The issuer calls at rates below a line, and the holder puts above one." if bond else _exercise_rule(parts)
    yield canvas.finish("Exercise boundaries", f"boundary{key and '-by-' + key}", f"{rule}{held}")
    if errors.axes.lines and key in ("", *study.swept[:1]):
        errors.logarithmic("y")
        yield errors.finish(
            "Exercise boundaries", "boundary-error", f"The boundary against the integral equation's.{held}"
        )


def _exercise_rule(parts: Parts) -> str:
    kinds = {"both" if len(edges(table)) > 1 else row["kind"] for row, table in parts}
    rules = {
        "put": "A put is exercised below its line.",
        "call": "A call is exercised above its line.",
        "both": "Two lines of one colour enclose the exercise region.",
    }
    return " ".join(text for kind, text in rules.items() if kind in kinds)


def rate_today(row: Any) -> float:
    return float(row["zero_curve"]["values"][0] if is_missing(row.get("short_rate")) else row["short_rate"])


def view_of(study: StudyView, row: Any, x: str, nodes: pd.Series) -> tuple[float, float]:
    """Where the price changes shape. An automatic domain reaches much further, and a user's own is shown whole."""
    low, high = nodes.quantile([0.1, 0.9])
    if x == "short_rate":
        low, high = rate_today(row) - 0.06, rate_today(row) + 0.12
    if x == "spot" and "s_max" in str(study.record["study"]):
        return nodes.min(), nodes.max()
    if x == "spot" and not is_missing(row.get("volatility")):
        spread = np.exp(min(3 * row["volatility"] * np.sqrt(row["maturity"]), 0.9))
        levels = [row["spot"], *([row["strike"]] if row.get("strike", 0) > 0 else [])]
        low, high = min(levels) / spread, max(levels) * spread
    return max(low, nodes.min()), min(high, nodes.max())


def _profiles(study: StudyView, parts: Parts, x: str, some: str) -> Iterator[Drawn]:
    for y in ("error", "gamma", "price", "delta", "duration"):
        if not (having := [part for part in parts if y in part[1]]):
            continue
        canvas, styles = Canvas(axis_label(x), axis_label(y)), Styles(study)
        for row, table in having:
            table = table[table[x].between(*view_of(study, row, x, table[x]))]
            canvas.line(table[x], table[y], study.label(row), **styles(row, study.case_label(row), markers=False))
        level = ", at the finest level" if study.refined else ""
        yield canvas.finish("Across the mesh", f"{y}-over-{x}", f"Today's {y} against the {words(x)}{level}.{some}")


def _paths(study: StudyView, row: Any, paths: pd.DataFrame, at: int) -> Drawn:
    canvas = Canvas(axis_label("time"), axis_label("spot"))
    for asset, own in paths.groupby("asset") if "asset" in paths else [(0, paths)]:
        for _, path in own.groupby("path"):
            label = f"asset {asset:.0f}" if asset else "spot"
            canvas.line(
                path["time"], path["spot"], label, color=COLOURS[max(int(asset) - 1, 0) % 8], linewidth=0.5, alpha=0.5
            )
            if "average" in path:
                canvas.line(path["time"], path["average"], "average", color=COLOURS[1], linewidth=0.5, alpha=0.6)
    caption = f"Simulated paths{f' for {study.case_label(row)}' if study.case_label(row) else ''}."
    if (
        not any(is_missing(row.get(name)) for name in ("volatility", "rate", "dividend_yield"))
        and row["volatility"] > 0
    ):
        _add_densities(canvas, row)
        caption += " The lognormal density is drawn sideways at four times, to one scale"
        caption += "." if is_missing(row.get("dividend_times")) else ", without the discrete dividends."
    return canvas.finish("Sample paths", f"paths-{at + 1}", caption)


def _add_densities(canvas: Canvas, row: Any) -> None:
    scores, scale = np.linspace(-3.3, 2.8, 120), None
    for time in row["maturity"] * np.array([0.25, 0.5, 0.75, 1]):
        deviation = row["volatility"] * np.sqrt(time)
        spots = row["spot"] * np.exp(
            (row["rate"] - row["dividend_yield"]) * time + deviation * (scores - deviation / 2)
        )
        density = np.exp(-(scores**2) / 2) / (spots * deviation)
        scale = scale or 0.2 * row["maturity"] / density.max()
        canvas.axes.fill_betweenx(spots, time, time + scale * density, color=GREY, alpha=0.3, linewidth=0, zorder=3)
        canvas.line(time + scale * density, spots, "lognormal density", color="black", linewidth=1, zorder=4)
    canvas.axes.set_title(f"volatility {plain(row['volatility'])}")
