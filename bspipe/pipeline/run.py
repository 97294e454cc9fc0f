"""What the Snakefile asks of the package. Parsing only reads the config; the plan waits until a rule is needed."""

from __future__ import annotations

import logging
import math
import os
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.engine import Engine
from bspipe.pipeline.layout import OUTPUTS, SCRATCH, output_of, path_digest, request_path
from bspipe.pipeline.saying import INTERRUPTED, say

if TYPE_CHECKING:
    from bspipe.pipeline.session import Session

_PACKAGE = Path(__file__).parents[1]
_SPARE_MINUTES = 5  # to start and to compile


class Run:
    """A cluster job parses the Snakefile again to run one solve. It plans nothing, and imports next to nothing."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], workflow_folder: Path) -> None:
        self.engine, self.is_planning = Engine(workflow, workflow_folder), workflow.is_main_process
        self.studies = r"(?!index\.)[\w-]+"
        self._session: Session | None = None
        self._met: set[str] = set()  # the outputs that a job's own process has come across
        if self.is_planning:
            with _refusals():
                self._read(config, workflow_folder)
            self.engine.around_execution(self._execution)

    def _read(self, given: Mapping[str, Any], workflow_folder: Path) -> None:
        from bspipe.store.digests import source_digest

        for stage in ("solver", "analysis", "report"):
            source_digest(stage)  # before the code is imported; the workers hold every step to these
        from bspipe.pipeline.configs import hosts_config, own_config
        from bspipe.pipeline.planning import plan_studies
        from bspipe.pipeline.register import Register
        from bspipe.pipeline.watching import Watch

        engine = self.engine
        self.results = engine.place("results/")
        if engine.uses_storage:
            raise ConfigError(
                "a storage provider cannot hold these results, since finished rows are found by reading results/: "
                "drop --default-storage-provider, and copy results/ with a rule of your own"
            )
        files = [file for files in OUTPUTS.values() for file in files if file.startswith("results/")]
        if any(engine.place(file) != self.results / file.removeprefix("results/") for file in files):
            raise ConfigError("replace_prefix moves only a part of results/: move all of it, or use prefix")
        if engine.is_hosted:
            self.config = hosts_config(engine.workflow, given, workflow_folder, engine.module)
        else:
            self.config = own_config(engine.workflow, workflow_folder)
        self._watch = Watch(self.config)
        if self.config.faults and engine.is_hosted:
            return  # raised once one of our rules is needed: until then the host may be making a missing table
        if self.config.faults:
            plan_studies(self.config, self.results)  # it raises them, with the other studies' faults
        # A removed study keeps its rules, which refuse: Snakemake would pass off its old files as they are.
        self.studies = "|".join([*self.config.studies, *Register(self.results, self.config).removed])

    @property
    def session(self) -> Session:
        if self._session is None:
            from bspipe.pipeline.session import Session

            self._session = Session(self.engine, self.config, self.results)
        return self._session

    def tables(self, wildcards: Any) -> list[str]:
        with _refusals():
            return list(map(self.engine.named, self.session.steps.goals())) if self.is_planning else []

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def of(wildcards: Any) -> list[str]:
            if not self.is_planning:
                return self._no_inputs(rule, dict(wildcards.items()))
            with _refusals():
                return self.session.inputs(rule, dict(wildcards.items()))

        return of

    def _no_inputs(self, rule: str, wildcards: Mapping[str, str]) -> list[str]:
        """A host's job meets our rules through `rules.x.output`, and must not rerun them for their lack of inputs."""
        if not self._met:
            self.engine.trust_stamps(self._met)
        self._met.update(os.path.normpath(self.engine.named(file.format(**wildcards))) for file in OUTPUTS[rule])
        return []

    def worker(self, rule: str) -> Callable[[Any, int], str]:
        """A job's command. Snakemake asks anew just before the job starts, and only then is its request written."""

        def command(wildcards: Any, threads: int) -> str:
            given = dict(wildcards.items())
            requests = [request_path(rule, self.engine.place(output_of(rule, **given)))]
            if self.is_planning and self.engine.is_starting_jobs:
                with _refusals():
                    requests = self.session.hand_over(rule, given)
            words = " ".join(map(str, [threads, *requests]))
            return f"{self._python()} -m bspipe.pipeline.worker {words}" if requests else "true"

        return command

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """Each retry doubles it."""
        return math.ceil(self._estimate(wildcards)[1] / 1e6) * 2 ** (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """Thrice the estimate. Each retry triples it, up to the config's cap."""
        wanted = math.ceil(_SPARE_MINUTES + 3 * self._estimate(wildcards)[0] / 60) * 3 ** (attempt - 1)
        return min(wanted, (self.is_planning and self.config.max_job_minutes) or wanted)

    def _estimate(self, wildcards: Any) -> tuple[float, float]:
        """Seconds and bytes. On a node they have been granted already."""
        if not self.is_planning:
            return 0, 1e9
        planned = self.session.steps.planned(wildcards.study, wildcards.job)
        # A user's solver that hangs must reach its own timeout before the job reaches the cluster's.
        hang = max((solver.timeout for solver in planned.job.checked.solvers.values()), default=0)
        return planned.seconds + hang, planned.memory

    def _python(self) -> str:
        """-P keeps a user's own files from shadowing modules. Rules set the threads; BLAS must not add its own."""
        python, home = sys.executable, _PACKAGE.parent
        if self.engine.uses_conda:
            # The package's own folder may be a site-packages, whose libraries would hide the environment's.
            python, home = "python", (SCRATCH / "packages" / path_digest(_PACKAGE)).absolute()
            if self.engine.is_starting_jobs:
                home.mkdir(parents=True, exist_ok=True)
                with suppress(FileExistsError):
                    (home / _PACKAGE.name).symlink_to(_PACKAGE)
        path = f"PYTHONPATH={shlex.quote(str(home))}${{PYTHONPATH:+:$PYTHONPATH}}"
        return f"{path} OPENBLAS_NUM_THREADS=1 {shlex.quote(python)} -P"

    @contextmanager
    def _execution(self) -> Iterator[None]:
        succeeded = False
        with _one_line_on_interrupt(not self.engine.is_hosted) as interrupted:
            try:
                yield
                succeeded = True
            finally:
                if self._session and self.engine.is_real:
                    self._session.stop()
                    if not interrupted.is_set() and (succeeded or self.engine.workflow.scheduler):
                        self._session.finish(succeeded)
                        if changed := ", ".join(self._watch.changed()):
                            say(f"{changed} changed during the run, whose results are from before that: run again")


@contextmanager
def _refusals() -> Iterator[None]:
    """Ends the process with the reason alone. Snakemake would add a traceback to any exception."""
    try:
        yield
    except KeyboardInterrupt:
        say(INTERRUPTED)
        os._exit(130)
    except ConfigError as error:
        print(error.for_terminal(), file=sys.stderr, flush=True)
    except MemoryError:
        say("out of memory while planning: split the largest study, or give the run more memory")
    except OSError as error:
        say(f"{error}: free disk space or check permissions, and run again. Finished jobs are kept")
    else:
        return
    os._exit(1)


@contextmanager
def _one_line_on_interrupt(wanted: bool) -> Iterator[threading.Event]:
    """Snakemake stops its jobs as usual, but does not report each as an error."""
    interrupted = threading.Event()

    def silence(number: int, frame: Any) -> None:
        interrupted.set()
        logging.disable()
        raise KeyboardInterrupt

    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if wanted := wanted and is_usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, silence)
    try:
        yield interrupted
    finally:
        if interrupted.is_set():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            say(INTERRUPTED)
            raise SystemExit(130)
        if wanted:
            signal.signal(signal.SIGINT, signal.default_int_handler)
