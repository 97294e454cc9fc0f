import json
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from bspipe.pricing.columns import output_tables, results_table
from bspipe.pricing.solvers import machine
from bspipe.pricing.solving import solve_checked
from bspipe.studies.config import read_config
from bspipe.studies.expansion import expand

BASE = "kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: mine"
CAUSES = {
    1: "the matrix is singular",
    2: "returned NaN",
    3: "timed out",
    4: "killed by SIGKILL",
    5: "3",
    6: "return a number",
    8: "no answer for this case",
    9: "more than one answer",
}


@pytest.fixture
def trial(project, root):
    shutil.copy(root / "tests/data/solvers/unruly.py", project.folder)

    def solve(solver, study, code="", threads=1, table=None):
        (project.folder / "mine.py").write_text(code)
        config = read_config(project.write(f"solvers: {{mine: {{{solver}}}}}\nstudies: {{s: {{{study}}}}}").config)
        assert not config.faults
        solved = solve_checked(expand(config.studies["s"]).checked, config.studies["s"].outputs, threads)
        return (output_tables(solved)[table] if table else results_table(solved)).to_pandas()

    return solve


def strikes(*values):
    return f"base: {{{BASE}}}, sweep: {{strike: {list(values)}}}"


def command(manner):
    return f"command: {json.dumps([sys.executable, '-S', 'unruly.py', manner])}"


def assert_only_the_guilty_failed(rows):
    for row in rows.itertuples():
        if row.strike in CAUSES:
            assert row.status == "failed" and row.price != row.price and CAUSES[row.strike] in row.message, row
            assert row.strike == 8 or f"working on strike {row.strike:g}" in row.message, row
            assert "strike 1" not in row.message or row.strike == 1, row
        else:
            assert (row.status, row.price) == ("ok", row.strike), row


def has_ended(pid):
    for _ in range(100):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


def test_a_function_that_misbehaves_costs_its_own_rows(trial, project):
    rows = trial("python: 'unruly.py:price', timeout: 2", strikes(10, 1, 11, 2, 3, 4, 12, 5, 6, 7, 13))
    assert_only_the_guilty_failed(rows)
    assert "ValueError: the matrix is singular (unruly.py, line 15)" in rows["message"][1]
    assert has_ended(int((project.folder / "sleepers.txt").read_text()))
    assert not list(project.folder.rglob("__pycache__"))


@pytest.mark.parametrize("manner", ["lines", "buffered", "whole", "banner"])
def test_a_command_that_misbehaves_costs_its_own_rows(trial, manner):
    assert_only_the_guilty_failed(trial(command(manner), strikes(10, 11, 1, 2, 12, 4, 13, 5, 6, 7, 14)))


@pytest.mark.parametrize("manner", ["lines", "once"])
def test_a_wrong_count_of_lines_never_shifts_a_price(trial, manner):
    assert_only_the_guilty_failed(trial(command(manner), strikes(10, 8, 11, 8, 9, 12, 13)))


@pytest.mark.parametrize("manner", ["lines", "whole"])
def test_a_command_that_hangs_costs_that_row(trial, manner):
    assert_only_the_guilty_failed(trial(f"{command(manner)}, timeout: 1.5", strikes(10, 11, 3, 12, 13)))


@pytest.mark.parametrize("solver", ["python: 'mine.py:price'", f"command: ['{sys.executable}', -S, mine.py]"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("bytearray(2**60)", "MemoryError"),
        ("raise OSError(28, os.strerror(28))", "No space left"),
        ("pathlib.Path('counters').write_text('oom_kill 1'); os.kill(os.getpid(), 9)", "killed for lack of memory"),
    ],
)
def test_a_fault_of_the_machine_is_no_rows_result(trial, project, monkeypatch, solver, fault, words):
    monkeypatch.setattr(machine, "_COUNTERS", project.folder / "counters")
    code = f"import os, pathlib\ndef price():\n    {fault}\nif __name__ == '__main__':\n    price()"
    with pytest.raises(machine.MachineFault, match=words):
        trial(solver, strikes(10), code)


def test_the_timeout_is_a_rows_and_not_a_batchs(trial):
    code = "import json, sys, time\ncases = list(sys.stdin)\ntime.sleep(0.25 * len(cases))\nprint('1\\n' * len(cases))"
    rows = trial(f"command: ['{sys.executable}', -S, mine.py], timeout: 2", strikes(*range(10, 20)), code)
    assert set(rows["status"]) == {"ok"}


@pytest.mark.parametrize("solver", ["python: 'unruly.py:price'", command("buffered"), command("whole")])
def test_more_rows_than_a_pipe_holds_keep_their_order(trial, solver):
    rows = trial(solver, f"base: {{{BASE}}}, sweep: {{strike: {{from: 10, to: 5009, step: 1}}}}", threads=2)
    assert len(rows) == 5000 and (rows["price"] == rows["strike"]).all()


def test_what_a_function_prints_goes_to_the_log(trial, capsys):
    assert list(trial("python: 'unruly:chatty'", strikes(90, 110))["price"]) == [90, 110]
    logged = capsys.readouterr()
    assert logged.err == '{"price": -1}\n-2\n' * 2 and not logged.out


def test_a_command_has_no_shell(trial, project):
    words = [sys.executable, "-S", "mine.py", "; touch made", "$HOME", "*"]
    code = "import sys\nassert sys.argv[1:] == ['; touch made', '$HOME', '*']\nprint(1.5)"
    assert list(trial(f"command: {json.dumps(words)}", strikes(100), code)["price"]) == [1.5]
    assert not (project.folder / "made").exists()


