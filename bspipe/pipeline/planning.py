"""What is left to do for a study, given what the results folder already holds.

Nothing is taken from Snakemake's own records. A row is done if a whole job file holds its digest under the present
recipe, so results survive a move, a crash or a longer sweep.
"""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline import costs, limits
from bspipe.pipeline.aggregation import Assembly
from bspipe.pipeline.cutting import Cutter, PlannedJob
from bspipe.pipeline.jobs import finished_rows
from bspipe.pipeline.layout import job_folder
from bspipe.pricing.checking import Checked
from bspipe.store.digests import digest, source_digest
from bspipe.store.storage import study_folder
from bspipe.studies.config import JOB_SECONDS, Config, Study
from bspipe.studies.expansion import Rows, expand
from bspipe.studies.trials import described, setting_columns


@dataclass
class StudyPlan:
    """`held` gives the rows that each finished job file supplies, and `pending` the jobs for the rest."""

    study: Study
    rows: Rows
    assembly: Assembly
    held: dict[Path, np.ndarray]
    pending: list[PlannedJob]
    cutter: Cutter

    @property
    def seconds(self) -> float:
        """On one core, from here to the study's page."""
        solving = sum(planned.seconds + costs.START_SECONDS["solve"] for planned in self.pending)
        return solving + costs.publishing_seconds(self.study.size)

    def job_path(self, job: str) -> Path:
        return self.cutter.folder / f"{job}.parquet"

    def again(self, path: Path) -> PlannedJob:
        """The job that solves a finished file's rows anew."""
        chosen = np.zeros(self.study.size, bool)
        chosen[self.held[path]] = True
        return self.cutter.whole(chosen, path)


def plan_studies(config: Config, results: Path, reuse: bool = True) -> list[StudyPlan]:
    """Writes nothing. Raises ConfigError with every fault of the config."""
    cutters, faults = [], list(config.faults)
    for study in config.studies.values():
        try:
            limits.check_size(study)
            rows = expand(study)
            recipe = digest(source_digest("solver"), sorted(study.outputs), study.has_ladders)
            cutters.append(cutter := Cutter(study, rows, recipe, job_folder(results, study.name)))
            for cases, seconds in zip(rows.checked.ready, cutter.seconds, strict=True):
                limits.check_time(study, cases, seconds, config.max_job_minutes)
        except ConfigError as error:
            faults += error.faults
    if faults:
        raise ConfigError(*faults)
    # An estimate may be out by a factor of three, and the job must still end within its cap.
    aim: Any = config.job_seconds or JOB_SECONDS.default
    job_seconds = min(aim, 60 * (config.max_job_minutes or np.inf) / 3)
    return [_plan(cutter, results, job_seconds, reuse) for cutter in cutters]


def run_seconds(plans: list[StudyPlan]) -> float:
    """On one core, from the config to the report."""
    return costs.START_SECONDS["run"] + sum(plan.seconds for plan in plans)


def _plan(cutter: Cutter, results: Path, job_seconds: float, reuse: bool) -> StudyPlan:
    study, rows = cutter.study, cutter.rows
    solvable = np.concatenate([cases.rows for cases in rows.checked.ready])
    wanted, first = np.unique(rows.row_ids[solvable], return_index=True)
    waiting, held = np.ones(len(wanted), bool), {}
    for path in sorted(cutter.folder.glob(f"{'[0-9a-f]' * 16}.parquet")) if reuse else ():
        finished = finished_rows(path, cutter.recipe)
        places = np.minimum(np.searchsorted(wanted, finished), len(wanted) - 1)
        places = places[(wanted[places] == finished) & waiting[places]]
        if len(places):
            waiting[places], held[path] = False, solvable[first[places]]
    unsolved = np.zeros(study.size, bool)
    unsolved[solvable[first[waiting]]] = True
    pending = cutter.cut(unsolved, job_seconds)
    sources = [*held, *(planned.job.path for planned in pending)]
    return StudyPlan(study, rows, _assembly(study, rows, cutter.recipe, results, sources), held, pending, cutter)


def _assembly(study: Study, rows: Rows, recipe: str, results: Path, sources: list[Path]) -> Assembly:
    written = dict(study.written)
    if isinstance(written.get("cases"), list) and len(written["cases"]) > 100:
        written["cases"] = f"({len(written['cases']):,} rows, listed in the config)"
    record = {
        "name": study.name,
        "title": study.title,
        "description": study.description,
        "tags": study.tags,
        "study": written,
        "swept": list(study.sweep),
        "case_keys": list(study.cases.columns) if study.cases else [],
        "extra_columns": list(study.cases.extras) if study.cases else [],
        "copied_columns": study.cases.copies if study.cases else [],
        "unread_quotes": study.cases.unread_quotes if study.cases else "",
        "series": [series.name for series in study.series if series.name is not None],
        "refined": study.refined,
        "outputs": sorted(study.outputs),
        "warnings": study.warnings,
        "notes": study.notes,
        "expect": [asdict(expectation) for expectation in study.expect],
        "solvers": described(rows.checked),
        "own_settings": list(settings := setting_columns(rows.checked, study.size)),
        **study.desk.record(study.sweep, study.cases, study.size),
    }
    settings |= {name: pa.array(amounts) for name, amounts in rows.axes.items()}
    extras = pa.table(study.cases.extras if study.cases else {})
    carried = pa.BufferOutputStream()
    with pa.ipc.new_stream(carried, extras.schema) as writer:
        writer.write_table(extras)
    identity = (rows.row_ids, rows.case_ids, carried.getvalue().to_pybytes(), rows.checked.faults)
    stamp = digest(source_digest("analysis"), recipe, record, *identity)
    refused = Checked(refused=rows.checked.refused, faults=rows.checked.faults)
    rows = replace(rows, checked=refused, axes={})
    return Assembly(study_folder(results, study.name), stamp, record, rows, extras, sources, settings=settings)
