"""The march on a plane of spot and variance: the modified Craig-Sneyd scheme with θ = 1/3, as in `adi`.

Here the coefficients along the spot grow with the variance, and the variance has five diagonals, for its one-sided
differences. Jumps are explicit, by Adams and Bashforth (in 't Hout and Toivanen 2016). The spot is solved last, so
that a floor can be kept inside that solve by Brennan and Schwartz's sweep. Its multiplier goes into the next step, as
in Ikonen and Toivanen's splitting, which stands in where the contact is not at one end.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bspipe.numerics import variance_kernel
from bspipe.numerics.jump_integral import scratch_for
from bspipe.numerics.lanes import WIDTH
from bspipe.numerics.layered import ELAPSED, Layers
from bspipe.numerics.march import Observation, stage_patterns
from bspipe.numerics.operators import differences
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.tridiagonal import workspace

_PIECE = 2**26  # node-steps in one call of the kernel, which bounds the wait for a Ctrl-C
_CENTRAL = 20.0  # the Péclet number at which the drift's difference is half central and half upwind


@dataclass(frozen=True)
class VarianceAxis:
    """`nodes[node, lane]` from 0, with v's `drift`, its `diffusion` (of u_vv) and the `covariance` with ln S.

    `watched[lane]` is the node whose line an observer sees.
    """

    nodes: np.ndarray
    drift: np.ndarray
    diffusion: np.ndarray
    covariance: np.ndarray
    watched: np.ndarray

    def bands(self) -> np.ndarray:
        """`[row, node, lane]`: five diagonals of the operator, three of the mixed term's part, and the variance.

        The drift points inward at both ends, so they need no condition. The share of upwinding does not depend on the
        mesh, which keeps the error a clean series in its width.
        """
        nodes, drift = self.nodes, self.drift
        bands = np.zeros((9, *nodes.shape))
        peclet = drift * nodes / np.maximum(self.diffusion, 1e-300) / _CENTRAL
        upwind = 1 - 1 / (1 + np.minimum(np.abs(peclet), 1e9) ** 2)
        rising = drift > 0
        upwind[1] *= rising[1]
        upwind[-2] *= ~rising[-2]
        upwind[[0, -1]], rising[0], rising[-1] = 1.0, True, False
        bands[1:4, 1:-1] = differences(nodes, self.diffusion, drift * (1 - upwind), 0.0)[:, 1:-1]
        for way, here, near, far in (
            (1, slice(-2), slice(1, -1), slice(2, None)),
            (-1, slice(2, None), slice(1, -1), slice(-2)),
        ):
            flow = (drift * upwind * (rising == (way > 0)))[here]
            short, long = nodes[near] - nodes[here], nodes[far] - nodes[here]
            weights = flow * long / (short * (long - short)), -flow * short / (long * (long - short))
            bands[2 + way, here] += weights[0]
            bands[2 + 2 * way, here] += weights[1]
            bands[2, here] -= weights[0] + weights[1]
        bands[5:8, 1:-1] = differences(nodes, 0.0, self.covariance, 0.0)[:, 1:-1]
        bands[8] = nodes
        return bands


def march_plane(
    values: np.ndarray,
    layers: Layers,
    axis: VarianceAxis,
    graded: bool,
    durations: np.ndarray,
    counts: np.ndarray,
    observe: Callable[[Observation], None] | None = None,
) -> np.ndarray:
    """`values[layer, spot, lane, variance]` after each lane's duration. `observe` sees one line of the last layer."""
    (count, nodes, lanes, lines), order = values.shape, layers.order
    # Margins of zeros spare the stencils their special cases, and let every tile be whole.
    rows, room = WIDTH * -(-nodes // WIDTH) + 2, WIDTH * (-(-lines // WIDTH) + 1 | 1)
    inside = (slice(1, nodes + 1), slice(WIDTH, WIDTH + lines))

    def planes(*shape: int) -> np.ndarray:
        return workspace(int(np.prod(shape)), rows * room // WIDTH).reshape(*shape, rows, room)

    state, fields = planes(lanes, count, variance_kernel.STATE), planes(variance_kernel.FIELDS)
    state[:, :, variance_kernel.NOW, *inside] = values[:, order].transpose(2, 0, 1, 3)
    stencils, bands = np.zeros((lanes, rows, 6)), np.zeros((lanes, 9, room))
    stencils[:, inside[0]], bands[..., inside[1]] = layers.stencils().T, axis.bands().transpose(2, 0, 1)
    patterns, which = stage_patterns(Scheme("implicit", graded), counts)
    last_step, piece = np.full(lanes, np.inf), max(1, _PIECE // values.size)
    fixed = (stencils, bands, layers.rates, layers.jumps, scratch_for(layers.jumps), fields, workspace(1, room)[0])
    flags = (nodes, lines, layers.contact == "left", layers.floor_shape is not None, layers.contact != "inside")
    for first in range(0, patterns.shape[1] - 1, piece):
        pattern = patterns[:, first : first + piece + 1][:, :, which]
        track = layers.track(pattern, durations)
        history = np.zeros((len(pattern[0]) - 1 if observe else 0, nodes, lanes))
        variance_kernel.advance(state, last_step, track, history, axis.watched, *fixed, *flags)
        if observe:
            elapsed = track[ELAPSED, 1:]
            observe(Observation(elapsed, np.broadcast_to(pattern[-1, 1:] > 0, elapsed.shape), history[:, order]))
    return np.ascontiguousarray(state[:, :, variance_kernel.NOW, *inside].transpose(1, 2, 0, 3)[:, order])
