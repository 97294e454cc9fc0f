"""The tables of a study's ladders."""

from collections.abc import Iterator

from bspipe.analysis.ladder_findings import judged_ladders
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing
from bspipe.report.exports import as_latex, as_markdown
from bspipe.report.tables import Table, table_of, with_stored_csv


def ladder_tables(study: StudyView) -> Iterator[Table]:
    if not study.refined:
        return
    if study.orders["measure"].nunique() > 1:
        yield _verdicts(study)
    prices = study.orders[study.orders["measure"] == "price"]
    own = ["along", "observed_order", "extrapolated", "error_estimate", "verdict"]
    rows = study.results.iloc[prices["row"]].assign(**{name: prices[name].to_numpy() for name in own})
    measured = ["price", "error", "observed_order", "extrapolated", "error_estimate", "verdict", "max_error"]
    columns = ["series", *study.naming, *["along"] * prices["row"].duplicated().any().item(), *study.refined, *measured]
    note = (
        "The error is the price less the reference. A limit and a bar are given only where the ladder has earned them."
    )
    table = table_of(
        "convergence", "Convergence table", note, rows, [*columns, "node_steps", "seconds", "reference_method"]
    )
    cells = (table.headings, table.rows, table.numeric)
    table.files |= {"tex": as_latex(*cells), "md": as_markdown(*cells)}
    yield with_stored_csv(
        study, table, "convergence" if len(rows) == len(study.results) and study.holds("convergence") else "orders"
    )


def _verdicts(study: StudyView) -> Table:
    judged = judged_ladders(study.orders)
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
    table = table_of("verdicts", "Verdicts", note, rows, [*naming, "along", *judged["measure"].unique()])
    return with_stored_csv(study, table, "orders")
