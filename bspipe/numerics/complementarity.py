"""Solvers for B x = b with x held between a floor and a ceiling.

The rows are nodes 1 to n of the workspace; nodes 0 and n + 1 hold zeros. On entry `out` holds a first
guess. A lane whose iteration does not settle comes back as NaN.
"""

import numpy as np

from bspipe.numerics.compiling import inlined
from bspipe.numerics.lanes import Lanes, anywhere, get, maximum, minimum, put, splat, sqrt, where
from bspipe.numerics.tridiagonal import DIAGONAL, LOWER, RIGHT_SIDE, UPPER, multiply, solve, solve_projected

SWEEP, DOUBLE_SWEEP, PROJECTION, PSOR, PENALTY, POLICY_ITERATION, TWO_SIDED_POLICY_ITERATION = range(7)

# The workspace's slots: the system, the floor, two for elimination, and a second system.
SYSTEM, FLOOR, SCRATCH, _HELD = 0, 4, 5, 7
SLOTS = 11

_SETTLED = 4e-14
_PENALTY = 1e10  # times the diagonal: the obstacle is broken by about the inverse of this


@inlined
def solve_constrained(work: np.ndarray, solver: int, out: int, n: int, ceiling: Lanes) -> None:
    if solver == PSOR:
        _relax(work, out, n, ceiling)
    elif solver == PROJECTION:
        solve(work, SYSTEM, SCRATCH, out, 1, n)
        for i in range(1, n + 1):
            put(work, (out, i, 0), _clamp(work, i, get(work, (out, i, 0)), ceiling))
    else:
        if solver != PENALTY:
            solve_projected(work, SYSTEM, SCRATCH, out, 1, n, FLOOR, ceiling)
        # Policy iteration frees one node a round, so it needs a start that is nearly right.
        if solver in (DOUBLE_SWEEP, TWO_SIDED_POLICY_ITERATION):
            _sweep_back(work, out, n, ceiling)
        if solver not in (SWEEP, DOUBLE_SWEEP):
            _iterate_held_set(work, out, n, ceiling, solver == PENALTY)


@inlined
def _clamp(work: np.ndarray, i: int, value: Lanes, ceiling: Lanes) -> Lanes:
    return maximum(minimum(value, ceiling), get(work, (FLOOR, i, 0)))


@inlined
def _jacobi(work: np.ndarray, out: int, i: int) -> Lanes:
    """How far node i would move to satisfy its own row."""
    residual = get(work, (SYSTEM + RIGHT_SIDE, i, 0)) - multiply(work, SYSTEM, out, i)
    return residual / get(work, (SYSTEM + DIAGONAL, i, 0))


@inlined
def _typical_size(work: np.ndarray, out: int, n: int) -> Lanes:
    """Tails that fall to nothing need not settle to their own last digit."""
    return abs(get(work, (out, n // 4 + 1, 0))) + abs(get(work, (out, n - n // 4, 0))) + 1e-300


@inlined
def _round_off(work: np.ndarray, out: int, i: int, size: Lanes) -> Lanes:
    """A value that crosses zero is no more exact than its neighbours."""
    nearby = abs(get(work, (out, i - 1, 0))) + abs(get(work, (out, i, 0))) + abs(get(work, (out, i + 1, 0)))
    return _SETTLED * (nearby + size)


@inlined
def _sweep_back(work: np.ndarray, out: int, n: int, ceiling: Lanes) -> None:
    """Each sweep is exact on one side of a single run of nodes on the floor, and too low on the other."""
    solve_projected(work, SYSTEM, SCRATCH, _HELD, n, 1, FLOOR, ceiling)
    for i in range(1, n + 1):
        put(work, (out, i, 0), maximum(get(work, (out, i, 0)), get(work, (_HELD, i, 0))))


@inlined
def _iterate_held_set(work: np.ndarray, out: int, n: int, ceiling: Lanes, penalised: bool) -> None:
    """Newton's method: guess the nodes on an obstacle, hold them there, solve for the rest, guess again.

    Policy iteration replaces a held node's row; the penalty method adds a stiff spring to it.
    """
    size = _typical_size(work, out, n)
    kept, spring = (1.0, _PENALTY) if penalised else (0.0, 1.0)
    slack = 10 / _PENALTY if penalised else 0.0
    for attempt in range(2 * n + 10):
        worst = splat(0.0)
        for i in range(1, n + 1):
            value = get(work, (out, i, 0))
            free = value + _jacobi(work, out, i)
            target = _clamp(work, i, free, ceiling)
            allowed = slack * abs(target - free) + _round_off(work, out, i, size)
            worst = maximum(worst, abs(target - value) - allowed)
            held = target != free
            stiffness = where(held, spring * get(work, (SYSTEM + DIAGONAL, i, 0)), 0.0)
            weight = where(held, kept, 1.0)
            for part in (LOWER, UPPER):
                put(work, (_HELD + part, i, 0), weight * get(work, (SYSTEM + part, i, 0)))
            put(work, (_HELD + DIAGONAL, i, 0), weight * get(work, (SYSTEM + DIAGONAL, i, 0)) + stiffness)
            pull = where(held, stiffness * target, 0.0)
            put(work, (_HELD + RIGHT_SIDE, i, 0), weight * get(work, (SYSTEM + RIGHT_SIDE, i, 0)) + pull)
        # The penalty method starts from the last step's values, which a very short step hardly moves.
        unsettled = worst > (-1.0 if penalised and attempt == 0 else 0.0)
        if not anywhere(unsettled):
            return
        solve(work, _HELD, SCRATCH, _HELD, 1, n)
        for i in range(1, n + 1):
            solved = np.nan + splat(0.0) if attempt == 2 * n + 9 else get(work, (_HELD, i, 0))
            put(work, (out, i, 0), where(unsettled, solved, get(work, (out, i, 0))))


@inlined
def _relax(work: np.ndarray, out: int, n: int, ceiling: Lanes) -> None:
    """Projected over-relaxation, with Young's best factor for the stiffest row."""
    radius = splat(0.0)
    oscillates = radius > 0.0
    for i in range(1, n + 1):
        coupling = get(work, (SYSTEM + LOWER, i, 0)) * get(work, (SYSTEM + UPPER, i, 0))
        diagonal = get(work, (SYSTEM + DIAGONAL, i, 0))
        radius = maximum(radius, 4.0 * coupling / (diagonal * diagonal))
        oscillates |= coupling < -0.01 * diagonal * diagonal
    factor = where(oscillates, 1.0, 2.0 / (1.0 + sqrt(maximum(1.0 - radius, 1.0 / (n * n)))))
    size = _typical_size(work, out, n)
    for _ in range(50 * n + 1000):
        worst = splat(0.0)
        for i in range(1, n + 1):
            value = get(work, (out, i, 0))
            moved = where(factor > 0.0, _clamp(work, i, value + factor * _jacobi(work, out, i), ceiling), value)
            worst = maximum(worst, abs(moved - value) - _round_off(work, out, i, size))
            put(work, (out, i, 0), moved)
        factor = where(worst > 0.0, factor, 0.0)
        if not anywhere(factor > 0.0):
            return
    for i in range(1, n + 1):
        put(work, (out, i, 0), where(factor > 0.0, np.nan, get(work, (out, i, 0))))
