import numpy as np
import pandas as pd
import pytest

import bspipe

STEPS = {"space_steps": [50, 100, 200], "time_steps": [25, 50, 100]}
EXACT = 5.573526022256971


def test_it_gives_the_pipelines_table_and_writes_nothing(project, put, monkeypatch):
    case = put | {"exercise": "american", "method": "fd"}
    monkeypatch.chdir(project.folder)
    table = bspipe.converge(STEPS, outputs=["greeks", "boundary"], **case)
    assert not list(project.folder.iterdir()) and {"price", "gamma", "boundary"} <= set(table["measure"])
    project.write(f"studies: {{s: {{base: {case}, refine: {STEPS}, outputs: [greeks, boundary]}}}}").solve()
    pd.testing.assert_frame_equal(table, bspipe.load(project.results, "s", "orders"))


def test_a_function_with_its_own_settings(put):
    table = bspipe.converge({"n": 10 * 2 ** np.arange(4)}, lambda n, theta: EXACT + theta / n**3, theta=5, **put)
    last = table.iloc[-1]
    assert (last["along"], last["verdict"]) == ("n", "converging") and last["observed_order"] == pytest.approx(3)
    assert last["extrapolated"] == pytest.approx(EXACT, abs=1e-10)


def test_a_level_that_fails_is_a_warning(put):
    with pytest.warns(UserWarning, match="level 0 is failed: the solver raised ZeroDivisionError"):
        table = bspipe.converge({"time_steps": [1, 2, 4, 8]}, lambda time_steps: EXACT + 1 / (time_steps - 1), **put)
    assert list(table["value"].isna()) == [True, False, False, False]


@pytest.mark.parametrize(
    ("refine", "more", "words"),
    [
        ([100, 200], {}, "refine must give lists"),
        ({"space_steps": [50, 100], "time_steps": [25]}, {}, "need the same length"),
        ({"strike": [90, 100]}, {}, "is not a resolution"),
        (STEPS, {"volatility": -1}, "^volatility must be at least 0"),
        (STEPS, {"solver": "fd"}, "must be a function"),
        (STEPS, {"solver": lambda: 1, "method": "fd"}, "exclude each other"),
        (STEPS, {"solver": lambda sigma: 1}, "the solver has the parameter sigma"),
        (STEPS, {"solver": lambda **case: 1, "dividend_yeild": 0.1}, "did you mean dividend_yield"),
        (STEPS, {"solver": lambda: None}, "no level has a price.*returned None"),
    ],
)
def test_faults_are_case_errors(put, refine, more, words):
    with pytest.raises(bspipe.CaseError, match=words):
        bspipe.converge(refine, **put | more)


def test_an_order_is_claimed_unless_the_function_takes_it(put):
    steps = {"n": [10, 20, 40]}
    assert bspipe.converge(steps, lambda n, **case: EXACT + 1 / n, order=2, **put)["declared_order"].iloc[-1] == 2
    last = bspipe.converge(steps, lambda n, order: EXACT + n**-order, order=3, **put).iloc[-1]
    assert last["observed_order"] == pytest.approx(3) and pd.isna(last["declared_order"])


def test_remedies_and_remarks_suit_a_notebook(put):
    with pytest.raises(bspipe.CaseError, match="unknown key m: it is neither a key nor a parameter of the solver"):
        bspipe.converge({"m": [1, 2]}, lambda n=1: 1, **put)
    with pytest.warns(UserWarning, match="the solver returned stderr"):
        bspipe.converge({"n": [1, 2]}, lambda n: {"price": EXACT, "stderr": 1}, **put)
