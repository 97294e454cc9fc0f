"""Nothing stale or false, whatever happens to a run."""

import json
import resource
import shutil

import pytest

import bspipe

NOTICE = "This page is out of date"
OUT_OF_MEMORY = """
if "/solve/b/" in STEP and os.path.exists("short of memory"):
    import bspipe.methods.analytic.one_asset as method
    os.remove("short of memory")
    method.solve = lambda *arguments: bytearray(2**60)
"""


def marked(workflow):
    return {name for name in ("a", "b", "index") if NOTICE in workflow.page(name)}


def test_skipped_steps_mark_the_pages_they_leave_behind_and_a_plain_run_mends_them(finished):
    finished.edit("volatility: 0.3", "volatility: 0.4").snakemake("--touch")
    assert marked(finished) == {"b", "index"}
    assert finished.edit("0.05", "0.06").jobs("--until", "aggregate", "--omit-from", "draw_page")["solve"] == 2
    assert marked(finished) == {"a", "b", "index"}

    finished.edit("0.05", "0.07").inject(OUT_OF_MEMORY)
    (finished.folder / "short of memory").touch()
    output = finished.snakemake("--keep-going", "--quiet", "rules", succeeds=False)
    assert "solve of study b failed:\n  out of memory" in output
    assert "left unfinished: b." in output
    assert (finished.column("rate"), finished.column("rate", "b")) == ([0.07, 0.07], [0.06])
    assert marked(finished) == {"b", "index"}

    (finished.folder / "short of memory").touch()
    assert finished.jobs("--retries", 1)["solve"] == 2, "the fault is retried, and never stored"
    assert (finished.column("rate", "b"), finished.column("status", "b")) == ([0.07], ["ok"])
    assert marked(finished) == set()


def test_an_edit_to_the_solver_during_a_run_stores_nothing(fresh, root, tmp_path):
    for name in ("bspipe", "workflow"):
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    fresh.command[1], source = tmp_path / "workflow/Snakefile", tmp_path / "bspipe/numerics/black.py"
    # Study a's job meets the edit as it starts; study b's is edited under it, and the edit undone.
    fresh.inject(f"""
import pathlib
source = pathlib.Path({str(source)!r})
first = source.read_text().removesuffix("# edited")
if "/solve/a/" in STEP:
    source.write_text(first + "# edited")
if "/solve/b/" in STEP:
    source.write_text(first)
    import bspipe.methods.analytic.one_asset as method
    solve = method.solve
    method.solve = lambda *arguments: source.write_text(first) and solve(*arguments)
""")
    output = fresh.snakemake("--keep-going", "--quiet", "rules", succeeds=False)
    assert output.count("the solver code was edited during the run") == 2
    assert not fresh.times("jobs/*/*")


def test_provenance_has_the_versions_that_solved_the_rows(finished):
    def versions():
        return json.loads((finished.results / "studies/a/study.json").read_text())["provenance"]["versions"]

    first = versions()["bspipe"]
    finished.inject("import bspipe\nbspipe.__version__ = '99'")
    finished.edit("[90, 100]", "[100]").snakemake("results/studies/a/study.json")
    assert versions()["bspipe"] == first
    finished.edit("[90, 100]", "[100, 110]").snakemake("results/studies/a/study.json")
    assert versions()["bspipe"] == f"{first} and 99"


def test_two_configs_share_a_folder_and_a_removed_study_goes(finished):
    def listed():
        return {name for name in "abc" if f'href="{name}.html' in finished.page("index")}

    base = "{kind: put, spot: 1, strike: 1, maturity: 1, rate: 0, volatility: 0.2}"
    (finished.folder / "other.yaml").write_text(f"studies: {{c: {{base: {base}}}}}")
    finished.run("bspipe", "run", "other.yaml", "--cores", 1)
    assert listed() == {"a", "b", "c"}
    shutil.copy(finished.folder / "other.yaml", finished.folder / "copy.yaml")
    assert "c is left alone, since it was last run from other.yaml" in finished.run("bspipe", "clean", "copy.yaml")
    finished.write(finished.config.read_text().split("  b:")[0])
    assert finished.jobs().keys() == {"draw_index", "check_expectations", "report"}
    assert listed() == {"a", "c"}
    (finished.results / "studies/b/notes.txt").write_text("mine")
    files = finished.times("**/*.*").keys()
    finished.run("bspipe", "clean", "other.yaml", "--removed")
    assert "No longer in the config: b" in finished.run("bspipe", "clean")
    assert finished.times("**/*.*").keys() == files
    finished.run("bspipe", "clean", "--removed")
    its_own = {name for name in files if "/b/" in name or name == "report/b.html"} - {"studies/b/notes.txt"}
    assert files - finished.times("**/*.*").keys() == its_own
    assert NOTICE not in finished.page("index")


