"""Standard normal draws `[step, factor, path]`. They depend on the seed and the model's shape alone."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from bspipe.cases.errors import CaseError
from bspipe.methods.monte_carlo.sobol import BITS, MOST_DIMENSIONS, SobolPoints

REPLICATES = 32  # scramblings, whose spread gives Sobol points an interval. They are skewed, and 16 cover only 92%
_NUMBERS_AT_ONCE = 2**17


class Stream:
    """One of a seed's independent streams, drawn in blocks so that memory does not grow with the paths."""

    def __init__(self, seed: int, stream: int, times: np.ndarray, factors: int, sobol: bool = False) -> None:
        self.times, self.shape = times, (len(times), factors)
        self.random = np.random.Generator(np.random.SFC64([seed, stream]))
        self.block = 2 ** max(8, min(13, int(np.log2(_NUMBERS_AT_ONCE / (len(times) * factors)))))
        self.points = None
        if sobol:
            if len(times) * factors > MOST_DIMENSIONS:
                raise CaseError(f"sobol has {MOST_DIMENSIONS} dimensions: use fewer time_steps, or sampler pseudo")
            self.points = SobolPoints(seed, stream, len(times) * factors)

    def blocks(self, count: int) -> Iterator[np.ndarray]:
        for start in range(0, count, self.block):
            size = min(self.block, count - start)
            if self.points is None:
                yield self.random.standard_normal((*self.shape, size))
                continue
            uniform = self.points.draw(size) + 2.0 ** -(BITS + 1)  # never 0
            yield _bridged(ndtri(uniform).reshape(*self.shape, size), self.times)


def _bridged(normals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Spends the first coordinates, where Sobol points are most even, on the path's end and coarse shape."""
    clock = np.concatenate([[0.0], times])
    if len(times) == 1:
        return normals
    path = np.zeros((len(clock), *normals.shape[1:]))
    path[-1] = np.sqrt(clock[-1]) * normals[0]
    spans, used = [(0, len(times))], 1
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            share = (clock[middle] - clock[left]) / (clock[right] - clock[left])
            spread = np.sqrt(share * (clock[right] - clock[middle]))
            path[middle] = path[left] + share * (path[right] - path[left]) + spread * normals[used]
            used += 1
            spans.extend([(left, middle), (middle, right)])
    return np.diff(path, axis=0) / np.sqrt(np.diff(clock))[:, None, None]
