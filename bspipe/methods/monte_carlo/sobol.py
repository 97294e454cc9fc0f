"""Sobol points under a random linear scrambling and a digital shift (Matoušek, 1998).

They are the points of scipy's `qmc.Sobol` for the same generator. Its engine scrambles bit by bit, anew for each
replicate of each case and bump, which costs far more than the paths; here a scrambling is vectorised, and kept.
"""

from functools import lru_cache

import numpy as np

MOST_DIMENSIONS = 21201
BITS = 40
_DIMENSIONS_AT_ONCE = 32
_POWERS = 2 ** np.arange(BITS, dtype=np.uint64)


class SobolPoints:
    def __init__(self, seed: int, stream: int, dimensions: int) -> None:
        self.directions, self.last = _scrambled(seed, stream, dimensions)
        self.drawn = 0

    def draw(self, count: int) -> np.ndarray:
        """`[dimension, point]`, in the order of the Gray code: each point is the last with one direction added."""
        index = np.arange(self.drawn, self.drawn + count, dtype=np.uint64)
        points = self.directions[:, np.bitwise_count((index - 1) & ~index) % BITS]
        points[:, 0] = self.last ^ points[:, 0] if self.drawn else self.last
        np.bitwise_xor.accumulate(points, axis=1, out=points)
        self.last, self.drawn = points[:, -1].copy(), self.drawn + count
        return points * 2.0**-BITS


@lru_cache(maxsize=64)
def _scrambled(seed: int, stream: int, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The direction numbers `[dimension, bit]`, times a unit lower triangular matrix of bits; and the shift."""
    random = np.random.Generator(np.random.SFC64([seed, stream])).spawn(1)[0]
    shift = random.integers(2, size=(dimensions, BITS), dtype=np.uint64) @ _POWERS
    rows = random.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint64) @ _POWERS[::-1]
    plain = _directions(dimensions)
    triangular = (rows & ~(_POWERS[::-1] - np.uint64(1))) | _POWERS[::-1]
    directions = np.empty_like(plain)
    for start in range(0, dimensions, _DIMENSIONS_AT_ONCE):
        part = slice(start, start + _DIMENSIONS_AT_ONCE)
        directions[part] = (np.bitwise_count(plain[part, :, None] & triangular[part, None]) & 1) @ _POWERS[::-1]
    return directions, shift


@lru_cache(maxsize=2)
def _directions(dimensions: int) -> np.ndarray:
    """Joe and Kuo's, from scipy."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False, bits=BITS)._sv
