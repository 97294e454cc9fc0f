import json
import sys

import pytest

import bspipe
from bspipe.inputs.errors import ConfigError

BASE = "kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2"
EXACT = 5.573526022256971


def config(project, solver, study=f"base: {{{BASE}, method: mine}}", **files):
    for name, text in files.items():
        (project.folder / f"{name}.py").write_text(text)
    return project.write(f"solvers: {{{solver}}}\nstudies: {{s: {{{study}}}}}")


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("python: 'gone.py:price'", "there is no file gone.py"),
        ("python: 'gone.away:price'", "No module named 'gone'"),
        ("python: 'mine.py:prize'", r"has no function prize \(did you mean price\?\)"),
        ("python: mine.py", "must be file.py:function"),
        ("python: 'broken.py:price'", "could not be loaded: SyntaxError"),
        ("python: 'dies.py:price'", "exited with status 7 while it was loading"),
        ("python: 'mine.py:odd'", r"has the parameter volatilty, .*did you mean volatility"),
        ("python: 'mine.py:stepped'", "has the parameter space_steps, which the case does not supply"),
        ("python: 'mine.py:price', settings: [nodes]", "price has no parameter nodes"),
        ("python: 'mine.py:price', files: [table.csv]", "table.csv matches no file"),
        ("python: 'mine.py:price', timeout: 0", "timeout must be above 0"),
        ("python: 'mine.py:price', oder: 2", "did you mean order"),
        ("python: 'mine.py:price', command: [cat]", "give either python"),
        ("command: ./pricer --json", r"no shell.*\[./pricer, --json\]"),
        ("command: [./pricer]", "there is no file ./pricer"),
        ("command: [./mine.py]", "is not executable"),
        ("command: [mine.py]", "write ./mine.py"),
        (f"command: ['{sys.executable}', gone.py]", "there is no file gone.py"),
    ],
)
def test_a_faulty_solver_is_reported_before_anything_runs(project, solver, words):
    mine = "def price(spot): ...\ndef odd(volatilty): ...\ndef stepped(space_steps): ..."
    study = f"base: {{{BASE}}}, sweep: {{method: [analytic, mine]}}"
    config(project, f"mine: {{{solver}}}", study, mine=mine, broken="def price(:", dies="import os\nos._exit(7)")
    with pytest.raises(ConfigError, match=words) as refusal:
        project.plan()
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("FD", "", "another method or solver has this name"),
        ("mine", "method: mien", "did you mean mine"),
        ("mine", "method: fd, nodes: 3", "nodes does not apply to method fd: remove it, or set method to mine"),
        ("mine", "method: fd, scheme: douglas", "scheme must be explicit"),
        ("mine", "method: mine, knots: 3", "unknown key knots.*under its settings"),
    ],
)
def test_a_solvers_names_stay_its_own(project, name, keys, words):
    with pytest.raises(ConfigError, match=words):
        config(project, f"{name}: {{command: [cat], settings: [nodes, scheme]}}", f"base: {{{BASE}, {keys}}}").plan()


def test_own_settings_are_swept_refined_and_read_from_a_table(project):
    mine = f"def price(dx, theta, style='x'):\n    return {EXACT} + theta * dx**2 * len(style)"
    study = f"base: {{{BASE}, method: my-Solver}}, cases: book.csv, sweep: {{theta: {{from: 1, to: 2, count: 2}}}}"
    (project.folder / "book.csv").write_text("trade,spot,style\nA,100,abc\nB,100,\n")
    solver = "my-Solver: {python: 'mine.py:price', settings: [dx, theta, style], order: 2}"
    config(project, solver, f"{study}, refine: {{dx: [0.4, 0.2, 0.1]}}", mine=mine).solve(report=True)
    rows, orders = (bspipe.load(project.results, "s", table) for table in ("results", "orders"))
    assert list(rows["error"][2::3]) == pytest.approx([0.03, 0.06, 0.01, 0.02])
    assert list(rows["input_theta"][::3]) == [1, 2, 1, 2] and rows["theta"].isna().all()
    assert set(rows["method"]) == {"my-Solver"} and rows["case_id"].nunique() == 4
    assert set(orders["along"]) == {"dx"} and list(orders["observed_order"].dropna()) == pytest.approx([2] * 8)


def test_an_edit_reruns_its_solvers_rows_and_keeps_their_ids(project):
    files = {"a": "from helper import BIAS\ndef price(): return BIAS", "helper": "BIAS = 1", "b": "print(2)"}
    (project.folder / "table.txt").write_text("1")
    solvers = f"a: {{python: 'a.py:price'}}, b: {{command: ['{sys.executable}', -S, b.py], files: ['*.txt']}}"
    series = "series: {ours: {}, a: {method: a, refine: {time_steps: [1, 2, 4]}}, b: {method: b}}"
    assert config(project, solvers, f"base: {{{BASE}}}, {series}", **files).solve() == 5
    ids = list(bspipe.load(project.results, "s")["case_id"])
    for name, text, solved in (("helper.py", "BIAS = 3", 3), ("b.py", "print(4)", 1), ("table.txt", "2", 1)):
        (project.folder / name).write_text(text)
        assert project.solve() == solved
    rows = bspipe.load(project.results, "s")
    assert list(rows["case_id"]) == ids and list(rows["price"][1:]) == [3, 3, 3, 4]
    moved = type(project)(project.folder.rename(project.folder.with_name("moved")))
    assert moved.solve() == 0


