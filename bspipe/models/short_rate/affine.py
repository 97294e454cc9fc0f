"""The functions behind zero-coupon prices exp(-A - B r), in forms that stay accurate as parameters go to 0."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_SHORT = 0.5  # in units of the reversion time: below this the closed forms cancel, and Gauss' rule is exact


def loading(reversion: np.ndarray, time: np.ndarray, root_volatility: np.ndarray | float = 0.0) -> np.ndarray:
    """B: the fall in ln P per unit of short rate, for a volatility of `root_volatility` √r, or a constant one."""
    speed = np.sqrt(reversion**2 + 2 * root_volatility**2)
    decayed = time * exprel(-speed * time)
    return decayed / (1 + (reversion - speed) * decayed / 2)


def _integral(function: Callable[[np.ndarray], np.ndarray], time: np.ndarray) -> np.ndarray:
    return (
        sum(weight * function(time * (place + 1) / 2) for place, weight in zip(_PLACES, _WEIGHTS, strict=True))
        * time
        / 2
    )


def loading_integral(reversion: np.ndarray, time: np.ndarray, root_volatility: np.ndarray | float = 0.0) -> np.ndarray:
    """∫ B, the fall in ln P per unit of constant drift."""
    speed = np.sqrt(reversion**2 + 2 * root_volatility**2)
    decayed = time * exprel(-speed * time)
    bend = root_volatility**2 / (speed + reversion) * decayed
    closed = 2 / (speed + reversion) * (time - decayed * np.where(bend > 0, -np.log1p(-bend) / bend, 1.0))
    return np.where(speed * time > _SHORT, closed, _integral(lambda t: loading(reversion, t, root_volatility), time))


def squared_loading_integral(reversion: np.ndarray, time: np.ndarray) -> np.ndarray:
    """∫ B² at a constant volatility: the variance of ∫ r per unit of variance rate."""
    closed = (time - 2 * loading(reversion, time) + loading(2 * reversion, time)) / reversion**2
    return np.where(reversion * time > _SHORT, closed, _integral(lambda t: loading(reversion, t) ** 2, time))
