"""Boundaries and profiles: the output tables that are drawn as lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.boundaries import EDGES
from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, is_missing, words
from bspipe.report.figures.canvas import Canvas, Drawn, Styles, left_out

Parts = list[tuple[Any, pd.DataFrame]]
_PROFILED = ("price", "delta", "gamma", "duration", "convexity", "error")
_MOST_CURVES = 8
_BOND_RULES = {
    "call_below": "The issuer calls at rates below the line of calls.",
    "put_above": "The holder puts at rates above the line of puts.",
}


def curve_figures(study: StudyView) -> Iterator[Drawn]:
    shown = spread_over(study.finest, _MOST_CURVES)
    some = left_out(len(shown), len(study.finest), "cases")
    boundaries = [part for part in study.tables("boundary", shown) if "exercise" not in part[1]]
    for keys in _boundary_views(study, boundaries):
        for bonds in (False, True):
            parts = [part for part in keys[0] if (part[0]["product"] == "bond") == bonds and edges(part[1])]
            yield from _boundaries(study, parts, keys[1], some)
    profiles = [part for part in study.tables("profile", shown) if not {"spot_2", "average"} & set(part[1])]
    for x in ("spot", "short_rate"):
        yield from _profiles(study, [part for part in profiles if x in part[1]], x, some)


def _boundary_views(study: StudyView, parts: Parts) -> Iterator[tuple[Parts, str]]:
    """Many boundaries over several swept keys are easier to read one key at a time."""
    if len(study.swept) < 2 or len(study.finest) <= 6 or not parts:
        yield parts, ""
        return
    for name in study.swept:
        rows = study.middle(study.finest, [other for other in study.swept if other != name])
        yield study.tables("boundary", spread_over(rows, _MOST_CURVES)), name


def edges(boundary: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """The ends of the exercise region that are spots or rates, and not 0 or infinity."""
    found = [
        (name, boundary[name].where(np.isfinite(boundary[name]) & (boundary[name] != 0)))
        for name in EDGES
        if name in boundary
    ]
    return [(name, edge) for name, edge in found if edge.notna().any()]


def _boundaries(study: StudyView, parts: Parts, key: str, some: str) -> Iterator[Drawn]:
    if not parts:
        return
    bond = parts[0][0]["product"] == "bond"
    # Contracts of different kinds, or a call's and a put's edges, are tangled in one panel.
    unlike = not bond and not study.naming and 3 < len(parts) <= 6 and study.contracts(study.finest).is_unique
    sides = list(dict.fromkeys(name for _, table in parts for name, _ in edges(table))) if bond else []
    titles = [study.label(row, 34) for row, _ in parts] if unlike else list(map(words, sides)) or [""]
    canvas = Canvas(
        axis_label("time"), axis_label("short_rate") if bond else "critical spot", len(titles), share_y=unlike
    )
    styles = Styles(study, alone=unlike)
    for at, (row, table) in enumerate(parts):
        label = "" if unlike else study.case_label(row, ["series", key]) if key else study.label(row)
        style = styles(row, study.case_label(row), markers=False) | ({"linestyle": "-"} if unlike else {})
        for name, edge in edges(table):
            panel = sides.index(name) if bond else at * unlike
            # Dates of exercise are points, and so is a moment that stands alone, as just before a dividend.
            dated = row.get("exercise") == "bermudan" or not is_missing(row.get(f"{name.partition('_')[0]}_times"))
            alone = edge.notna() & (dated | (edge.shift(1).isna() & edge.shift(-1).isna()))
            if not alone[edge.notna()].all():
                canvas.line(table["time"], edge.mask(alone), label, panel, **style)
            if alone.any():
                points = {"marker": style["marker"] or "o", "markevery": None, "linestyle": ":" if dated else ""}
                canvas.line(table["time"][alone], edge[alone], label, panel, **style | points)
        if "reference" in table:
            thin = {"color": "black", "linewidth": 0.6}
            canvas.line(table["time"], table["reference"], "", at * unlike, **thin)
    for axes, title in zip(canvas.panels, titles, strict=True):
        axes.set_title(title)
        axes.set_xlim(0, 1.02 * max(row["maturity"] for row, _ in parts))
    if key:
        others = [name for name in study.swept if name != key]
        some = f" Held at {study.case_label(parts[0][0], others)}."
        some += left_out(_MOST_CURVES, study.codes(study.finest, key).nunique(), f"values of {words(key)}")
    rule = " ".join(_BOND_RULES[side] for side in sides) if bond else _exercise_rule(parts)
    if any("reference" in table for _, table in parts):
        rule += " Look for steps, or a gap from the thin black line of the integral equation."
    elif not bond and any(edge.hasnans for _, table in parts for _, edge in edges(table)):
        rule += " Where a line breaks off, no spot on the mesh makes exercise worthwhile."
    yield canvas.finish("Exercise boundaries", f"boundary{'-of-bonds' * bond}{key and '-by-' + key}", f"{rule}{some}")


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
        # Nodes crowd at a rate of 0, where second differences magnify the mesh's error.
        low, high = max(rate_today(row) - 0.06, nodes.min() + 1e-3), rate_today(row) + 0.12
    if x == "spot" and "s_max" in str(study.record["study"]):
        return nodes.min(), nodes.max()
    if x == "spot" and not is_missing(row.get("volatility")):
        spread = np.exp(min(3 * row["volatility"] * np.sqrt(row["maturity"]), 0.9))
        levels = [row["spot"], *([row["strike"]] if row.get("strike", 0) > 0 else [])]
        low, high = min(levels) / spread, max(levels) * spread
    return max(low, nodes.min()), min(high, nodes.max())


def _profiles(study: StudyView, parts: Parts, x: str, some: str) -> Iterator[Drawn]:
    parts = [
        (row, table[table[x].between(*view_of(study, row, x, table[x]), inclusive="neither")]) for row, table in parts
    ]
    names = [name for name in _PROFILED if any(_shows(table, name) for _, table in parts)]
    if not names:
        return
    canvas, styles = Canvas(axis_label(x), "" if len(names) > 1 else axis_label(names[0]), len(names)), Styles(study)
    for panel, name in enumerate(names):
        canvas.panels[panel].set_title(axis_label(name) * (len(names) > 1))
        for row, table in parts:
            if name in table:
                style = styles(row, study.case_label(row), markers=False)
                canvas.line(table[x], table[name], study.label(row), panel, **style)
    advice = (
        "Ringing or a rough payoff shows first in gamma, near the strike"
        if x == "spot"
        else "The lines should be smooth. Duration and convexity dip at rates where a call or a put is near"
    )
    advice += "; an error that grows towards an end comes from the domain." if "error" in names else "."
    level = ", at the finest level" if study.refined else ""
    yield canvas.finish("Across the mesh", f"profile-over-{x}", f"Today, over the {words(x)}{level}. {advice}{some}")


def _shows(table: pd.DataFrame, name: str) -> bool:
    """Neither a constant nor round-off."""
    return name in table and bool(table[name].max() - table[name].min() > 1e-11 * table["price"].abs().max())
