"""The page's table of times to a relative error."""

from collections.abc import Iterator

from bspipe.analysis.scores import score_names, scores, truth_name
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import plain
from bspipe.report.tables import Table, table_of


def score_tables(study: StudyView) -> Iterator[Table]:
    if not study.record.get("score") or (found := scores(study)).empty:
        return
    note = (
        f"The first level from which on every case is that close to {truth_name(study)}, and the processor time of "
        "all the cases there, in a batch. No time means that the finest level falls short."
    )
    columns = [*score_names(study), "cases", "method", *study.varied.refined, "relative_error", "seconds"]
    title = f"Time to a relative error of {plain(study.record['score']['relative_error'])}"
    yield table_of("score", title, note, found.rename(columns={"worst": "relative_error"}), columns)
