"""Where things lie in a working directory, as the rules name them. A module's prefix goes before results/ and logs/."""

import hashlib
import os
from pathlib import Path

CONFIG_VARIABLE = "BSPIPE_CONFIG"  # how `bspipe run` names a file that Snakemake's own reader must not see
PROFILE_KEY = "on_a_cluster"  # set with --config by the Slurm profile
USUAL_CONFIG = Path("config/config.yaml")
RESULTS = Path("results")
LOGS = Path("logs")
SCRATCH = Path(".snakemake/bspipe")

OUTPUTS = {
    "compile_kernels": ("logs/compile_kernels/{kernels}.done",),
    "solve": ("results/jobs/{study}/{job}.parquet",),
    "aggregate": ("results/studies/{study}/results.parquet", "results/studies/{study}/study.json"),
    "table": ("results/studies/{study}/{table}.parquet",),
    "draw_page": ("results/report/{study}.html",),
    "draw_index": ("results/report/index.html",),
    "check_expectations": ("results/report/assets/expectations.met",),
}


def output_of(rule: str, **wildcards: str) -> str:
    """The first, by which a job is known."""
    return OUTPUTS[rule][0].format(**wildcards)


def request_path(rule: str, output: Path) -> Path:
    """A cluster job works this out for itself."""
    return SCRATCH / "requests" / f"{rule}-{path_digest(output)}.pickle"


def path_digest(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:16]


def job_folder(results: Path, study: str) -> Path:
    return results / "jobs" / study


def report_folder(results: Path) -> Path:
    return results / "report"
