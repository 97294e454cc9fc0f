import time

import numba

from bspipe.pricing.stopwatch import solving_time


def test_compiling_is_kept_out_of_a_solves_time():
    start, whole = solving_time(), time.thread_time()
    assert numba.njit(lambda value: value + 1)(1) == 2
    assert 0 <= solving_time() - start < 0.5 * (time.thread_time() - whole)
