"""Rows become jobs of about equal cost. Rows that can share a batch stay together."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bspipe.cases.hashing import digest
from bspipe.pipeline import costs
from bspipe.pipeline.jobs import Job
from bspipe.studies.config import Study
from bspipe.studies.expansion import Rows

_JOB_BYTES = 5e8

Pieces = list[tuple[int, np.ndarray]]  # a ready batch's number, and positions in it


@dataclass
class PlannedJob:
    job: Job
    seconds: float
    memory: float


class Cutter:
    """`seconds` holds the estimates of each ready batch's rows."""

    def __init__(self, study: Study, rows: Rows, recipe: str, folder: Path) -> None:
        self.study, self.rows, self.recipe, self.folder = study, rows, recipe, folder
        self.seconds = [costs.seconds(cases, study.outputs, study.has_ladders) for cases in rows.checked.ready]

    def cut(self, chosen: np.ndarray, job_seconds: float) -> list[PlannedJob]:
        """`chosen` is a mask over the study's rows."""
        if not (pieces := self._pieces(chosen)):
            return []
        seconds = np.concatenate([self.seconds[at][index] for at, index in pieces])
        shares = np.clip(seconds / job_seconds, costs.row_bytes(self.study.outputs) / _JOB_BYTES, 1)
        reached = np.cumsum(shares)
        numbers = ((reached - shares / 2) * np.ceil(reached[-1] - 1e-9) / reached[-1]).astype(int)
        ends = np.cumsum([len(index) for _, index in pieces])
        jobs: dict[int, Pieces] = {}
        for (at, index), own in zip(pieces, np.split(numbers, ends[:-1]), strict=True):
            for part in np.split(np.arange(len(own)), np.flatnonzero(np.diff(own)) + 1):
                jobs.setdefault(int(own[part[0]]), []).append((at, index[part]))
        return [self._job(parts) for parts in jobs.values()]

    def whole(self, chosen: np.ndarray, path: Path) -> PlannedJob:
        """One job of these rows, under a name that it already has."""
        planned = self._job(self._pieces(chosen))
        planned.job.path = path
        return planned

    def _pieces(self, chosen: np.ndarray) -> Pieces:
        found = [np.flatnonzero(chosen[cases.rows]) for cases in self.rows.checked.ready]
        return [(at, index) for at, index in enumerate(found) if len(index)]

    def _job(self, pieces: Pieces) -> PlannedJob:
        whole, outputs = self.rows.checked, self.study.outputs
        checked, ids, size = replace(whole, ready=[], automatic=[], refused=[], faults={}), [], 0
        for at, index in pieces:
            cases = whole.ready[at].take(index)
            ids.append(self.rows.row_ids[cases.rows])
            checked.ready.append(replace(cases, rows=size + np.arange(len(cases))))
            checked.automatic.append(whole.automatic[at])
            size += len(cases)
        row_ids = np.concatenate(ids)
        path = self.folder / f"{digest(self.study.name, self.recipe, row_ids)}.parquet"
        job = Job(path, self.recipe, checked, row_ids, outputs, self.study.has_ladders)
        seconds = sum(self.seconds[at][index].sum() for at, index in pieces)
        return PlannedJob(job, float(seconds), costs.job_bytes(checked.ready, outputs))
