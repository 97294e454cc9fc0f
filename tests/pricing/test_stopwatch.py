import time

import numba
import numpy as np
import pytest

from bspipe.methods.solution import Solution
from bspipe.pricing import stopwatch
from bspipe.pricing.checking import check_cases
from bspipe.pricing.stopwatch import solving_time


def test_compiling_is_kept_out_of_a_solves_time():
    start, whole = solving_time(), time.thread_time()
    assert numba.njit(lambda value: value + 1)(1) == 2
    assert 0 <= solving_time() - start < 0.5 * (time.thread_time() - whole)


@pytest.mark.parametrize("size", [1, 8])
@pytest.mark.parametrize(("outputs", "slowdown", "longest"), [((), 1, 100), (("boundary",), 4, 1)])
def test_a_ladders_seconds_follow_its_work(put, monkeypatch, size, outputs, slowdown, longest):
    """On a made-up clock, by which eight lanes cost as much as one."""
    cases = check_cases({}, put | {"exercise": "american", "method": "fd"}, size).ready[0]
    solution = Solution(size).set(price=np.ones(size))
    for work in np.geomspace(1e-3, longest, 12):
        monkeypatch.setattr(stopwatch, "_timed", lambda _, count, __, work=work: work * -(-count // 8))
        seconds = stopwatch.marginal_seconds(cases, solution, frozenset(outputs), slowdown * work)
        assert seconds == pytest.approx(work / 8)
