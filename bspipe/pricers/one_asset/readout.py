"""Today's values on the mesh become a price, Greeks and an allowance for what extrapolation cannot see."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.numerics.interpolation import read
from bspipe.pricers.one_asset import market

_WINDOW = np.arange(-4, 6)[:, None]


@dataclass(frozen=True)
class Reading:
    price: np.ndarray
    delta: np.ndarray
    gamma: np.ndarray
    exercised: np.ndarray
    noise: np.ndarray


def touches(cases: Batch, spots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where an American option is exercised. The penalty method leaves it a hair below the payoff."""
    gain = market.payoff(cases, spots)
    return (gain > 0) & (values <= gain + 1e-13 * (gain + (cases["product"] != "digital") * spots))


def read_at_spot(cases: Batch, spots: np.ndarray, values: np.ndarray) -> Reading:
    """Gamma jumps at the exercise boundary, so the stencil stays on the spot's side of it."""
    spot, nothing = cases["spot"], np.zeros(len(cases))
    if cases["exercise"] != "american" or cases.get("knock") == "in":
        price, delta, gamma = read(spots, values, spot, cases["interpolation"])
        return Reading(price, delta, gamma, nothing > 0, nothing)
    last, lanes = len(spots) - 1, np.arange(len(cases))
    cell = np.clip((spots <= spot).sum(axis=0) - 1, 0, last - 1)
    window = np.clip(cell + _WINDOW, 0, last)
    near = spots[window, lanes]
    touching = touches(cases, near, values[window, lanes])
    low = np.where(touching[:5], window[:5], 0).max(axis=0)
    high = np.where(touching[5:], window[5:], last).min(axis=0)
    price, delta, gamma = read(spots, values, spot, cases["interpolation"], (low, high))
    exercised = touching[4] & touching[5]
    if cases["product"] == "digital":
        return Reading(price, delta, gamma, exercised, nothing)
    # Holding whole nodes misplaces the boundary, which costs up to gamma h² / 8 beside it, differently on each mesh.
    carry = market.today(cases, "rate") * cases["strike"] - market.today(cases, "dividend_yield") * spot
    bend = 2 * np.abs(carry) / (market.today(cases, "volatility") * spot) ** 2
    edge = touching[1:] != touching[:-1]
    closeness = (edge * _CLOSENESS).max(axis=0) * (~exercised | edge[3:6].any(axis=0))
    gap = near[5] - near[4]
    noise = closeness * np.minimum(bend * gap, 1.0) * gap / 8
    return Reading(np.maximum(price, market.payoff(cases, spot)), delta, gamma, exercised, noise)


_CLOSENESS = np.array([0.1, 0.15, 0.3, 0.6, 1.0, 0.6, 0.3, 0.15, 0.1])[:, None]
