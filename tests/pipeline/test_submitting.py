"""What is sent to Slurm and what is shown of its answers, against stand-ins for its commands."""

import os
import re

import pytest

LONG = """
max_job_minutes: 45
studies:
  a: {base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2, paths: 1e9, time_steps: 10}}
"""
COMMANDS = {
    "sacct": 'case "$*" in *JobIdRaw*) echo "7|OUT_OF_MEMORY";; *) echo guessed;; esac',
    "sacctmgr": "echo guessed",
    "sinfo": "echo 'tests*'",
    "scontrol": "exit 1",
    "srun": "exit 1",
    "scancel": "exit 0",
    "sbatch": """echo "$@" >> sent; echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1""",
}


@pytest.fixture
def submit(fresh):
    def run(*flags, **commands):
        (folder := fresh.folder / "slurm").mkdir()
        for name, script in (COMMANDS | commands).items():
            (folder / name).write_text(f"#!/bin/sh\n{script}\n")
            (folder / name).chmod(0o755)
        environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
        haste = ("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1)
        return fresh.write(LONG).run("bspipe", "run", "--slurm", *haste, *flags, succeeds=False, env=environment)

    return run


def test_a_refusal_shows_its_reason_and_retries_keep_to_the_cap_and_to_no_account(fresh, submit):
    output = submit("--slurm-no-account")
    log = next(fresh.folder.glob(".snakemake/log/*.log")).read_text()
    assert "QOSMaxSubmitJobPerUserLimit" in output
    assert "QOSMaxSubmitJobPerUserLimit" in log
    sent = (fresh.folder / "sent").read_text()
    minutes = [int(found) for found in re.findall(r" -t (\d+)", sent)]
    assert minutes[0] < minutes[1] == minutes[2] == 45
    assert " -A " not in sent


def test_a_job_that_slurm_ends_shows_why(submit):
    assert "SLURM status is: 'OUT_OF_MEMORY'" in submit("--retries", 0, sbatch="echo 7")
