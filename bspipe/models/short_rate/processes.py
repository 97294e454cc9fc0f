"""Each short-rate model as a state x with simple dynamics, and the rate as a function of x and time.

What is deterministic in the rate is discounted exactly, outside the mesh. Values on the mesh are in today's money.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bspipe.cases.batch import Curve
from bspipe.cases.errors import CaseError
from bspipe.models.short_rate import lognormal_fit
from bspipe.models.short_rate.affine import loading, loading_integral, squared_loading_integral
from bspipe.models.short_rate.parameters import LOGNORMAL, ShortRate
from bspipe.numerics.interpolation import resample
from bspipe.numerics.steps import Steps
from bspipe.numerics.timeline import breakpoints

_REACH = 6.5  # standard deviations of x on each side


Span = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _forward_rates(curve: Curve) -> Steps:
    """With ln P linear between a zero curve's times, forward rates are flat on each piece, and the last runs on."""
    times = np.maximum(curve.times, 0)
    lengths = np.diff(times, axis=1, prepend=0)
    return Steps.until(times, np.diff(times * curve.values, axis=1, prepend=0) / np.where(lengths > 0, lengths, 1))


class Process(ABC):
    """Times are `[..., case]`. `within[case]` is a time inside the same interval, which settles the side of a jump."""

    squared = False  # whether x is the square of the variable that `span` is in, which then starts at 0

    def __init__(self, given: ShortRate) -> None:
        self.given, self.maturity = given, given.horizon
        self.reversion, self.volatility = given.mean_reversion, given.volatility.now
        self.forwards = _forward_rates(given.zero_curve) if given.zero_curve else None
        self.start = np.zeros(len(self.maturity))

    def schedules(self, discounting: bool = False) -> list[np.ndarray]:
        """When the coefficients jump; with `discounting`, also where only the deterministic part of the rate does."""
        return []

    def zero_price(self, time: np.ndarray) -> np.ndarray:
        return self._zero_price(time) * np.exp(-self.given.rate_spread * time)

    def discount(self, time: np.ndarray) -> np.ndarray:
        """By the deterministic part of the rate, and the spread."""
        return self._discount(time) * np.exp(-self.given.rate_spread * time)

    @abstractmethod
    def _zero_price(self, time: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def loading(self, time: np.ndarray) -> np.ndarray:
        """The duration of a zero-coupon bond; NaN if it has no closed form."""

    @abstractmethod
    def span(self) -> Span:
        """The ends of the states that matter, and the centre and width of those that matter most."""

    @abstractmethod
    def coefficients(self, nodes: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The diffusion, the drift, and the part of the rate that depends on x."""

    @abstractmethod
    def rate(self, nodes: np.ndarray, time: np.ndarray, within: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _discount(self, time: np.ndarray) -> np.ndarray: ...

    def rate_weight(self, time: np.ndarray, within: np.ndarray) -> np.ndarray | None:
        """What multiplies the rate's part that depends on x."""
        return None

    def in_rate(self, slope: np.ndarray, bend: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives in x today, as derivatives in the short rate."""
        return slope, bend


class Gaussian(Process):
    """Vasicek, Ho-Lee and Hull-White: r = x + φ(t), with dx = -a x dt + σ dW from 0."""

    def _convexity(self, time: np.ndarray) -> np.ndarray:
        return self.volatility**2 / 2 * squared_loading_integral(self.reversion, time)

    def _drift(self) -> np.ndarray:
        return self.reversion * self.given.long_run_mean - self.given.market_price_of_risk * self.volatility

    def _discount(self, time: np.ndarray) -> np.ndarray:
        if self.forwards:
            return np.exp(-self.forwards.integral(time) - self._convexity(time))
        return np.exp(
            -self.given.short_rate * self.loading(time) - self._drift() * loading_integral(self.reversion, time)
        )

    def _zero_price(self, time: np.ndarray) -> np.ndarray:
        return (
            np.exp(-self.forwards.integral(time))
            if self.forwards
            else self._discount(time) * np.exp(self._convexity(time))
        )

    def schedules(self, discounting: bool = False) -> list[np.ndarray]:
        return [self.forwards.ends] if self.forwards and discounting else []

    def loading(self, time: np.ndarray) -> np.ndarray:
        return loading(self.reversion, time)

    def span(self) -> Span:
        deviation = np.maximum(self.volatility * np.sqrt(loading(2 * self.reversion, self.maturity)), 1e-4)
        pull = (self.volatility * self.loading(self.maturity)) ** 2  # low rates weigh more in a price
        return -_REACH * deviation - pull, _REACH * deviation, self.start, deviation + pull

    def coefficients(self, nodes: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.volatility**2 / 2, -self.reversion * nodes, nodes

    def rate(self, nodes: np.ndarray, time: np.ndarray, within: np.ndarray) -> np.ndarray:
        if self.forwards:
            return nodes + self.forwards.at(time) + (self.volatility * self.loading(time)) ** 2 / 2
        return nodes + self.given.short_rate * np.exp(-self.reversion * time) + self._drift() * self.loading(time)


class SquareRoot(Process):
    """CIR, and Hull-White with a volatility ∝ √r: r = x + φ(t), with dx = (θ(t) - a x) dt + σ √x dW.

    For CIR, θ is constant and φ is 0. To fit a curve, θ steps so as to follow the forward rate, never below 0, where
    x would turn negative. The small shift φ takes up the rest, so that the fit is exact.
    """

    squared = True

    def __init__(self, given: ShortRate) -> None:
        super().__init__(given)
        if self.forwards is None or given.zero_curve is None:
            self.start = given.short_rate
            self.drifts = Steps.constant(self.reversion * given.long_run_mean)
            self.reversion = self.reversion + given.market_price_of_risk * self.volatility
            return
        self.start = self.forwards.at(self.start)
        self.drifts = Steps(self.forwards.ends, np.zeros(self.forwards.ends.shape))
        times, forwards = np.maximum(given.zero_curve.times, 0), self.forwards.values
        lengths = np.diff(times, axis=1, prepend=0)
        share = np.nan_to_num(lengths[:, :-1] / (lengths[:, :-1] + lengths[:, 1:]))
        at_ends = np.hstack([forwards[:, :-1] + share * np.diff(forwards, axis=1), forwards[:, -1:]])
        for piece in range(times.shape[1]):
            needed = (at_ends[:, piece] - self._forward(times[:, piece])) / self.loading(lengths[:, piece])
            self.drifts.values[:, piece] = np.where(lengths[:, piece] > 0, np.maximum(needed, 0), 0.0)

    def _since_each_step(self, time: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        starts = np.hstack([np.zeros((len(self.start), 1)), self.drifts.ends[:, :-1]])
        for start, change in zip(starts.T, np.diff(self.drifts.values, axis=1, prepend=0).T, strict=True):
            yield change, np.maximum(time - start, 0)

    def _forward(self, time: np.ndarray) -> np.ndarray:
        """The forward rate of x alone."""
        reached = self.loading(time)
        first = self.start * (1 - self.reversion * reached - (self.volatility * reached) ** 2 / 2)
        return first + sum(change * self.loading(since) for change, since in self._since_each_step(time))

    def _exponent(self, time: np.ndarray) -> np.ndarray:
        drifted = (
            change * loading_integral(self.reversion, since, self.volatility)
            for change, since in self._since_each_step(time)
        )
        return self.start * self.loading(time) + sum(drifted)

    def schedules(self, discounting: bool = False) -> list[np.ndarray]:
        return [self.drifts.ends]

    def _discount(self, time: np.ndarray) -> np.ndarray:
        return np.exp(self._exponent(time) - self.forwards.integral(time)) if self.forwards else np.ones(time.shape)

    def _zero_price(self, time: np.ndarray) -> np.ndarray:
        return np.exp(-(self.forwards.integral(time) if self.forwards else self._exponent(time)))

    def loading(self, time: np.ndarray) -> np.ndarray:
        return loading(self.reversion, time, self.volatility)

    def span(self) -> Span:
        """Even in √x near 0. The one-sided row at 0 is first order in a cell that is second order in the steps."""
        reached = self.loading(self.maturity)
        mean = np.sqrt(np.maximum(self._forward(np.linspace(0, 1, 9)[:, None] * self.maturity).max(axis=0), 1e-4))
        deviation = self.volatility * np.sqrt(reached) / 2
        root = np.sqrt(self.start)
        width = np.minimum(deviation, 0.5 / np.sqrt(reached)) + np.maximum(mean - root, 0.2 * mean)
        return 0 * mean, 1.3 * mean + 1.1 * _REACH * deviation, root, width

    def coefficients(self, nodes: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.volatility**2 / 2 * nodes, self.drifts.at(within) - self.reversion * nodes, nodes

    def rate(self, nodes: np.ndarray, time: np.ndarray, within: np.ndarray) -> np.ndarray:
        return nodes + (self.forwards.at(time) - self._forward(time) if self.forwards else 0 * time)


class Lognormal(Process):
    """r = g(t) exp(ℓ(t) x). Black-Karasinski has dx = -a x dt + σ(t) dW and ℓ = 1. Black-Derman-Toy has
    x = σ(0) W and ℓ = σ(t) / σ(0), so that a falling volatility is its mean reversion."""

    forwards: Steps

    def __init__(self, given: ShortRate) -> None:
        super().__init__(given)
        self.volatilities = curve = given.volatility
        self.loadings = Steps(curve.ends, np.ones(curve.values.shape))
        if given.name == "bdt" and curve.curved:
            self.volatilities = Steps(curve.ends, curve.now[:, None] + 0 * curve.values)
            self.loadings = Steps(curve.ends, curve.values / curve.now[:, None])

    def schedules(self, discounting: bool = False) -> list[np.ndarray]:
        return [self.forwards.ends, self.volatilities.ends]

    def _moments(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        variance, start = np.zeros(time.shape), self.start
        for end, volatility in zip(self.volatilities.ends.T, self.volatilities.values.T, strict=True):
            end = np.clip(end, 0, time)
            variance += (
                volatility**2 * loading(2 * self.reversion, end - start) * np.exp(-2 * self.reversion * (time - end))
            )
            start = end
        return variance, -self.reversion * time

    def _deviation(self, scaled: bool) -> np.ndarray:
        """The greatest standard deviation of x, or of ln r."""
        times = np.clip(self.volatilities.ends.T, 0, self.maturity)
        return (np.sqrt(self._moments(times)[0]) * (self.loadings.values.T if scaled else 1.0)).max(axis=0)

    @cached_property
    def _edges(self) -> np.ndarray:
        return breakpoints(self.maturity, *self.schedules())[0][::-1]

    def fit_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """Cases that agree on these can be fitted together."""
        return breakpoints(self.maturity, *self.schedules())[1], lognormal_fit.nodes_needed(self._deviation(True))

    def fitted(self) -> ShortRate:
        edges, size = self._edges, int(self.fit_labels()[1][0])
        if size > _MOST_NODES:
            raise CaseError("the standard deviation of ln r would exceed 4: lower volatility or maturity")
        middles = (edges[1:] + edges[:-1]) / 2
        levels = lognormal_fit.fit(edges, self.forwards.at(middles), self.loadings.at(middles), self._moments, size)
        return replace(self.given, log_levels=np.moveaxis(levels, -1, 0))

    def rate_weight(self, time: np.ndarray, within: np.ndarray) -> np.ndarray:
        edges, cases = self._edges, np.arange(len(within))
        piece = (edges[1:-1] <= within).sum(axis=0)
        places = (time - edges[piece, cases]) * (lognormal_fit.STEPS / (edges[piece + 1, cases] - edges[piece, cases]))
        assert self.given.log_levels is not None
        levels = self.given.log_levels[cases, piece].T
        return np.exp(resample(self._fitted_steps, levels, places.reshape(-1, len(within)))).reshape(time.shape)

    @cached_property
    def _fitted_steps(self) -> np.ndarray:
        return np.arange(lognormal_fit.STEPS + 1)[:, None] + 0 * self.start

    def _discount(self, time: np.ndarray) -> np.ndarray:
        return np.ones(time.shape)

    def _zero_price(self, time: np.ndarray) -> np.ndarray:
        return np.exp(-self.forwards.integral(time))

    def loading(self, time: np.ndarray) -> np.ndarray:
        return np.full(time.shape, np.nan)

    def span(self) -> Span:
        deviation = np.maximum(self._deviation(False), 1e-2)
        return -_REACH * deviation, _REACH * deviation, self.start, 1.5 * deviation

    def coefficients(self, nodes: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.volatilities.at(within) ** 2 / 2, -self.reversion * nodes, np.exp(self.loadings.at(within) * nodes)

    def rate(self, nodes: np.ndarray, time: np.ndarray, within: np.ndarray) -> np.ndarray:
        return self.rate_weight(time, within) * np.exp(self.loadings.at(within) * nodes)

    def in_rate(self, slope: np.ndarray, bend: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = self.forwards.at(self.start) * np.exp(nodes)
        return slope / rate, (bend - slope) / rate**2


_MOST_NODES = 416


def process_of(given: ShortRate) -> Process:
    """For cases that agree on `volatility_exponent`."""
    if given.name in LOGNORMAL:
        return Lognormal(given)
    return SquareRoot(given) if given.name == "cir" or given.volatility_exponent[0] else Gaussian(given)
