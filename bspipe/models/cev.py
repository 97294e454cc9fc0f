"""Constant elasticity of variance: dS = (r - q) S dt + volatility S^elasticity dW, absorbed at 0."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.models import offers, one_asset
from bspipe.models.offers import Distributed, LocalVariance
from bspipe.numerics.timeline import breakpoints

_ELASTICITY = Key(
    "elasticity",
    "number",
    "The power of the spot in CEV's noise, `volatility` × spot^elasticity.",
    minimum=-10,
    maximum=1,
    hint="1 is Black and Scholes's; above it the spot is no martingale, so state a capped local_volatility",
)
_MOST_NONCENTRAL = 1e6  # beyond this the χ² series is slow and loses digits


@dataclass(frozen=True)
class Cev(LocalVariance, Distributed):
    volatility: np.ndarray
    elasticity: np.ndarray

    @property
    def changes_with_time(self) -> bool:
        return False

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self.variance(np.where(self.spot > 0, self.spot, 1.0), self.horizon) * self.horizon) * (
            self.spot > 0
        )

    @property
    def volatility_scale(self) -> np.ndarray:
        return self.volatility

    def with_volatility_moved(self, shift: np.ndarray) -> Self:
        return replace(self, volatility=self.volatility + shift)

    def variance(self, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.volatility**2 * spots ** (2 * self.elasticity - 2)

    def theta(self, price: np.ndarray, delta: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        noise = np.where(self.spot > 0, self.volatility * self.spot**self.elasticity, 0.0)
        return super().theta(price, delta, gamma) - noise**2 * gamma / 2

    def reach(self, low: np.ndarray, high: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return offers.reach_by_walking(self, self.horizon[None], self.horizon[None], low, high, rarity)

    @property
    def has_closed_form(self) -> np.ndarray:
        deviation = self.deviation
        return (((1 - self.elasticity) * deviation) ** 2 * _MOST_NONCENTRAL > 1) | (deviation == 0)

    def beyond(self, level: np.ndarray, sign: float) -> tuple[np.ndarray, np.ndarray]:
        """Schroder's formula (1989), on the clock of the spot less its growth."""
        from scipy.stats import ncx2

        power = 1 - self.elasticity
        times = breakpoints(self.horizon, *self.schedules())[0]
        exponents = -2 * power * self.grown(times)
        change = np.diff(exponents, axis=0)
        mean = np.exp(exponents[:-1]) * np.where(change == 0, 1.0, np.expm1(change) / change)
        start = 1 / (power**2 * self.variance(self.spot, times[0]) * (-np.diff(times, axis=0) * mean).sum(axis=0))
        end = start * (level / self.spot * np.exp(-self.growth)) ** (2 * power)
        end = np.minimum(end, (np.sqrt(start + 1 / power) + 40) ** 2)  # nothing lies further out
        chance, share = (ncx2.cdf, ncx2.sf) if sign > 0 else (ncx2.sf, ncx2.cdf)
        return chance(start, 1 / power, end), share(end, 1 / power + 2, start)


def _check(cases: Batch) -> Iterator[Fault]:
    with np.errstate(all="ignore"):
        wild = (cases["spot"] > 0) & (cases["volatility"] * cases["spot"] ** (cases["elasticity"] - 1) > 100)
    cause = "volatility {volatility} and elasticity {elasticity} give a lognormal volatility over 100 at spot {spot}"
    yield wild, cause + ": for 20%, give 0.2 × spot^(1 − elasticity)"


CEV = offers.declare(
    "cev",
    (keys.VOLATILITY, _ELASTICITY),
    lambda cases: Cev(*one_asset.fields(cases), cases["volatility"], cases["elasticity"]),
    _check,
)
