import subprocess
import time

import pandas as pd
import pytest

import bspipe

CONFIG = """
studies:
  ladder:
    base: {kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}
    sweep: {strike: [90, 100, 110]}
    refine: {space_steps: [50, 100, 200], time_steps: [20, 40, 80]}
  paths:
    base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2, paths: 1e8}
"""
OWN_SOLVERS = """
solvers: {function: {python: mine.py:price}, program: {command: [sh, mine.sh]}}
x-put: &put {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2}
studies:
  a: {base: *put, sweep: {method: [function]}}
  b: {base: *put, sweep: {method: [program]}}
"""
# A test cluster has no accounts, and answers at once.
HASTE = ["--slurm-no-account", "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", 2]


def our_jobs(project, *filters):
    lines = subprocess.check_output(["squeue", "--noheader", "--format", "%i|%m|%Z", *filters], text=True).splitlines()
    return [line.split("|")[:2] for line in lines if line.endswith(str(project.folder))]


@pytest.mark.cluster
def test_slurm_gives_the_local_results_though_a_job_is_cancelled(project, project_in, tmp_path):
    process = project.write(CONFIG).start("bspipe", "run", "--slurm", *HASTE, "--seconds-between-status-checks", 2)
    while not (running := our_jobs(project, "--states", "RUNNING")):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    subprocess.check_call(["scancel", running[0][0]])
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    jobs = our_jobs(project, "--states", "all")
    assert len(jobs) == 3
    assert max(jobs, key=lambda job: int(job[0]))[1] != running[0][1], "the retry asks for more memory"
    local = project_in(tmp_path).write(CONFIG)
    local.solve()
    for name in ("ladder", "paths"):
        there, here = (bspipe.load(each.results, name).drop(columns="seconds") for each in (project, local))
        pd.testing.assert_frame_equal(there, here, check_exact=True)


@pytest.mark.cluster
def test_a_users_solvers_run_on_the_nodes_in_a_group_job(project):
    (project.folder / "mine.py").write_text("import os\ndef price(spot): return int(os.environ['SLURM_JOB_ID'])\n")
    (project.folder / "mine.sh").write_text("while read case; do echo $SLURM_JOB_ID; done\n")
    grouped = ("--groups", "solve=both", "--group-components", "both=2", "--seconds-between-status-checks", 2)
    project.write(OWN_SOLVERS).run("bspipe", "run", "--slurm", *HASTE, *grouped)
    ((number, _),) = our_jobs(project, "--states", "all")
    assert [bspipe.load(project.results, name)["price"].item() for name in "ab"] == [int(number)] * 2
