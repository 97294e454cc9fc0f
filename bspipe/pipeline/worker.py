"""One step in a process of its own: `python -m bspipe.pipeline.worker REQUEST THREADS`."""

import gc
import os
import pickle
import signal
import sys
import time


def main(request: str, threads: str) -> str | None:
    """Returns what went wrong, if it is no bug of ours."""
    from bspipe.store.digests import CodeChangedError, pin_code

    try:
        with open(request, "rb") as file:
            pin_code(pickle.load(file))
            step = pickle.load(file)
        step.run(int(threads))
    except MemoryError as error:
        return f"out of memory{f' ({error})' if str(error) else ''}: give it more, or lower job_seconds, and run again"
    except CodeChangedError as error:
        return f"{error}, so nothing was stored: run again"
    except OSError as error:
        return f"{error}: free disk space or check permissions, and run again" if error.errno else str(error)
    print(f"done in {time.process_time():.2f} s of processor time")
    return None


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
