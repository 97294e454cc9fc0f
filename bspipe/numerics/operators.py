"""Tridiagonal forms `[3, node, lane]` of  diffusion u'' + drift u' - decay u.

Coefficients broadcast to `[node, lane]`. An end's row has no diffusion, as if u were straight there.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import polynomial
from bspipe.numerics.lanes import WIDTH, Lanes, load, maximum, store, where

Coefficient = np.ndarray | float


def differences(
    nodes: np.ndarray, diffusion: Coefficient, drift: Coefficient, decay: Coefficient, convection: str = "central"
) -> np.ndarray:
    """Three-point differences. "fitted" adds the diffusion (Il'in's) that keeps every weight positive."""
    gaps = np.diff(nodes, axis=0)
    below, above = gaps[:-1], gaps[1:]
    drift = np.broadcast_to(drift, nodes.shape)
    spread, flow = np.broadcast_to(diffusion, nodes.shape)[1:-1], drift[1:-1]
    if convection == "fitted":
        upwind = np.abs(flow) * np.where(flow > 0, above, below) / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            spread = np.where(upwind > 1e-8 * spread, upwind / np.tanh(upwind / spread), spread)
    operator = np.zeros((3, *nodes.shape))
    lower, _, upper = operator
    if convection == "forward":
        lower[1:-1] = 2 * spread / (below * (below + above))
        upper[1:-1] = 2 * spread / (above * (below + above)) + flow / above
    else:
        lower[1:-1] = (2 * spread - flow * above) / (below * (below + above))
        upper[1:-1] = (2 * spread + flow * below) / (above * (below + above))
    upper[0], lower[-1] = drift[0] / gaps[0], -drift[-1] / gaps[-1]
    operator[1] = -lower - upper - decay
    return operator


def elements(nodes: np.ndarray, diffusion: Coefficient, drift: Coefficient, decay: Coefficient) -> np.ndarray:
    """Galerkin's form on hat functions, each row divided by its hat's area.

    The diffusion term is exact for any coefficient, as u'' is a point mass at each node. The others are exact
    for coefficients that are linear on each element.
    """
    gaps = np.diff(nodes, axis=0)
    diffusion, drift, decay = (np.broadcast_to(part, nodes.shape) for part in (diffusion, drift, decay))
    operator = np.zeros((3, *nodes.shape))
    lower, diagonal, upper = operator
    lower[1:-1], upper[1:-1] = diffusion[1:-1] / gaps[:-1], diffusion[1:-1] / gaps[1:]
    lower[1:] -= (2 * drift[1:] + drift[:-1]) / 6
    upper[:-1] += (2 * drift[:-1] + drift[1:]) / 6
    diagonal[:] = -lower - upper
    shared = gaps * (decay[:-1] + decay[1:]) / 12
    lower[1:] -= shared
    upper[:-1] -= shared
    diagonal[1:] -= shared + gaps * decay[1:] / 6
    diagonal[:-1] -= shared + gaps * decay[:-1] / 6
    padded = np.pad(gaps, ((1, 1), (0, 0)))
    return operator / ((padded[:-1] + padded[1:]) / 2)


def mass_matrix(nodes: np.ndarray) -> np.ndarray:
    """The products of the hat functions, scaled as in `elements`."""
    return elements(nodes, 0.0, 0.0, -1.0)


def exponentially_fitted(
    nodes: np.ndarray, exponentials: np.ndarray, diffusion: np.ndarray, growth: np.ndarray, decay: np.ndarray
) -> np.ndarray:
    """diffusion (u'' - u') + growth u' - decay u, one coefficient per lane, exact for 1, x and e^x.

    In x = ln S that makes cash and the asset exact on any mesh, however high the variance. Where a weight would
    be negative the difference turns one-sided, and stays exact for 1 and e^x. The ends' rows are left at zero.
    """
    operator = np.zeros((3, *nodes.shape))
    _fill_fitted(operator, nodes, exponentials, np.array([diffusion, growth, decay]))
    return operator


_EXP_TAIL = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040)


@inlined
def _excess(step: Lanes, growth_factor: Lanes) -> Lanes:
    """e^step - 1 - step, given e^step. Short steps take the series, as the difference would cancel."""
    return where(abs(step) < 0.03, step * step * polynomial(_EXP_TAIL, step), growth_factor - 1.0 - step)


@kernel
def _fill_fitted(operator: np.ndarray, nodes: np.ndarray, exponentials: np.ndarray, coefficients: np.ndarray) -> None:
    for lane in range(0, nodes.shape[1], WIDTH):
        diffusion, growth = load(coefficients, (0, lane)), load(coefficients, (1, lane))
        decay = load(coefficients, (2, lane))
        drift = growth - diffusion
        for i in range(1, len(nodes) - 1):
            here, inverse = load(nodes, (i, lane)), 1.0 / load(exponentials, (i, lane))
            below, above = here - load(nodes, (i - 1, lane)), load(nodes, (i + 1, lane)) - here
            down = _excess(-below, load(exponentials, (i - 1, lane)) * inverse)
            up = _excess(above, load(exponentials, (i + 1, lane)) * inverse)
            lower = maximum((diffusion * above - drift * up) / (down * above + up * below), 0.0)
            lower = maximum(lower, growth / (down - below))
            upper = (growth + lower * (below - down)) / (above + up)
            store(operator, (0, i, lane), lower)
            store(operator, (1, i, lane), -lower - upper - decay)
            store(operator, (2, i, lane), upper)


def stiffness(operator: np.ndarray, mass: np.ndarray | None = None) -> np.ndarray:
    """Per lane, the inverse of the longest stable explicit step: von Neumann's two bounds, row by row.

    One is for diffusion, 2 a / h² + decay; the other for central differences of a drift, b² / 2 a.
    """
    lower, diagonal, upper = operator[:, 1:-1]
    diffusive = np.abs(diagonal)
    if mass is not None:
        diffusive = (np.abs(diagonal) + np.abs(lower + upper)) / 2 / (mass[1] - mass[0] - mass[2])[1:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        convective = np.where(lower * upper < 0, (upper - lower) ** 2 / np.maximum(upper + lower, 0), 0.0)
    return np.maximum(diffusive, convective).max(axis=0)
