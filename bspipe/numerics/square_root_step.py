"""Andersen's quadratic-exponential step (2008) of a square-root process, whose first two moments it matches."""

import math

import numpy as np

from bspipe.numerics.compiling import kernel

_QUADRATIC = 1.5  # up to this variance over squared mean, the next value is a normal's square


@kernel
def square_root_step(
    now: np.ndarray, normals: np.ndarray, kept: float, gained: float, noise: float, tilt: float
) -> tuple[np.ndarray, np.ndarray]:
    """The next values v, and `tilt` v less the logarithm of its exponential's mean.

    The mean of v is `kept` now + `gained`, and its variance `noise` (`kept` now + `gained` / 2). The tilt is cut where
    a step is so long that its moment would not exist.
    """
    later, tilted = np.empty(len(now)), np.empty(len(now))
    for path in range(len(now)):
        mean = max(now[path] * kept + gained, 1e-100)
        spread = max(noise * (now[path] * kept + gained / 2) / mean**2, 1e-100)
        if spread <= _QUADRATIC:
            inverse = 2 / spread
            square = inverse - 1 + math.sqrt(inverse * (inverse - 1))
            scale, draw = mean / (1 + square), (math.sqrt(square) + normals[path]) ** 2
            lean = min(tilt * scale, 0.45)
            tilted[path] = lean * (draw - square / (1 - 2 * lean)) + math.log1p(-2 * lean) / 2
        else:
            positive, tail = 2 / (spread + 1), math.erfc(normals[path] * math.sqrt(0.5)) / 2
            scale, draw = mean / positive, math.log(positive / tail) if tail < positive else 0.0
            lean = min(tilt * scale, 0.9)
            tilted[path] = lean * draw - math.log1p(positive * lean / (1 - lean))
        later[path] = scale * draw
    return later, tilted
