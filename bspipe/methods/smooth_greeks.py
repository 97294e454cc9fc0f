"""What an error in an option's price does to its Greeks, and Greeks by differences that carry their own estimate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bspipe.methods.problem import Problem
from bspipe.models.correlated import Correlated
from bspipe.numerics.extrapolation import richardson

Greeks = dict[str, np.ndarray]


def greek_errors(cases: Problem[Any, Any], error: np.ndarray, share: np.ndarray | float = 1.0) -> Greeks:
    """Of each Greek, if the price's error comes and goes over a `share` of the distance in which the price bends."""
    model, several = cases.model, isinstance(cases.model, Correlated)
    maturity = np.maximum(cases.contract.maturity, 1e-6)
    if several:
        spots, deviations = model.spots.T, model.volatilities.T * np.sqrt(maturity)
    else:
        spots, deviations = model.spot[None], model.deviation[None]
    deviations = np.maximum(deviations, 1e-4)
    moves = share * spots * np.minimum(deviations, 1)
    each = {
        "delta": error / moves,
        "gamma": 4 * error / moves**2,
        "vega": error * np.sqrt(maturity) / share / deviations,
    }
    rest = {
        "theta": 2 * error / maturity / share**2,
        "rho": error * maturity / share / np.minimum(deviations.max(axis=0), 1),
    }
    return rest | {name + "s" * several: values.T if several else values[0] for name, values in each.items()}


def extrapolated(
    greeks: Callable[[float], Greeks], cases: Problem[Any, Any], noise: np.ndarray, share: np.ndarray | float
) -> Greeks:
    """From central differences at bumps of size 1, 2 and 4 times a `share`, of a price that is smooth but for noise."""
    fine, middle, coarse = (greeks(size) for size in (1.0, 2.0, 4.0))
    found = {}
    for name, blur in greek_errors(cases, noise, share).items():
        found[name] = richardson(middle[name], fine[name], 2)
        found[f"{name}_error_estimate"] = np.abs(found[name] - richardson(coarse[name], middle[name], 2)) + 2 * blur
    return found
