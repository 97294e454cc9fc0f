"""What a model of one asset can offer. A method asks for one of these classes, and for no model by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Declaration, absent
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.models import one_asset
from bspipe.models.jumps import Jumps
from bspipe.models.one_asset import OneAsset

_POWERS = 2.0 ** np.arange(-2, 5.1, 0.5)
_STRIDES = 16


@dataclass(frozen=True)
class Volatile(OneAsset, ABC):
    """What every model of one asset offers."""

    @property
    @abstractmethod
    def deviation(self) -> np.ndarray:
        """Of ln S at the horizon, roughly. It is 0 only if nothing is left to chance."""

    @property
    @abstractmethod
    def volatility_scale(self) -> np.ndarray:
        """The size of what vega moves."""

    @property
    def volatility_today(self) -> np.ndarray:
        """Of the diffusion of ln S, at and soon after today's spot and time."""
        return self.volatility_scale

    @abstractmethod
    def with_volatility_moved(self, shift: np.ndarray) -> Self: ...

    def theta(self, price: np.ndarray, delta: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Of a claim that is held and has no gamma. A model whose equation has no other term adds gamma's."""
        return self.rate.now * price - (self.rate.now - self.dividend_yield.now) * self.spot * delta


@dataclass(frozen=True)
class Characteristic(Volatile):
    """The law of X = ln(S / forward) at the horizon, which must not depend on the spot or the rates."""

    @abstractmethod
    def exponent(self, u: np.ndarray) -> np.ndarray:
        """ln E exp((1/2 + iu) X) at `u[case, node]`."""

    @abstractmethod
    def envelope(self, u: np.ndarray) -> np.ndarray:
        """A bound on the exponent's real part that falls as u grows. Jumps can make the part itself rise again."""

    def ageing(self, u: np.ndarray) -> np.ndarray:
        """The exponent's rate of change with the time left."""
        later, earlier = (replace(self, horizon=self.horizon * (1 + way * 1e-5)).exponent(u) for way in (1, -1))
        return (later - earlier) / (2e-5 * self.horizon[:, None])


@dataclass(frozen=True)
class Distributed(Volatile):
    """The law of the spot at the horizon in closed form, if no discrete dividend is paid."""

    @abstractmethod
    def beyond(self, level: np.ndarray, sign: float) -> tuple[np.ndarray, np.ndarray]:
        """The chance of ending above the level (sign 1) or below it, and the share of the forward that lies there."""

    @property
    @abstractmethod
    def has_closed_form(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Dynamics(Volatile):
    """A diffusion with or without jumps: what a mesh and a simulation need. `noises` are the normals of one step."""

    noises = 1
    steps_exactly = False

    @property
    def jumping(self) -> Jumps | None:
        return None

    @property
    def compensation(self) -> np.ndarray:
        """The drift that the jumps take the place of."""
        return self.jumping.compensation if self.jumping else 0 * self.horizon

    @property
    def detail(self) -> np.ndarray:
        """The length in ln S over which a kink is smoothed by the horizon, on the calmer paths."""
        return self.deviation

    @abstractmethod
    def reach(self, low: np.ndarray, high: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From spots between two levels, the two that only a share exp(-rarity) of a payoff's value goes beyond.

        If the lower is 0, the third array is the spot below which paths fall there at once. Otherwise it is 0.
        """

    @abstractmethod
    def step(
        self, spots: np.ndarray, state: np.ndarray | None, start: float, end: float, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """For one case's paths: the diffusion's log return, whose exponential has mean 1; its variance; the state."""


@dataclass(frozen=True)
class LocalVariance(Dynamics):
    """The variance is a function of spot and time."""

    @property
    def changes_with_time(self) -> bool:
        """If not, a mesh works out the variance only once."""
        return True

    @property
    def straight_in_time(self) -> bool:
        """Whether the volatility changes with time, and linearly between the times of the schedules."""
        return False

    @property
    def volatility_today(self) -> np.ndarray:
        return np.sqrt(self.variance(self.spot, 0.01 * self.horizon))

    @property
    def rough_today(self) -> bool:
        """Whether the variance may move as the root of the time from today."""
        return False

    @abstractmethod
    def variance(self, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Of ln S, per year, at spots above 0. The case is the last axis of both."""

    def variance_on(self, spots: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`[stage, inner node, case]`, as a mesh of `spots[1 or stage, node, case]` should take it."""
        return self.variance(spots[:, 1:-1], times[:, None])

    def step(
        self, spots: np.ndarray, state: np.ndarray | None, start: float, end: float, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, None]:
        """Euler's in ln S, which stays a martingale however steep the variance is near 0."""
        alive = spots > 1e-12 * self.spot
        variance = self.variance(np.where(alive, spots, self.spot), np.array([start + end]) / 2) * (end - start) * alive
        return np.sqrt(variance) * normals[0] - variance / 2, variance, None


@dataclass(frozen=True)
class StochasticVariance(Dynamics):
    """The variance is a second factor, which starts at `initial_variance`."""

    initial_variance: np.ndarray
    noises = 2

    @abstractmethod
    def variance_coefficients(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At `variances[node, case]`: the drift, half the variance rate, and the covariance rate with ln S."""

    @abstractmethod
    def variance_range(self, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variance below which a mesh should be fine, and one that is exceeded with a chance of exp(-rarity)."""


def reach_by_moments(
    model: Dynamics,
    log_moment: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    rarity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Chernoff's bounds, from the moments that exist. Those of order 0 and 1 always do.

    Near 0 a value departs from a straight line by a share of the spot, which counts as one more power.
    """
    powers = np.hstack([0 * low[:, None], _POWERS * np.maximum(0.7 / model.deviation, 1)[:, None]])
    down, up = ((rarity[:, None] + log_moment(order)) / (powers + 1) for order in (-powers, 1 + powers))
    return low * np.exp(-np.fmin.reduce(down, axis=1)), high * np.exp(np.fmin.reduce(up, axis=1)), 0 * low


def reach_by_walking(
    model: LocalVariance, times: np.ndarray, years: np.ndarray, low: np.ndarray, high: np.ndarray, rarity: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walks outward in strides of the local deviation, over `times[sample, case]` that stand for so many `years`.

    To be safe, the most volatile sample may count sixteen times.
    """
    usual, share = model.deviation, np.sqrt(2 * rarity) / _STRIDES
    ways, starts = np.array([[-1.0], [1.0]]), np.array([low, high])
    walked, sink = np.zeros(starts.shape), np.zeros(len(low))
    for _ in range(_STRIDES):
        spots = starts * np.exp(ways * walked)
        variances = model.variance(spots[None], times[:, None])
        most = (variances * np.minimum(16 * years, model.horizon)[:, None]).max(axis=0)
        local = np.sqrt(np.maximum(most, (variances * years[:, None]).sum(axis=0)))
        sink = np.where((sink == 0) & (local[0] > np.maximum(2, 4 * usual)), spots[0], sink)
        stride = np.maximum(local, usual / 2) * share
        stride[0] = np.where(sink > 0, 0.0, stride[0] + local[0] ** 2 / (2 * _STRIDES))
        walked = np.minimum(walked + stride, rarity)
    return np.where(sink > 0, 0.0, low * np.exp(-walked[0])), high * np.exp(walked[1]), sink


def declare(
    name: str,
    own: tuple[Key, ...],
    build: Callable[[Batch], Dynamics],
    check: Callable[[Batch], Iterable[Fault]] = lambda cases: (),
) -> Declaration:
    """A model with these keys, all needed, beside those that every model of one asset has."""

    def faults(cases: Batch) -> Iterator[Fault]:
        yield from one_asset.check(cases)
        yield from check(cases)
        remedy = "remove it or the model. The output implied_volatility gives that of the model's price"
        yield "market_price" in cases, f"market_price asks for a Black-Scholes volatility, not one of {name}: {remedy}"

    def missing(cases: Batch) -> list[str]:
        return one_asset.missing(cases) + absent(cases, *(key.name for key in own))

    return Declaration(name, "asset", (*one_asset.KEYS, *own), missing, one_asset.complete, faults, build)