def test_unmet_expectations_fail_each_run_after_its_report(finished):
    finished.edit("volatility: 0.3}", "volatility: 0.3}\n    expect: {price: 1}")
    for _ in range(2):
        output = finished.run("bspipe", "run", "--cores", 1, "--retries", 1, succeeds=False)
        assert len([line for line in output.splitlines() if line.startswith("  b: ")]) == 1
        assert "the report is at" in output
        assert "Traceback" not in output
    assert "failed" in finished.page("index")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("[90, 100]", "{from: 1, to: 200, count: 19e6}", "over the limit of 4.0 GB"),
        ("kind: call", "kind: call, paths: 1e12", "paths 1e+12) would take about"),
    ],
)
def test_what_cannot_fit_or_finish_is_refused_at_once(fresh, old, new, reason):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)

    output = fresh.edit(old, new).run("bspipe", "run", succeeds=False, preexec_fn=cap)
    assert reason in output
    assert "Traceback" not in output
    assert not fresh.results.exists()


DESK = {
    "config.yaml": """
solvers: {mine: {python: "pricer.py:price"}}
studies:
  a:
    base: {kind: call, maturity: 1, rate: 0, volatility: 0.2, method: mine}
    cases: book.csv
    market: [{file: spots.csv, by: ticker}]
    totals: {weight: quantity}
    expect: {status: ok}
""",
    "book.csv": "ticker,strike,quantity\nAAA,90,2\n",
    "spots.csv": "ticker,spot\nAAA,100\n",
    "pricer.py": "def price(spot, strike):\n    return spot - strike + float(open('library').read())\n",
    "library": "0",
}


def test_an_edit_to_any_file_of_a_study_reaches_its_totals(fresh):
    def total(name, old, new, *flags):
        (fresh.folder / name).write_text((fresh.folder / name).read_text().replace(old, new))
        solves = fresh.jobs(*flags, "--", "results/studies/a/totals.parquet")["solve"]
        return solves, *bspipe.load(fresh.results, "a", "totals")["price"]

    for name, text in DESK.items():
        (fresh.folder / name).write_text(text)
    fresh.solve()
    assert total("spots.csv", "100", "101") == (1, 2 * 11)
    assert total("book.csv", "2", "3") == (0, 3 * 11)
    assert total("pricer.py", "- strike", "- strike + 1") == (1, 3 * 12)
    # No digest covers what a solver calls, so it is forced; and here the forced run stops short of the tables.
    assert total("library", "0", "1", "--forcerun", "solve", "--until", "solve") == (1, 3 * 12)
    assert total("library", "", "") == (0, 3 * 13)


def test_many_jobs_start_on_a_cold_or_damaged_kernel_cache(fresh, tmp_path):
    fresh.environment["BSPIPE_CACHE_DIR"] = str(tmp_path / "kernels")
    quotes = "{kind: call, spot: 100, strike: 100, maturity: 1, rate: 0, market_price: 8}"
    fresh.write(f"job_seconds: 1e-9\nstudies: {{a: {{base: {quotes}, sweep: {{strike: [99, 100, 101]}}}}}}")
    assert fresh.jobs("--cores", 3, "--until", "solve")["solve"] == 3
    kernels = {path: path.read_bytes()[:-100] for path in (tmp_path / "kernels").rglob("*.nbc")}
    for path, damaged in kernels.items():
        path.write_bytes(damaged)
    assert fresh.jobs("--cores", 3, "--forcerun", "solve", "--until", "aggregate")["solve"] == 3
    assert fresh.column("status") == ["ok"] * 3
    assert kernels and all(path.read_bytes() != damaged for path, damaged in kernels.items())
