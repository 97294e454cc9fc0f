"""The examples, as a user would copy and run them."""

import json
import shutil

import pytest

import bspipe


def copied(project, root, name):
    shutil.copytree(root / "examples" / name, project.folder, dirs_exist_ok=True)
    return lambda: json.loads((project.results / "studies" / name / "study.json").read_text())


def test_the_flaw_is_explained_and_an_expectation_gates_the_run_until_it_is_mended(project, root):
    record = copied(project, root, "crank_nicolson")
    project.solve()
    assert record()["outcome"] == "attention"
    assert all(words in record()["findings"][0] for words in ("For textbook, gamma is diverging", "Rannacher"))
    shutil.copytree(project.results, project.folder / "before")

    project.write(project.config.read_text().replace("{status: ok}", "{status: ok, gamma_verdict: converging}"))
    failure = "Expected gamma_verdict to be converging, but 1 of 2 values fails: diverging for textbook."
    for _ in range(2):
        output = project.run("bspipe", "run", "--cores", 1, succeeds=False)
        assert output.count(failure) == 1 and "Traceback" not in output and "rows to solve" not in output
        assert "not met" in (project.results / "report/crank_nicolson.html").read_text()
        assert record()["outcome"] == "failed" and (project.results / "report/index.html").exists()

    solver = project.folder / "solver.py"
    solver.write_text(
        solver.read_text()
        .replace("damping_steps=0", "damping_steps=2")
        .replace("    reach", "    print('on my way')\n    reach")
    )
    output = project.run("bspipe", "run", "--cores", 1)
    assert "8 rows to solve" in output and "on my way" not in output and record()["outcome"] == "sound"
    assert any("on my way" in log.read_text() for log in project.folder.glob("logs/solve/**/*.log"))
    moved = project.run("bspipe", "diff", "before", "results", succeeds=False)
    assert "12 rows compared; 4 rows moved" in moved and moved.count("moved    textbook") == 4


def test_quantlibs_engines_meet_their_expectations(project, root):
    pytest.importorskip("QuantLib")
    record = copied(project, root, "quantlib")
    project.write(project.config.read_text().replace("maturity: 1,", "maturity: 0.7123,")).solve()
    assert [entry["met"] for entry in record()["expectations"]] == [True] * 4
    prices = bspipe.load(project.results, "quantlib").groupby("series")["price"].first()
    assert prices["QuantLib Leisen-Reimer"] == pytest.approx(prices["our Leisen-Reimer"], abs=1e-8)


@pytest.mark.cluster
def test_a_users_solver_runs_on_slurm(project, root):
    record = copied(project, root, "crank_nicolson")
    haste = ["--slurm-no-account", "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", 2]
    project.run("bspipe", "run", "--slurm", *haste, "--seconds-between-status-checks", 2)
    assert record()["statuses"] == {"ok": 12} and all(entry["met"] for entry in record()["expectations"])
