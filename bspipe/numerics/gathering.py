"""Meshes that are fine around several points, and that pass through others."""

import numpy as np

from bspipe.numerics.interpolation import resample

_GUESSES = np.linspace(0, 1, 33)[:, None]


def gathered_mesh(
    low: np.ndarray,
    high: np.ndarray,
    steps: int,
    base: int,
    centres: np.ndarray,
    widths: np.ndarray,
    knots: np.ndarray,
) -> np.ndarray:
    """Nodes evenly spaced in ξ = Σ asinh((x - centre) / width), for `[point, lane]` centres and widths.

    Each of the `knots[point, lane]` between the ends is a node of the mesh of `base` steps, and so of every mesh that
    halving makes from it. The spacing in ξ then differs a little between them.
    """

    def place(x: np.ndarray) -> np.ndarray:
        return np.arcsinh((x[..., None, :] - centres) / widths).sum(axis=-2)

    start, stop = place(low), place(high)
    shares = np.repeat(np.linspace(0, 1, steps + 1)[:, None], len(low), axis=1)
    for lane, own in enumerate(((place(knots) - start) / (stop - start)).T if len(knots) else ()):
        own = np.unique(own[(own > 0) & (own < 1)])[: base - 1]
        order = np.arange(len(own))
        counts = np.maximum.accumulate(np.clip(np.rint(own * base) - order, 1, base - len(own))) + order
        shares[:, lane] = np.interp(shares[:, lane], [0, *counts / base, 1], [0, *own, 1])
    wanted = start + (stop - start) * shares
    if len(centres) == 1:
        nodes = centres + widths * np.sinh(wanted)
    else:
        ends = np.arcsinh((np.array([low, high])[:, None] - centres) / widths)[:, :, None]
        tried = (centres[:, None] + widths[:, None] * np.sinh(ends[0] + (ends[1] - ends[0]) * _GUESSES))[:, 1:-1]
        tried = tried + (high - low) * 1e-9 * np.arange(len(centres))[:, None, None]  # none twice
        tried = np.sort(np.vstack([low, *tried, high]), axis=0)
        nodes = resample(place(tried), tried, wanted)
        for _ in range(3):
            nodes -= (place(nodes) - wanted) / (1 / np.hypot(nodes[:, None] - centres, widths)).sum(axis=1)
    nodes[0], nodes[-1] = low, high
    return nodes
