import csv
import io
import json

import pytest

PUT = ["kind=put", "spot=100", "maturity=1", "rate=5%", "volatility=0.2"]


def test_price_one_case(project):
    found = json.loads(project.run("bspipe", "price", *PUT, "strike=100", "outputs=greeks", "--format", "json"))
    assert (found["price"], found["delta"]) == pytest.approx((5.573526, -0.363169), abs=1e-6)
    assert "did you mean strike" in (output := project.run("bspipe", "price", *PUT, "strik=100", succeeds=False))
    assert "Traceback" not in output


def test_price_a_file(project):
    (project.folder / "book.csv").write_text("id;strike\n=1+1;100,0\nb;x\n")
    output = project.run("bspipe", "price", *PUT, "--file", "book.csv", "--format", "csv", stderr=None)
    good, bad = csv.DictReader(io.StringIO(output))
    assert (good["id"], float(good["price"])) == ("'=1+1", pytest.approx(5.573526))
    assert bad["message"].startswith("book.csv line 3")
    assert "5.573526022" in project.run("bspipe", "price", *PUT, "--file", "book.csv")


def test_init_never_overwrites_and_check_counts(project):
    project.run("bspipe", "init")
    said = project.run("bspipe", "check")
    assert "15 rows in 1 job" in said
    assert int(said.split("In all, about ")[1].split()[0]) >= 5, "the solves take no time, but the processes do"
    (path := project.folder / "config/config.yaml").write_text("mine")
    assert "already exists" in project.run("bspipe", "init", succeeds=False)
    assert path.read_text() == "mine"
    assert not project.results.exists()


def test_check_says_each_fault_once(project):
    (project.folder / "book.csv").write_text("strike\n100\n" + "-1\n" * 7)
    base = "{kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}"
    project.write(f"studies: {{s: {{base: {base}, cases: book.csv, sweep: {{spot: {{scale: [0.9, 1, 1.1]}}}}}}}}")
    said = project.run("bspipe", "check")
    assert "21 invalid rows" in said
    assert [said.count(f"book.csv line {line}:") for line in range(3, 8)] == [1] * 5
    assert said.count("(3 rows)") == 5
    assert "and 2 other messages" in said
