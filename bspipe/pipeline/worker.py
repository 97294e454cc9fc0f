"""One step in a process of its own: `python -m bspipe.pipeline.worker THREADS REQUEST [WAITING ...]`.

A small study's tables or page take less time than importing the libraries. So a worker that has done its own goes on
to the requests of like jobs that are waiting for a core, and those jobs find their work done.
"""

import fcntl
import gc
import os
import pickle
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO


def main(threads: str, own: str, *waiting: str) -> str | None:
    """Returns what went wrong, if it is no bug of ours."""
    with open(own, "rb+") as file:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)  # another worker may be at it
        if receipt(own).exists():
            print(receipt(own).read_text())
            return None
        if fault := _attempt(file, int(threads)):
            return fault
    print(f"done in {time.process_time():.2f} s of processor time")
    # Whatever fails here is left to its own job, which reports it. So is everything, where there are no locks.
    for request in waiting:
        with suppress(Exception), open(request, "rb+") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not receipt(request).exists():
                _attempt(file, int(threads))
    return None


def receipt(request: str | Path) -> Path:
    return Path(request).with_suffix(".done")


def _attempt(file: IO[bytes], threads: int) -> str | None:
    from bspipe.store.digests import CodeChangedError, pin_code

    start = time.process_time()
    try:
        pin_code(pickle.load(file))
        if Path(file.name).name.startswith("solve"):
            _keep_pandas_out()
            pickle.load(file).run(threads)
        else:
            pickle.load(file).run(threads)
            seconds = time.process_time() - start
            receipt(file.name).write_text(f"done ahead by a like job, in {seconds:.2f} s of processor time")
    except MemoryError as error:
        return f"out of memory{f' ({error})' if str(error) else ''}: give it more, or lower job_seconds, and run again"
    except CodeChangedError as error:
        return f"{error}, so nothing was stored: run again"
    except OSError as error:
        return f"{error}: free disk space or check permissions, and run again" if error.errno else str(error)
    return None


def _keep_pandas_out() -> None:
    """Arrow imports pandas when it first makes an array, only to ask whether it was given a Series."""
    import pyarrow as pa

    class NoPandas:
        def find_spec(self, name: str, *_: object, **__: object) -> None:
            if name == "pandas":
                raise ModuleNotFoundError(name)

    sys.meta_path.insert(0, finder := NoPandas())
    pa.array([0])
    sys.meta_path.remove(finder)


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for the kernel that is running
    # A short step need not spend time collecting the libraries' objects, at import and at exit.
    gc.set_threshold(200_000, 50, 100)
    if fault := main(*sys.argv[1:]):
        print(fault, file=sys.stderr)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(1 if fault else 0)
