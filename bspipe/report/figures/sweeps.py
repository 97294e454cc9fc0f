"""Prices, errors and Greeks against what a study varies, as lines and heat maps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, is_missing, words
from bspipe.cases.errors import listed
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET
from bspipe.methods.mesh.recording import thinned
from bspipe.report.figures.canvas import MOST_LINES, Canvas, Drawn, Styles, left_out, size_label, sizes
from bspipe.report.figures.scales import Scale, scale_of
from bspipe.report.figures.smiles import has_smile
from bspipe.report.figures.spreads import FEW, SECTION, coverage, distribution, dots

_MOST_POINTS = 400
_MOST_PANELS = 6
_LOOK_FOR = {
    "error": "Look for where it peaks: the method is weakest there.",
    "greeks": "A ripple or a jump that the contract does not explain is the method's error.",
}


def sweep_figures(study: StudyView) -> Iterator[Drawn]:
    rows = study.finest
    if rows.empty or has_smile(study) or (study.holds("totals") and study.record["scenarios"]):
        return
    value = study.quantity
    # A ladder's errors have figures of their own, and round-off is not worth one.
    measured = not study.refined and (rows["error"].abs() > 1e-11 * rows["price"].abs().max()).any()
    quantities = [value] * _varies(rows[value]) + ["error"] * bool(measured)
    keys = [*study.case_keys, *study.swept] if len(study.case_keys) == 1 else study.swept
    scales = sorted(
        (scale_of(study, key) for key in keys), key=lambda scale: (not scale.ordered, -scale.place.nunique())
    )
    if study.refined:  # a line through a few prices says no more than the findings, and rivals' lines coincide
        scales = [scale for scale in scales if scale.place.nunique() > 3 and len(study.series) < 2]
    if len(rows) > FEW and measured and (rows["error"].notna() & (rows["error_estimate"] > 0)).any():
        yield coverage(rows)
    for name in quantities if scales else ():
        if len(scales) > 2:
            yield _one_at_a_time(study, scales, name)
            continue
        along = scales[:1] + [
            each for each in scales[1:] if name == value and each.ordered and each.place.nunique() > 2
        ]
        # The smile has a figure of its own.
        yield from (
            _against(study, each, [name]) for each in along if (name, each.key) != ("implied_volatility", "strike")
        )
    if scales and (greeks := _greeks(rows)):
        yield _against(study, scales[0], greeks)
    mapped = [scale for scale in scales if scale.ordered and scale.place.nunique() > 2]
    if len(mapped) > 1 and (len(scales) > 2 or mapped[1].place.nunique() > 4):
        for name in quantities[-1:] if len(scales) > 2 else quantities:
            yield from _heat_maps(study, mapped[0], mapped[1], name)
    if len(rows) > FEW and not scales and not study.refined:
        yield from (distribution(study, name) for name in quantities)
    elif not scales and not study.refined and len(rows) > 2:  # the findings give a few prices in full
        yield from (dots(study, name) for name in quantities if rows[name].count() > (2 if name == "error" else 4))


def _varies(values: pd.Series) -> bool:
    return bool(values.max() - values.min() > 1e-9 * values.abs().max())


def _first_asset(rows: pd.DataFrame, name: str) -> pd.Series:
    if name in GREEKS_PER_ASSET:
        return rows[name].map(lambda each: np.nan if is_missing(each) else each[0]).astype(float)
    return rows[name]


def _greeks(rows: pd.DataFrame) -> list[str]:
    some = spread_over(rows, 2000)
    return [name for name in (*GREEKS_PER_ASSET, *GREEKS) if name in rows and _varies(_first_asset(some, name))]


def _others(study: StudyView, key: str) -> list[str]:
    """What else tells the cases apart."""
    names = [*study.case_keys, *study.swept] if len(study.case_keys) == 1 else study.naming
    return [name for name in names if name != key]


def _lines(
    study: StudyView, canvas: Canvas, rows: pd.DataFrame, scale: Scale, names: dict[int, str], by: list[str]
) -> str:
    """Draws each quantity in its panel, with a line per series and per value of `by`. Notes any left out."""
    lines = [line for _, line in rows.groupby([study.codes(rows, name) for name in ("series", *by)], sort=False)]
    styles = Styles(study, alone=len(lines) == 1)
    for line in (lines[at] for at in thinned(len(lines), MOST_LINES)):
        line = spread_over(line.loc[scale.place[line.index].sort_values(kind="stable").index], _MOST_POINTS)
        first = line.iloc[0]
        style = styles(first, study.case_label(first, by), markers=len(line) <= FEW)
        joined = scale.ordered and not scale.place[line.index].duplicated().any()
        style |= {} if joined else {"linestyle": "", "markevery": None, "marker": style["marker"] or "o"}
        for panel, name in names.items():
            y = sizes(line[name]) if name == "error" else _first_asset(line, name)
            canvas.line(scale.place[line.index], y, study.case_label(first, ["series", *by]), panel, **style)
    for panel, name in names.items():
        canvas.logarithmic("x" * scale.logarithmic + "y" * (name == "error"), panels=[panel])
        scale.apply(canvas.panels[panel], room=min(len(canvas.panels), 2))
    return left_out(MOST_LINES, len(lines), "lines")


def _against(study: StudyView, scale: Scale, names: list[str]) -> Drawn:
    """Keys that would give too many lines are thinned, or held still."""
    rows, others, held, note = study.finest, _others(study, scale.key), [], ""
    while others and len(rows) > MOST_LINES * scale.place.nunique():
        if len(others) == 1 and len(study.series) < 2:
            every = rows[~study.codes(rows, others[0]).duplicated()]
            rows = rows[study.codes(rows, others[0]).isin(study.codes(spread_over(every, 6), others[0]))]
            note = left_out(6, len(every), f"values of {words(others[0])}")
            break
        held.append(others.pop())
        rows = study.middle(rows, held[-1:])
    greeks = names[0] in (*GREEKS, *GREEKS_PER_ASSET)
    canvas = Canvas("", "" if len(names) > 1 else size_label(names[0]), len(names))
    note += _lines(study, canvas, rows, scale, dict(enumerate(names)), others)
    for axes, name in zip(canvas.panels, names, strict=True) if len(names) > 1 else ():
        axes.set_title(f"{name[:-1]} of the first asset" if name in GREEKS_PER_ASSET else size_label(name))
    note += f" Held at {study.case_label(rows.iloc[0], held, 200)}." if held else ""
    what = "greeks" if greeks else names[0]
    advice = _LOOK_FOR.get(
        what, "The steeper a line, the more that input matters." if scale.ordered else "Compare the heights."
    )
    caption = f"The {'Greeks' if greeks else words(what)} against {scale.label.partition(' (')[0]}. {advice}{note}"
    return canvas.finish(SECTION, f"{what}-against-{scale.key}", caption)


def _one_at_a_time(study: StudyView, scales: list[Scale], name: str) -> Drawn:
    """A panel for each key, with all the others in the middle of their values."""
    shown = scales[:_MOST_PANELS]
    canvas = Canvas("", size_label(name), len(shown), share_y=True)
    for panel, scale in enumerate(shown):
        note = _lines(study, canvas, study.middle(study.finest, _others(study, scale.key)), scale, {panel: name}, [])
    centre = study.middle(study.finest, _others(study, "")).iloc[0]
    advice = _LOOK_FOR.get(name, "The panels share a scale, so the steepest shows the input that matters most.")
    caption = f"The {words(name)} as one key at a time moves from {study.case_label(centre, most=200)}. {advice}{note}"
    if rest := [words(scale.key) for scale in scales[_MOST_PANELS:]]:
        caption += f" No panel is drawn for {listed(rest)}."
    return canvas.finish(SECTION, f"{name}-by-key", caption)


def _heat_maps(study: StudyView, x: Scale, y: Scale, name: str) -> Iterator[Drawn]:
    """The two keys with the most values span each map; a third, or the series, gives small multiples."""
    rows = study.finest
    rest = [
        key for key in ("series", *study.naming) if key not in (x.key, y.key) and study.codes(rows, key).nunique() > 1
    ]
    rows = study.middle(rows, rest[1:])
    every = [part for _, part in rows.groupby(study.codes(rows, rest[0]), sort=False)] if rest else [rows]
    parts, logged = [every[at] for at in thinned(len(every), 4)], name == "error"
    grids = []
    for part in parts:
        cells = np.log10(sizes(part[name])) if logged else part[name]
        grid = cells.groupby([y.place[part.index], x.place[part.index]]).max().unstack()
        grids.append(spread_over(spread_over(grid, 200).T, 200).T)
    values = np.concatenate([grid.to_numpy().ravel() for grid in grids])
    if np.isnan(values).all() or min(min(grid.shape) for grid in grids) < 2:
        return
    low = max(np.nanmin(values), np.nanmax(values) - 4) if logged else np.nanmin(values)
    canvas, norm = Canvas("", "", len(parts)), Normalize(low, np.nanmax(values))
    for panel, (axes, part, grid) in enumerate(zip(canvas.panels, parts, grids, strict=True)):
        edges = (_cell_edges(np.asarray(places), scale) for places, scale in ((grid.columns, x), (grid.index, y)))
        image = axes.pcolormesh(*edges, grid, cmap="magma" if logged else "viridis", norm=norm, rasterized=True)
        axes.grid(False)
        canvas.logarithmic("x" * x.logarithmic + "y" * y.logarithmic, panels=[panel])
        x.apply(axes, room=min(len(parts), 2))
        y.apply(axes, "y")
        axes.set(ylabel=y.label * (panel % 2 == 0), xlabel=x.label * (panel >= len(parts) - 2))
        axes.set_title(study.case_label(part.iloc[0], rest[:1], 28))
    canvas.colour_bar(image, f"log₁₀ {size_label(name)}" if logged else axis_label(name))
    note = f" Held at {study.case_label(rows.iloc[0], rest[1:], 200)}." if rest[1:] else ""
    note += left_out(len(parts), len(every), f"values of {words(rest[0])}") if rest else ""
    if np.isnan(values).any():
        note += f" A blank cell has no {words(name)}."
    advice = (
        "The brightest cells are where the method is weakest." if logged else "Bands of one colour are of equal value."
    )
    yield canvas.finish(
        SECTION, f"{name}-map", f"The {words(name)} over {words(x.key)} and {words(y.key)}. {advice}{note}"
    )


def _cell_edges(places: np.ndarray, scale: Scale) -> np.ndarray:
    """Halfway between the values, so that uneven ones keep their true places."""
    places = np.log(places) if scale.logarithmic else places
    middles = (places[1:] + places[:-1]) / 2
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    return np.exp(edges) if scale.logarithmic else edges
