"""A study's expectations on its page, each with what was seen."""

from collections.abc import Iterator

import pandas as pd

from bspipe.analysis.view import StudyView
from bspipe.report.tables import Table, table_of


def expectation_tables(study: StudyView) -> Iterator[Table]:
    if judged := study.record.get("expectations"):
        rows = pd.DataFrame(judged).sort_values("met", kind="stable").rename(columns={"wanted": "expected"})
        rows["result"] = rows["met"].map({True: "met", False: "not met"})
        count = f"{rows['met'].sum()} of {len(rows)} met."
        note = f"{count} Each is checked at the finest level of every ladder." if study.refined else count
        columns = ["result", "column", "series", "expected", "seen", "checked", "failing"]
        yield table_of("expectations", "Expectations", note, rows, columns)
