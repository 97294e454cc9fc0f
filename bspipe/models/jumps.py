"""Jumps of ln S at Poisson times."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch, Columns
from bspipe.cases.errors import Fault
from bspipe.cases.keys import PER_CENT_HINT, Key
from bspipe.numerics.exponential_sums import ExponentialSum, normal_density

_INTENSITY = Key("jump_intensity", "number", "The mean number of jumps.", "per year", minimum=0, maximum=1000)
NORMAL_KEYS = (
    _INTENSITY,
    Key("jump_mean", "number", "The mean of a jump of ln S.", minimum=-5, maximum=2, hint=PER_CENT_HINT),
    Key("jump_volatility", "number", "Its standard deviation.", minimum=0, maximum=2, hint=PER_CENT_HINT),
)
DOUBLE_EXPONENTIAL_KEYS = (
    _INTENSITY,
    Key("jump_up_probability", "number", "The chance that a jump is up.", minimum=0, maximum=1, hint=PER_CENT_HINT),
    Key("jump_up_rate", "number", "The inverse of a rise's mean in ln S. Above 1.", positive=True, maximum=1e6),
    Key("jump_down_rate", "number", "The inverse of a fall's mean in ln S.", positive=True, maximum=1e6),
)


@dataclass(frozen=True)
class Jumps(Columns, ABC):
    """`noises` are the normals that the jumps of one step are drawn from."""

    intensity: np.ndarray
    noises = 2

    @abstractmethod
    def moment(self, order: np.ndarray) -> np.ndarray:
        """E exp(order Y) at `order[case, node]`, real or complex. Infinite where it does not exist."""

    @property
    @abstractmethod
    def mean_square(self) -> np.ndarray: ...

    @abstractmethod
    def density(self) -> ExponentialSum: ...

    @abstractmethod
    def draw(self, duration: float, normals: np.ndarray) -> np.ndarray:
        """For one case's paths, the sum of the jumps in this time."""

    @property
    def compensation(self) -> np.ndarray:
        return self.intensity * (self.moment(np.ones((len(self.intensity), 1)))[:, 0] - 1)

    def log_moment(self, order: np.ndarray, horizon: np.ndarray) -> np.ndarray:
        """Of the jumps up to the horizon, less their compensation."""
        rate = np.where(self.intensity[:, None] > 0, self.intensity[:, None] * (self.moment(order) - 1), 0.0)
        return (rate - order * self.compensation[:, None]) * horizon[:, None]


@dataclass(frozen=True)
class NormalJumps(Jumps):
    mean: np.ndarray
    deviation: np.ndarray

    def moment(self, order: np.ndarray) -> np.ndarray:
        return np.exp(order * (self.mean[:, None] + order * self.deviation[:, None] ** 2 / 2))

    @property
    def mean_square(self) -> np.ndarray:
        return self.mean**2 + self.deviation**2

    def density(self) -> ExponentialSum:
        return normal_density(self.mean, self.deviation)

    def draw(self, duration: float, normals: np.ndarray) -> np.ndarray:
        count = _poisson(self.intensity[0] * duration, normals[0])
        return count * self.mean + np.sqrt(count) * self.deviation * normals[1]


@dataclass(frozen=True)
class DoubleExponentialJumps(Jumps):
    up_probability: np.ndarray
    up_rate: np.ndarray
    down_rate: np.ndarray
    noises = 4

    def _sides(self) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        yield -1.0, 1 - self.up_probability, self.down_rate
        yield 1.0, self.up_probability, self.up_rate

    def moment(self, order: np.ndarray) -> np.ndarray:
        total = np.zeros_like(order)
        for way, chance, rate in self._sides():
            room = rate[:, None] - way * order
            total += np.where(
                room.real > 0, (chance * rate)[:, None] / room, np.where(chance > 0, np.inf, 0.0)[:, None]
            )
        return total

    @property
    def mean_square(self) -> np.ndarray:
        return np.sum([2 * chance / rate**2 for _, chance, rate in self._sides()], axis=0)

    def density(self) -> ExponentialSum:
        _, chances, rates = zip(*self._sides(), strict=True)
        return ExponentialSum(np.array(chances)[:, None], np.array(rates)[:, None])

    def draw(self, duration: float, normals: np.ndarray) -> np.ndarray:
        from scipy.special import gammainccinv, ndtr

        total = np.zeros(normals.shape[1])
        for (way, chance, rate), (counting, sizing) in zip(self._sides(), normals.reshape(2, 2, -1), strict=True):
            count = _poisson((self.intensity * chance)[0] * duration, counting)
            some = np.flatnonzero(count)
            total[some] += way * gammainccinv(count[some], ndtr(-sizing[some])) / rate
        return total


def _poisson(mean: float, normals: np.ndarray) -> np.ndarray:
    """By inversion, so that mirrored and Sobol normals serve."""
    from scipy.special import ndtri, pdtrc

    return np.searchsorted(-ndtri(pdtrc(np.arange(mean + 9 * np.sqrt(mean) + 20), mean)), normals)


def normal_jumps(cases: Batch) -> NormalJumps:
    return NormalJumps(*(cases[key.name] for key in NORMAL_KEYS))


def double_exponential_jumps(cases: Batch) -> DoubleExponentialJumps:
    return DoubleExponentialJumps(*(cases[key.name] for key in DOUBLE_EXPONENTIAL_KEYS))


def check_up_rate(cases: Batch) -> Iterator[Fault]:
    cause = "or the spot's mean is infinite: it is the inverse of a rise's mean, so 10 for rises of 10%"
    yield cases["jump_up_rate"] <= 1, f"jump_up_rate {{jump_up_rate}} must be above 1, {cause}"
