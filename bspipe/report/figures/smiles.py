"""Implied volatility against strike, for every maturity, with the quotes that allow arbitrage marked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from bspipe.analysis.arbitrage import underlying_columns
from bspipe.analysis.scenarios import scenario_axes, unmoved
from bspipe.analysis.view import StudyView, spread_over
from bspipe.analysis.wording import axis_label, plain, shortened
from bspipe.report.figures.canvas import COLOURS, GREY, Canvas, Drawn, nth_style

_SECTION = "The smile"
_FEW = 30
_MOST_POINTS = 400
_MOST_FIGURES = 8
_MOST_MATURITIES = 150
_MARK = {"color": "#c00000", "linestyle": "", "fillstyle": "none", "markeredgewidth": 1.3, "zorder": 5}
_ALONG = ("strike", "maturity", "kind", "market_price")


def has_smile(study: StudyView) -> bool:
    """If so, the cases get no other figure."""
    return _is_a_chain(study) and "strike" in study.case_keys and not scenario_axes(study.record)


def _is_a_chain(study: StudyView) -> bool:
    implied = study.has("implied_volatility") or _is_the_tables_own(study)
    return implied and study.has("strike") and study.results["strike"].nunique() > 1


def _is_the_tables_own(study: StudyView) -> bool:
    """The rows were priced at the implied volatilities that their table gives beside its quotes."""
    return bool(study.record.get("unread_quotes")) and study.has("volatility") and not study.has("implied_volatility")


def smile_figures(study: StudyView) -> Iterator[Drawn]:
    """A figure for each underlying, date and swept value. Series share one if they have a single maturity."""
    if not _is_a_chain(study):
        return
    results = unmoved(study.record, study.results)
    if _is_the_tables_own(study):
        results = results.assign(implied_volatility=results["volatility"].where(results["price"].notna()))
    marked = results.index.isin(study.frame("arbitrage").get("row", ()))
    drawn = results["implied_volatility"].notna() & results.index.isin(study.finest.index) & (results["maturity"] > 0)
    # A quote is judged at level 0, and drawn at its finest.
    marked = results["case_id"].isin(results["case_id"][marked]) if marked.any() else marked
    rows = results.assign(marked=marked)[drawn | (marked & results["price"].isna())]
    swept = [name for name in study.swept if name not in scenario_axes(study.record)]
    apart = [*underlying_columns(study), *(name for name in ("valuation_date", "product") if name in study.case_keys)]
    apart += [name for name in swept if name not in _ALONG and not name.startswith(("strike_", "maturity_"))]
    if "spot" in study.case_keys and not underlying_columns(study) and 3 * rows["spot"].nunique() <= len(rows):
        apart.append("spot")
    apart = [name for name in dict.fromkeys(["series", *apart]) if study.codes(rows, name).nunique() > 1]
    by_line = []
    if apart and rows["maturity"].nunique() == 1 and study.codes(rows, apart[0]).nunique() <= len(COLOURS):
        by_line = [] if apart[0] in (*underlying_columns(study), "spot") else [apart.pop(0)]
    groups = rows.groupby([study.codes(rows, name) for name in apart] or np.zeros(len(rows)), sort=False, dropna=False)
    sizes = groups.size().to_numpy()
    places = groups.ngroup()
    for at, place in enumerate(np.sort(np.argsort(-sizes, kind="stable")[:_MOST_FIGURES])):
        part = rows[places == place]
        label = study.case_label(part.iloc[0], apart)
        left_out = f" Of {len(sizes):,} such smiles, the {_MOST_FIGURES} largest are drawn." * (
            len(sizes) > _MOST_FIGURES
        )
        if part["implied_volatility"].notna().any():
            yield _smile(study, part, by_line, f"smile-{at + 1}" if at else "smile", label, left_out)


def _smile(study: StudyView, rows: pd.DataFrame, by_line: list[str], name: str, label: str, left_out: str) -> Drawn:
    canvas = Canvas(axis_label("strike"), axis_label("implied_volatility"))
    solved = rows[rows["implied_volatility"].notna()]
    lines = [
        line
        for _, line in solved.groupby([study.codes(solved, each) for each in (*by_line, "maturity")], sort=not by_line)
    ]
    if len(lines) > _MOST_MATURITIES:
        left_out += f" Of {len(lines):,} maturities, {_MOST_MATURITIES} are drawn, evenly chosen."
        lines = [lines[at] for at in np.linspace(0, len(lines) - 1, _MOST_MATURITIES).astype(int)]
    shades = None
    if len(lines) > len(COLOURS):
        shades = ScalarMappable(LogNorm(solved["maturity"].min(), solved["maturity"].max()), "viridis")
        canvas.colour_bar(shades, axis_label("maturity"))
    kinds = sorted(solved["kind"].dropna().unique())
    for at, line in enumerate(lines):
        first = line.iloc[0]
        colour: Any = shades.to_rgba(first["maturity"]) if shades else COLOURS[at]
        for kind, own in line.groupby("kind"):
            own = spread_over(own.sort_values("strike"), _MOST_POINTS)
            marker = "o" if shades else nth_style(at)["marker"]
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 1.1}
            if len(own) > _FEW:
                style |= {"marker": None} if shades else {"markevery": 0.1}
            dashed = kind == "put" and len(kinds) > 1
            canvas.line(own["strike"], own["implied_volatility"], **style, linestyle="--" if dashed else "-")
        if not shades:
            sample = Line2D([], [], color=colour, marker=marker)
            canvas.name(sample, study.case_label(first, by_line) or _maturity(float(first["maturity"])))
    for kind in kinds if len(kinds) > 1 else ():
        canvas.name(Line2D([], [], color=GREY, linestyle="--" if kind == "put" else "-"), f"{kind}s")
    caption = f"The smile{f' for {shortened(label, 80)}' * bool(label)}: implied volatility against strike."
    suspect = "a loose tolerance" if "model" in rows and rows["model"].notna().all() else "a stale quote"
    caption += f" Each line should be smooth: a kink points to {suspect}."
    if _is_the_tables_own(study):
        caption += " These are the table's own. To imply them from its quotes, and check those for arbitrage, use "
        caption += f"{study.record['unread_quotes']}."
    elif len(kinds) > 1:
        caption += " Calls and puts that lie apart point to a wrong rate, dividend or spot."
    return canvas.finish(_SECTION, name, caption + _mark(canvas, rows[rows["marked"]]) + left_out)


def _mark(canvas: Canvas, rows: pd.DataFrame) -> str:
    """Returns the caption's words for the marks."""
    lost = rows["implied_volatility"].isna()
    if not lost.all():
        ringed = spread_over(rows[~lost], 2000)
        canvas.line(
            ringed["strike"], ringed["implied_volatility"], "allows arbitrage", marker="o", markersize=9, **_MARK
        )
    if lost.any():
        strikes, foot = spread_over(rows[lost], 2000)["strike"], canvas.axes.get_xaxis_transform()
        canvas.line(
            strikes, [0.03] * len(strikes), "outside its bounds", marker="x", markersize=6, transform=foot, **_MARK
        )
    return " A ring marks a quote that allows arbitrage." * (not lost.all()) + (
        " A cross marks the strike of one that no volatility fits." * bool(lost.any())
    )


def _maturity(years: float) -> str:
    days = 365 * years
    return (
        f"{plain(days, 3)} days"
        if days < 365 and abs(days - round(days)) < 1e-6
        else f"{plain(years, 3)} year{'s' * (years != 1)}"
    )
