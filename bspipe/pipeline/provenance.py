"""What solved a study's rows. Each job file records its own, since rows outlive an upgrade and a machine."""

import json
import os
import platform
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bspipe import __version__
from bspipe.store.digests import source_digest
from bspipe.store.storage import notes_of

_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "snakemake")


def this_process() -> str:
    """A job file's note of the versions and the machine."""
    versions = {"bspipe": __version__, "python": platform.python_version()}
    versions |= {name: version for name in _LIBRARIES if (version := _version(name))}
    machine = f"{platform.system()} {platform.machine()}, {_processor()}, {os.cpu_count()} cores"
    return json.dumps({"versions": versions, "machine": machine})


def provenance(jobs: Iterable[Path], command: str) -> dict[str, Any]:
    """Where the jobs differ in a version or a machine, all are given."""
    solvers = [json.loads(note) for note in sorted({notes_of(job)["solved_by"] for job in jobs})]
    versions: dict[str, dict[str, None]] = {}
    for solver in solvers:
        for name, version in solver["versions"].items():
            versions.setdefault(name, {})[version] = None
    return {
        "versions": {name: " and ".join(found) for name, found in versions.items()},
        "solver_hash": source_digest("solver"),
        "machine": "; ".join(dict.fromkeys(solver["machine"] for solver in solvers)),
        "command": command,
        "written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    }


def _version(library: str) -> str | None:
    """Of the code that is loaded, if it is. A job's conda environment has no Snakemake."""
    if loaded := getattr(sys.modules.get(library), "__version__", None):
        return str(loaded)
    from importlib.metadata import distributions

    return next((found.version for found in distributions(name=library)), None)


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()
