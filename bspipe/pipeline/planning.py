"""What is left to do for a study, given what the results folder already holds.

Nothing is taken from Snakemake's own records. A row is done if a whole job file holds its digest under the present
recipe, so results survive a move, a crash or a longer sweep.
"""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from bspipe.cases.batch import Batch
from bspipe.inputs.errors import ConfigError
from bspipe.pipeline import costs
from bspipe.pipeline.aggregation import Assembly
from bspipe.pipeline.jobs import Job, finished_rows
from bspipe.pricing.checking import Checked
from bspipe.store.digests import digest, source_digest
from bspipe.store.storage import study_folder
from bspipe.studies.config import Config, Study
from bspipe.studies.expansion import Rows, expand

_JOB_BYTES = 5e8
_BASE_BYTES = 6e8  # the interpreter, its libraries and the compiler


@dataclass
class PlannedJob:
    job: Job
    seconds: float
    memory: float


@dataclass
class StudyPlan:
    study: Study
    rows: Rows
    assembly: Assembly
    pending: list[PlannedJob] = field(default_factory=list)


def plan_studies(config: Config, results: Path, reuse: bool = True) -> list[StudyPlan]:
    """Writes nothing. Raises ConfigError with every fault of the config."""
    expanded, faults = [], list(config.faults)
    for study in config.studies.values():
        try:
            expanded.append((study, expand(study)))
        except ConfigError as error:
            faults += error.faults
    if faults:
        raise ConfigError(*faults)
    return [_plan(study, rows, results, config.job_seconds, reuse) for study, rows in expanded]


def job_folder(results: Path, study: str) -> Path:
    return results / "jobs" / study


def _plan(study: Study, rows: Rows, results: Path, job_seconds: float, reuse: bool) -> StudyPlan:
    recipe = digest(source_digest("solver"), sorted(study.outputs), bool(study.refined))
    solvable = np.concatenate([cases.rows for cases in rows.checked.ready])
    wanted, first = np.unique(rows.row_ids[solvable], return_index=True)
    waiting, sources = np.ones(len(wanted), bool), []
    for path in sorted(job_folder(results, study.name).glob(f"{'?' * 16}.parquet")) if reuse else ():
        held = finished_rows(path, recipe)
        places = np.minimum(np.searchsorted(wanted, held), len(wanted) - 1)
        places = places[wanted[places] == held]
        if waiting[places].any():
            waiting[places] = False
            sources.append(path)
    unsolved = np.zeros(study.size, bool)
    unsolved[solvable[first[waiting]]] = True
    pending = _cut_into_jobs(study, rows, unsolved, recipe, results, job_seconds)
    sources += [planned.job.path for planned in pending]
    return StudyPlan(study, rows, _assembly(study, rows, recipe, results, sources), pending)


def _cut_into_jobs(
    study: Study, rows: Rows, unsolved: np.ndarray, recipe: str, results: Path, job_seconds: float
) -> list[PlannedJob]:
    """Jobs of about equal cost. Rows that can share a batch stay together."""
    fine = bool(study.refined)
    batches = [
        (cases.take(unsolved[cases.rows]), automatic)
        for cases, automatic in zip(rows.checked.ready, rows.checked.automatic, strict=True)
        if unsolved[cases.rows].any()
    ]
    if not batches:
        return []
    seconds = [costs.seconds(cases, study.outputs, fine) for cases, _ in batches]
    shares = np.clip(np.concatenate(seconds) / job_seconds, costs.row_bytes(study.outputs) / _JOB_BYTES, 1)
    reached = np.cumsum(shares)
    numbers = ((reached - shares / 2) * np.ceil(reached[-1] - 1e-9) / reached[-1]).astype(int)
    parts: dict[int, list[tuple[int, np.ndarray]]] = {}
    for at, own in enumerate(np.split(numbers, np.cumsum([len(each) for each in seconds])[:-1])):
        for index in np.split(np.arange(len(own)), np.flatnonzero(np.diff(own)) + 1):
            parts.setdefault(int(own[index[0]]), []).append((at, index))
    planned = []
    for pieces in parts.values():
        checked, ids, start = Checked(), [], 0
        for at, index in pieces:
            cases = batches[at][0].take(index)
            ids.append(rows.row_ids[cases.rows])
            checked.ready.append(Batch(start + np.arange(len(cases)), cases.values))
            checked.automatic.append(batches[at][1])
            start += len(cases)
        row_ids = np.concatenate(ids)
        path = job_folder(results, study.name) / f"{digest(study.name, recipe, row_ids)}.parquet"
        memory = _BASE_BYTES + start * costs.row_bytes(study.outputs) + max(map(costs.solve_bytes, checked.ready))
        cost = sum(seconds[at][index].sum() for at, index in pieces)
        planned.append(PlannedJob(Job(path, recipe, checked, row_ids, study.outputs, fine), cost, memory))
    return planned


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
        "series": [series.name for series in study.series if series.name is not None],
        "refined": study.refined,
        "outputs": sorted(study.outputs),
        "warnings": study.warnings,
        "notes": study.notes,
        "expect": [asdict(expectation) for expectation in study.expect],
    }
    extras = pa.table(study.cases.extras if study.cases else {})
    carried = pa.BufferOutputStream()
    with pa.ipc.new_stream(carried, extras.schema) as writer:
        writer.write_table(extras)
    identity = (rows.row_ids, rows.case_ids, carried.getvalue().to_pybytes(), rows.checked.faults)
    stamp = digest(source_digest("analysis"), recipe, record, *identity)
    refused = Checked(refused=rows.checked.refused, faults=rows.checked.faults)
    return Assembly(study_folder(results, study.name), stamp, record, replace(rows, checked=refused), extras, sources)
