"""A config's part in one Snakemake run: its steps in the graph, their requests, and what is said at the end."""

import os
import pickle
from collections.abc import Callable, Mapping
from pathlib import Path

from snakemake.io import ancient

from bspipe.pipeline.configs import RunConfig
from bspipe.pipeline.engine import Engine
from bspipe.pipeline.failures import Explainer
from bspipe.pipeline.layout import OUTPUTS, output_of, request_path
from bspipe.pipeline.locking import clear_leftovers, lock
from bspipe.pipeline.outdated import mark_outdated, void_stamps
from bspipe.pipeline.planning import plan_studies
from bspipe.pipeline.register import Register
from bspipe.pipeline.saying import counted, say
from bspipe.pipeline.steps import Step, Steps
from bspipe.pipeline.terminal import show_progress, summarise
from bspipe.pipeline.worker import receipt
from bspipe.store.digests import source_digest
from bspipe.store.storage import atomically

_CLUSTER_JOB_SECONDS = 600.0  # worth a place in the queue
_SMALL_STUDY = 10_000  # rows


class Session:
    """Made when Snakemake first meets one of our rules, and knows what kind of run this is. Only a real one writes."""

    def __init__(self, engine: Engine, config: RunConfig, results: Path) -> None:
        self.engine, self.config = engine, config
        if engine.is_real and engine.workflow.execution_settings.lock:
            lock(Path.cwd())
            clear_leftovers(Path.cwd(), results)
        if engine.is_on_a_cluster:
            config.job_seconds = config.job_seconds or _CLUSTER_JOB_SECONDS
        plans = plan_studies(config, results)
        self.steps = Steps(plans, results, Register(results, config))
        self.titles: dict[str, str] = {}
        self.solves: dict[str, Mapping[str, str]] = {}
        self.requests: set[Path] = set()
        self.stop_progress: Callable[[], None] | None = None
        engine.trust_stamps(self.titles)
        if engine.is_real:
            Explainer(self.titles, engine.is_quiet)
            for name, other in self.steps.register.contested.items():
                if name in self.steps.stale:
                    say(f"study {name} replaces the study of that name from {other}: rename one to keep both")
            self.steps.register.save()

    def inputs(self, rule: str, wildcards: Mapping[str, str]) -> list[str]:
        """Also has a stale step run. Inputs of a current one are ancient, so that a copy's file times do not count."""
        engine, step = self.engine, self._step(rule, wildcards)
        outputs = [engine.named(pattern.format(**wildcards)) for pattern in OUTPUTS[rule]]
        title = f"{rule} of study {wildcards['study']}" if "study" in wildcards else rule
        self.titles |= dict.fromkeys(map(os.path.normpath, outputs), title)
        needs = [engine.named(file) for file in step.needs]
        if rule == "solve":
            self.solves[outputs[0]] = wildcards
        if step.stale:
            engine.force(outputs[0])
            return needs
        if rule == "solve" and not engine.forces_all and (self.steps.pending or engine.forces_any):
            return []  # compiling for other jobs' sake is no reason to solve this one again
        return needs if engine.forces_any else ancient(needs)

    def hand_over(self, rule: str, wildcards: Mapping[str, str]) -> list[Path]:
        """For a job that is about to start: its request, if it has work, and those that its worker may go on to."""
        self.start()
        if rule == "solve" and not self._step(rule, wildcards).stale:
            void_stamps(self.steps.pages[wildcards["study"]], self.steps.index)
        own, waiting = self._request(rule, wildcards), []
        if rule in ("aggregate", "draw_page") and self._is_small(wildcards["study"]):
            ready = self.engine.jobs_ready()
            names = [name for name in self.steps.plans if self.engine.named(output_of(rule, study=name)) in ready]
            waiting = [self._request(rule, {"study": name}) for name in filter(self._is_small, names)]
        return [path for path in dict.fromkeys([own, *waiting]) if path and (path == own or not receipt(path).exists())]

    def start(self) -> None:
        if self.stop_progress is None:
            self.engine.honour_no_account()
            left, sizes = self.engine.jobs_left(), {}
            for output in left & self.solves.keys():
                planned = self.steps.planned(**self.solves[output])
                sizes[output] = len(planned.job.row_ids), planned.seconds
            self.stop_progress = show_progress(sizes, self.engine.jobs_left)

    def stop(self) -> None:
        if self.stop_progress:
            self.stop_progress()
        if not self.engine.workflow.remote_execution_settings.immediate_submit:
            for path in self.requests:
                path.unlink(missing_ok=True)
                receipt(path).unlink(missing_ok=True)

    def finish(self, succeeded: bool) -> None:
        steps, index = self.steps, self.engine.place(output_of("draw_index"))
        is_whole = steps.index.is_current() and all(page.is_current() for page in steps.pages.values())
        is_news = self.stop_progress is not None or not self.engine.is_hosted
        if not (succeeded or is_whole or self.engine.workflow.execution_settings.keep_going):
            earlier = " The report is still that of an earlier run." if index.exists() else ""
            if is_news:
                say(f"the run stopped early. Finished jobs are kept: run again to go on.{earlier}")
            return
        assemblies = [plan.assembly for name, plan in steps.plans.items() if name in steps.asked_for]
        if is_news and (current := [assembly.folder for assembly in assemblies if assembly.is_current()]):
            summarise(current)
        if marked := mark_outdated([*steps.pages.values(), steps.index]):
            say(f"{counted(len(marked), 'page')} of the report marked as out of date: a whole run renews the report")
        elif is_news and is_whole:
            if steps.left_out:
                say(f"the index leaves out what is out of date, until its config is run: {', '.join(steps.left_out)}")
            say(f"the report is at {index.resolve()}")
        unfinished = [assembly.folder.name for assembly in assemblies if not assembly.is_current()]
        if is_news and unfinished and not succeeded:
            say(f"a job failed, and left unfinished: {', '.join(unfinished)}. Run again to go on")

    def _step(self, rule: str, wildcards: Mapping[str, str]) -> Step:
        return getattr(self.steps, rule)(**wildcards)

    def _is_small(self, study: str) -> bool:
        return self.steps.plans[study].study.size <= _SMALL_STUDY

    def _request(self, rule: str, wildcards: Mapping[str, str]) -> Path | None:
        path = request_path(rule, self.engine.place(output_of(rule, **wildcards)))
        if path not in self.requests:
            step = self._step(rule, wildcards)
            if (request := step.request()) is None:
                return None
            receipt(path).unlink(missing_ok=True)
            with atomically() as staging, staging(path).open("wb") as file:
                pickle.dump({stage: source_digest(stage) for stage in step.stages}, file)
                pickle.dump(request, file, pickle.HIGHEST_PROTOCOL)
            self.requests.add(path)
        return path
