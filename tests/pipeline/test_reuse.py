import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

import bspipe

CONFIG = """
job_seconds: 0.03
studies:
  s:
    base: {kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}
    sweep: {strike: [90, 100]}
    refine: {space_steps: [40, 80], time_steps: [10, 20]}
    outputs: [boundary]
"""


def tables(project):
    return [
        bspipe.load(project.results, "s", name).drop(columns="seconds", errors="ignore")
        for name in ("results", "boundary")
    ]


def test_extending_a_study_solves_only_the_new_rows(project):
    assert project.write(CONFIG).solve() == 4
    before = tables(project)[0]
    assert project.solve() == 0
    assert project.write(CONFIG.replace("[90, 100]", "[80, 90, 100]")).solve() == 2
    assert project.write(CONFIG.replace("80]", "80, 160]").replace("20]", "20, 40]")).solve() == 2
    after = tables(project)[0]
    assert (
        after.loc[after["level"] < 2, ["case_id", "price"]].to_numpy().tolist()
        == before[["case_id", "price"]].to_numpy().tolist()
    )


def test_the_pipeline_gives_the_numbers_of_price(project, put):
    project.write(CONFIG).solve()
    results, boundary = tables(project)
    alone = bspipe.price(**put, exercise="american", space_steps=80, time_steps=20, outputs=["boundary"])
    assert results["price"].iloc[-1] == pytest.approx(alone.price, rel=1e-13)
    joined = boundary.merge(results[["case_id", "level", "strike"]]).query("strike == 100 and level == 1")
    assert joined["exercise_to"].tolist() == pytest.approx(alone.boundary["exercise_to"].tolist(), rel=1e-10)
    assert joined["error"].abs().median() < 0.1


@pytest.mark.parametrize("pattern", ["????????????????.parquet", "*.boundary.parquet"])
@pytest.mark.parametrize("damage", ["truncated", "deleted", "scrambled"])
def test_a_damaged_job_file_is_solved_again_and_no_other(project, pattern, damage):
    project.write(CONFIG).solve()
    before, path = tables(project), next((project.results / "jobs/s").glob(pattern))
    data = path.read_bytes()
    path.write_bytes(data[:-100] if damage == "truncated" else data[:40] + bytes(300) + data[340:])
    if damage == "deleted":
        path.unlink()
    assert 0 < project.solve() < 4
    for old, new in zip(before, tables(project), strict=True):
        pd.testing.assert_frame_equal(old, new, rtol=1e-12)


def test_clean_removes_superseded_job_files_only(project):
    project.write(CONFIG).solve()
    project.write(CONFIG.replace("0.05", "0.06")).solve()
    (project.results / "jobs/s/notes.txt").write_text("mine")
    files = project.times("**/*.*")
    assert "Would delete" in project.run("bspipe", "clean", "--dry-run")
    assert project.times("**/*.*") == files
    project.run("bspipe", "clean")
    gone = files.keys() - project.times("**/*.*").keys()
    assert len(gone) == len(project.times("jobs/s/*.parquet")) > 0
    assert all(name.startswith("jobs/s/") and name.endswith(".parquet") for name in gone)
    assert project.solve() == 0


def test_files_say_what_wrote_them_and_load_says_what_is_wrong(project):
    project.write(CONFIG).solve()
    for path in project.results.rglob("*.parquet"):
        notes = pq.read_schema(path).metadata
        assert (notes[b"format_version"], notes[b"package_version"].decode(), len(notes[b"solver_hash"])) == (
            b"1",
            bspipe.__version__,
            16,
        )
    with pytest.raises(FileNotFoundError, match="did you mean boundary"):
        bspipe.load(project.results, "s", "boundry")
    path = project.results / "studies/s/results.parquet"
    pq.write_table(pq.read_table(path).replace_schema_metadata({"format_version": "99"}), path)
    with pytest.raises(ValueError, match="upgrade bspipe"):
        bspipe.load(project.results, "s")


def test_format_1_still_opens_and_its_config_still_gives_its_numbers(project, root):
    """The files in tests/data/format_1 are frozen: never write them again."""
    frozen = root / "tests/data/format_1"
    shutil.copy(frozen / "config.yaml", project.config)
    project.solve()
    for name in ("results", "convergence", "boundary"):
        old, new = (bspipe.load(folder, "put", name) for folder in (frozen, project.results))
        assert set(old) <= set(new)
        assert set(old["case_id"]) == set(new["case_id"])
    old, new = (bspipe.load(folder, "put") for folder in (frozen, project.results))
    assert new["price"].tolist() == pytest.approx(old["price"].tolist(), abs=old["error"].abs().max())
