"""Real Snakemake runs."""

import os
import re
import resource
import shutil
import signal
import time

import pytest

import bspipe

BASE = "base: {kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}"
TWO = f"""
studies:
  a:
    {BASE}
    sweep: {{strike: [90, 100]}}
  b:
    {BASE}
    cases: [{{strike: 80}}, {{strike: -1}}]
"""
THREE_JOBS = f"job_seconds: 1e-9\nstudies:\n  a:\n    {BASE}\n    sweep: {{strike: [90, 100, 110]}}\n"
JOBS = "jobs/*/*.parquet"


def changed(before, after):
    return {name for name in after if before.get(name) != after[name]}


def test_each_edit_reruns_what_it_touches_and_no_more(project, root, tmp_path):
    checkout = tmp_path / "check out"
    for name in ("bspipe", "workflow", "config"):
        shutil.copytree(root / name, checkout / name)
    shutil.copy(root / "Snakefile", checkout)
    arguments = ("snakemake", "--cores", 2, "--configfile", project.config, "--directory", project.folder)

    def rerun():
        before = project.times("**/*.*")
        project.run(*arguments, cwd=checkout)
        return changed(before, project.times("**/*.*"))

    output = project.write(TWO).run(*arguments, cwd=checkout)
    assert "4 rows in 2 studies: 3 ok, 1 invalid" in output
    assert "case 2: strike must be at least 0" in output
    assert str(project.results / "report/index.html") in output
    assert sorted(os.listdir(project.results / "studies")) == ["a", "b"]
    shutil.rmtree(project.folder / ".snakemake")
    assert rerun() == set()

    project.write(TWO.replace("[90, 100]", "[90, 100, 110]"))
    touched = rerun()
    assert {"studies/a/results.parquet", "report/a.html", "report/index.html"} <= touched
    assert not any("/b" in name for name in touched)

    with (checkout / "bspipe/report/templates/style.css").open("a") as file:
        file.write("/* edited */")
    assert {name.split("/")[0] for name in rerun()} == {"report"}
    with (checkout / "bspipe/numerics/black.py").open("a") as file:
        file.write("# edited\n")
    assert "solve" in (plan := project.run(*arguments, "--dry-run", cwd=checkout))
    assert "results/jobs/a/" in plan
    assert "results/jobs/b/" in plan


def test_a_faulty_config_stops_before_any_job(project, root):
    project.write(TWO.replace("spot", "spt"))
    for command in (("bspipe", "run"), ("snakemake", "-c1", "-s", root / "Snakefile", "--configfile", project.config)):
        output = project.run(*command, succeeds=False)
        assert "study a: base: unknown key spt (did you mean spot?)" in output
        assert "Traceback" not in output
    assert not project.results.exists()


def wait_for(process, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_kills_at_every_stage_lose_nothing(project, put, root):
    project.write(THREE_JOBS.replace("[90, 100, 110]", "[80]")).solve(report=True)
    project.write(THREE_JOBS)
    stages = [
        (signal.SIGKILL, lambda: len(project.times(JOBS)) > 1),
        (signal.SIGINT, lambda: len(project.times(JOBS)) > 2),
        (signal.SIGKILL, lambda: len(project.times(JOBS)) > 3),
        (signal.SIGKILL, lambda: len(bspipe.load(project.results, "a")) == 3),
    ]
    report, jobs = project.times("report/**/*.*"), {}
    for stop, reached in stages:
        process = project.start("bspipe", "run", "--cores", 1)
        wait_for(process, reached)
        os.killpg(process.pid, stop)
        said = process.communicate()[0].splitlines()
        assert process.returncode != 0
        if stop == signal.SIGINT:
            after = [
                line for line in said if not re.match("Assuming|Building|bspipe: .* rows? (solved|to solve)", line)
            ]
            assert after == ["bspipe: interrupted. Finished jobs are kept: run again to go on"]
        assert project.times("report/**/*.*") == report
        assert len(bspipe.load(project.results, "a")) in (1, 3)
        assert jobs.items() <= project.times(JOBS).items()
        jobs = project.times(JOBS)
    project.run("snakemake", "-c1", "-s", root / "Snakefile", "--configfile", project.config)
    assert project.times(JOBS) == jobs
    assert bspipe.load(project.results, "a")["price"].tolist() == [
        bspipe.price(**put | {"strike": k}).price for k in (90, 100, 110)
    ]
    assert "strike 90, 100 or 110" in (project.results / "report/index.html").read_text()


NO_LOCKS = """
import errno, fcntl
def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = fcntl.lockf = refuse
"""


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_second_run_refuses_to_start_beside_a_live_one_but_not_a_dead_one(fresh, has_locks):
    fresh.inject("" if has_locks else NO_LOCKS)
    first = fresh.start("bspipe", "run", "--cores", 1, env=fresh.environment)
    wait_for(first, (fresh.folder / ".snakemake/bspipe/requests").exists)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        assert "another run is live" in fresh.snakemake(succeeds=False)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()
    if not has_locks:
        assert fresh.jobs("--until", "aggregate")["aggregate"] == 2


@pytest.mark.parametrize("written", ["job", "results"])
def test_a_full_disk_keeps_the_last_good_results(project, written):
    """A limit on file size makes writes fail midway, as a full disk does."""

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    project.write(TWO).solve(report=True)
    good = project.times("studies/**/*.*") | project.times("report/**/*.*")
    project.write(
        TWO.replace(
            "sweep: {strike: [90, 100]}", "outputs: [greeks]\n    sweep: {strike: {from: 50, to: 150, count: 2500}}"
        )
    )
    for planned in project.plan()[0].pending if written == "results" else ():
        planned.job.run(1)
    assert "free disk space" in project.run("bspipe", "run", succeeds=False, preexec_fn=fill)
    assert project.times("studies/**/*.*") | project.times("report/**/*.*") == good
    assert project.solve() == (2500 if written == "job" else 0)
    assert len(bspipe.load(project.results, "a")) == 2500
