"""Sensitivities to a parameter, by solving again with it moved."""

from collections.abc import Callable

import numpy as np

from bspipe.cases.batch import Batch, Curve


def shifted(cases: Batch, name: str, shift: np.ndarray) -> Batch:
    """The cases with a number moved, or the whole curve in its place."""
    if name in cases:
        return cases.replace(**{name: cases[name] + shift})
    curve = cases[f"{name}_curve"]
    return cases.replace(**{f"{name}_curve": Curve(curve.times, curve.values + shift[:, None])})


def central_difference(value: Callable[[Batch], np.ndarray], cases: Batch, name: str, step: np.ndarray) -> np.ndarray:
    """`value` must hold its mesh or its random numbers still, or the difference is mostly noise."""
    return (value(shifted(cases, name, step)) - value(shifted(cases, name, -step))) / (2 * step)


def five_point(
    value: Callable[[Batch], np.ndarray], cases: Batch, name: str, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature to fourth order, for a smooth formula."""
    a, b, c, d, e = (value(shifted(cases, name, k * step)) for k in range(-2, 3))
    return (a - e + 8 * (d - b)) / (12 * step), (16 * (b + d) - a - e - 30 * c) / (12 * step**2)