def test_the_case_comes_resolved_and_in_plain_types(trial, project):
    code = "def price(**case):\n    open('seen.txt', 'w').write(repr(case))\n    return 1"
    case = "kind: Put, spot: 100, strike: 90, valuation_date: 2026-01-01, maturity: 2027-01-01, volatility: 20%"
    more = "rate_curve: {times: [1], values: [0.05]}, dividend_times: [2026-03-15], dividend_amounts: [1]"
    own = "space_steps: 50, N: 3, theta: 0.5, scheme: Douglas, fast: true"
    solver = "python: 'mine.py:price', settings: [N, theta, scheme, fast]"
    trial(solver, f"base: {{{case}, {more}, {own}, method: mine}}", code)
    seen = eval((project.folder / "seen.txt").read_text())
    expected = {"product": "vanilla", "kind": "put", "exercise": "european", "spot": 100.0, "strike": 90.0}
    expected |= {"valuation_date": "2026-01-01", "maturity": 1.0, "volatility": 0.2, "dividend_yield": 0.0}
    expected |= {"rate_curve": {"times": [1.0], "values": [0.05]}, "dividend_times": [0.2], "dividend_amounts": [1.0]}
    expected |= {"dividend_type": "cash", "space_steps": 50, "N": 3, "theta": 0.5, "scheme": "Douglas", "fast": True}
    expected |= {"model": "black_scholes"}
    assert repr(sorted(seen.items())) == repr(sorted(expected.items()))


def test_answers_of_every_usual_form(trial):
    code = """
import collections, decimal, numpy as np
FULL = {"price": np.float32(3), "error_estimate": 0.5, "delta": np.array(-0.5), "seconds": 7, "iterations": 4}
ANSWERS = [np.float64(1), np.array([2.0]), FULL, collections.namedtuple("R", "price gamma")(4, 0.25),
           decimal.Decimal(5),
           {"price": 6, "delta": float("nan"), "error_estimate": -1}, None, "8", True, 1j, float("inf"), (1, 2)]
def price(strike, /):
    return ANSWERS[int(strike) - 1]
"""
    rows = trial(
        "python: 'mine.py:price', order: 2", strikes(*range(1, 13)).replace("kind", "tolerance: 0.1, kind"), code
    )
    assert list(rows["price"][:6]) == [1, 2, 3, 4, 5, 6]
    assert list(rows["status"]) == ["ok", "ok", "inaccurate", "ok", "ok", "ok", *["failed"] * 6]
    assert list(rows.loc[2, ["error_estimate", "delta", "seconds", "declared_order"]]) == [0.5, -0.5, 7, 2]
    assert rows["gamma"][3] == 0.25 and rows["error_estimate"].count() == 1 and "left out" in rows["message"][5]


@pytest.mark.parametrize(
    "form",
    ["{'time': [0.5, 0], 'spot': [85, 81]}", "[(0, 81), (0.5, 85)]", "{'time': [0, 0.5], 'exercise_to': [81, 85]}"],
)
def test_a_boundary_takes_the_form_of_ours(trial, form):
    study = f"base: {{{BASE}, strike: 100, exercise: american}}, outputs: [boundary]"
    code = f"def price():\n    return {{'price': 6, 'boundary': {form}}}"
    table = trial("python: 'mine.py:price'", study, code, table="boundary")
    assert table[["time", "exercise_from", "exercise_to"]].to_numpy().tolist() == [[0, 0, 81], [0.5, 0, 85]]


def test_an_edit_during_the_run_stores_nothing(trial):
    code = "def price():\n    open('mine.py', 'a').write('# edited')\n    return 1"
    with pytest.raises(OSError, match="solver mine changed during the run"):
        trial("python: 'mine.py:price'", strikes(100), code)


def test_a_solver_does_not_outlive_a_killed_job(tmp_path):
    job = f"""
import time
from bspipe.pricing.solvers.child import Child
child = Child(["sh", "-c", "sleep 60 & echo $!; wait"], {str(tmp_path)!r})
print(int(child.read_line(time.monotonic() + 60)), flush=True)
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", job], stdout=subprocess.PIPE) as process:
        sleeper = int(process.stdout.readline())
        process.send_signal(signal.SIGKILL)
    assert has_ended(sleeper)


def test_nothing_that_it_returns_is_lost_without_a_word(trial):
    code = """
ANSWERS = [{"Price": 1, "Delta": 0.5, "strike": 1, "status": "OK"}, {"price": 2, "stderr": 0.1, "gama": 1},
           {"price": 3, "status": "inaccurate", "message": "200 sweeps"},
           {"price": 0, "status": "Error", "message": "no"}]
def price(strike):
    return ANSWERS[int(strike) - 1]
"""
    rows = trial("python: 'mine.py:price'", strikes(1, 2, 3, 4), code)
    assert list(rows["status"]) == ["ok", "ok", "inaccurate", "failed"] and rows["delta"][0] == 0.5
    assert list(rows["message"].fillna("").str.removeprefix("solver mine ")) == [
        "",
        "returned gama (did you mean gamma?) and stderr (an error bar is error_estimate), which are not read",
        'reported the status inaccurate, and says "200 sweeps"',
        "reported the status error (no)",
    ]


def test_a_crash_names_its_line(trial):
    code = "import ctypes, pandas\ndef price():\n    ctypes.string_at(0)"
    message = trial("python: 'mine.py:price'", strikes(1), code)["message"][0]
    assert "SIGSEGV" in message and message.endswith('mine.py", line 3 in price')
