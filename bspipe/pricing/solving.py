"""Checked cases are cut into pieces and solved on threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import RESOLUTION
from bspipe.methods.solution import Solution
from bspipe.pricing.checking import Checked
from bspipe.pricing.columns import refusals
from bspipe.pricing.dispatch import solve_batch
from bspipe.pricing.references import Known, add_references
from bspipe.pricing.stopwatch import marginal_seconds, solving_time
from bspipe.pricing.trying import solve_by_users

References = Literal["none", "cheap", "best"]

_PIECE = 8192  # cases solved together: enough to hide Python's cost, few enough to bound memory
_LARGE_BLOCK = 4_000_000
_MOST_RETIMED = 600  # pieces
_LEAST_PIECE = 8  # one vector of lanes


def solve_checked(
    checked: Checked, outputs: frozenset[str], threads: int | None = None, references: References = "none"
) -> list[tuple[Batch, Solution]]:
    """Every row in one solved batch; `bspipe.pricing.columns` makes tables of them.

    `references` is "cheap" for closed forms and the integral equation, and "best" for ladders, which fall back on a
    fine mesh and have their small solves timed apart from Python.
    """
    threads = threads or _cores()
    np.empty(_LARGE_BLOCK)  # having freed this, glibc keeps smaller blocks, and threads stop faulting on fresh pages
    pieces = [
        (piece, automatic)
        for cases, automatic in zip(checked.ready, checked.automatic, strict=True)
        if cases["method"] not in checked.solvers
        for piece in _cut(cases, threads, references == "best")
    ]

    known: Known = {}

    def solve(piece: tuple[Batch, bool]) -> tuple[Batch, Solution]:
        cases, automatic = piece
        start = solving_time()
        solution = solve_batch(cases, outputs if references == "none" else outputs | {"max_error"}, automatic)
        spent = solving_time() - start
        retimed = references == "best" and len(pieces) <= _MOST_RETIMED
        solution.set(seconds=marginal_seconds(cases, solution, outputs, spent) if retimed else spent / len(cases))
        if references != "none":
            add_references(cases, solution, outputs, references == "best", known)
        return cases, solution

    if threads == 1 or len(pieces) <= 1:
        solved = [solve(piece) for piece in pieces]
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            solved = list(pool.map(solve, pieces))
        finally:
            pool.shutdown(cancel_futures=True)
    return solved + solve_by_users(checked, outputs, threads, references != "none") + refusals(checked)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cut(cases: Batch, threads: int, is_ladder: bool) -> list[Batch]:
    """Equal pieces, as many as a multiple of the threads. The levels of a ladder are timed apart."""
    pieces, apart = [], (*RESOLUTION, "tolerance") if is_ladder else RESOLUTION
    for _, alike in cases.split(*(cases[name] for name in apart if name in cases)):
        count = threads * -(-len(alike) // (threads * _PIECE))
        step = max(_LEAST_PIECE, -(-len(alike) // count))
        pieces += [alike.take(slice(start, start + step)) for start in range(0, len(alike), step)]
    return pieces
