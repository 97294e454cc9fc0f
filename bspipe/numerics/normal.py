"""The normal density and distribution on lanes."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from bspipe.numerics.compiling import inlined
from bspipe.numerics.elementary import exp, polynomial
from bspipe.numerics.lanes import Lanes, where

_PIVOT = 4.5


def _scaled_mills_ratio(t: np.ndarray) -> Any:
    """(x + pivot) Φ(-x) / φ(x), which is nearly flat in t = (x - pivot) / (x + pivot)."""
    x = _PIVOT * (1 + t) / (1 - t)
    return (x + _PIVOT) * math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2))


_MILLS = tuple(
    np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_scaled_mills_ratio, 19)).tolist()
)


@inlined
def normal(x: Lanes) -> tuple[Lanes, Lanes]:
    """φ(x) and Φ(x). The lower tail keeps its relative accuracy, about 1e-13."""
    size = abs(x)
    density = exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))
    inverse = 1.0 / (size + _PIVOT)
    tail = density * inverse * polynomial(_MILLS, (size - _PIVOT) * inverse)
    return density, where(x > 0.0, 1.0 - tail, tail)
