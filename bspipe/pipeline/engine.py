"""All that reaches past Snakemake's directives into its objects, so that a new version has one file to break."""

import os
from collections.abc import Callable, Container
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from bspipe.pipeline.layout import PROFILE_KEY


class Engine:
    """Made while our Snakefile is parsed. Of what was asked for, nothing is known until the graph is being built."""

    def __init__(self, workflow: Any, folder: Path) -> None:
        self.workflow, self._paths = workflow, workflow.modifier.path_modifier
        self.module = None if workflow.modifier.is_main_snakefile() else str(workflow.modifier.namespace)
        outermost = Path(workflow.included_stack[0].get_path_or_uri(secret_free=True)).resolve()
        ours = [(place / "Snakefile").resolve() for place in (folder, folder.parent)]
        self.is_hosted = self.module is not None or outermost not in ours

    def named(self, file: str) -> str:
        """One of our files as Snakemake knows it, under a module's prefix."""
        return self._paths.modify(file)

    def place(self, file: str) -> Path:
        return Path(self._paths.replace_prefix(file))

    def host_has(self, rule: str) -> bool:
        """Under `include:`, where our rules keep their names."""
        return self.module is None and self.workflow.is_rule(rule)

    @property
    def uses_storage(self) -> bool:
        return self.workflow.storage_settings.default_storage_provider is not None

    @property
    def uses_conda(self) -> bool:
        return any(method.name == "CONDA" for method in self.workflow.deployment_settings.deployment_method)

    @property
    def is_quiet(self) -> bool:
        return any(part.name in ("RULES", "ALL") for part in self.workflow.output_settings.quiet or ())

    @property
    def is_real(self) -> bool:
        """Neither a dry run, nor a question such as --summary."""
        return self.workflow.executor_plugin is not None and not self.workflow.dryrun

    @property
    def is_starting_jobs(self) -> bool:
        return self.is_real and self.workflow.scheduler is not None and not self.workflow.touch

    @property
    def is_on_a_cluster(self) -> bool:
        """A dry run swaps the executor, so our profile says it too."""
        return not self.workflow.local_exec or PROFILE_KEY in self.workflow.config_settings.config

    @property
    def forces_all(self) -> bool:
        return self.workflow.dag_settings.forceall

    @property
    def forces_any(self) -> bool:
        wishes = self.workflow.dag_settings
        return bool(wishes.forceall or wishes.forcerun or wishes.forcetargets)

    def force(self, output: str) -> None:
        """Snakemake's triggers need .snakemake/, and file times mislead after a copy or an edit that was undone."""
        self.workflow.dag.forcefiles.add(output)

    def jobs_left(self) -> set[str]:
        """By their first outputs."""
        return {str(job.output[0]) for job in list(self.workflow.dag.needrun_jobs()) if job.output}

    def jobs_ready(self) -> set[str]:
        """Those that wait for nothing but a core."""
        return {str(job.output[0]) for job in self.workflow.dag.ready_jobs if job.output}

    def around_execution(self, context: Callable[[], AbstractContextManager[None]]) -> None:
        """`onstart` and `onsuccess` are skipped in a module and when there is nothing to do, and belong to the host."""
        execute = self.workflow.execute

        def within(*arguments: Any, **options: Any) -> Any:
            with context():
                return execute(*arguments, **options)

        self.workflow.execute = within

    def trust_stamps(self, outputs: Container[str]) -> None:
        """These files are swapped in whole and say what they were made from, so Snakemake's records have no say.

        It need not back them up either: its copy back after a failure is not atomic, and a full disk would ruin them.
        """
        records = self.workflow.persistence

        def overrule(method: str, answer: Callable[[Any], Any]) -> None:
            usual = getattr(records, method)

            def ask(subject: Any, *arguments: Any, **options: Any) -> Any:
                if any(os.path.normpath(file) in outputs for file in getattr(subject, "output", [subject])):
                    return answer(subject)
                return usual(subject, *arguments, **options)

            setattr(records, method, ask)

        async def none_incomplete(job: Any) -> list[str]:
            return []

        for method in ("input_changed", "params_changed", "code_changed", "software_stack_changed", "backup_output"):
            overrule(method, lambda subject: ())
        overrule("restore_output", Path.exists)
        overrule("incomplete", none_incomplete)

    def honour_no_account(self) -> None:
        """Version 2.8 of the Slurm plugin takes --slurm-no-account, and then sends an account that it guessed."""
        if getattr(self.workflow.executor_settings, "no_account", False):
            self.workflow.scheduler._executor._fallback_account_arg = ""
