"""A book's weighted sums for each group and scenario, with their error bars and the profit from the unmoved market."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.analysis.findings import Finding
from bspipe.analysis.scenarios import move_words, numbers, scenario_axes, unmoved_points
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing, plain, small, words
from bspipe.cases.batch import distinct_rows
from bspipe.cases.errors import listed
from bspipe.inputs.carried import signs_of_sides

GREEKS = ("delta", "gamma", "theta", "vega", "rho")  # duration and convexity are ratios, which do not add
_MOST_SAID = 6


def totals(study: StudyView) -> pa.Table | None:
    """Rows run case by case, each through the same points: the combinations of sweep, series and level."""
    if not (asked := study.record.get("totals")):
        return None
    results, shape = study.arrow("results"), study.record["shape"]
    points = len(results) // shape[0]
    weights = np.full(len(results), float(asked["factor"]))
    for name in asked["weight"]:
        signs = signs_of_sides(results[name]) if name in asked.get("sides", ()) else None
        weights *= numbers(results, name) if signs is None else signs
    by = [name for name in asked["by"] if name in results.column_names]
    point = np.tile(np.arange(points), shape[0])
    firsts, group = distinct_rows(*(_codes(results[name]) for name in by), point)
    prices, bars = numbers(results, "price"), numbers(results, "error_estimate")
    counted = ~np.isnan(prices * weights)

    def summed(values: np.ndarray, rows: np.ndarray) -> pa.Array:
        """Null if no row counts, or one that counts has no value."""
        sums = np.bincount(group, np.where(rows, values, 0), len(firsts))
        return pa.array(sums, mask=np.isnan(sums) | (np.bincount(group, rows, len(firsts)) == 0))

    # A refused row may lack a swept value, so each point is named by its first row that has a price.
    namers = (~np.isnan(prices)).reshape(-1, points).argmax(axis=0) * points + np.arange(points)
    names = ["series", "level", *study.record["swept"], *study.record["refined"]]
    columns = {name: results[name].take(firsts) for name in by}
    columns |= {
        name: results[name].take(namers[point[firsts]])
        for name in names
        if name in results.column_names and name not in by
    }
    columns |= {"price": summed(weights * prices, counted), "error_estimate": summed(np.abs(weights) * bars, counted)}
    if (origins := unmoved_points(study.record)) is not None:
        origin = np.arange(len(results)) - point + origins[point]
        both = counted & counted[origin]
        columns["profit"] = summed(weights * (prices - prices[origin]), both)
        moved = origins[point] != point
        columns["profit_error_estimate"] = summed(np.where(moved, np.abs(weights) * (bars + bars[origin]), 0), both)
    for name in GREEKS:
        values = numbers(results, name)
        columns[name] = summed(weights * values, rows := counted & ~np.isnan(values))
        if (bar := f"{name}_error_estimate") in results.column_names:
            columns[bar] = summed(np.abs(weights) * numbers(results, bar), rows)
    columns["rows"] = pa.array(np.bincount(group))
    columns["rows_missing"] = pa.array(np.bincount(group, ~counted).astype(np.int64))
    return pa.table(columns | {"point": pa.array(point[firsts])})


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    """In order of first appearance."""
    if pa.types.is_nested(column.type):
        column = pa.chunked_array([[plain(value, 17) for value in column.to_pylist()]])
    return pc.dictionary_encode(column.combine_chunks(), null_encoding="encode").indices.to_numpy()


def finest_totals(study: StudyView) -> pd.DataFrame:
    rows = study.frame("totals")
    return rows[rows["level"] == rows.groupby("series", dropna=False)["level"].transform("max")]


def whole_book(study: StudyView, rows: pd.DataFrame) -> pd.DataFrame:
    """Totals added up over their groups: a row for each point."""
    points = rows.groupby("point")
    book = rows.drop_duplicates("point").set_index("point").sort_index()
    book = book.drop(
        columns=[name for name in study.record["totals"]["by"] if name in book and name not in study.record["swept"]]
    )
    for name in filter(book.__contains__, ("price", "profit", *GREEKS, "rows", "rows_missing")):
        book[name] = points[name].sum(min_count=1)
        if (bar := "error_estimate" if name == "price" else f"{name}_error_estimate") in book:
            unknown = (rows[bar].isna() & rows[name].notna()).groupby(rows["point"]).any()
            book[bar] = points[bar].sum(min_count=1).mask(unknown)
    return book


def total_findings(study: StudyView) -> Iterator[Finding]:
    if not study.holds("totals"):
        return
    book, axes = whole_book(study, finest_totals(study)), scenario_axes(study.record)
    if missing := int(book["rows_missing"].max()):
        where = "" if book["rows_missing"].nunique() == 1 else "up to "
        yield Finding(
            f"The totals leave out {where}{missing:,} of {book['rows'].iloc[0]:,} positions, "
            "for want of a price or a weight.",
            "attention",
        )
    others = ["series", *(name for name in study.swept if name not in axes and name in book)]
    parts = [part for _, part in book.groupby([study.codes(book, name) for name in others], sort=False, dropna=False)]
    if len(parts) > _MOST_SAID:
        low, high = (money(end, 0.01) for end in (book["price"].min(), book["price"].max()))
        yield Finding(f"The book's value runs from {low} to {high}.")
        return
    for part in parts:
        label = study.case_label(part.iloc[0], others)
        yield from _of_one_book(part.dropna(subset="price"), f"With {label}, the book" if label else "The book", axes)
    yield from _without_greeks(study)


def _of_one_book(book: pd.DataFrame, subject: str, axes: dict[str, float]) -> Iterator[Finding]:
    if book.empty:
        return
    still = book[(book[list(axes)] == pd.Series(axes)).all(axis=1)] if axes else book
    if still.empty:
        low, high = (money(end, 0.01) for end in (book["price"].min(), book["price"].max()))
        yield Finding(
            f"{subject} is worth {low} to {high} over the scenarios. "
            "For its profit and loss, give every scale a 1 and every shift a 0."
        )
        return
    yield Finding(f"{subject} is worth {_barred(still.iloc[0], 'price', 'error_estimate')}.")
    if "profit" in book and book["profit"].abs().max() > 0:
        ends = []
        for word, row in (("worst", book.loc[book["profit"].idxmin()]), ("best", book.loc[book["profit"].idxmax()])):
            moves = [move_words(name, row[name]) for name, unmoved in axes.items() if row[name] != unmoved]
            size = _barred(
                row[["profit", "profit_error_estimate"]].astype(float).abs(), "profit", "profit_error_estimate"
            )
            outcome = f"{'loses' if row['profit'] < 0 else 'gains'} {size} with {listed(moves, 'and')}" if moves else ""
            ends += [f"at {word} {outcome}"] if outcome else []
        yield Finding(f"{subject} {', and '.join(ends)}.")


def money(amount: float, error: float) -> str:
    """With thousands apart, down to the second digit of its error, and to 2 decimals or 7 digits at most."""
    if is_missing(amount):
        return ""
    most = max(2, 6 - math.floor(math.log10(abs(amount)))) if amount else 2
    places = (
        most if is_missing(error) or not 0 < error < np.inf else min(most, max(0, 1 - math.floor(math.log10(error))))
    )
    return f"{amount + 0.0:,.{places}f}"


def bar_text(error: float) -> str:
    """The error bar of an amount of money, to two digits."""
    if is_missing(error) or not 1e-3 <= error < np.inf:
        return small(error)
    return f"{float(f'{error:.2g}'):,.{max(0, 1 - math.floor(math.log10(error)))}f}"


def _barred(row: Any, name: str, bar: str) -> str:
    """The bar includes the rounding of the digits shown."""
    shown = money(row[name], row[bar])
    if is_missing(row[bar]):
        return f"{shown} (no error bar)"
    return f"{shown} ± {bar_text(row[bar] + abs(float(shown.replace(',', '')) - row[name]))}"


def _without_greeks(study: StudyView) -> Iterator[Finding]:
    rows = study.finest
    if lacking := [name for name in GREEKS if study.has(name) and rows[name].hasnans]:
        products = listed(map(words, rows.loc[rows[lacking].isna().any(axis=1), "product"].unique()), "and")
        yield Finding(f"The totals of {listed(lacking, 'and')} leave out the {products} rows that have none.")