def test_a_program_beside_the_config_whose_whole_folder_counts(project):
    (program := project.folder / "pricer").write_text("#!/bin/sh\nwhile read case; do echo 1.5; done\n")
    program.chmod(0o755)
    assert config(project, "mine: {command: [./pricer, --json], files: [.]}").solve() == 1
    assert project.solve() == 0 and list(bspipe.load(project.results, "s")["price"]) == [1.5]
    program.write_text("not a program")
    assert project.solve() == 1 and "could not be started" in bspipe.load(project.results, "s")["message"][0]


def test_solvers_may_stand_in_an_included_file_and_the_page_says_what_they_ignore(project):
    (project.folder / "lib").mkdir()
    (project.folder / "lib/mine.py").write_text(
        f"def price(kind, spot, strike, maturity, rate, volatility): return {EXACT}"
    )
    (project.folder / "lib/solvers.yaml").write_text("solvers: {mine: {python: 'mine.py:price'}}")
    study = f"base: {{{BASE}, exercise: american}}, cases: [{{method: mine}}, {{method: integral}}]"
    project.write(f"include: lib/solvers.yaml\nstudies: {{s: {{{study}}}}}").solve()
    findings = " ".join(json.loads((project.results / "studies/s/study.json").read_text())["findings"])
    assert "mine has no parameter for exercise," in findings and "early exercise is left out" in findings


def write(project, files):
    for name, text in files.items():
        (project.folder / name).parent.mkdir(exist_ok=True, parents=True)
        (project.folder / name).write_text(text)


@pytest.mark.parametrize(
    ("solver", "imports"),
    [
        ("python: 'lib.trees.mine:price'", "from .. import helper"),
        ("python: 'lib/trees/mine.py:price'", "from .. import helper"),
        ("python: 'lib/trees/mine.py:price'", "import lib.helper as helper"),
        (f"command: ['{sys.executable}', -S, -B, main.py]", "from lib import helper"),
        (f"command: ['{sys.executable}', -S, -B, -m, main]", "from .. import helper"),
    ],
)
def test_a_module_that_is_imported_late_reruns_its_solver(project, solver, imports):
    files = {"lib/__init__.py": "", "lib/trees/__init__.py": "", "lib/helper.py": "from .deep import BIAS"}
    files["lib/trees/mine.py"] = f"def price():\n    {imports}\n    return helper.BIAS"
    files["main.py"] = "from lib.trees.mine import price\nprint(price())"
    write(project, files | {"lib/deep.py": "BIAS = 1", "lib/other.py": ""})
    assert config(project, f"mine: {{{solver}}}").solve() == 1
    write(project, {"lib/other.py": "unused = 1"})
    assert project.solve() == 0
    write(project, {"lib/deep.py": "BIAS = 2"})
    assert project.solve() == 1
    assert bspipe.load(project.results, "s")[["price", "message"]].fillna("").to_numpy().tolist() == [[2, ""]]


def test_a_library_that_it_loads_reruns_its_solver(project):
    mine = "import ctypes\ntry:\n    ctypes.CDLL('./core.so')\nexcept OSError:\n    pass\ndef price(): return 1"
    write(project, {"core.so": "one"})
    assert config(project, "mine: {python: 'mine.py:price'}", mine=mine).solve() == 1
    write(project, {"core.so": "two"})
    assert project.solve() == 1


def test_a_file_that_it_reads_and_nothing_watches_needs_attention(project):
    mine = f"""import importlib
def price():
    open('notes.txt', 'a').close(), open('notes.txt').close()
    return {EXACT} + float(open('bias.txt').read()) + importlib.import_module('plugin').BIAS"""
    write(project, {"bias.txt": "0", "plugin.py": "BIAS = 0"})
    for files, outcome in (("[]", "attention"), ("[bias.txt, plugin.py]", "sound")):
        config(project, f"mine: {{python: 'mine.py:price', files: {files}}}", mine=mine).solve()
        record = json.loads((project.results / "studies/s/study.json").read_text())
        warned = record["findings"][0].startswith("Solver mine read bias.txt and plugin.py, whose change does not")
        assert (record["outcome"], warned) == (outcome, outcome == "attention")


def test_the_usual_model_is_given_and_is_never_missed(project):
    files = {"a": f"def price(model): return {EXACT} * (model == 'black_scholes')"}
    files["b"] = f"def price(kind, spot, strike, maturity, rate, volatility): return {EXACT}"
    study = f"base: {{{BASE}}}, cases: [{{method: a}}, {{method: b, model: black_scholes}}], expect: {{error: 1e-9}}"
    config(project, "a: {python: 'a.py:price'}, b: {python: 'b.py:price'}", study, **files).solve()
    record = json.loads((project.results / "studies/s/study.json").read_text())
    assert record["outcome"] == "sound" and record["solvers"]["b"]["not_taken"] == []
