"""One step in a process of its own: `python -m bspipe.pipeline.worker REQUEST OUTPUT THREADS`."""

import gc
import os
import pickle
import sys
from pathlib import Path


def main(request: str, output: str, threads: str) -> int:
    try:
        with open(request, "rb") as file:
            pickle.load(file).run(int(threads))
        if output.endswith(".done"):
            Path(output).touch()
    except KeyboardInterrupt:
        return 130
    except (OSError, MemoryError) as error:
        remedy = (
            "give the job more memory"
            if isinstance(error, MemoryError)
            else "free disk space or check the folder's permissions"
        )
        print(
            f"bspipe: {output} was not written ({error}): {remedy}, and run again. Finished work is kept.",
            file=sys.stderr,
        )
        return 1
    return 0


if __name__ == "__main__":
    # A short step need not spend time collecting the libraries' objects, at import and at exit.
    gc.set_threshold(200_000, 50, 100)
    status = main(*sys.argv[1:])
    sys.stderr.flush()
    os._exit(status)
