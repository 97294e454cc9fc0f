"""The one tridiagonal solver, on lanes.

Kernels keep their arrays in a workspace `work[slot, node, lane]` of WIDTH lanes. A system takes four
slots in a row: the lower, main and upper diagonals and the right-hand side.
"""

import numpy as np

from bspipe.numerics.compiling import inlined
from bspipe.numerics.lanes import WIDTH, Lanes, get, maximum, minimum, put, splat

LOWER, DIAGONAL, UPPER, RIGHT_SIDE = range(4)


def workspace(slots: int, nodes: int) -> np.ndarray:
    """Zeros, with each vector of lanes on a cache line of its own."""
    size = slots * nodes * WIDTH
    memory = np.zeros(size + WIDTH)
    start = -memory.ctypes.data // 8 % WIDTH
    return memory[start : start + size].reshape(slots, nodes, WIDTH)


@inlined
def eliminate(
    behind: Lanes, diagonal: Lanes, ahead: Lanes, right_side: Lanes, ratio: Lanes, carried: Lanes
) -> tuple[Lanes, Lanes]:
    """One row of elimination. Given x[behind] = carried - ratio * x, the same pair for x and x[ahead]."""
    inverse = 1.0 / (diagonal - behind * ratio)
    return ahead * inverse, (right_side - behind * carried) * inverse


@inlined
def factor(work: np.ndarray, system: int, scratch: int, first: int, last: int) -> None:
    """Eliminates from node `first` to node `last`, either way round, into two scratch slots."""
    step = 1 if last >= first else -1
    behind, ahead = system + DIAGONAL - step, system + DIAGONAL + step
    ratio = carried = splat(0.0)
    for i in range(first, last + step, step):
        ratio, carried = eliminate(
            get(work, (behind, i, 0)),
            get(work, (system + DIAGONAL, i, 0)),
            get(work, (ahead, i, 0)),
            get(work, (system + RIGHT_SIDE, i, 0)),
            ratio,
            carried,
        )
        put(work, (scratch, i, 0), ratio)
        put(work, (scratch + 1, i, 0), carried)


@inlined
def solve(work: np.ndarray, system: int, scratch: int, out: int, first: int, last: int) -> None:
    """Solves the rows `first` to `last`, upward, into the slot `out`. Uses two scratch slots."""
    factor(work, system, scratch, first, last)
    value = splat(0.0)
    for i in range(last, first - 1, -1):
        value = get(work, (scratch + 1, i, 0)) - get(work, (scratch, i, 0)) * value
        put(work, (out, i, 0), value)


@inlined
def solve_projected(
    work: np.ndarray, system: int, scratch: int, out: int, first: int, last: int, floor: int, ceiling: Lanes
) -> None:
    """Brennan and Schwartz's sweep: exact if the nodes on an obstacle form one run that ends at `last`."""
    factor(work, system, scratch, first, last)
    step = 1 if last >= first else -1
    value = splat(0.0)
    for i in range(last, first - step, -step):
        value = get(work, (scratch + 1, i, 0)) - get(work, (scratch, i, 0)) * value
        value = maximum(minimum(value, ceiling), get(work, (floor, i, 0)))
        put(work, (out, i, 0), value)


@inlined
def multiply(work: np.ndarray, matrix: int, vector: int, i: int) -> Lanes:
    """Row i of a matrix in three slots, times a vector. Nodes i - 1 and i + 1 must exist."""
    return (
        get(work, (matrix + LOWER, i, 0)) * get(work, (vector, i - 1, 0))
        + get(work, (matrix + DIAGONAL, i, 0)) * get(work, (vector, i, 0))
        + get(work, (matrix + UPPER, i, 0)) * get(work, (vector, i + 1, 0))
    )
