"""Alternating directions for u' = (A₁ + A₂ + c D₁ D₂) u on a plane: the modified Craig-Sneyd scheme with θ = 1/3.

It is second order and unconditionally stable with the mixed term explicit (in 't Hout and Welfert 2009). A floor is
kept by Ikonen and Toivanen's splitting, which carries the constraint's multiplier from step to step: clamping alone
is first order. The lines of the plane are the lanes of the tridiagonal solver.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.lanes import WIDTH, Lanes, get, get_column, maximum, put, put_column, splat
from bspipe.numerics.tridiagonal import DIAGONAL, RIGHT_SIDE, solve, workspace

_THETA = 1 / 3
_PASSES = 3  # of a step under a floor: each shrinks the first-order error of the lagging multiplier
_SLOTS, _SCRATCH = 6, 4
_PIECE = 2**24  # node-steps in one call of the kernel, which bounds the wait for a Ctrl-C


class Plane:
    """`operators` and `slopes` are tridiagonal `[3, node]`, one per axis. `pinned[axis, end]` edges are given."""

    def __init__(self, operators: list[np.ndarray], slopes: list[np.ndarray], mixed: float, pinned: np.ndarray) -> None:
        self.size = size = operators[0].shape[1]
        # A ring of zeros spares the stencils their special cases, and lets every vector of lanes be whole.
        room = WIDTH * (size // WIDTH + 2 | 1)
        self.inside = (slice(1, size + 1),) * 2
        self.bands = np.zeros((5, 3, room))
        self.bands[:4, :, 1 : size + 1] = [*operators, mixed * slopes[0], slopes[1]]
        self.bands[_FREE, :, 1 : size + 1] = 1.0
        for axis, end in np.argwhere(pinned):
            self.bands[axis, :, size if end else 1] = self.bands[_FREE, axis, size if end else 1] = 0.0
        self.fields = np.zeros((6, room, room))
        self.fields[_FLOOR][self.inside] = -np.inf
        self.floor: np.ndarray | None = None
        self.work = workspace(_SLOTS, room)

    def march(
        self, values: np.ndarray, steps: np.ndarray, floor: np.ndarray | None = None, edges: np.ndarray | None = None
    ) -> np.ndarray:
        """`edges` is the change of the pinned edges in each step, and 0 elsewhere."""
        if edges is not None:
            self.fields[_EDGES][self.inside] = edges
        self.fields[_NOW][self.inside] = values
        if floor is not self.floor:
            self.floor, self.fields[_FLOOR][self.inside] = floor, -np.inf if floor is None else floor
        piece, passes = max(1, _PIECE // values.size), 1 if floor is None else _PASSES
        for first in range(0, len(steps), piece):
            _advance(
                self.fields,
                self.bands,
                np.array(steps[first : first + piece]),
                self.work,
                self.size,
                passes,
                edges is not None,
            )
        return self.fields[_NOW][self.inside].copy()


_NOW, _FLOOR, _MULTIPLIER, _START, _CHANGE, _EDGES = range(6)
_FREE = 4  # in `bands`: per axis, 1 at the nodes that move


@kernel
def _advance(
    fields: np.ndarray, bands: np.ndarray, steps: np.ndarray, work: np.ndarray, n: int, passes: int, moving: bool
) -> None:
    """Works on the change over a step, which is given on pinned edges."""
    for step in steps:
        for attempt in range(passes):
            for i in range(1, n + 1):
                for j in range(1, n + 1, WIDTH):
                    along, mixed = _apply(fields, _NOW, bands, i, j)
                    free = bands[_FREE, 0, i] * get(bands, (_FREE, 1, j))
                    start = step * free * (along + mixed + get(fields, (_MULTIPLIER, i, j)))
                    put(fields, (_START, i, j), start + get(fields, (_EDGES, i, j)) if moving else start)
            _solve_both_ways(fields, bands, _THETA * step, work, n)
            for i in range(1, n + 1):
                for j in range(1, n + 1, WIDTH):
                    along, mixed = _apply(fields, _CHANGE, bands, i, j)
                    free = bands[_FREE, 0, i] * get(bands, (_FREE, 1, j))
                    correction = step * free * (0.5 * mixed + (0.5 - _THETA) * along)
                    put(fields, (_START, i, j), get(fields, (_START, i, j)) + correction)
            _solve_both_ways(fields, bands, _THETA * step, work, n)
            for i in range(1, n + 1):
                for j in range(1, n + 1, WIDTH):
                    forced = get(fields, (_NOW, i, j)) + get(fields, (_CHANGE, i, j))
                    unforced = forced - step * get(fields, (_MULTIPLIER, i, j))
                    lift = maximum(get(fields, (_FLOOR, i, j)) - unforced, 0.0)
                    put(fields, (_MULTIPLIER, i, j), lift * (1 / step))
                    if attempt == passes - 1:
                        put(fields, (_NOW, i, j), unforced + lift)


@inlined
def _apply(fields: np.ndarray, field: int, bands: np.ndarray, i: int, j: int) -> tuple[Lanes, Lanes]:
    """(A₁ + A₂) u and the mixed term, at WIDTH nodes of a row."""
    along = mixed = splat(0.0)
    for row in range(3):
        west, here = get(fields, (field, i + row - 1, j - 1)), get(fields, (field, i + row - 1, j))
        east = get(fields, (field, i + row - 1, j + 1))
        slope = get(bands, (3, 0, j)) * west + get(bands, (3, 1, j)) * here + get(bands, (3, 2, j)) * east
        mixed += bands[2, row, i] * slope
        along += bands[0, row, i] * here
        if row == 1:
            along += get(bands, (1, 0, j)) * west + get(bands, (1, 1, j)) * here + get(bands, (1, 2, j)) * east
    return along, mixed


@inlined
def _solve_both_ways(fields: np.ndarray, bands: np.ndarray, weight: float, work: np.ndarray, n: int) -> None:
    """The change is the start, divided by (1 - weight A₁) (1 - weight A₂)."""
    for axis in range(2):
        for part in range(3):
            for i in range(1, n + 1):
                put(work, (part, i, 0), splat((part == DIAGONAL) - weight * bands[axis, part, i]))
        for first in range(1, n + 1, WIDTH):
            for i in range(1, n + 1):
                put(
                    work,
                    (RIGHT_SIDE, i, 0),
                    get_column(fields, (_CHANGE, first, i)) if axis else get(fields, (_START, i, first)),
                )
            solve(work, 0, _SCRATCH, RIGHT_SIDE, 1, n)
            for i in range(1, n + 1):
                if axis:
                    put_column(fields, (_CHANGE, first, i), get(work, (RIGHT_SIDE, i, 0)))
                else:
                    put(fields, (_CHANGE, i, first), get(work, (RIGHT_SIDE, i, 0)))
