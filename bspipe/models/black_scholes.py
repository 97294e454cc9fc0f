"""A lognormal asset, whose volatility depends on time alone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases import keys
from bspipe.cases.declaration import Declaration, absent, at_most_one
from bspipe.models import one_asset
from bspipe.models.offers import Characteristic
from bspipe.numerics.steps import Steps

_VOLATILITY = ("volatility", "volatility_curve", "market_price")


@dataclass(frozen=True)
class BlackScholes(Characteristic):
    volatility: Steps

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of ln S at the horizon."""
        if self.volatility.curved:
            return np.sqrt(self.volatility.squared().integral(self.horizon))
        return self.volatility.now * np.sqrt(self.horizon)

    @property
    def volatility_scale(self) -> np.ndarray:
        return self.deviation / np.sqrt(self.horizon)

    @property
    def volatility_today(self) -> np.ndarray:
        return self.volatility.now

    def with_volatility_moved(self, shift: np.ndarray) -> Self:
        return replace(self, volatility=self.volatility.shifted(shift))

    def exponent(self, u: np.ndarray) -> np.ndarray:
        return -(self.deviation[:, None] ** 2) / 2 * (u * u + 0.25)

    def envelope(self, u: np.ndarray) -> np.ndarray:
        return self.exponent(u)

    def ageing(self, u: np.ndarray) -> np.ndarray:
        return -(self.volatility.now[:, None] ** 2) / 2 * (u * u + 0.25)

    def coefficients(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rate, the spot's growth and the variance rate at a time."""
        rate, dividend_yield, volatility = (
            steps.at(time) if steps.curved else steps.now for steps in (self.rate, self.dividend_yield, self.volatility)
        )
        return rate, rate - dividend_yield, volatility**2

    def theta(self, price: np.ndarray, delta: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Where a claim is held, the Black-Scholes equation gives its theta."""
        carry = (self.rate.now - self.dividend_yield.now) * self.risky * delta
        carry = carry + self.rate.now * (self.spot - self.risky) * delta if self.escrowed else carry
        return self.rate.now * price - carry - 0.5 * (self.volatility.now * self.risky) ** 2 * gamma


BLACK_SCHOLES = Declaration(
    "black_scholes",
    "asset",
    (*one_asset.KEYS, keys.VOLATILITY, keys.VOLATILITY_CURVE),
    lambda cases: one_asset.missing(cases) + absent(cases, _VOLATILITY),
    one_asset.complete,
    lambda cases: (*one_asset.check(cases), *at_most_one(cases, *_VOLATILITY)),
    lambda cases: BlackScholes(*one_asset.fields(cases), one_asset.steps(cases, "volatility")),
)
