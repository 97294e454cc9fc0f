"""Rows observed during a march, thinned to a size fit to plot and sorted into one table per case."""

import numpy as np

from bspipe.methods.solution import Solution

BOUNDARY_TIMES = 1000
SURFACE_TIMES = 60
SURFACE_NODES = 81


def thinned(size: int, most: int) -> np.ndarray:
    """At most so many evenly spread indices, the first and the last among them."""
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


class Recording:
    """Keeps about `most` times per case, evenly spread in the root of the time left, and always today."""

    def __init__(self, maturity: np.ndarray, most: int) -> None:
        self.maturity, self.most = maturity, most
        self.reached = np.full((1, len(maturity)), -1.0)
        self.pieces: list[tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]] = []

    def select(self, times: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stages that some case wants, and for those, which cases."""
        slots = np.where(whole, np.floor(self.most * np.sqrt(np.abs(1 - times / self.maturity)) + 1e-9), -1.0)
        reached = np.maximum.accumulate(np.vstack([self.reached, slots]), axis=0)
        self.reached = reached[-1:]
        wanted = np.diff(reached, axis=0) > 0
        stages = np.flatnonzero(wanted.any(axis=1))
        return stages, wanted[stages]

    def add(self, times: np.ndarray, wanted: np.ndarray | bool, **columns: np.ndarray) -> None:
        """`times[stage, case]`, with columns `[stage, case]` or `[stage, node, case]`."""
        times = np.where(np.abs(times) < 1e-12 * self.maturity, 0.0, times)
        self.pieces.append((times, np.broadcast_to(wanted, times.shape), columns))

    def store(self, name: str, solution: Solution) -> None:
        times, wanted = (np.concatenate([piece[part] for piece in self.pieces]) for part in (0, 1))
        columns = {key: np.concatenate([piece[2][key] for piece in self.pieces]) for key in self.pieces[0][2]}
        for case in range(len(self.maturity)):
            rows = np.flatnonzero(wanted[:, case])
            rows = rows[np.argsort(times[rows, case], kind="stable")]
            table = {key: column[rows, ..., case].ravel() for key, column in columns.items()}
            repeats = len(next(iter(table.values()))) // max(len(rows), 1)
            solution.add_table(name, case, time=np.repeat(times[rows, case], repeats), **table)
