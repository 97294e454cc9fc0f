"""Nodes along one dimension, as `[node, lane]`."""

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, load, store


def make_mesh(
    lower: np.ndarray,
    upper: np.ndarray,
    steps: int,
    centre: np.ndarray,
    width: np.ndarray | None,
    base: int | None = None,
    free: tuple[np.ndarray | bool, np.ndarray | bool] = (True, True),
) -> np.ndarray:
    """Nodes at `centre + width * sinh(ξ)` for evenly spaced ξ, or evenly spaced if there is no width.

    With `base`, the ends that are `free` move outward until the centre is a node of the mesh of `base` steps, and
    so of every mesh that halving makes from it.
    """
    start, stop = lower - centre, upper - centre
    if width is not None:
        start, stop = np.arcsinh(start / width), np.arcsinh(stop / width)
    moved = (start, stop) if base is None else _through_zero(start, stop, base, *free)
    nodes = np.empty((steps + 1, len(lower)))
    if width is None:
        nodes[:] = centre + np.linspace(moved[0], moved[1], steps + 1)
    else:
        _fill_sinh(nodes, np.array([*moved, centre, width]))
    nodes[0] = np.where(moved[0] == start, lower, nodes[0])
    nodes[-1] = np.where(moved[1] == stop, upper, nodes[-1])
    return nodes


def _through_zero(
    start: np.ndarray, stop: np.ndarray, steps: int, start_free: np.ndarray | bool, stop_free: np.ndarray | bool
) -> tuple[np.ndarray, np.ndarray]:
    below = steps * start / (start - stop)
    below = np.where(start_free, np.where(stop_free, np.rint(below), np.ceil(below)), np.floor(below))
    possible = (below >= 1) & (below < steps) & (start_free | stop_free)
    below = np.where(possible, below, steps / 2)
    spacing = np.maximum(-start / below, stop / (steps - below))
    return (
        np.where(possible & start_free, -below * spacing, start),
        np.where(possible & stop_free, (steps - below) * spacing, stop),
    )


@kernel
def _fill_sinh(nodes: np.ndarray, parameters: np.ndarray) -> None:
    steps = len(nodes) - 1
    for lane in range(0, nodes.shape[1], WIDTH):
        start, stop = load(parameters, (0, lane)), load(parameters, (1, lane))
        centre, width = load(parameters, (2, lane)), load(parameters, (3, lane))
        for i in range(steps + 1):
            growth = exp(start + (stop - start) * (i / steps))
            store(nodes, (i, lane), centre + 0.5 * width * (growth - 1.0 / growth))


def exponential(exponents: np.ndarray) -> np.ndarray:
    """`np.exp`, which has no vector code for doubles on most processors."""
    result = np.empty(exponents.shape)
    _fill_exponential(result.reshape(-1), np.ascontiguousarray(exponents).reshape(-1))
    return result


@kernel
def _fill_exponential(result: np.ndarray, exponents: np.ndarray) -> None:
    for first in range(0, len(result), WIDTH):
        store(result, first, exp(load(exponents, first)))
