"""Snakemake's own flags, on the real Snakemake."""

import re
import shutil
import tomllib

import pandas as pd
import pytest
import yaml

RULES = {"compile_kernels", "solve", "aggregate", "draw_page", "draw_index", "check_expectations"}
RESULTS = "results/studies/a/results.parquet"
DATED = """
studies:
  a:
    base: {kind: put, spot: 100, strike: 100, rate: 0, valuation_date: 2026-01-15, day_count: bus/252, calendar: LSE}
    cases: book.xlsx
    sweep: {spot: {scale: [0.9, 1]}}
"""


def test_a_copy_is_up_to_date_and_still_shows_every_rule_and_file(finished):
    before = finished.times("**/*")
    assert "Nothing to be done" in finished.snakemake()
    assert set(re.findall(r'label = "(\w+)', finished.snakemake("--rulegraph"))) >= RULES
    assert finished.snakemake("--dag").count('label = "solve') == 2
    summary = finished.snakemake("--summary")
    files = [*finished.times("jobs/*/*"), *finished.times("studies/*/*"), *finished.times("report/*.html")]
    assert all(re.search(rf"^results/{file}\t.*\tok\tno update$", summary, re.MULTILINE) for file in files)
    assert "good condition" in finished.snakemake("--lint")
    assert finished.times("**/*") == before


def test_forcing_reruns_what_is_named_and_what_follows(finished):
    solved, prices = finished.times("jobs/*/*"), finished.column("price")
    assert finished.jobs("--forcerun", "draw_page")["draw_page"] == 2
    assert finished.times("jobs/*/*") == solved
    for flags in (["--forcerun", "solve"], ["--forceall"]):
        inodes = {path: path.stat().st_ino for path in finished.results.glob("jobs/*/*")}
        jobs = finished.jobs(*flags, "--", RESULTS)
        assert (jobs["solve"], jobs["aggregate"]) == (1, 1)
        assert [path.parent.name for path, inode in inodes.items() if path.stat().st_ino != inode] == ["a"]
    assert finished.column("price") == prices
    assert "processor time" in next(finished.folder.glob("logs/solve/a/*.log")).read_text()
    assert (finished.folder / "logs/aggregate/a.tsv").read_text().startswith("s\t")


def test_a_file_as_target_is_built_for_the_config_as_it_is_now(finished):
    assert finished.edit("[90, 100]", "[80, 90]").jobs(RESULTS)["solve"] == 1
    assert finished.column("strike") == [80, 90]
    assert finished.edit().jobs(RESULTS) == {"aggregate": 1}
    assert finished.column("strike") == [90, 100]
    shutil.rmtree(finished.folder / ".snakemake")
    assert finished.edit("[90, 100]", "[100, 80]").jobs(RESULTS) == {"aggregate": 1}
    assert finished.column("strike") == [100, 80]
    assert "Nothing to be done" in finished.snakemake(RESULTS)


def test_a_dry_run_writes_nothing(fresh):
    jobs = fresh.jobs("--dry-run")
    assert set(jobs) >= RULES
    written = {str(path.relative_to(fresh.folder)) for path in fresh.folder.rglob("*") if path.is_file()}
    assert written <= {"config.yaml", ".snakemake/iocache/latest.pkl"}  # the second is Snakemake's own
    assert sorted(path.name for path in fresh.folder.iterdir()) == [".snakemake", "config.yaml"]


def test_directory_with_an_equals_sign_and_config_merged_with_the_file(finished, tmp_path):
    changes = "studies={a: {base: {rate: 0.06}}}"
    finished.run("bspipe", "run", RESULTS, f"--directory={finished.folder}", "--config", changes, cwd=tmp_path)
    assert (finished.column("rate"), finished.column("strike")) == ([0.06, 0.06], [90, 100])
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(("setting", "jobs"), [("", 1), ("job_seconds: 60", 4)])
def test_a_configs_job_seconds_wins_over_the_clusters(fresh, root, setting, jobs):
    base = "{kind: call, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, paths: 1e8, time_steps: 20}"
    fresh.write(f"{setting}\nstudies: {{a: {{base: {base}, sweep: {{strike: [1, 2, 3, 4]}}}}}}")
    assert fresh.jobs("--dry-run", "--profile", root / "workflow/profiles/slurm")["solve"] == jobs


def test_the_conda_environment_has_the_packages_bounds_from_conda_forge(root):
    environment = yaml.safe_load((root / "workflow/envs/bspipe.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    project = (root / "pyproject.toml").read_text()
    for library in environment["dependencies"][1:]:
        assert f'"{library.replace("-base", "").replace(" ", "")}"' in project


def test_the_steps_need_no_library_that_the_conda_environment_lacks(fresh, root):
    listed = (root / "workflow/envs/bspipe.yaml").read_text()
    needed = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    absent = [name.replace("-", "_") for name in (line.split(">")[0] for line in needed) if name not in listed]
    assert "holidays" in absent
    fresh.inject(f"if '/logs/' in STEP: sys.modules.update(dict.fromkeys({absent}))")
    pd.DataFrame({"maturity": ["3M", "6M"], "market_price": [4, 5]}).to_excel(fresh.folder / "book.xlsx", index=False)
    fresh.write(DATED).snakemake()
    assert fresh.column("status") == ["ok"] * 4
