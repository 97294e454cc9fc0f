"""Prices, errors and Greeks against what a study varies: lines, heat maps, or distributions when there are many."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, is_missing, plain, shortened, words
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET
from bspipe.methods.mesh.recording import thinned
from bspipe.report.figures.canvas import COLOURS, GREY, MOST_LINES, Canvas, Drawn, Styles, size_label, sizes
from bspipe.report.figures.smiles import has_smile

_SECTION = "Across the cases"
_FEW = 30
_MOST_POINTS = 400


def sweep_figures(study: StudyView) -> Iterator[Drawn]:
    rows, keys = study.finest, study.swept
    value = "implied_volatility" if study.has("implied_volatility") else "price"
    if rows.empty or has_smile(study):
        return
    if len(study.case_keys) == 1:
        keys = [*study.case_keys, *keys]
    error = next((name for name in ("error", "error_estimate") if sizes(rows[name]).max() > 1e-11), None)
    others = [name for name in dict.fromkeys([*study.naming, *keys]) if name in keys or len(study.case_keys) != 1]
    for key in keys[:5]:
        yield from _against(study, key, [name for name in others if name != key], [value, *filter(None, [error])])
    numeric = [name for name in study.swept if rows[name].dtype.kind in "fi" and rows[name].nunique() > 1]
    for name in filter(None, (value, error)) if len(numeric) > 1 else ():
        yield from _heat_maps(study, numeric, name)
    if len(rows) > (10 * _FEW if keys else _FEW):
        yield from (_distribution(study, name) for name in filter(None, (value, error)))
    elif not keys and not study.refined and (len(rows) > 1 or len(study.record["tables"]) == 1):
        yield from (_dots(study, name) for name in filter(None, (value, error)))
    if len(rows) > _FEW and error == "error" and study.has("error_estimate"):
        yield _coverage(rows)


def _against(study: StudyView, key: str, others: list[str], quantities: list[str]) -> Iterator[Drawn]:
    """A line for each series and each value of the other keys. Keys that would give too many are held still."""
    rows, held = study.finest, []
    while others and len(rows) > MOST_LINES * study.codes(rows, key).nunique():
        if len(others) == 1 and len(study.series) < 2:
            kept = spread_over(rows[~study.codes(rows, others[0]).duplicated()], 6)
            rows = rows[study.codes(rows, others[0]).isin(study.codes(kept, others[0]))]
            break
        held.append(others.pop())
        rows = study.middle(rows, held[-1:])
    lines = [
        line
        for _, line in rows.groupby([study.codes(rows, name) for name in ("series", *others)], sort=False, dropna=False)
    ][:MOST_LINES]
    numeric = rows[key].dtype.kind in "fi"
    names = [] if numeric else list(dict.fromkeys(rows[key].map(plain)))
    note = f" Held at {study.case_label(rows.iloc[0], held)}." if held else ""
    greeks = [name for name in (*GREEKS_PER_ASSET, *GREEKS) if study.has(name)]
    for group in filter(None, [*([name] for name in quantities), greeks]):
        canvas, styles = Canvas(axis_label(key), "", len(group)), Styles(study)
        for line in lines:
            line = spread_over(line.sort_values(key) if numeric else line, _MOST_POINTS)
            first, x = line.iloc[0], line[key] if numeric else line[key].map(plain).map(names.index)
            style = styles(first, study.case_label(first, others), markers=len(line) <= _FEW)
            for panel, name in enumerate(group):
                y = (
                    line[name].map(lambda each: np.nan if is_missing(each) else each[0])
                    if name in GREEKS_PER_ASSET
                    else line[name]
                )
                y = sizes(y) if name.startswith("error") else y
                canvas.line(
                    x,
                    y,
                    study.case_label(first, ["series", *others]),
                    panel,
                    **style | ({} if numeric else {"linestyle": ""}),
                )
        for axes, name in zip(canvas.panels, group, strict=True):
            label = f"{name[:-1]} of the first asset" if name in GREEKS_PER_ASSET else size_label(name)
            axes.set_title(label) if len(group) > 1 else axes.set_ylabel(label)
            if names and len(names) <= _FEW:
                axes.set_xticks(
                    range(len(names)),
                    [shortened(text, 18) for text in names],
                    rotation=30 * (len(names) > 3),
                    ha="right" if len(names) > 3 else "center",
                )
        if group[0].startswith("error"):
            canvas.logarithmic("y")
        if numeric and rows[key].min() > 0 and rows[key].max() > 8 * rows[key].median():
            canvas.logarithmic("x")
        what = "Greeks" if group is greeks else words(group[0])
        yield canvas.finish(
            _SECTION, f"{what.lower().replace(' ', '_')}-against-{key}", f"The {what} against {words(key)}.{note}"
        )


def _heat_maps(study: StudyView, keys: list[str], name: str) -> Iterator[Drawn]:
    """The two keys with the most values span each map; a third, or the series, gives small multiples."""
    rows = study.finest
    x, y, *_ = sorted(keys, key=lambda key: -rows[key].nunique())
    rest = [key for key in ("series", *study.naming) if key not in (x, y) and study.codes(rows, key).nunique() > 1]
    rows = study.middle(rows, rest[1:])
    parts = [part for _, part in rows.groupby(study.codes(rows, rest[0]), sort=False)] if rest else [rows]
    parts = [parts[at] for at in thinned(len(parts), 6)]
    logged = name.startswith("error")
    grids = [
        spread_over(
            spread_over(
                part.assign(cell=np.log10(sizes(part[name])) if logged else part[name])
                .groupby([y, x])["cell"]
                .max()
                .unstack(),
                200,
            ).T,
            200,
        ).T
        for part in parts
    ]
    cells = np.concatenate([grid.to_numpy().ravel() for grid in grids])
    if np.isnan(cells).all():
        return
    canvas, scale = Canvas(axis_label(x), axis_label(y), len(parts)), Normalize(np.nanmin(cells), np.nanmax(cells))
    for axes, part, grid in zip(canvas.panels, parts, grids, strict=True):
        image = axes.imshow(
            grid, cmap="magma" if logged else "viridis", norm=scale, origin="lower", aspect="auto", interpolation="none"
        )
        axes.grid(False)
        for axis, values in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            ticks = range(0, len(values), -(-len(values) // (7 if len(parts) == 1 else 4)) or 1)
            axis.set_ticks(ticks, [plain(float(values[at]), 3) for at in ticks])
        axes.set_title(study.case_label(part.iloc[0], rest[:1], 28))
    canvas.colour_bar(image, f"log₁₀ {size_label(name)}" if logged else axis_label(name))
    note = f" Held at {study.case_label(rows.iloc[0], rest[1:])}." if rest[1:] else ""
    yield canvas.finish(_SECTION, f"{name}-map", f"The {words(name)} over {words(x)} and {words(y)}.{note}")


def _dots(study: StudyView, name: str) -> Drawn:
    rows, styles = study.finest, Styles(study)
    canvas = Canvas(size_label(name), "")
    labels = [study.case_label(row, most=30) or study.label(row, 30) or "the case" for _, row in rows.iterrows()]
    places = list(dict.fromkeys(labels))
    canvas.figure.set_figheight(max(2.4, 1 + 0.25 * len(places)))
    for label, (_, row) in zip(labels, rows.iterrows(), strict=True):
        value = abs(row[name]) or np.nan if name.startswith("error") else row[name]
        style = styles(row, "") | {"linestyle": "", "markersize": 6, "alpha": 0.85}
        canvas.line([value], [places.index(label)], study.case_label(row, ["series"]) if study.naming else "", **style)
        if name == "price" and not is_missing(row["error_estimate"]):
            canvas.line(
                value + row["error_estimate"] * np.array([-1, 1]), [places.index(label)] * 2, color=style["color"]
            )
    canvas.axes.set_yticks(range(len(places)), places)
    canvas.axes.set_ylim(len(places) - 0.5, -0.5)
    canvas.axes.locator_params(axis="x", nbins=5)
    if name.startswith("error"):
        canvas.logarithmic("x")
    return canvas.finish(
        _SECTION, f"{name}-by-case", f"The {words(name)} of each case{', with its error bar' * (name == 'price')}."
    )


def _distribution(study: StudyView, name: str) -> Drawn:
    rows, logged = study.finest, name.startswith("error")
    values = (np.log10(sizes(rows[name])) if logged else rows[name]).dropna()
    canvas, styles = Canvas(f"log₁₀ {size_label(name)}" if logged else axis_label(name), "cases"), Styles(study)
    bins = np.linspace(values.min() - 1e-9, values.max() + 1e-9, 41)
    for series, own in list(values.groupby(rows["series"].fillna(""), sort=False))[:MOST_LINES]:
        colour = styles({"series": series}, "")["color"]
        canvas.name(
            canvas.axes.stairs(np.histogram(own, bins)[0], bins, color=colour, fill=len(study.series) < 2),
            shortened(series, 60),
        )
    return canvas.finish(_SECTION, f"{name}-distribution", f"How the {words(name)} is distributed over the cases.")


def _coverage(rows: pd.DataFrame) -> Drawn:
    points = pd.DataFrame({"estimate": sizes(rows["error_estimate"]), "error": sizes(rows["error"])}).dropna()
    worst = points.loc[(points["error"] / points["estimate"]).nlargest(200).index]
    points = pd.concat([spread_over(points, 2000), worst])
    canvas = Canvas(axis_label("error_estimate"), size_label("error"))
    canvas.line(
        points["estimate"],
        points["error"],
        color=COLOURS[0],
        linestyle="",
        marker=".",
        markersize=3,
        alpha=0.6,
        rasterized=True,
    )
    ends = [points["estimate"].min(), points["estimate"].max()]
    canvas.line(ends, ends, "error equal to its estimate", color=GREY, linestyle="--")
    canvas.logarithmic("xy")
    return canvas.finish(
        _SECTION,
        "error-against-estimate",
        "Below the line the estimate covers the true error. The worst cases are all drawn.",
    )
