"""Error against resolution and against time spent, for the price and for every other measure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.ladder_findings import main_measure
from bspipe.analysis.orders import SOUND
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, measure_name, named, words
from bspipe.cases.errors import listed
from bspipe.report.figures.canvas import GREY, MOST_LINES, Canvas, Drawn, Styles, left_out, nth_style

SECTION = "Convergence"
_MOST_PANELS = 4
_MOST_OF_A_COLOUR = 5
_KINDS = {
    "error": "the error against the reference",
    "bar": "a simulation's error bar",
    "estimate": "the solver's estimate of its error",
    "change": "the change from the level before, where there is no reference",
    "share": "the change from the level before, with the other steps at their finest",
}


def ladder_figures(study: StudyView) -> Iterator[Drawn]:
    if not study.refined or study.finest.empty:
        return
    points = _points(study)
    main = main_measure(study)
    prices = points[points["measure"] == main]
    if (prices["kind"] == "share").any():
        yield from _by_resolution(study, prices, prices["along"].unique().tolist())
    else:
        figures = [_by_resolution(study, rows, [along]) for along, rows in prices.groupby("along", sort=False)]
        figures.insert(0 if len(figures) > 1 else 1, _by_time(study, prices))  # only time compares unlike ladders
        yield from (figure for each in figures for figure in each)
    yield from _other_measures(study, points[~points["measure"].isin([main, "price"])])


def _points(study: StudyView) -> pd.DataFrame:
    """The levels worth a point, each with the `size` of its error and what `kind` of size that is."""
    orders = study.orders
    crossed = orders.duplicated(["row", "measure"], keep=False)
    rows = study.results.iloc[orders["row"]].set_axis(orders.index)
    ladders = orders.groupby(["ladder", "measure"], sort=False)
    barred = ladders["error_estimate"].transform("count") > 1
    kinds = {
        "bar": (barred & (rows["method"] == "monte_carlo"), orders["error_estimate"]),
        "share": (crossed, orders["change"]),
        "error": (ladders["error"].transform("count") > 0, orders["error"]),
        "estimate": (barred & (orders["along"] == "tolerance"), orders["error_estimate"]),
    }
    conditions, sizes = zip(*kinds.values(), strict=True)
    points = orders.assign(
        kind=np.select(conditions, list(kinds), "change"),
        size=np.abs(np.select(conditions, sizes, orders["change"])),
        x=np.select(
            [orders["along"] == name for name in study.refined],
            [_numbers(rows, name) for name in study.refined],
            np.nan,
        ),
        seconds=rows["seconds"],
        blur=rows["reference_error_estimate"],
    )
    points = points[points["decisive"] & (points["verdict"] != "exact") & (points["x"] > 0)]
    points = points[points["size"] > 1e-13 * points["value"].abs()].drop_duplicates(["ladder", "measure", "x"])
    return points[points.duplicated(["ladder", "measure"], keep=False)]


def _numbers(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _what(points: pd.DataFrame) -> str:
    return listed([text for kind, text in _KINDS.items() if (points["kind"] == kind).any()])


def _levels(points: pd.DataFrame) -> pd.Series:
    """Counted from the finest. Ladders that share their steps are matched by them, since some may lack a level."""
    ladders = points.groupby("ladder")
    if points["x"].nunique() > ladders.size().max():
        return ladders.cumcount(ascending=False)
    return points["x"].rank(method="dense", ascending=bool(ladders["x"].diff().median() < 0))


def _draw(study: StudyView, canvas: Canvas, points: pd.DataFrame, x: str, styles: Styles, panel: int = 0) -> str:
    """A line for each ladder, or if they are many for each series. Returns what the caption must then add."""
    crowded = bool(styles.series) and points.groupby("series")["ladder"].nunique().max() > _MOST_OF_A_COLOUR
    if points["ladder"].nunique() <= MOST_LINES and not crowded:
        apart = bool(styles.series and study.naming) and points["ladder"].nunique() > 4
        for _, ladder in points.groupby("ladder"):
            first = study.results.loc[ladder["row"].iloc[0]]
            style = styles(first, study.case_label(first))
            canvas.line(ladder[x], ladder["size"], "" if apart else study.label(first), panel, **style)
        if apart:
            styles.name_apart(canvas, points["series"].unique())
        return ""
    series = list(points.groupby("series", dropna=False, sort=False))
    for _, alike in series[:MOST_LINES]:
        levels = alike.groupby(_levels(alike))
        first = study.results.loc[alike["row"].iloc[0]]
        style, middle = styles(first, ""), (levels[x].median(), levels["size"].median())
        canvas.line(*middle, study.case_label(first, ["series"]), panel, **style)
        canvas.panels[panel].fill_between(*middle, levels["size"].max(), color=style["color"], alpha=0.15, linewidth=0)
    return " Lines are the median over the cases; bands reach the worst." + left_out(MOST_LINES, len(series), "series")


def _by_resolution(study: StudyView, points: pd.DataFrame, keys: list[str]) -> Iterator[Drawn]:
    if points.empty:
        return
    canvas, styles = Canvas("", _size_label(points), len(keys), share_y=True), Styles(study)
    for panel, along in enumerate(keys):
        own = points[points["along"] == along]
        note = _draw(study, canvas, own, "x", styles, panel)
        canvas.panels[panel].set_xlabel(axis_label(along))
        if along == "tolerance":
            ends = [own["x"].min(), own["x"].max()]
            canvas.line(ends, ends, "the tolerance", panel, color=GREY, linestyle="--", linewidth=1)
        else:
            _add_slopes(canvas, own, panel)
        canvas.logarithmic("xy", np.unique(own["x"]), [panel])
    blur = points.loc[points["kind"] == "error", "blur"].min()
    if (points["size"] < blur).any():
        low, high = canvas.axes.get_ylim()
        canvas.name(canvas.axes.axhspan(low, blur, color=GREY, alpha=0.12, linewidth=0), "below the reference's error")
        canvas.axes.set_ylim(low, high)
    name = measure_name(points["measure"].iloc[0])
    caption = f"For {name}, {_what(points)}. {_advice(points, keys)}{note}{_undrawn(study, points, keys)}"
    yield canvas.finish(SECTION, f"error-by-{keys[0]}", caption)


def _advice(points: pd.DataFrame, keys: list[str]) -> str:
    if keys == ["tolerance"]:
        simulated = " A simulation's bar, of three standard errors, may lie up to half above it." * bool(
            (points["kind"] == "bar").any()
        )
        return f"Each error should lie under the dashed line.{simulated}"
    if (points["kind"] == "bar").all():
        if keys == ["paths"]:
            return "It should fall as steeply as its order. Where it flattens, more paths no longer help."
        return "It falls while the steps' bias leads, and flattens at the noise, which only more paths lower."
    errors = points[points["kind"] == "error"].groupby("ladder")["error"]
    return (
        "A sound ladder falls along a straight line, as steep as its order; "
        "a stalled one flattens, and an erratic one zigzags."
    ) + " A single dip is where the error changes sign." * bool((errors.min() * errors.max() < 0).any())


def _undrawn(study: StudyView, points: pd.DataFrame, keys: list[str]) -> str:
    orders = study.orders[study.orders["decisive"] & study.orders["along"].isin(keys)]
    orders = orders[(orders["measure"] == points["measure"].iloc[0]) & ~orders["ladder"].isin(points["ladder"])]
    if (rows := orders.drop_duplicates("ladder")["row"]).empty:
        return ""
    labels = [study.label(study.results.loc[row]) for row in rows[:4]]
    which = listed(map(named, labels), "and") if len(rows) < 4 and all(labels) else f"{len(rows):,} of the ladders"
    return f" There is no line for {which}, for want of two solved levels with more error than round-off."


def _size_label(points: pd.DataFrame) -> str:
    kinds = set(points["kind"])
    name = "|change|" if kinds <= {"change", "share"} else "error bar" if kinds <= {"bar", "estimate"} else "|error|"
    return f"{name} (currency)" if points["measure"].iloc[0] == "price" else name


def _by_time(study: StudyView, points: pd.DataFrame) -> Iterator[Drawn]:
    """Where no ladder converges, more time buys nothing, and the first figure has shown it."""
    points = points[points["seconds"] > 0]
    if (points["verdict"].isna() | points["verdict"].isin(SOUND)).any():
        canvas = Canvas("processor time per case (s)", _size_label(points))
        note = _draw(study, canvas, points, "seconds", Styles(study))
        canvas.logarithmic("xy")
        caption = f"Accuracy for cost: {_what(points)}, by processor time. Lower left is better."
        yield canvas.finish(SECTION, "error-by-seconds", caption + note)


def _other_measures(study: StudyView, points: pd.DataFrame) -> Iterator[Drawn]:
    """A panel for each measure that does not converge; if all do, one figure that shows them falling together."""
    if points.empty:
        return
    points = points[points["along"] == points["along"].iloc[0]]
    along, names = points["along"].iloc[0], points["measure"].unique().tolist()
    unstable = study.orders["ladder"][study.results["status"].eq("unstable").to_numpy()[study.orders["row"]]]
    troubled = (
        points.loc[
            points["verdict"].notna() & ~points["ladder"].isin(unstable) & ~points["verdict"].isin(SOUND), "measure"
        ]
        .unique()
        .tolist()
    )
    if not troubled and along == "tolerance":  # it binds the price alone, so the others need not fall
        return
    if not troubled and len(names) > 2:
        yield _together(points, along)
        return
    shown = (troubled or names)[:_MOST_PANELS]
    canvas, styles = Canvas(axis_label(along), "", len(shown)), Styles(study)
    for panel, name in enumerate(shown):
        own = points[points["measure"] == name]
        note = _draw(study, canvas, own, "x", styles, panel)
        title = words(name) if name == "max_error" else f"{_size_label(own)} of {measure_name(name)}"
        canvas.panels[panel].set_title(title)
    canvas.logarithmic("xy", np.unique(points["x"]))
    which = "The measures that do not converge everywhere" if troubled else "Beside the price"
    caption = (
        f"{which}: {_what(points[points['measure'].isin(shown)])}. A line that does not fall is the fault to mend."
    )
    yield canvas.finish(SECTION, "measures", caption + note + left_out(len(shown), len(troubled), "such measures"))


def _together(points: pd.DataFrame, along: str) -> Drawn:
    canvas = Canvas(axis_label(along), "error, as a share of the coarsest level's")
    for at, (name, own) in enumerate(points.groupby("measure", sort=False)):
        levels = own.groupby(_levels(own))
        worst = levels["size"].max()
        canvas.line(
            levels["x"].median(), worst / worst.iloc[-1], words(name) if name != "max_error" else name, **nth_style(at)
        )
    canvas.logarithmic("xy", np.unique(points["x"]))
    over = ", the worst over the ladders" * (points["ladder"].nunique() > 1)
    caption = f"For each other measure, {_what(points)}{over}. All should fall; the flattest is the last to settle."
    return canvas.finish(SECTION, "measures", caption)


def _add_slopes(canvas: Canvas, points: pd.DataFrame, panel: int) -> None:
    """Each declared order, drawn a little above the ladders that keep to it, or else above all that declare it."""
    dashes = ((0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)))
    declared = (2 * points.groupby("ladder")["declared_order"].transform("median")).round() / 2
    way = -1 if points.groupby("ladder")["x"].diff().median() > 0 else 1  # a step's length falls as a count rises
    for dash, (order, alike) in zip(dashes, points.groupby(declared), strict=False):
        ends = np.array([alike["x"].min(), alike["x"].max()], float)
        heights = alike["size"] / (alike["x"] / ends[0]) ** (way * order)
        keeps = (alike["observed_order"] - order).abs().groupby(alike["ladder"]).median() < 0.5
        heights = heights.groupby(alike["ladder"]).median()
        level = 2 * (heights[keeps] if keeps.any() else heights).max()
        style = {"color": GREY, "linestyle": dash, "linewidth": 1}
        canvas.line(ends, level * (ends / ends[0]) ** (way * order), f"slope of order {order:g}", panel, **style)
