"""The tables of a study's ladders."""

from collections.abc import Iterator

import pandas as pd

from bspipe.analysis.ladder_findings import judged_ladders, main_measure
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing
from bspipe.report.exports import as_latex, as_markdown
from bspipe.report.tables import Table, around, table_of, with_stored_csv


def ladder_tables(study: StudyView) -> Iterator[Table]:
    if not study.refined:
        return
    main = main_measure(study) if study.orders["verdict"][study.orders["measure"] == "price"].isna().all() else "price"
    judged = judged_ladders(study.orders)
    judged = judged if main == "price" else judged[judged["measure"] != "price"]
    if judged["measure"].nunique() > 1:
        yield _verdicts(study, judged)
    levels = study.orders[study.orders["measure"] == main]
    own = ["along", "error", "observed_order", "extrapolated", "error_estimate", "verdict"]
    rows = study.results.iloc[levels["row"]].assign(**{name: levels[name].to_numpy() for name in own})
    measured = [*["along"] * bool(levels["row"].duplicated().any()), *study.refined, main, *own[1:], "max_error"]
    columns = around(study, ["series", *study.naming], [*measured, "node_steps", "seconds", "reference_method"])
    note = "The error is the price less the reference. " * bool(rows["error"].notna().any())
    note += "A limit and a bar are given only where the ladder has earned them."
    table = table_of("convergence", "Convergence table", note, rows, columns)
    cells = (table.headings, table.rows, table.numeric)
    table.files |= {"tex": as_latex(*cells), "md": as_markdown(*cells)}
    is_stored = main == "price" and len(rows) == len(study.results) and study.holds("convergence")
    yield with_stored_csv(study, table, "convergence" if is_stored else "orders")


def _verdicts(study: StudyView, judged: pd.DataFrame) -> Table:
    cells = [
        ("too short" if is_missing(state) else state)
        + ("" if not order > 0.3 or state not in ("converging", "slow") else f" {order:.1f}")
        for state, order in zip(judged["state"], judged["observed_order"], strict=True)
    ]
    by_measure = judged.assign(cell=cells).pivot(index="ladder", columns="measure", values="cell")
    tops = judged.drop_duplicates("ladder").set_index("ladder")
    naming = ["series", *study.naming]
    rows = study.results.iloc[tops["row"]][naming].set_axis(tops.index).join(tops["along"]).join(by_measure)
    note = "For each ladder and measure, with the last order seen. The CSV has every level."
    table = table_of("verdicts", "Verdicts", note, rows, around(study, naming, ["along", *judged["measure"].unique()]))
    return with_stored_csv(study, table, "orders")
