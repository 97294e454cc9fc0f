"""What a solve costs, apart from the millisecond of Python around it."""

import math
import sys
import threading
import time
from functools import cache

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import TABLES
from bspipe.methods.solution import Solution
from bspipe.pricing.catalogue import problem_of, solver_of
from bspipe.pricing.dispatch import solve_batch

_LANES = 8  # cases that a mesh's kernel solves at once
_BRIEF = 0.03  # seconds, under which Python's share of a solve matters
_LONG = 5.0  # seconds, over which a solve is not repeated even to fill the lanes or to leave out its tables
_SIGNAL = 0.003  # seconds that the copies must add, to outweigh the noise of the clock
_MOST_COPIES = 4096


class _Compiling(threading.local):
    """What this thread has spent on compiling or loading kernels, which numba does under one re-entrant lock."""

    depth, seconds = 0, 0.0


_compiling = _Compiling()


def solving_time() -> float:
    """This thread's processor time, without compiling: no warm-up can foresee every kernel that a case needs."""
    if "numba" in sys.modules:  # a closed form's job need not load the compiler
        _watch_the_compiler()
    return time.thread_time() - _compiling.seconds


@cache
def _watch_the_compiler() -> None:
    from numba.core import event

    class Watch(event.Listener):
        def on_start(self, _: object) -> None:
            _compiling.seconds -= 0 if _compiling.depth else time.thread_time()
            _compiling.depth += 1

        def on_end(self, _: object) -> None:
            _compiling.seconds += time.thread_time() if _compiling.depth == 1 else 0
            _compiling.depth = max(_compiling.depth - 1, 0)  # the watch may have begun in mid-compilation

    event.register("numba:compiler_lock", Watch())


def marginal_seconds(cases: Batch, solution: Solution, outputs: frozenset[str], spent: float) -> float:
    """What one more such case would add to a batch, where solving these took `spent` seconds.

    A small solve takes microseconds, so it is timed as the difference between two batches of copies.
    """
    in_lanes = cases["method"] in ("fd", "fem") and not solver_of(cases).plane(problem_of(cases))
    if not np.isfinite(solution["price"]).all():
        return spent / len(cases)
    few = len(cases) * (-(-_LANES // len(cases)) if in_lanes else 1)
    if spent > (_BRIEF if few == len(cases) and outputs.isdisjoint(TABLES) else _LONG):
        return spent / max(len(cases), _LANES * in_lanes)  # idle lanes take as long as busy ones
    outputs &= {"greeks"}
    base = _timed(cases, few, outputs)
    if base > _BRIEF:
        return base / few
    many, whole, signal = few, base, max(_SIGNAL, base / 2)
    while whole < base + signal and many < _MOST_COPIES:
        # Aim a little past the signal, by the slope so far; at first, as if most of the time were Python's.
        slope = max(whole - base, signal / 16) if many > few else base / 8
        many = few * math.ceil(min(many * max(2, 1.3 * signal / slope), _MOST_COPIES) / few + 0.5)
        whole = _timed(cases, many, outputs)
    if many == few:
        return base / few
    # The clock's noise can swallow a small difference, or make it up.
    return float(np.clip((whole - base) / (many - few), whole / many / 5, whole / many))


def _timed(cases: Batch, count: int, outputs: frozenset[str]) -> float:
    copies = cases.take(np.arange(count) % len(cases))
    for name in copies.values.keys() & {"volatility", "initial_variance"}:  # equal copies could share their work
        copies = copies.replace(**{name: copies[name] * (1 + 1e-9 * np.arange(count))})
    best = np.inf
    for _ in range(2):  # the first may pay for fresh memory, or for a neighbour's use of the cache
        start = solving_time()
        solve_batch(copies, outputs)
        if (best := min(best, solving_time() - start)) > _BRIEF:
            break
    return best
