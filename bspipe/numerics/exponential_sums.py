"""Densities as sums of exponentials on each side of a point, which a mesh can be convolved with in linear time."""

from dataclasses import dataclass
from functools import cache

import numpy as np

_POLES = 10  # each divides the error by 9.3


@dataclass(frozen=True)
class ExponentialSum:
    """At y from `centre[lane]`, the density is Re Σ w η exp(-η |y|), with `weights` w and `rates` η.

    Both are `[side, term, lane]`, and side 0 is below. No centre means 0.
    """

    weights: np.ndarray
    rates: np.ndarray
    centre: np.ndarray | None = None


def normal_density(mean: np.ndarray, deviation: np.ndarray) -> ExponentialSum:
    """Its Fourier transform is right to 3e-10, and the means of 1 and e^y exactly.

    What is fitted is the density times e^(y/2), which is normal too, so that both tails count alike.
    """
    weights, rates = (part[:, None] for part in _standard_normal())
    ways, rates = np.array([-1, 1])[:, None, None], rates / np.maximum(deviation, 1e-9)
    tilted = rates + ways / 2
    weights = weights * rates / tilted
    weights /= weights.real.sum(axis=(0, 1))
    growth = (weights * tilted / (tilted - ways)).real.sum(axis=(0, 1))
    return ExponentialSum(weights, tilted, mean + deviation**2 / 2 - np.log(growth))


@cache
def _standard_normal() -> tuple[np.ndarray, np.ndarray]:
    """The transform is exp(-ω²/2), and each pole of a rational function of ω² that is near it gives one exponential.

    The poles are Carathéodory and Fejér's (Trefethen, Weideman and Schmelzer 2006); the weights are fitted to them.
    """
    scale, size = 9.0, 1024
    place = np.cos(2 * np.pi * np.arange(size) / size)
    halved_squares = scale * (1 - place) / (1 + place + 1e-16)
    chebyshev = np.fft.fft(np.exp(-halved_squares)).real / size
    order = np.arange(40)
    roots = np.roots(np.linalg.svd(chebyshev[1 + order[:, None] + order])[2][_POLES])
    roots = roots[np.argsort(-np.abs(roots))[:_POLES]]
    roots = np.sort_complex(roots[roots.imag > 0])
    rates = np.sqrt(2 * scale * ((roots - 1) / (roots + 1)) ** 2)
    shapes = 2 * rates**2 / (rates**2 + 2 * halved_squares[:, None])
    fitted = np.linalg.lstsq(np.hstack([shapes.real, -shapes.imag]), np.exp(-halved_squares))[0]
    weights = fitted[: len(rates)] + 1j * fitted[len(rates) :]
    return weights, rates
