"""The page's tables of totals, of differences from the user's values, and of quotes that allow arbitrage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.against import BEYOND, compared
from bspipe.analysis.arbitrage import MEANINGS
from bspipe.analysis.scenarios import scenario_axes, unmoved
from bspipe.analysis.totals import GREEKS, bar_text, finest_totals, money, whole_book
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing, plain, small, words
from bspipe.inputs.market.entries import asset_column
from bspipe.report.tables import MOST_EXPORTED, Table, table_of, with_stored_csv


def total_tables(study: StudyView) -> Iterator[Table]:
    if not study.holds("totals"):
        return
    asked, rows = study.record["totals"], finest_totals(study)
    by = [name for name in asked["by"] if name in rows and name not in study.record["swept"]]
    book = whole_book(study, rows)
    if by and len(rows) > len(book):
        if asset_column(by):  # deltas in different underlyings do not add
            book = book.assign(delta=np.nan, gamma=np.nan)
        rows = pd.concat([book.assign(**{by[0]: "(whole book)"}), rows.astype({by[0]: object})])
    weight = " × ".join([*asked["weight"], *[plain(asked["factor"])] * (asked["factor"] != 1)]) or "1"
    note = f"Each price and Greek is weighted by {weight}. The error estimate adds the rows' own, whatever their signs."
    if scenario_axes(study.record) and len(still := unmoved(study.record, rows)):
        rows, note = still, f"{note} The market is unmoved; the CSV has every scenario."
    swept = [name for name in study.swept if name in rows and study.codes(rows, name).nunique() > 1]
    columns = [*by, "series", *swept, "price", "error_estimate", *GREEKS, "rows", "rows_missing"]
    table = table_of("totals", "Totals", note, rows, columns)
    for name in ("price", *GREEKS):
        _rewrite(
            table,
            name,
            [
                money(row[name], row["error_estimate"] if name == "price" else 1e-4 * abs(row[name]))
                for row in rows[: len(table.rows)].to_dict("records")
            ],
        )
    _rewrite(table, "error estimate", [bar_text(bar) for bar in rows["error_estimate"][: len(table.rows)].tolist()])
    yield with_stored_csv(study, table, "totals")


def difference_tables(study: StudyView) -> Iterator[Table]:
    for name, own in study.record.get("against", {}).items():
        if (found := compared(study, name)).empty:
            continue
        beyond, rounding = int((found["verdict"] == BEYOND).sum()), found["rounding"].iloc[0]
        note = f"Ours less yours, the largest first. Beyond our error bar: {beyond:,} of {len(found):,}."
        note += f" Your values are taken to be rounded to within {plain(float(rounding), 1)}." * bool(rounding)
        note += f" Only the {MOST_EXPORTED:,} largest are listed." * (len(found) > MOST_EXPORTED)
        rows = _named(study, found[:MOST_EXPORTED].drop(columns="rounding").astype({"verdict": str}))
        table = table_of(
            f"against-{name}", f"{words(name).capitalize()} against {own['column']}", note, rows, list(rows)
        )
        shown = rows[: len(table.rows)]
        _rewrite(table, "difference", [plain(value, 3) for value in shown["difference"].tolist()])
        _rewrite(table, "error bar", [small(value) for value in shown["error_bar"].tolist()])
        yield table


def arbitrage_tables(study: StudyView) -> Iterator[Table]:
    if (found := study.frame("arbitrage")).empty:
        return
    found = found.sort_values("excess", ascending=False, kind="stable").set_index("row")
    results = study.results.loc[found.index]
    quotes = results.get("market_price", results["price"]).fillna(results["price"])
    fields = {"market_price": quotes.to_numpy(), "rule": found["rule"], "the_quote": found["rule"].map(MEANINGS)}
    rows = _named(study, pd.DataFrame(fields | {"excess": found["excess"]}))
    note = "The excess is what trading on the rule would gain. A price between bid and ask may not trade."
    table = table_of("arbitrage", "Quotes that allow arbitrage", note, rows, list(rows))
    _rewrite(
        table,
        "excess",
        ["" if is_missing(value) else plain(value, 3) for value in rows["excess"][: len(table.rows)].tolist()],
    )
    yield table


def _named(study: StudyView, values: pd.DataFrame) -> pd.DataFrame:
    """After the columns that say which row of the results each is of."""
    moves, compared_with = (
        scenario_axes(study.record),
        [own["column"] for own in study.record.get("against", {}).values()],
    )
    extras = [name for name in study.extras if name not in compared_with][:2]
    names = ["series", *extras, "kind", "strike", "maturity", *(name for name in study.swept if name not in moves)]
    names = [name for name in dict.fromkeys(names) if name in study.results and name not in values]
    return pd.concat(
        [study.results.loc[values.index, names].reset_index(drop=True), values.reset_index(drop=True)], axis=1
    )


def _rewrite(table: Table, heading: str, texts: list[str]) -> None:
    if heading in table.headings:
        place = table.headings.index(heading)
        for row, text in zip(table.rows, texts, strict=True):
            row[place] = text
