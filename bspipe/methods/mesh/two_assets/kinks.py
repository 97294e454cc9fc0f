"""Kinks that run every way across a plane."""

import numpy as np

from bspipe.methods.families import Baskets
from bspipe.methods.mesh.driver import greater


def greater_on_a_plane(case: Baskets, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each axis' splice counts by how squarely it crosses."""
    across = [np.gradient(first - second, axis=axis) ** 2 + 1e-300 for axis in range(2)]
    return np.average([greater(case, first, second, axis) for axis in range(2)], 0, across)


def contact_noise(values: np.ndarray, gains: np.ndarray, cell: tuple[int, int], weights: np.ndarray) -> np.ndarray:
    """The error in the price from holding whole nodes on the payoff, and whether today's stencil spans that edge.

    Beside the edge it is up to an eighth of the second difference. It evens out along an edge that crosses the lines,
    so only the two through today's `cell` count, fading by `weights[axis, node]`.
    """
    noise, spanned = 0.0, False
    for axis, (line, gain) in enumerate(((values[:, cell[1]], gains[:, cell[1]]), (values[cell[0]], gains[cell[0]]))):
        touching = (gain > 0) & (line <= gain * (1 + 1e-12))
        beside, distance = (
            (touching[:-2] | touching[2:]) & ~touching[1:-1],
            np.abs(np.arange(1, len(line) - 1) - cell[axis] - 0.5),
        )
        beside &= (distance < 3) | ~touching[cell[axis]]
        noise = max(noise, (beside * weights[axis, 1:-1] * np.abs(np.diff(line - gain, 2))).max() / 12)
        spanned |= (beside & (distance < 4)).any()
    return np.array([noise, spanned])
