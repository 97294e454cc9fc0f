"""Fitting r = g(t) exp(ℓ(t) x) to a curve, where x is Gaussian.

The forward rate is the mean of r under the forward measure, so g = f / E[exp(ℓ x)]. That measure's density is
carried forward on Gauss-Hermite nodes, where Mehler's formula makes each step of x exact. Discounting enters by Strang
splitting, at two step sizes and extrapolated. No mesh is involved, so every level of a ladder solves the same equation.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from bspipe.numerics.extrapolation import richardson

# At `time[case]`: the variance of x, and the logarithm of what reversion has left of x's start.
Moments = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

STEPS = 48  # per piece of the curve


@cache
def _hermite(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the orthogonal matrix `[degree, node]` whose first row is the root of their weights."""
    nodes, basis = eigh_tridiagonal(np.zeros(size), np.sqrt(np.arange(1.0, size)))
    return nodes, basis


def nodes_needed(deviation: np.ndarray) -> np.ndarray:
    """For the greatest standard deviation of ln r."""
    return (16 * np.ceil(1.5 + 1.5 * deviation**2)).astype(int)


def fit(edges: np.ndarray, forwards: np.ndarray, loadings: np.ndarray, moments: Moments, size: int) -> np.ndarray:
    """ln g as `[piece, step, case]`, at even steps between `edges[point, case]`, for `[piece, case]` inputs."""
    coarse, fine = (_carry(edges, forwards, loadings, moments, size, steps) for steps in (STEPS, 2 * STEPS))
    return richardson(coarse, fine[:, ::2], 2)


def _carry(
    edges: np.ndarray, forwards: np.ndarray, loadings: np.ndarray, moments: Moments, size: int, steps: int
) -> np.ndarray:
    nodes, basis = _hermite(size)
    degrees, root_weights = np.arange(size)[:, None], basis[0][:, None]
    density = np.repeat(root_weights, edges.shape[1], axis=1)
    levels = np.empty((len(forwards), steps + 1, edges.shape[1]))
    for piece, (forward, loading) in enumerate(zip(forwards, loadings, strict=True)):
        step = (edges[piece + 1] - edges[piece]) / steps
        variances, decays = moments(edges[piece] + step * np.arange(steps + 1)[:, None])
        links = np.nan_to_num(np.exp(np.diff(decays, axis=0)) * np.sqrt(variances[:-1] / variances[1:]), nan=1.0)
        for k in range(steps + 1):
            # Beyond 8 deviations the density is round-off, which an unbounded rate would magnify.
            shape = np.exp(loading * np.sqrt(variances[k]) * np.minimum(nodes, 8.0)[:, None])
            if k:
                density = basis.T @ (links[k - 1] ** degrees * (basis @ density))
            level = np.exp(levels[piece, k - 1]) if k else forward
            for _ in range(6 if k else 1):
                discount = np.exp(-level * shape * step / 2)
                weights = root_weights * density * (discount if k else 1.0)
                level = forward * weights.sum(axis=0) / (weights * shape).sum(axis=0)
            levels[piece, k] = np.log(level)
            density = density * np.exp(-level * shape * step * (1.0 if 0 < k < steps else 0.5))
            density /= (root_weights * density).sum(axis=0)
    return levels
