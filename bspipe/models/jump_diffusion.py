"""A constant volatility with jumps: Merton's are normal in ln S, and Kou's exponential on each side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.models import jumps, offers, one_asset
from bspipe.models.jumps import Jumps
from bspipe.models.offers import Characteristic, LocalVariance


@dataclass(frozen=True)
class JumpDiffusion(LocalVariance, Characteristic):
    volatility: np.ndarray
    jumps: Jumps
    steps_exactly = True

    @property
    def changes_with_time(self) -> bool:
        return False

    @property
    def jumping(self) -> Jumps:
        return self.jumps

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt((self.volatility**2 + self.jumps.intensity * self.jumps.mean_square) * self.horizon)

    @property
    def detail(self) -> np.ndarray:
        """Jumps smooth a kink only if hardly any path is without one."""
        spared = np.exp(-self.jumps.intensity * self.horizon / 4)
        return (self.volatility * np.sqrt(self.horizon)) ** spared * self.deviation ** (1 - spared)

    @property
    def volatility_scale(self) -> np.ndarray:
        return self.volatility

    def with_volatility_moved(self, shift: np.ndarray) -> Self:
        return replace(self, volatility=self.volatility + shift)

    def variance(self, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.volatility**2, spots.shape)

    def exponent(self, u: np.ndarray) -> np.ndarray:
        return self._log_moment(0.5 + 1j * u)

    def envelope(self, u: np.ndarray) -> np.ndarray:
        return -(self.volatility**2 * self.horizon / 2)[:, None] * (u * u + 0.25)

    def reach(self, low: np.ndarray, high: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return offers.reach_by_moments(self, self._log_moment, low, high, rarity)

    def _log_moment(self, order: np.ndarray) -> np.ndarray:
        diffusion = (self.volatility**2 * self.horizon / 2)[:, None] * order * (order - 1)
        return diffusion + self.jumps.log_moment(order, self.horizon)


def _check(cases: Batch) -> Iterator[Fault]:
    bare = (cases["volatility"] == 0) & (cases["jump_intensity"] > 0)
    yield bare, "model {model} needs a volatility above 0 beside its jumps: give a small one, such as 0.01"


MERTON = offers.declare(
    "merton",
    (keys.VOLATILITY, *jumps.NORMAL_KEYS),
    lambda cases: JumpDiffusion(*one_asset.fields(cases), cases["volatility"], jumps.normal_jumps(cases)),
    _check,
)
KOU = offers.declare(
    "kou",
    (keys.VOLATILITY, *jumps.DOUBLE_EXPONENTIAL_KEYS),
    lambda cases: JumpDiffusion(*one_asset.fields(cases), cases["volatility"], jumps.double_exponential_jumps(cases)),
    lambda cases: (*_check(cases), *jumps.check_up_rate(cases)),
)
