"""Work that cannot fit or finish is refused before any of it is done."""

import resource
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from bspipe.cases.batch import Batch
from bspipe.inputs.errors import ConfigError
from bspipe.pipeline import costs
from bspipe.pipeline.saying import duration
from bspipe.studies.config import Study

LONGEST_ROW_MINUTES = 60  # unless the config has max_job_minutes
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def check_size(study: Study) -> None:
    """A study's table is put together in one process."""
    needed, limit = costs.study_bytes(study.size), memory_limit()
    if needed > limit:
        raise ConfigError(
            f"{study.place}: its {study.size:,} rows need about {needed / 1e9:.1f} GB of memory, over the limit of "
            f"{limit / 1e9:.1f} GB here: sweep fewer values, split it into studies, or give the run more memory"
        )


def check_time(study: Study, cases: Batch, seconds: np.ndarray, minutes: int | None) -> None:
    """No job is smaller than a row."""
    slowest, limit = int(np.argmax(seconds)), minutes or LONGEST_ROW_MINUTES
    if seconds[slowest] > 60 * limit:
        names = [name for name in ("paths", "space_steps", "time_steps", "tolerance") if name in cases]
        settings = "".join(f", {name} {cases[name][slowest]:g}" for name in names)
        raise ConfigError(
            f"{study.place}: one row (method {cases['method']}{settings}) would take about "
            f"{duration(seconds[slowest])}, over the limit of {limit} min: ask for less, or raise max_job_minutes"
        )


def memory_limit() -> int:
    """In bytes: the least of the machine's, the process's and its control groups'."""
    limits = [psutil.virtual_memory().total]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            groups = [Path(place.lstrip("/")), *Path(place.lstrip("/")).parents]
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                files += [_CONTROL_GROUPS / controllers / group / name for group in groups]
    for file in files:
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)
