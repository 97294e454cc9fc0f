"""One invocation of Snakemake: its config found and checked, and its steps as the rules ask for them."""

from __future__ import annotations

import logging
import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bspipe.pipeline.steps import Step
    from bspipe.studies.config import Config

CONFIG_VARIABLE = "BSPIPE_CONFIG"  # how `bspipe run` names a file that Snakemake's own reader must not see
USUAL_CONFIG = Path("config/config.yaml")
_CHATTER = re.compile(r"Select jobs to execute|Execute \d+ jobs")
_PACKAGE_PARENT = Path(__file__).parents[2]


class Run:
    """A cluster job parses the Snakefile again to run one solve. It plans nothing, and imports next to nothing."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], workflow_folder: Path) -> None:
        self.planning = workflow.is_main_process
        self.quiet = bool(workflow.output_settings and workflow.output_settings.quiet)
        self.steps: dict[str, dict[str, Step]] = {}
        self.goals: list[str] = []
        self.studies: list[str] = []
        if not self.planning:
            return
        from bspipe.inputs.errors import ConfigError

        try:
            self._plan(workflow, config, workflow_folder)
        except (ConfigError, OSError) as error:
            fault = (
                error
                if isinstance(error, ConfigError)
                else ConfigError(f"{error}: free disk space or check permissions")
            )
            print(fault.for_terminal(), file=sys.stderr, flush=True)
            os._exit(1)  # Snakemake would add a traceback to any exception

    def _plan(self, workflow: Any, given: Mapping[str, Any], workflow_folder: Path) -> None:
        from bspipe.pipeline.locking import take_over
        from bspipe.pipeline.planning import plan_studies
        from bspipe.pipeline.steps import RESULTS, list_steps

        is_main, wishes = workflow.modifier.is_main_snakefile(), workflow.dag_settings
        config, command = _find_config(workflow, given, workflow_folder, is_main)
        forced = {str(name) for name in wishes.forcerun} if wishes else set()
        resolve = bool(wishes and wishes.forceall) or "solve" in forced
        if is_main:
            take_over(Path.cwd())
        plans = plan_studies(config, RESULTS, reuse=not resolve)
        named = {os.path.relpath(target) for target in wishes.targets} if wishes else set()
        steps = list_steps(plans, command, named if is_main else None, resolve or bool(forced))
        self.steps, self.goals, self.studies = steps.by_rule, steps.goals, list(config.studies)
        if is_main and not self.steps:
            self.finish()

    def worker(self, wildcards: Any) -> str:
        """-P keeps a user's own files from shadowing modules. Rules set the threads; BLAS must not add its own."""
        path = f"PYTHONPATH={shlex.quote(str(_PACKAGE_PARENT))}${{PYTHONPATH:+:$PYTHONPATH}}"
        return f"{path} OPENBLAS_NUM_THREADS=1 {shlex.quote(sys.executable)} -P -m bspipe.pipeline.worker"

    def outputs(self, rule: str) -> str:
        """A pattern that matches the rule's outputs, and nothing that is already up to date."""
        if not self.planning and rule == "solve":
            return r"results/jobs/.+\.parquet"
        return "|".join(map(re.escape, self.steps.get(rule, ()))) or "(?!)"

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def of(wildcards: Any) -> list[str]:
            if self.planning:
                return self.steps[rule][wildcards.file].inputs
            from bspipe.pipeline.steps import request_path

            return [str(request_path(wildcards.file))]

        return of

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        """Each retry doubles it."""
        step = self.steps.get("solve", {}).get(wildcards.file)
        return math.ceil((step.memory if step else 1e9) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        """Thrice the estimate and time to compile. Each retry triples it."""
        step = self.steps.get("solve", {}).get(wildcards.file)
        return math.ceil(5 + 3 * (step.seconds if step else 0) / 60) * 3 ** (attempt - 1)

    def start(self) -> None:
        from bspipe.pipeline.terminal import show_progress

        if self.quiet:
            # Snakemake's --quiet leaves two lines per job, which would bury the progress.
            logging.getLogger("snakemake.logging").addFilter(lambda record: not _CHATTER.match(str(record.msg)))
        show_progress(self.steps.get("solve", {}))

    def finish(self) -> None:
        from bspipe.pipeline.steps import SCRATCH
        from bspipe.pipeline.terminal import summarise

        shutil.rmtree(SCRATCH / "requests", ignore_errors=True)
        summarise(self.studies)


def _find_config(workflow: Any, given: Mapping[str, Any], workflow_folder: Path, is_main: bool) -> tuple[Config, str]:
    """The studies given, in a file or a mapping; failing that the folder's own, or else the shipped ones."""
    from bspipe.studies.config import TOP_KEYS, Config, read_config

    files = [Path(path) for path in workflow.overwrite_configfiles or ()] if is_main else []
    overrides = dict(workflow.config_settings.config or {}) if is_main else {}
    command = shlex.join(
        ["snakemake", "--cores", "all", *(["--configfile", *map(os.path.relpath, files)] if files else [])]
    )
    if is_main and CONFIG_VARIABLE in os.environ:
        files = [Path(os.environ[CONFIG_VARIABLE]), *files]
        command = shlex.join(["bspipe", "run", os.path.relpath(files[0])])
    if "studies" in overrides or (not files and given.keys() & {"studies", "include"}):
        config = Config()
        folders = [Path(path).parent for path in workflow.configfiles]
        config.read_mapping({name: given[name] for name in TOP_KEYS if name in given}, "config", [*folders, Path()])
        return config, command
    shipped = workflow_folder.parent / USUAL_CONFIG
    files = files or [shipped if shipped.exists() and not USUAL_CONFIG.exists() else USUAL_CONFIG]
    config = read_config(
        *(Path(os.path.relpath(path)) if path.resolve().is_relative_to(Path.cwd()) else path for path in files)
    )
    config.read_mapping(overrides, "--config", [Path()])
    return config, command
