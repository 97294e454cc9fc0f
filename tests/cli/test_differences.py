import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from bspipe.cli.commands import app

ROWS = {
    "case_id": ["a", "a", "b", "b", "c"],
    "level": [0, 1, 0, 0, 0],
    "trade": ["<i>A</i>", "<i>A</i>", "B", "B again", "C"],
    "price": [6.0, 6.1, 2.0, 2.0, None],
    "error_estimate": [None, None, 1e-4, 1e-4, None],
    "delta": [0.5] * 5,
    "status": ["ok", "ok", "ok", "ok", "invalid"],
}


@pytest.fixture
def diff(tmp_path):
    def run(*arguments, rows=range(5), **changes):
        """Of ROWS, and of these rows with some cells changed: `price={1: 6.2}`."""
        new = {name: [changes.get(name, {}).get(at, cells[at]) for at in rows] for name, cells in ROWS.items()}
        for side, columns in (("old", ROWS), ("new", new)):
            (folder := tmp_path / side / "studies/book").mkdir(parents=True, exist_ok=True)
            pq.write_table(pa.table(columns), folder / "results.parquet")
            (folder / "study.json").write_text('{"extra_columns": ["trade"]}')
        result = CliRunner().invoke(app, ["diff", str(tmp_path / "old"), str(tmp_path / "new"), *map(str, arguments)])
        return result.exit_code, result.output

    return run


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({}, 0, "no price changed"),
        ({"rows": [4, 2, 1, 3, 0]}, 0, "Nothing moved"),
        ({"price": {2: 2.00019}}, 0, "the largest price change is 1.9e-4"),
        ({"price": {2: 2.00021}}, 1, "trade B: 2.000000 -> 2.000210 (by 2.1e-4; 2.0e-4 allowed)"),
        ({"price": {1: 6.1 + 1e-14}}, 0, "Nothing moved"),
        ({"price": {1: 6.1 + 1e-9}}, 1, "1 row moved"),
        ({"price": {2: 3.0}, "error_estimate": {2: float("inf")}}, 1, "1 row moved"),
        ({"status": {0: "inaccurate"}}, 1, "1 row with a worse status"),
        ({"status": {2: "failed"}, "price": {2: None}}, 1, "-> failed"),
        ({"status": {4: "ok"}, "price": {4: 1.0}}, 0, "1 row with a better status"),
        ({"rows": [0, 2, 3, 4]}, 1, "1 row missing"),
        ({"rows": [0, 1, 2, 4]}, 1, "missing  trade B again"),
        ({"rows": [0, 1, 2, 3, 3, 4]}, 0, "1 row added"),
        ({"delta": {0: 0.6}}, 0, "delta changed in 1 row"),
    ],
)
def test_what_fails_and_what_is_only_told(diff, changes, code, words):
    found, output = diff(**changes)
    assert found == code and words in output, output


def test_within_takes_the_place_of_the_estimates(diff):
    assert diff("--within", 0.2, price={1: 6.2})[0] == 0
    assert diff("--within", 1e-5, price={2: 2.0001})[0] == 1
    assert diff("--within", "nan")[0] == 2


def test_the_page_is_written_when_results_differ_and_keeps_text_as_text(diff, tmp_path):
    assert diff("--html", tmp_path / "pages/diff.html", price={1: 6.2})[0] == 1
    page = (tmp_path / "pages/diff.html").read_text()
    assert "&lt;i&gt;A&lt;/i&gt;" in page and "6.200" in page


def test_whole_studies_and_folders_that_cannot_be_compared(tmp_path, root):
    def run(old, new):
        result = CliRunner().invoke(app, ["diff", str(old), str(new)])
        return result.exit_code, result.output

    stored, copy = root / "tests/data/format_1", tmp_path / "copy"
    shutil.copytree(stored, copy)
    shutil.copytree(stored / "studies/put", copy / "studies/another")
    assert run(stored, copy)[0] == 0
    assert run(copy, stored)[0] == 1 and "another: only in the old results" in run(copy, stored)[1]
    assert run(stored / "studies/put", copy / "studies/another")[0] == 0
    (copy / "studies/put/results.parquet").write_bytes(b"PAR1")
    for folder, words in ((copy, "is damaged"), (tmp_path / "nowhere", "is not a folder"), (tmp_path, "no results")):
        code, output = run(stored, folder)
        assert code == 2 and words in output


@pytest.mark.parametrize(("written", "same"), [("noon", True), ("dusk", False)])
def test_a_study_that_was_not_run_again_is_said_to_be_so(diff, tmp_path, written, same):
    diff()
    for side, when in (("old", "noon"), ("new", written)):
        record = f'{{"provenance": {{"written": "{when}", "versions": {{"bspipe": "1"}}}}}}'
        (tmp_path / side / "studies/book/study.json").write_text(record)
    output = CliRunner().invoke(app, ["diff", str(tmp_path / "old"), str(tmp_path / "new")]).output
    assert ("both from the run of noon" in output) == same
