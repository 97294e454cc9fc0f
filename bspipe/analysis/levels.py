"""The levels of each ladder that count: those that were solved, are no repeats, and lie far enough apart."""

from dataclasses import dataclass

import numpy as np

from bspipe.analysis.ladders import Rungs

_LEAST_RATIO = 1.24  # levels closer than this differ by little more than the mesh's noise
_LEAST_WIDTH = 4


@dataclass(frozen=True)
class Levels:
    """`rung` and `row` are `[ladder, level]`, with the finest last and -1 where a ladder is shorter.

    `twin` is per rung: the one that counts in its place if it repeats a solve, and otherwise itself.
    """

    rung: np.ndarray
    row: np.ndarray
    resolution: np.ndarray
    twin: np.ndarray

    @classmethod
    def of(cls, rungs: Rungs, values: np.ndarray) -> "Levels":
        """`values` are a measure's, per rung."""
        at, twin = np.flatnonzero(np.isfinite(values) & (rungs.resolution > 0)), np.arange(len(values))
        last = np.append((np.diff(rungs.ladder[at]) != 0) | (np.diff(rungs.resolution[at]) != 0), True)[: len(at)]
        stand_in = at[last][np.cumsum(last) - last]
        twin[at] = np.where(values[at] == values[stand_in], stand_in, at)
        grid = _stacked(rungs, _spaced(rungs, _stacked(rungs, at[last])))
        return cls(
            grid, np.where(grid < 0, -1, rungs.row[grid]), np.where(grid < 0, np.nan, rungs.resolution[grid]), twin
        )

    def __call__(self, per_row: np.ndarray) -> np.ndarray:
        return np.where(self.row < 0, np.nan, per_row[self.row])

    def finest(self, per_row: np.ndarray) -> np.ndarray:
        return per_row[self.row[:, -1]]

    def per_rung(self, values: np.ndarray) -> np.ndarray:
        found = np.full(len(self.twin), np.nan)
        found[self.rung[self.rung >= 0]] = values[self.rung >= 0]
        return found[self.twin]


def _stacked(rungs: Rungs, at: np.ndarray) -> np.ndarray:
    lengths = np.bincount(rungs.ladder[at], minlength=rungs.ladder[-1] + 1)
    grid = np.full((len(lengths), max(lengths.max(), _LEAST_WIDTH)), -1)
    grid[rungs.ladder[at], np.arange(len(at)) - np.cumsum(lengths)[rungs.ladder[at]]] = at
    return grid


def _spaced(rungs: Rungs, grid: np.ndarray) -> np.ndarray:
    """From the finest down, the rungs that are coarser by the least ratio than the last one kept."""
    resolution = np.where(grid < 0, np.nan, rungs.resolution[grid])
    kept, above = np.zeros(grid.shape, bool), np.full(len(grid), np.inf)
    for level in reversed(range(grid.shape[1])):
        kept[:, level] = resolution[:, level] * _LEAST_RATIO <= above
        above = np.where(kept[:, level], resolution[:, level], above)
    return grid[kept]
