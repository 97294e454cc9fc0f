"""A function of spot and time, given as a formula or a table. As a key's value it is text: the formula, or JSON."""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bspipe.cases.formula import Formula, parse_formula


@dataclass(frozen=True)
class Table:
    """`values[time, spot]`, bilinear between its points and flat outside."""

    times: np.ndarray
    spots: np.ndarray
    values: np.ndarray

    def __call__(self, spot: np.ndarray, time: np.ndarray) -> np.ndarray:
        (early, late, later), (low, high, higher) = between(self.times, time), between(self.spots, spot)
        rows = [self.values[row, low] * (1 - higher) + self.values[row, high] * higher for row in (early, late)]
        return rows[0] * (1 - later) + rows[1] * later


def between(knots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The knots on each side of the points, and the second one's weight."""
    place = np.interp(np.nan_to_num(points), knots, np.arange(len(knots)))
    first = place.astype(int)
    return first, np.minimum(first + 1, len(knots) - 1), place - first


@lru_cache(maxsize=64)
def surface_of(text: str) -> Formula | Table:
    """For a value that `parse_value` returned."""
    if not text.startswith("{"):
        return parse_formula(text)
    return Table(**{name: np.array(part, float) for name, part in json.loads(text).items()})
