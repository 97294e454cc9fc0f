"""Every step of a config, up to date or not: what it needs, whether it is stale, and what its worker is to do."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.compilation import KERNEL_GROUPS, Compilation, kernels_in
from bspipe.pipeline.cutting import PlannedJob
from bspipe.pipeline.expectations import ExpectationCheck, unmet
from bspipe.pipeline.layout import output_of, report_folder
from bspipe.pipeline.planning import StudyPlan
from bspipe.pipeline.register import Register
from bspipe.report.requests import PageRequest
from bspipe.store.storage import read_json


class Request(Protocol):
    def run(self, threads: int) -> None: ...


@dataclass
class Step:
    """`request` is made only if the step is run; None is nothing to do. `stages` names the code that it runs."""

    needs: list[str]
    stale: bool
    request: Callable[[], Request | None] = lambda: None
    stages: tuple[str, ...] = ()


class Steps:
    """A method per rule, which takes its wildcards. Whatever follows a stale step is stale."""

    def __init__(self, plans: list[StudyPlan], results: Path, register: Register) -> None:
        self.plans, self.register = {plan.study.name: plan for plan in plans}, register
        self.pending = {planned.job.path: planned for plan in plans for planned in plan.pending}
        self.stale = {name for name, plan in self.plans.items() if plan.pending or not plan.assembly.is_current()}
        self.pages = {
            name: PageRequest(plan.assembly.folder, report_folder(results), plan.assembly.stamp)
            for name, plan in self.plans.items()
        }
        self.undrawn = self.stale | {name for name, page in self.pages.items() if not page.is_current()}
        self.index, self.left_out = register.index(list(self.pages.values()))
        self.asked_for: dict[str, None] = {}

    def goals(self) -> list[str]:
        """The tables beside the results. Which a study has is certain only once it is aggregated."""
        tables = []
        for name, plan in self.plans.items():
            known = ["convergence", "orders"] if plan.study.refined else []
            known = known if name in self.stale else read_json(plan.assembly.folder / "study.json")["tables"]
            tables += [output_of("table", study=name, table=table) for table in known if table != "results"]
        return tables

    def compile_kernels(self, kernels: str) -> Step:
        def request() -> Compilation | None:
            jobs = [planned.job for name in self.asked_for for planned in self.plans[name].pending]
            needed = kernels_in(kernels, jobs) if len(jobs) > 1 else []  # a lone job compiles for itself
            return Compilation(needed) if needed else None

        return Step([], bool(self.pending), request)

    def solve(self, study: str, job: str) -> Step:
        path = self._plan(study).job_path(job)
        if path not in self.pending and path not in self.plans[study].held:
            raise ConfigError(f"study {study} has no job {job} now: ask for {output_of('aggregate', study=study)}")
        kernels = [output_of("compile_kernels", kernels=group) for group in KERNEL_GROUPS]
        return Step(kernels, path in self.pending, lambda: self.planned(study, job).job, ("solver",))

    def planned(self, study: str, job: str) -> PlannedJob:
        plan = self.plans[study]
        return self.pending.get(plan.job_path(job)) or plan.again(plan.job_path(job))

    def aggregate(self, study: str) -> Step:
        assembly = self._plan(study).assembly
        assembly.command = self.register.config.command
        jobs = [output_of("solve", study=study, job=path.stem) for path in assembly.sources]
        return Step(jobs, study in self.stale, lambda: assembly, ("solver", "analysis"))

    def table(self, study: str, table: str) -> Step:
        folder = self._plan(study).assembly.folder
        if study not in self.stale and table not in (tables := read_json(folder / "study.json")["tables"]):
            raise ConfigError(f"study {study} has no table {table}: it has {', '.join(tables)}")
        return Step([output_of("aggregate", study=study)], study in self.stale)

    def draw_page(self, study: str) -> Step:
        self._plan(study)
        results = output_of("aggregate", study=study)
        return Step([results], study in self.undrawn, lambda: self.pages[study], ("report",))

    def draw_index(self) -> Step:
        pages = [output_of("draw_page", study=name) for name in self.plans]
        return Step(pages, bool(self.undrawn) or not self.index.is_current(), lambda: self.index, ("report",))

    def check_expectations(self) -> Step:
        folders = [plan.assembly.folder for plan in self.plans.values()]
        stale = self.draw_index().stale or bool(unmet(folders))
        return Step([output_of("draw_index")], stale, lambda: ExpectationCheck(folders) if unmet(folders) else None)

    def _plan(self, study: str) -> StudyPlan:
        if study not in self.plans:
            config = self.register.entries[study].configs[0]
            raise ConfigError(f"study {study} is no longer in {config}, so its files are out of date: put it back")
        self.asked_for[study] = None
        return self.plans[study]
