"""One run at a time in a folder. The system drops this lock with its process, so a dead run never holds it."""

import shutil
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.steps import INDEX, SCRATCH
from bspipe.store.storage import PARTIAL


@cache
def take_over(folder: Path) -> FileLock:
    """Locks the folder until this process ends, and clears what a dead run left in Snakemake's way."""
    (folder / SCRATCH).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / SCRATCH / "run.lock", timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise ConfigError(
            f"another run is live in {folder} and holds its lock: wait for it, or use another --directory"
        ) from None
    locks = folder / SCRATCH.parent / "locks"
    if any(str(ours) in path.read_text() for path in locks.glob("*.lock") for ours in (SCRATCH, INDEX)):
        shutil.rmtree(locks)
    for published in ("studies", "report"):
        for partial in (folder / INDEX.parents[1] / published).rglob(f".*{PARTIAL}"):
            partial.unlink(missing_ok=True)
    return lock
