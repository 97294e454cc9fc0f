"""The bivariate normal distribution on lanes, through Owen's T function, to an absolute error of round-off."""

import math

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, Lanes, load, maximum, minimum, splat, sqrt, store, where
from bspipe.numerics.normal import weighted_tail

# T's integrand is even, with poles no nearer than ±i, so half of a 24-point rule leaves (1 + √2)^-48.
_PLACES, _WEIGHTS = (half[12:].copy() for half in np.polynomial.legendre.leggauss(24))


def bivariate_chance(x: np.ndarray, y: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """P(X < x, Y < y)."""
    terms = np.array(np.broadcast_arrays(x, y, correlation), float)
    found = np.empty(terms[0].size)
    _bivariate(terms.reshape(3, -1), found)
    return found.reshape(terms.shape[1:])


@kernel
def _bivariate(terms: np.ndarray, found: np.ndarray) -> None:
    for lane in range(0, len(found), WIDTH):
        x, y = _usable(load(terms, (0, lane))), _usable(load(terms, (1, lane)))
        correlation = minimum(maximum(load(terms, (2, lane)), -1 + 2e-16), 1 - 2e-16)
        inverse = 1.0 / sqrt((1.0 - correlation) * (1.0 + correlation))
        total = where(x * y < 0.0, -0.5, 0.0)
        for _ in range(2):
            total += _half(x, (y - correlation * x) * inverse)
            x, y = y, x
        store(found, lane, total)


@inlined
def _usable(bound: Lanes) -> Lanes:
    return where(abs(bound) < 1e-50, 1e-50, minimum(maximum(bound, -40.0), 40.0))


@inlined
def _half(h: Lanes, k: Lanes) -> Lanes:
    """Φ(h) / 2 - T(h, k / h). A slope above 1 is traded for its inverse."""
    steep, far = abs(k) > abs(h), maximum(abs(h), abs(k))
    slope, owen = minimum(abs(h), abs(k)) / far, splat(0.0)
    for point in range(len(_PLACES)):
        square = 1.0 + slope * slope * _PLACES[point] ** 2
        owen += _WEIGHTS[point] * exp(maximum(-0.5 * far * far * square, -200.0)) / square
    owen *= slope * (1 / (2 * math.pi))
    own, other = weighted_tail(splat(0.0), h), weighted_tail(splat(0.0), k)
    owen = where(steep, 0.5 * (own + other) - own * other - owen, owen)
    return 0.5 * where(h > 0.0, 1.0 - own, own) - where(h * k < 0.0, -owen, owen)
