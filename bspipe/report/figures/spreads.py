"""Cases that lie along no axis: a dot for each of a few, and distributions for many."""

import numpy as np
import pandas as pd

from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, is_missing, shortened, words
from bspipe.report.figures.canvas import COLOURS, GREY, MOST_LINES, Canvas, Drawn, Styles, left_out, size_label, sizes

SECTION = "Across the cases"
FEW = 30


def dots(study: StudyView, name: str) -> Drawn:
    rows, styles = study.finest, Styles(study)
    canvas = Canvas(size_label(name), "")
    labels = [study.case_label(row, most=30) or study.label(row, 30) or "the case" for _, row in rows.iterrows()]
    places = list(dict.fromkeys(labels))
    canvas.figure.set_figheight(max(1.8, 1 + 0.25 * len(places)))
    for label, (_, row) in zip(labels, rows.iterrows(), strict=True):
        value = abs(row[name]) or np.nan if name == "error" else row[name]
        style = styles(row, "") | {"linestyle": "", "markersize": 6, "alpha": 0.85}
        canvas.line([value], [places.index(label)], study.case_label(row, ["series"]) if study.naming else "", **style)
        if name == "price" and not is_missing(row["error_estimate"]):
            ends = value + row["error_estimate"] * np.array([-1, 1])
            canvas.line(ends, [places.index(label)] * 2, color=style["color"])
    canvas.axes.set_yticks(range(len(places)), places)
    canvas.axes.set_ylim(len(places) - 0.5, -0.5)
    canvas.axes.locator_params(axis="x", nbins=5)
    caption = f"The {words(name)} of each case. A difference counts only beyond the error bars, which a dot may hide."
    if name == "error":
        canvas.logarithmic("x")
        caption = "Each case's error against its reference: the rightmost is the least accurate."
        caption += " A case with no dot has no reference, or no error." * bool((~(rows[name].abs() > 0)).any())
    return canvas.finish(SECTION, f"{name}-by-case", caption)


def distribution(study: StudyView, name: str) -> Drawn:
    rows, logged = study.finest, name == "error"
    values = (np.log10(sizes(rows[name])) if logged else rows[name]).dropna()
    canvas, styles = Canvas(f"log₁₀ {size_label(name)}" if logged else axis_label(name), "cases"), Styles(study)
    bins = np.linspace(values.min() - 1e-9, values.max() + 1e-9, 41)
    groups = list(values.groupby(rows["series"].fillna(""), sort=False))
    for series, own in groups[:MOST_LINES]:
        style = {key: value for key, value in styles({"series": series}, "").items() if key in ("color", "linestyle")}
        steps = canvas.axes.stairs(np.histogram(own, bins)[0], bins, fill=len(groups) < 2, **style)
        canvas.name(steps, shortened(series, 60))
    advice = "The right tail holds the worst." if logged else "A case far from the rest may be a fault of the input."
    caption = f"How the {words(name)} is distributed over the cases. {advice}"
    return canvas.finish(SECTION, f"{name}-distribution", caption + left_out(MOST_LINES, len(groups), "series"))


def coverage(rows: pd.DataFrame) -> Drawn:
    every = pd.DataFrame({"estimate": sizes(rows["error_estimate"]), "error": sizes(rows["error"])}).dropna()
    floor = 1e-3 * every["estimate"].min()  # errors far below it would squeeze the rest against the line
    raised = (every["error"] < floor).any()
    every["error"] = every["error"].clip(lower=floor)
    worst = every.loc[(every["error"] / every["estimate"]).nlargest(200).index]
    points = pd.concat([spread_over(every, 2000), worst]).drop_duplicates()
    canvas = Canvas(axis_label("error_estimate"), size_label("error"))
    style = {"color": COLOURS[0], "linestyle": "", "marker": ".", "markersize": 3, "alpha": 0.6, "rasterized": True}
    canvas.line(points["estimate"], points["error"], **style)
    ends = [points["estimate"].min(), points["estimate"].max()]
    canvas.line(ends, ends, "error equal to its estimate", color=GREY, linestyle="--")
    canvas.logarithmic("xy")
    caption = "Below the line the estimate covers the true error, so look for points above it."
    caption += " The lowest points are smaller than drawn." * bool(raised)
    caption += " The worst 200 cases are drawn, and an even sample of the rest." * (len(every) > 2000)
    return canvas.finish(SECTION, "error-against-estimate", caption)
