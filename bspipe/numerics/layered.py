"""What the marches with jumps share, on a line and on a plane: their problem, and the track that their kernels read.

Values come in one or two layers, on the same spots. Layer 0 may have a floor. Layer 1 has none, and equals layer 0 at
the nodes that are `tied`: it is a knock-in, and layer 0 what it becomes. They march in step because a jump from
anywhere may land on a tied node. The jump term is explicit, extrapolated from the last two stages.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bspipe.numerics.operators import differences

# The rows of `track[row, stage, lane]`. From EDGES on, each layer has for each side its VALUE, CASH and ASSET.
ELAPSED, IMPLICIT, EXPLICIT, OLDER, FLOOR_OFFSET, FLOOR_SCALE, EDGES = range(7)
VALUE, CASH, ASSET = range(3)
# The rows of `stencils[row, node, lane]`: the weights of the nodes behind and ahead in S² u'' / 2 and in S u'.
CURVATURE, SLOPE, SHAPE, TIED = 0, 2, 4, 5
GROWTH, DECAY, INTENSITY = range(3)


@dataclass(frozen=True)
class Bounds:
    """`edges[layer, side, part, stage, lane]`: an end's value, and the line `cash + asset * S` that holds past it.

    The floor is `floor_offset + floor_scale * floor_shape`.
    """

    edges: np.ndarray
    floor_offset: np.ndarray | float = -np.inf
    floor_scale: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Layers:
    """u' = variance S² u'' / 2 + growth S u' - decay u + intensity (E u(S e^Y) - u), on `spots[node, lane]`.

    `bounds` gets the time since the march's start as `[stage, lane]`. `jumps` are from `jump_integral`.
    `solver` and `contact` are as in `march.System`.
    """

    spots: np.ndarray
    growth: np.ndarray
    decay: np.ndarray
    intensity: np.ndarray
    jumps: np.ndarray
    bounds: Callable[[np.ndarray], Bounds]
    floor_shape: np.ndarray | None = None
    tied: np.ndarray | None = None
    solver: str = "brennan_schwartz"
    contact: str = "right"

    @property
    def order(self) -> slice:
        """Of the nodes in a kernel, whose sweep always substitutes from the last."""
        return slice(None, None, -1 if self.contact == "left" else 1)

    @property
    def rates(self) -> np.ndarray:
        return np.array([self.growth, self.decay, self.intensity])

    def stencils(self) -> np.ndarray:
        spots = self.spots[self.order]
        found = np.zeros((TIED + 1, *spots.shape))
        found[CURVATURE : CURVATURE + 2, 1:-1] = differences(spots, spots**2 / 2, 0.0, 0.0)[::2, 1:-1]
        found[SLOPE : SLOPE + 2, 1:-1] = differences(spots, 0.0, spots, 0.0)[::2, 1:-1]
        for row, given in ((SHAPE, self.floor_shape), (TIED, self.tied)):
            if given is not None:
                found[row] = given[self.order]
        return found

    def track(self, pattern: np.ndarray, durations: np.ndarray) -> np.ndarray:
        """For the stages of a scheme's `pattern[row, stage, lane]`."""
        elapsed = pattern[0] * durations
        bounds = self.bounds(elapsed)
        track = np.empty((EDGES + 6 * len(bounds.edges), *elapsed.shape))
        track[: EXPLICIT + 1], track[OLDER] = pattern[: EXPLICIT + 1] * durations, pattern[OLDER]
        track[FLOOR_OFFSET], track[FLOOR_SCALE] = bounds.floor_offset, bounds.floor_scale
        track[EDGES:] = bounds.edges.reshape(-1, *elapsed.shape)
        return track
