"""Running sums over paths, and the means and intervals that follow from them."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtrit

from bspipe.cases.settings import Settings, first
from bspipe.methods.monte_carlo.sampling import REPLICATES, Stream
from bspipe.methods.monte_carlo.simulation import Simulation


class Tally:
    """Of the rows of `sample(normals)[row, path]`. A sample is a path, or a path and its mirror image.

    Samples fall into batches: the scramblings of Sobol points, or, if `batched`, shares of the pseudo-random ones.
    `first_stream` keeps one tally's numbers apart from another's, and `least_block` is the fewest paths worth a call.
    """

    def __init__(
        self,
        settings: Settings,
        simulation: Simulation,
        sample: Callable[[np.ndarray], np.ndarray],
        batched: bool = False,
        first_stream: int = 0,
        least_block: int = 0,
    ) -> None:
        self.sample, self.sobol = sample, settings.sampler == "sobol"
        self.mirrors = (1, -1) if settings.antithetic else (1,)
        self.streams = [
            Stream(first(settings.seed, 0), first_stream + k, simulation.times, simulation.factors, self.sobol)
            for k in range(REPLICATES if self.sobol else 1)
        ]
        self.block = max(self.streams[0].block, least_block)
        self.counts = np.zeros(REPLICATES if batched or self.sobol else 1)
        self.rounds: list[int] = []
        self.paths = self.count = self.paying = 0
        self.origin = self.sums = self.products = np.empty(0)

    def extend(self, *rounds: int) -> "Tally":
        """By so many more paths, each round rounded up to whole samples."""
        for paths in rounds:
            for normals, batches in self._blocks(-(-paths // (len(self.mirrors) * len(self.streams)))):
                sides = [self.sample(way * normals) for way in self.mirrors]
                self.paying += sum(int(np.count_nonzero(side[0])) for side in sides)
                self._add(batches, np.asarray(sum(sides) / len(sides)))
        self.rounds += rounds
        self.paths = self.count * len(self.mirrors)
        return self

    def _blocks(self, each: int) -> Iterator[tuple[np.ndarray, np.ndarray | int]]:
        """Normals and their batches. Short blocks are joined, since a call costs the same for few paths as for many."""
        waiting: list[tuple[np.ndarray, int]] = []

        def joined() -> tuple[np.ndarray, np.ndarray | int]:
            blocks, numbers = zip(*waiting, strict=True)
            waiting.clear()
            normals = np.concatenate(blocks, axis=-1) if len(blocks) > 1 else blocks[0]
            if len(self.counts) > len(self.streams):
                return normals, (self.count + np.arange(normals.shape[-1])) % REPLICATES
            sizes = [block.shape[-1] for block in blocks]
            return normals, numbers[0] if numbers[0] == numbers[-1] else np.repeat(numbers, sizes)

        for number, stream in enumerate(self.streams):
            for block in stream.blocks(each):
                waiting.append((block, number))
                if sum(part.shape[-1] for part, _ in waiting) >= self.block:
                    yield joined()
        if waiting:
            yield joined()

    def _add(self, batches: np.ndarray | int, sample: np.ndarray) -> None:
        if not self.origin.size:
            # Sums about a first mean do not cancel.
            self.origin = sample.mean(axis=1)
            self.sums, self.products = np.zeros((len(self.counts), len(sample))), np.zeros((len(sample),) * 2)
        sample -= self.origin[:, None]
        if isinstance(batches, int):
            self.sums[batches] += sample.sum(axis=1)
            self.counts[batches] += sample.shape[1]
        else:
            self.sums += np.transpose([np.bincount(batches, row, REPLICATES) for row in sample])
            self.counts += np.bincount(batches, minlength=REPLICATES)
        self.products += np.einsum("ip,jp->ij", sample, sample)
        self.count += sample.shape[1]

    def _scatter(self) -> np.ndarray:
        total = self.sums.sum(axis=0)
        return self.products - np.outer(total, total) / self.count

    def row(self, number: int) -> np.ndarray:
        """The weights that pick one row."""
        return np.eye(len(self.origin))[number]

    def controlled(self) -> np.ndarray:
        """The weights of the first row less its regression on the others, whose means are 0."""
        weights, scatter = self.row(0), self._scatter()
        if len(weights) > 1 and self.count > 10 * len(weights) and np.isfinite(scatter).all():
            live = np.flatnonzero(np.diag(scatter)[1:] > 1e-24 * self.count) + 1
            weights[live] = -np.linalg.lstsq(scatter[np.ix_(live, live)], scatter[live, 0], rcond=1e-12)[0]
        return weights

    def batches(self, weights: np.ndarray) -> np.ndarray:
        """The mean of each."""
        used = self.counts > 0
        return self.origin @ weights + self.sums[used] @ weights / self.counts[used]

    def estimate(self, weights: np.ndarray) -> tuple[float, float]:
        """The mean, and the half-width of its 95% interval."""
        if self.sobol:
            freedom, variance = REPLICATES - 1, np.var(self.batches(weights), ddof=1) / REPLICATES
        else:
            freedom = max(self.count - int(np.count_nonzero(weights)), 1)
            variance = max(weights @ self._scatter() @ weights, 0.0) / freedom / self.count
        mean = float(weights @ (self.origin + self.sums.sum(axis=0) / self.count))
        return mean, float(stdtrit(freedom, 0.975) * np.sqrt(variance) + 1e-14 * abs(mean))
