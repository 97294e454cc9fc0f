"""Snakemake as `bspipe run` starts it, so that Ctrl-C prints one line even while it is still loading."""

import gc
import sys

from bspipe.pipeline.saying import INTERRUPTED, say

if __name__ == "__main__":
    gc.set_threshold(200_000, 50, 100)
    try:
        from snakemake.cli import main

        main()
    except KeyboardInterrupt:
        say(INTERRUPTED)
        sys.exit(130)
