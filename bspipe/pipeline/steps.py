"""The steps still to do, each as a request file that a rule hands to the worker.

Snakemake deletes a job's outputs before it runs, and would so destroy the last good result. A step that replaces a
published file therefore declares a marker as its output, and swaps the file in itself. What is up to date has no step.
"""

import pickle
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from bspipe.pipeline.planning import StudyPlan
from bspipe.pricing.warming import kernels_for, warm_up
from bspipe.report.requests import IndexRequest, PageRequest
from bspipe.store.digests import digest
from bspipe.store.storage import atomically

RESULTS = Path("results")
SCRATCH = Path(".snakemake/bspipe")
INDEX = RESULTS / "report" / "index.html"


class Request(Protocol):
    def run(self, threads: int) -> None: ...


@dataclass
class Compilation:
    kernels: list[str]

    def run(self, threads: int) -> None:
        warm_up(self.kernels)


@dataclass
class Step:
    """`inputs` start with the request. `rows`, `seconds` and `memory` (bytes) are those of a solve."""

    inputs: list[str]
    rows: int = 0
    seconds: float = 0.0
    memory: float = 0.0


@dataclass
class Steps:
    """By rule, then by output."""

    named: Collection[str] | None
    by_rule: dict[str, dict[str, Step]] = field(default_factory=dict)
    goals: list[str] = field(default_factory=list)

    def add(self, rule: str, output: Path, request: Request, *needs: str) -> Step:
        path = request_path(str(output))
        with atomically() as staging, staging(path).open("wb") as file:
            pickle.dump(request, file, pickle.HIGHEST_PROTOCOL)
        return self.by_rule.setdefault(rule, {}).setdefault(str(output), Step([str(path), *needs]))

    def publish(self, rule: str, path: Path, request: Request, *needs: str) -> str:
        """Adds a step that writes `path`, and returns what to wait for. `named` paths, or all, stay real outputs."""
        if path.exists() and self.named is not None and str(path) not in self.named:
            path = _marker(path)
        self.add(rule, path, request, *needs)
        return str(path)


def request_path(output: str) -> Path:
    return SCRATCH / "requests" / f"{digest(output)}.pickle"


def _marker(path: Path) -> Path:
    marker = SCRATCH / "done" / f"{'.'.join(path.parts)}.done"
    marker.unlink(missing_ok=True)
    return marker


def list_steps(plans: list[StudyPlan], command: str, named: Collection[str] | None, force: bool) -> Steps:
    steps = Steps(named)
    pending = [planned for plan in plans for planned in plan.pending]
    kernels = kernels_for(cases for planned in pending for cases in planned.job.checked.ready)
    compiled = []
    if len(pending) > 1:
        for group in filter(
            None, ([name for name in kernels if (name in ("mesh", "plane")) == on] for on in (True, False))
        ):
            compiled.append(str(marker := _marker(Path("kernels", *group))))
            steps.add("compile_kernels", marker, Compilation(group))
    for planned in pending:
        job = planned.job
        if not force:
            job.path.unlink(missing_ok=True)  # if it is there at all, it is damaged
        step = steps.add("solve", job.path, job, *compiled)
        step.rows, step.seconds, step.memory = len(job.row_ids), planned.seconds, planned.memory
    pages, drawn = [], []
    for plan in plans:
        assembly, needs = plan.assembly, []
        if force or plan.pending or not assembly.is_current():
            assembly.command = command
            needs = [
                steps.publish("aggregate", assembly.folder / "results.parquet", assembly, *map(str, assembly.sources))
            ]
        pages.append(page := PageRequest(assembly.folder, INDEX.parent, assembly.stamp))
        if needs or not page.is_current():
            drawn.append(steps.publish("draw_page", page.path, page, *needs))
    index = IndexRequest(INDEX.parent, pages)
    steps.goals = [steps.publish("draw_index", INDEX, index, *drawn) if drawn or not index.is_current() else str(INDEX)]
    return steps
