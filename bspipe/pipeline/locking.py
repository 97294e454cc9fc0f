"""One run at a time in a folder. A dead run never keeps the next one out."""

import atexit
import fcntl
import os
import platform
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

import psutil

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.layout import SCRATCH
from bspipe.store.storage import PARTIAL

_WRITING_SECONDS = 5  # an owner's file that is still empty after this was left by a crash


@cache
def lock(folder: Path) -> IO[str]:
    """Until this process ends."""
    (folder / SCRATCH).mkdir(parents=True, exist_ok=True)
    file = (folder / SCRATCH / "run.lock").open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _in_use(folder) from None
    except OSError:  # some network file systems have no locks
        _claim(folder)
    return file


def clear_leftovers(folder: Path, results: Path) -> None:
    """Of a dead run, by one that holds the lock. Snakemake's locks go only if they name our files."""
    for taken in (folder / SCRATCH.parent / "locks").glob("*.lock"):
        with suppress(FileNotFoundError):
            places = [results / part for part in ("jobs", "studies", "report")]
            if any(Path(line).is_relative_to(place) for line in taken.read_text().splitlines() for place in places):
                for half in taken.parent.glob(f"{taken.name.split('.')[0]}.*.lock"):
                    half.unlink()
    for published in ("studies", "report"):
        for partial in (folder / results / published).rglob(f".*{PARTIAL}"):
            partial.unlink(missing_ok=True)


def _claim(folder: Path) -> None:
    """A file that names its owner stands in for the lock."""
    path = folder / SCRATCH / "run.owner"
    with suppress(FileNotFoundError):
        owner = path.read_text()
        if not owner and time.time() - path.stat().st_mtime < _WRITING_SECONDS:
            raise _in_use(folder)
        host, process = [*owner.split(), "", ""][:2]
        if owner and host != platform.node():
            raise _in_use(folder, f". It is on {host}: if it has died, delete {path}")
        if process.isdigit() and owner == _owner(int(process)):
            raise _in_use(folder)
        path.unlink()
    try:
        with path.open("x") as file:
            file.write(_owner(os.getpid()))
    except FileExistsError:
        raise _in_use(folder) from None
    atexit.register(path.unlink, missing_ok=True)


def _owner(process: int) -> str:
    """Empty for a process that has ended. Its start tells it from a later one with the same number."""
    with suppress(psutil.NoSuchProcess):
        if (found := psutil.Process(process)).status() != psutil.STATUS_ZOMBIE:
            return f"{platform.node()} {process} {found.create_time() - psutil.boot_time():.0f}"
    return ""


def _in_use(folder: Path, more: str = "") -> ConfigError:
    return ConfigError(
        f"another run is live in {folder} and holds its lock: wait for it, or use another --directory{more}"
    )
