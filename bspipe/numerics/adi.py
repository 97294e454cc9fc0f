"""Alternating directions for u' = (A₁ + A₂ + c D₁ D₂) u on a plane: the modified Craig-Sneyd scheme with θ = 1/3.

It is second order and unconditionally stable with the mixed term explicit (in 't Hout and Welfert 2009). A floor is
kept by Ikonen and Toivanen's splitting, which carries the constraint's multiplier from step to step: clamping alone
is first order. The lines of the plane are the lanes of the tridiagonal solver.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.lanes import WIDTH, get, load, put, splat, store
from bspipe.numerics.tridiagonal import DIAGONAL, RIGHT_SIDE, solve, workspace

_THETA = 1 / 3
_SLOTS, _SCRATCH = 6, 4
_PIECE = 2**24  # node-steps in one call of the kernel, which bounds the wait for a Ctrl-C


class Plane:
    """`operators` and `slopes` are tridiagonal `[3, node]`, one per axis. `pinned[axis, end]` edges never change."""

    def __init__(self, operators: list[np.ndarray], slopes: list[np.ndarray], mixed: float, pinned: np.ndarray) -> None:
        size = operators[0].shape[1]
        # A ring of zeros spares the stencils their special cases at the edges.
        self.bands = np.zeros((4, 3, size + 2))
        self.bands[:, :, 1:-1] = [*operators, mixed * slopes[0], slopes[1]]
        self.free = np.array([[1 + pinned[axis, 0], size + 1 - pinned[axis, 1]] for axis in range(2)], np.int64)
        for axis, end in np.argwhere(pinned):
            self.bands[axis, :, size if end else 1] = 0.0
        self.fields = np.zeros((7, size + 2, size + 2))
        self.work = workspace(_SLOTS, size + 2)

    def march(self, values: np.ndarray, steps: np.ndarray, floor: np.ndarray | None = None) -> np.ndarray:
        self.fields[_NOW, 1:-1, 1:-1] = values
        self.fields[_FLOOR, 1:-1, 1:-1] = -np.inf if floor is None else floor
        piece = max(1, _PIECE // values.size)
        for first in range(0, len(steps), piece):
            _advance(self.fields, self.bands, self.free, np.array(steps[first : first + piece]), self.work)
        return self.fields[_NOW, 1:-1, 1:-1].copy()


_NOW, _FLOOR, _MULTIPLIER, _START, _CHANGE, _ALONG, _MIXED = range(7)


@kernel
def _advance(fields: np.ndarray, bands: np.ndarray, free: np.ndarray, steps: np.ndarray, work: np.ndarray) -> None:
    """Works on the change over a step, which is zero on pinned edges."""
    n, (top, bottom), (left, right) = fields.shape[1] - 2, free[0], free[1]
    now, floor, multiplier = fields[_NOW], fields[_FLOOR], fields[_MULTIPLIER]
    start, change, along, mixed = fields[_START], fields[_CHANGE], fields[_ALONG], fields[_MIXED]
    for step in steps:
        _apply(now, bands, along, mixed)
        for i in range(top, bottom):
            for j in range(left, right):
                start[i, j] = change[i, j] = step * (along[i, j] + mixed[i, j] + multiplier[i, j])
        _solve_both_ways(change, bands, _THETA * step, work, n)
        _apply(change, bands, along, mixed)
        for i in range(top, bottom):
            for j in range(left, right):
                change[i, j] = start[i, j] + step * (0.5 * mixed[i, j] + (0.5 - _THETA) * along[i, j])
        _solve_both_ways(change, bands, _THETA * step, work, n)
        for i in range(top, bottom):
            for j in range(left, right):
                unforced = now[i, j] + change[i, j] - step * multiplier[i, j]
                lift = max(floor[i, j] - unforced, 0.0)
                now[i, j], multiplier[i, j] = unforced + lift, lift * (1 / step)


@inlined
def _apply(values: np.ndarray, bands: np.ndarray, along: np.ndarray, mixed: np.ndarray) -> None:
    n = len(values) - 2
    for i in range(1, n + 1):
        for j in range(1, n + 1, WIDTH):
            straight, cross = splat(0.0), splat(0.0)
            for row in range(3):
                west, here = load(values, (i + row - 1, j - 1)), load(values, (i + row - 1, j))
                east = load(values, (i + row - 1, j + 1))
                slope = load(bands, (3, 0, j)) * west + load(bands, (3, 1, j)) * here + load(bands, (3, 2, j)) * east
                cross += bands[2, row, i] * slope
                straight += bands[0, row, i] * here
                if row == 1:
                    straight += load(bands, (1, 0, j)) * west + load(bands, (1, 1, j)) * here
                    straight += load(bands, (1, 2, j)) * east
            store(along, (i, j), straight)
            store(mixed, (i, j), cross)


@inlined
def _solve_both_ways(change: np.ndarray, bands: np.ndarray, weight: float, work: np.ndarray, n: int) -> None:
    for axis in range(2):
        for part in range(3):
            for i in range(1, n + 1):
                put(work, (part, i, 0), splat((part == DIAGONAL) - weight * bands[axis, part, i]))
        for first in range(1, n + 1, WIDTH):
            lines = min(WIDTH, n + 1 - first)
            for i in range(1, n + 1):
                if axis == 0:
                    put(work, (RIGHT_SIDE, i, 0), load(change, (i, first)))
                else:
                    for lane in range(lines):
                        work[RIGHT_SIDE, i, lane] = change[first + lane, i]
            solve(work, 0, _SCRATCH, RIGHT_SIDE, 1, n)
            for i in range(1, n + 1):
                if axis == 0:
                    store(change, (i, first), get(work, (RIGHT_SIDE, i, 0)))
                else:
                    for lane in range(lines):
                        change[first + lane, i] = work[RIGHT_SIDE, i, lane]
