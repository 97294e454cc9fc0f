"""All that is concluded from a study's rows: the tables derived from them, its findings and its outcome."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from bspipe.analysis.against import difference_findings, with_differences
from bspipe.analysis.arbitrage import arbitrage, arbitrage_findings
from bspipe.analysis.convergence import convergence
from bspipe.analysis.expectations import expectation_findings, judge_expectations
from bspipe.analysis.findings import Finding, worst_first
from bspipe.analysis.grids import grid_findings
from bspipe.analysis.ladder_findings import ladder_findings
from bspipe.analysis.orders import orders
from bspipe.analysis.price_findings import accuracy_findings, cost_findings, status_findings, value_findings
from bspipe.analysis.priced import priced, solved_how
from bspipe.analysis.scores import score_findings
from bspipe.analysis.symptoms import solver_findings
from bspipe.analysis.totals import total_findings, totals
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import capital
from bspipe.pricing.columns import WORKING_COLUMNS


def _orders(study: StudyView) -> pa.Table | None:
    return orders(study.arrow("results"), study.varied, study.arrow("boundary") if study.holds("boundary") else None)


def _convergence(study: StudyView) -> pa.Table | None:
    return convergence(study.arrow("results"), study.varied, study.arrow("orders")) if study.varied.refined else None


def _input_warnings(study: StudyView) -> Iterator[Finding]:
    for warning in study.record.get("warnings", ()):
        yield Finding(f"{capital(warning).rstrip('.')}.", "attention")


# Each is stored under its name, unless it is None, and may read those before it.
DERIVED: dict[str, Callable[[StudyView], pa.Table | None]] = {
    "orders": _orders,
    "convergence": _convergence,
    "totals": totals,
    "arbitrage": arbitrage,
}
# Findings of equal gravity keep this order, and the first is the study's main finding.
JUDGES: tuple[Callable[[StudyView], Iterable[Finding]], ...] = (
    expectation_findings,
    _input_warnings,
    status_findings,
    score_findings,
    grid_findings,
    ladder_findings,
    solver_findings,
    total_findings,
    difference_findings,
    arbitrage_findings,
    value_findings,
    cost_findings,
    accuracy_findings,
)


def judge(record: dict[str, Any], tables: dict[str, pa.Table]) -> dict[str, Any]:
    """Adds the derived tables to `tables`, and returns what the study's record gains."""
    tables["results"] = with_differences(tables["results"], record)
    study = StudyView(record, tables)
    for name, derive in DERIVED.items():
        if (table := derive(study)) is not None:
            tables[name] = table
    record["expectations"] = judge_expectations(study)
    found = worst_first(finding for judged in JUDGES for finding in judged(study))
    tables["results"] = tables["results"].drop_columns(WORKING_COLUMNS.keys() & study.columns("results"))
    return {
        "priced": priced(study),
        "solved": solved_how(study),
        "outcome": found[0].outcome if found else "sound",
        "findings": [finding.text for finding in found],
        "finding_tones": [finding.tone for finding in found],
    }
