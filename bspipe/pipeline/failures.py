"""A failed job's reason, on the screen and in Snakemake's log, where `--quiet rules` would drop it."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path

_CHATTER = re.compile(
    r"Select jobs to execute|Execute \d+ jobs|Conda environments: ignored|Shutting down|Exiting because a job"
    r"|Touching output file|Using shell|Activating conda|Elapsed time|WorkflowError:\s+At least one job"
    r"|Removing output files of failed job check_expectations|RuleException:.*bspipe\.pipeline\.worker",
    re.DOTALL,
)
# Snakemake says these of files that our steps swap in themselves, where they are untrue or no cause for concern.
_MISLEADING = re.compile(r"Restored previous version of (.*) \(update\)|Warning: the following output files of rule")
_LINES_SHOWN = 12


class Explainer(logging.Filter):
    """`titles` names our jobs by their outputs, and grows with the graph."""

    def __init__(self, titles: Mapping[str, str], quiet: bool) -> None:
        super().__init__()
        self.titles, self.quiet = titles, quiet
        self.logger = logging.getLogger("snakemake.logging")
        self.logger.addFilter(self)
        self._told: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        text = str(record.msg)
        if str(getattr(record, "event", "")).lower().endswith("job_error"):
            self._explain(record.__dict__)
        elif text.startswith("Trying to restart"):
            self._told.clear()
        elif _MISLEADING.match(text) and any(output in text for output in self.titles):
            return False
        return not (self.quiet and _CHATTER.match(text))

    def _explain(self, error: Mapping[str, list[str]]) -> None:
        title = next(filter(None, (self.titles.get(_path(file)) for file in error["output"])), None)
        if title is None or (job := str(error["jobid"])) in self._told:
            return
        self._told.add(job)
        # The executor's word comes first: sbatch's refusal, or the state in which Slurm ended the job.
        verdict = str(error["rule_msg"] or "").split("For further error details")[0].split("sbatch call:")[0]
        logs = [_path(file) for file in error["log"]]
        lines = verdict.strip().splitlines() + next(filter(None, map(_last_lines, logs)), [])
        lines = lines or ["its process was killed, most likely for lack of memory: use fewer --cores, or more memory"]
        self.logger.error("\n  ".join([f"bspipe: {title} failed:", *lines, f"(log: {', '.join(logs)})"]))


def _path(shown: str) -> str:
    return os.path.normpath(re.sub(r" \((update|touch)\)$", "", shown))


def _last_lines(log: str) -> list[str]:
    try:
        lines = Path(log).read_text(errors="replace").strip().splitlines()
    except OSError:
        return []
    return lines if "check_expectations" in log else lines[-_LINES_SHOWN:]
