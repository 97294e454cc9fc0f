"""Today's values on the mesh become a price, Greeks and an allowance for what extrapolation cannot see."""

from dataclasses import dataclass

import numpy as np

from bspipe.methods.families import VolatileOptions
from bspipe.numerics.interpolation import cells, read

_WINDOW = np.arange(-2, 4)[:, None]


@dataclass(frozen=True)
class Reading:
    price: np.ndarray
    delta: np.ndarray
    gamma: np.ndarray
    exercised: np.ndarray
    noise: np.ndarray


def touches(cases: VolatileOptions, spots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where an American option is exercised. The penalty method leaves it a hair below the payoff."""
    gain = cases.contract.payoff(spots)
    return (gain > 0) & (values <= gain + 1e-13 * (gain + abs(cases.contract.asset) * spots))


def read_at_spot(cases: VolatileOptions, spots: np.ndarray, values: np.ndarray) -> Reading:
    """Gamma jumps at the exercise boundary, so the stencil stays on the spot's side of it."""
    option, settings = cases.contract, cases.settings
    spot, nothing = cases.model.spot, np.zeros(len(cases))
    if not option.open_now.all():
        price, delta, gamma = read(spots, values, spot, settings.interpolation)
        return Reading(price, delta, gamma, nothing > 0, nothing)
    last, lanes = len(spots) - 1, np.arange(len(cases))
    cell = cells(spots, spot)
    window = np.clip(cell + _WINDOW, 0, last)
    touching = touches(cases, spots[window, lanes], values[window, lanes])
    low = np.where(touching[:3], window[:3], 0).max(axis=0)
    high = np.where(touching[3:], window[3:], last).min(axis=0)
    price, delta, gamma = read(spots, values, spot, settings.interpolation, (low, high))
    noise = _boundary_noise(cases, spots, values, cell) if cases.refines else nothing
    return Reading(np.maximum(price, option.payoff(spot)), delta, gamma, touching[2] & touching[3], noise)


def _boundary_noise(cases: VolatileOptions, spots: np.ndarray, values: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Holding whole nodes costs up to gamma h² / 8 at the boundary, differently on each mesh.

    That error spreads as far as the spot diffuses while the boundary crosses one cell.
    """
    option, model = cases.contract, cases.model
    if option.jumps:
        return np.zeros(len(cases))
    lanes, touching = np.arange(len(cases)), touches(cases, spots, values)
    edges = touching[2:-1] != touching[1:-2]
    if not edges.size:
        return np.zeros(len(cases))
    distances = np.where(edges, np.abs(np.arange(1.0, len(spots) - 2)[:, None] - cell), np.inf)
    edge, distance = distances.argmin(axis=0) + 1, distances.min(axis=0)
    level, gap = spots[edge, lanes], spots[edge + 1, lanes] - spots[edge, lanes]
    carry = model.rate.now * option.strike - model.dividend_yield.now * level
    bend = 2 * np.abs(carry) / (model.volatility_today * level) ** 2
    spread = np.sqrt(2 * model.deviation * level / gap)
    weight = np.where(touching[cell, lanes] & (distance > 1), 0.0, np.exp(-distance / spread))
    return np.nan_to_num(0.7 * weight * np.minimum(bend * gap, 1.0) * gap / 8)
