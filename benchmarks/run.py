"""Runs every benchmark, or those named: `python benchmarks/run.py american_puts scale`. Use an idle machine."""

import sys

from contracts import CONTRACTS
from defaults import DEFAULTS
from estimates import estimates
from kernels import KERNELS
from ladders import ladder_bars
from models import MODELS
from pipeline import PIPELINE
from races import RACES

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (*RACES, *DEFAULTS, *CONTRACTS, *MODELS, *KERNELS, *PIPELINE, estimates, ladder_bars)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
    verdicts = [met for name in sys.argv[1:] or BENCHMARKS for met in BENCHMARKS[name]()]
    sys.exit(None if all(verdicts) else f"{verdicts.count(False)} of {len(verdicts)} targets missed")
