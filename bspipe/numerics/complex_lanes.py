"""Complex numbers on lanes, as pairs of a real and an imaginary part."""

import math
from typing import Any

import numpy as np

from bspipe.numerics.compiling import inlined
from bspipe.numerics.elementary import exp, log, polynomial
from bspipe.numerics.lanes import Lanes, floor, maximum, minimum, splat, sqrt, where

Complex = tuple[Lanes, Lanes]

# π in two parts, the first so short that its product with a count of half turns is exact.
_PI_HIGH = math.floor(math.pi * 2**24) / 2**24
_PI_LOW = math.pi - _PI_HIGH + math.sin(math.pi)
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(12))


def _arctangent_ratio(place: np.ndarray) -> Any:
    """atan(t) / t, where t² runs from 0 to 1 as the place runs from -1 to 1."""
    t = np.sqrt((place + 1) / 2)
    return np.arctan(t) / t


_ATAN = tuple(
    np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(_arctangent_ratio, 19)).tolist()
)


@inlined
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def inverse(z: Complex) -> Complex:
    scale = 1.0 / (z[0] * z[0] + z[1] * z[1])
    return z[0] * scale, -z[1] * scale


@inlined
def turn(angle: Lanes) -> Complex:
    """The cosine and the sine."""
    halves = floor(angle * (1 / math.pi) + 0.5)
    rest = angle - halves * _PI_HIGH - halves * _PI_LOW
    sign = 1.0 - 2.0 * (halves - 2.0 * floor(0.5 * halves))
    return sign * polynomial(_COS, rest * rest), sign * rest * polynomial(_SIN, rest * rest)


@inlined
def complex_exp(z: Complex) -> Complex:
    size, (cosine, sine) = exp(z[0]), turn(z[1])
    return size * cosine, size * sine


@inlined
def complex_log(z: Complex) -> Complex:
    """The principal value."""
    across, up = abs(z[0]), abs(z[1])
    t = minimum(across, up) / maximum(across, up)
    angle = t * polynomial(_ATAN, 2.0 * t * t - 1.0)
    angle = where(up > across, math.pi / 2 - angle, angle)
    angle = where(z[0] < 0.0, math.pi - angle, angle)
    return 0.5 * log(across * across + up * up), where(z[1] < 0.0, -angle, angle)


@inlined
def right_root(z: Complex) -> Complex:
    """The square root of a number whose real part is positive."""
    real = sqrt(0.5 * (sqrt(z[0] * z[0] + z[1] * z[1]) + z[0]))
    return real, 0.5 * z[1] / real


@inlined
def series(coefficients: tuple[float, ...], z: Complex) -> Complex:
    """Lowest power first."""
    total = splat(0.0), splat(0.0)
    for k in range(len(coefficients) - 1, -1, -1):
        real, imaginary = times(total, z)
        total = real + coefficients[k], imaginary
    return total
