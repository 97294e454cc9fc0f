"""Joining two smooth functions at a kink or a jump, so that its place between the nodes does not show.

Sampling at the nodes leaves an error that swings with where the break sits in its cell: O(h²) for a kink and O(h)
for a jump. No extrapolation removes that. Here the four nearest nodes take instead the function's average against
the cardinal function of cubic interpolation. That average returns any cubic unchanged, and makes the first four
moments of the break right wherever it sits. Cell averaging would get only the first right.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel

_POINTS, _WEIGHTS = (tuple(part.tolist()) for part in np.polynomial.legendre.leggauss(4))


def splice(below: np.ndarray | float, above: np.ndarray | float, position: np.ndarray, nodes: int) -> np.ndarray:
    """`below[node, lane]` up to the fractional index `position[lane]`, and `above` beyond it.

    Each must be smooth for two nodes past the break.
    """
    shape = (nodes, len(position))
    joined = np.empty(shape)
    _splice(_full(below, shape), _full(above, shape), np.array(position, float), joined)
    return joined


def spliced_maximum(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """The greater of two smooth functions, spliced wherever they cross."""
    greater = np.maximum(first, second, order="C")
    _splice_crossings(np.subtract(first, second, order="C"), greater)
    return greater


def _full(values: np.ndarray | float, shape: tuple[int, int]) -> np.ndarray:
    full = np.empty(shape)
    full[:] = values
    return full


Cubic = tuple[float, float, float, float]


@inlined
def _cubic(values: Cubic, at: float) -> float:
    """The cubic through values at 0, 1, 2 and 3."""
    a, b, c, d = values
    return a + at * (b - a + (at - 1) * ((c - 2 * b + a) / 2 + (at - 2) * (d - 3 * c + 3 * b - a) * (1 / 6)))


@inlined
def _cardinal(distance: float) -> float:
    s = abs(distance)
    return (s - 1) * (s - 2) * ((s + 1) / 2 if s < 1 else (3 - s) * (1 / 6))


@inlined
def _correct(joined: np.ndarray, lane: int, cell: int, position: float, first: int, rise: Cubic) -> None:
    """Adds to each node near the break what it lacks of `rise`, the change there, or has too much of."""
    for start, stop in (
        (cell - 1.0, cell + 0.0),
        (cell + 0.0, position),
        (position, cell + 1.0),
        (cell + 1.0, cell + 2.0),
    ):
        beyond = start >= position and stop > cell
        for k in range(4):
            at = (start + stop + (stop - start) * _POINTS[k]) / 2
            mass = (stop - start) / 2 * _WEIGHTS[k] * _cubic(rise, at - first)
            for node in (cell - 1, cell) if beyond else (cell + 1, cell + 2):
                if 0 < node < len(joined) - 1 and abs(at - node) < 2:
                    joined[node, lane] += (mass if beyond else -mass) * _cardinal(at - node)


@inlined
def _four(values: np.ndarray, first: int, lane: int) -> Cubic:
    return values[first, lane], values[first + 1, lane], values[first + 2, lane], values[first + 3, lane]


@kernel
def _splice(below: np.ndarray, above: np.ndarray, position: np.ndarray, joined: np.ndarray) -> None:
    last = len(joined) - 1
    for node in range(last + 1):
        for lane in range(len(position)):
            joined[node, lane] = above[node, lane] if node > position[lane] else below[node, lane]
    for lane in range(len(position)):
        if last >= 3 and 0 < position[lane] < last:
            cell = int(position[lane])
            first = min(max(cell - 1, 0), last - 3)
            a, b = _four(above, first, lane), _four(below, first, lane)
            _correct(joined, lane, cell, position[lane], first, (a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]))


@kernel
def _splice_crossings(gap: np.ndarray, greater: np.ndarray) -> None:
    last = len(gap) - 1
    for cell in range(last if last >= 3 else 0):
        for lane in range(gap.shape[1]):
            here, there = gap[cell, lane], gap[cell + 1, lane]
            if (here > 0) != (there > 0):
                first = min(max(cell - 1, 0), last - 3)
                near = _four(gap, first, lane)
                # A kink's correction is second order in the root's error, so a few secant-sloped steps do.
                position = cell + here / (here - there)
                for _ in range(3):
                    position = min(max(position - _cubic(near, position - first) / (there - here), cell), cell + 1)
                way = 1.0 if there > 0 else -1.0
                rise = (way * near[0], way * near[1], way * near[2], way * near[3])
                _correct(greater, lane, cell, position, first, rise)
