"""Heston's variance, dv = κ (θ - v) dt + ξ √v dZ, and Bates's model, which adds Merton's jumps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.models import jumps, offers, one_asset
from bspipe.models.jumps import Jumps
from bspipe.models.offers import Characteristic, StochasticVariance

_SQUARED = "it is a squared volatility, so 20% is 0.04"
_KEYS = (
    Key("initial_variance", "number", "The variance today.", "per year", minimum=0, maximum=25, hint=_SQUARED),
    keys.MEAN_REVERSION,
    Key("long_run_variance", "number", "The level it is pulled to.", "per year", minimum=0, maximum=25, hint=_SQUARED),
    keys.volatility_key("volatility_of_variance", "number", "ξ in dv = κ (θ − v) dt + ξ √v dZ."),
    keys.CORRELATION,
)


@dataclass(frozen=True)
class Heston(StochasticVariance, Characteristic):
    reversion: np.ndarray
    long_run: np.ndarray
    noise: np.ndarray
    correlation: np.ndarray
    jumps: Jumps | None = None

    @property
    def jumping(self) -> Jumps | None:
        return self.jumps

    def _memory(self, time: np.ndarray | float) -> np.ndarray:
        """The integral of exp(-κ t) up to this time."""
        reversion = np.maximum(self.reversion, 1e-100)
        return -np.expm1(-reversion * time) / reversion

    @property
    def _mean_variance(self) -> np.ndarray:
        """Integrated to the horizon."""
        memory = self._memory(self.horizon)
        return self.initial_variance * memory + self.long_run * np.maximum(self.horizon - memory, 0)

    @property
    def deviation(self) -> np.ndarray:
        of_jumps = self.jumps.intensity * self.jumps.mean_square * self.horizon if self.jumps else 0.0
        return np.sqrt(self._mean_variance + of_jumps)

    @property
    def detail(self) -> np.ndarray:
        """Where the variance is mostly near 0, the transform decays only exponentially, at about this rate."""
        decay = (self.initial_variance + self.reversion * self.long_run * self.horizon) / np.maximum(self.noise, 1e-9)
        return np.minimum(np.sqrt(self._mean_variance), decay * np.sqrt(1 - 0.9 * self.correlation**2))

    @property
    def volatility_scale(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.initial_variance, self._mean_variance / self.horizon))

    def with_volatility_moved(self, shift: np.ndarray) -> Self:
        return replace(self, initial_variance=(np.sqrt(self.initial_variance) + shift) ** 2)

    def exponent(self, u: np.ndarray) -> np.ndarray:
        diffusion = self._diffusion_exponent(u)
        return diffusion + self.jumps.log_moment(0.5 + 1j * u, self.horizon) if self.jumps else diffusion

    def envelope(self, u: np.ndarray) -> np.ndarray:
        return self._diffusion_exponent(u).real

    def _diffusion_exponent(self, u: np.ndarray) -> np.ndarray:
        from bspipe.numerics.riccati import riccati  # reading a config need not load the compiler

        return riccati(
            u, self.horizon, self.reversion, self.noise, self.correlation, self.long_run, self.initial_variance
        )

    def reach(self, low: np.ndarray, high: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return offers.reach_by_moments(self, self._log_moment, low, high, rarity)

    def _log_moment(self, order: np.ndarray) -> np.ndarray:
        """Infinite once the moment has exploded (Andersen and Piterbarg 2007). Good enough to size a domain."""
        noise, half = np.maximum(self.noise, 1e-3)[:, None], self.horizon[:, None] / 2
        pull, push = self.reversion[:, None] - self.correlation[:, None] * noise * order, order * (order - 1)
        root = np.sqrt(pull**2 - noise**2 * push + 0j) + 1e-9
        left = np.exp(-2 * root * half)
        spread = (1 - left) / root
        denominator = 1 + left + pull * spread
        turned = np.exp(1j * root.imag * half)
        exists = ((denominator * turned).real > 0) & (root.imag * half < np.pi)
        weight = (self.reversion * self.long_run)[:, None] * 2 / noise**2
        found = weight * ((pull - root.real) * half - np.log(np.abs(denominator) / 2))
        found += self.initial_variance[:, None] * push * (spread / denominator).real
        found = np.where(push == 0, 0.0, np.where(exists, found, np.inf))
        return found + self.jumps.log_moment(order, self.horizon) if self.jumps else found

    def variance_coefficients(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        drift = self.reversion * (self.long_run - variances)
        return drift, self.noise**2 * variances / 2, self.correlation * self.noise * variances

    def variance_range(self, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """√v spreads like a Brownian motion, which the pull to the mean holds back."""
        usual = np.maximum(self.initial_variance, self.long_run * (self.reversion > 0))
        highest = (np.sqrt(usual) + self.noise * np.sqrt(rarity * self._memory(self.horizon) / 2)) ** 2
        return self._mean_variance / self.horizon / 2, np.maximum(highest, 1.5 * usual)

    def step(
        self, spots: np.ndarray, state: np.ndarray | None, start: float, end: float, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the trapezoid's integrated variance, and Andersen's martingale correction."""
        from bspipe.numerics.square_root_step import square_root_step

        duration, reversion, correlation = end - start, self.reversion[0], self.correlation[0]
        noise, memory = max(self.noise[0], 1e-6), self._memory(duration)[0]
        now = np.full(len(spots), self.initial_variance[0]) if state is None else state
        moments = 1 - reversion * memory, reversion * self.long_run[0] * memory, noise**2 * memory
        tilt = correlation / noise * (1 + reversion * duration / 2) - correlation**2 * duration / 4
        later, moved = square_root_step(now, np.array(normals[0]), *moments, tilt)
        variance = (now + later) * (duration / 2)
        own = (1 - correlation**2) * variance
        return moved - own / 2 + np.sqrt(own) * normals[1], variance, later


def _build(cases: Batch, with_jumps: Jumps | None = None) -> Heston:
    columns: tuple[Any, ...] = (*one_asset.fields(cases), *(cases[key.name] for key in _KEYS), with_jumps)
    return Heston(*columns)


def _check_bates(cases: Batch) -> Iterator[Fault]:
    still = cases["initial_variance"] + cases["mean_reversion"] * cases["long_run_variance"] == 0
    yield (
        still & (cases["jump_intensity"] > 0),
        "model bates needs some variance beside its jumps: raise initial_variance",
    )


HESTON = offers.declare("heston", _KEYS, _build)
BATES = offers.declare(
    "bates", (*_KEYS, *jumps.NORMAL_KEYS), lambda cases: _build(cases, jumps.normal_jumps(cases)), _check_bates
)
