"""The Riccati equations of a square-root process, solved on lanes:

    D' = ξ² D² / 2 - b D - a / 2,   C' = D,   from 0,   with a = u² + 1/4 and b = κ - ρ ξ (1/2 + i u).

Written with exp(-d T), the logarithm never meets its branch cut (Albrecher and others 2007). The root is
rationalised, and nothing is divided by ξ, so no digit is lost as ξ vanishes.
"""

import math

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.complex_lanes import complex_exp, complex_log, inverse, right_root, series, times
from bspipe.numerics.lanes import WIDTH, anywhere, load, store, where

_SMALL = 1e-4  # a squared size, below which a series stands in for a difference that would cancel
_DECAYED = tuple((-1) ** k / math.factorial(k + 1) for k in range(8))  # (1 - e^-z) / z
_LOGARITHM = tuple((-1) ** k / (k + 1) for k in range(8))  # ln(1 + z) / z


def riccati(
    u: np.ndarray,
    time: np.ndarray,
    reversion: np.ndarray,
    noise: np.ndarray,
    correlation: np.ndarray,
    level: np.ndarray,
    start: np.ndarray,
) -> np.ndarray:
    """κ θ C + v D at `u[row, node]`, for T, κ, ξ, ρ, θ and v per row."""
    parts = np.empty((2, *u.shape))
    parameters = np.array([time, reversion, np.maximum(noise, 1e-30), correlation, reversion * level, start])
    _fill(parts, np.ascontiguousarray(u), parameters)
    found = np.empty(u.shape, complex)
    found.real, found.imag = parts
    return found


@kernel
def _fill(parts: np.ndarray, nodes: np.ndarray, parameters: np.ndarray) -> None:
    for row in range(len(nodes)):
        time, reversion, noise = parameters[0, row], parameters[1, row], parameters[2, row]
        skew, of_c, of_d = noise * parameters[3, row], parameters[4, row], parameters[5, row]
        real = reversion - 0.5 * skew
        for first in range(0, nodes.shape[1], WIDTH):
            u = load(nodes, (row, first))
            a = u * u + 0.25
            square = real * real + 0.25 * noise * noise + (noise - skew) * (noise + skew) * u * u
            d = right_root((square, -2.0 * real * skew * u))
            limit = inverse((real + d[0], d[1] - skew * u))
            limit = -a * limit[0], -a * limit[1]  # where D settles

            span = d[0] * time, d[1] * time
            left = complex_exp((-span[0], -span[1]))
            mean = times((1.0 - left[0], -left[1]), inverse(span))  # of exp(-d t)
            short = span[0] * span[0] + span[1] * span[1] < _SMALL
            if anywhere(short):
                near = series(_DECAYED, span)
                mean = where(short, near[0], mean[0]), where(short, near[1], mean[1])

            w = times(limit, mean)
            w = 0.5 * noise * noise * time * w[0], 0.5 * noise * noise * time * w[1]
            ratio = times(complex_log((1.0 + w[0], w[1])), inverse(w))
            short = w[0] * w[0] + w[1] * w[1] < _SMALL
            if anywhere(short):
                near = series(_LOGARITHM, w)
                ratio = where(short, near[0], ratio[0]), where(short, near[1], ratio[1])

            lag = times(mean, ratio)
            c = times(limit, (1.0 - lag[0], -lag[1]))
            reached = times(mean, inverse((1.0 + w[0], w[1])))
            for part in range(2):
                store(parts, (part, row, first), time * (of_c * c[part] - 0.5 * of_d * a * reached[part]))
