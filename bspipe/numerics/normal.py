"""The normal density and distribution on lanes."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from bspipe.numerics.compiling import inlined
from bspipe.numerics.elementary import exp, polynomial
from bspipe.numerics.lanes import Lanes, maximum, minimum, where

_PIVOT = 4.5


def _scaled_mills_ratio(t: np.ndarray) -> Any:
    """(x + pivot) Φ(-x) / φ(x), which is nearly flat in t = (x - pivot) / (x + pivot)."""
    x = _PIVOT * (1 + t) / (1 - t)
    return (x + _PIVOT) * math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2))


def _fitted(degree: int) -> tuple[float, ...]:
    """Interpolated twice: the second time takes out the round-off of the first."""
    chebyshev, powers = np.polynomial.chebyshev, np.zeros(degree + 1)
    for _ in range(2):
        places = chebyshev.chebpts1(degree + 1)
        missed = _scaled_mills_ratio(places) - np.polynomial.polynomial.polyval(places, powers)
        weights = np.where(np.arange(degree + 1), 2, 1) / (degree + 1)
        change = chebyshev.cheb2poly(weights * (missed @ chebyshev.chebvander(places, degree)))
        powers[: len(change)] += change
    return tuple(powers.tolist())


_MILLS, _FINE_MILLS = _fitted(19), _fitted(23)


@inlined
def normal(x: Lanes) -> tuple[Lanes, Lanes]:
    """φ(x) and Φ(x). The lower tail keeps its relative accuracy, about 1e-13."""
    size = abs(x)
    density = exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))
    inverse = 1.0 / (size + _PIVOT)
    tail = density * inverse * polynomial(_MILLS, (size - _PIVOT) * inverse)
    return density, where(x > 0.0, 1.0 - tail, tail)


@inlined
def weighted_tail(weight: Lanes, x: Lanes) -> Lanes:
    """e^weight Φ(-|x|) to round-off, also where the first would overflow and the second underflow."""
    size = minimum(abs(x), 1e30)
    exponent, inverse = weight - 0.5 * size * size, 1.0 / (size + _PIVOT)
    ratio = inverse * polynomial(_FINE_MILLS, (size - _PIVOT) * inverse) * (1 / math.sqrt(2 * math.pi))
    return where(exponent < -300.0, 0.0, exp(maximum(exponent, -300.0)) * ratio)
