"""Tables over a two-dimensional mesh, thinned to a size fit to plot."""

import numpy as np

from bspipe.methods.mesh.recording import thinned
from bspipe.methods.solution import Solution

_NODES = 97
_SNAPSHOTS = np.array([0.9, 0.5, 0.25, 0.0])  # of the maturity


class PlaneTables:
    """For one case. Arrays are `[first, second]`; `name` is the second axis' column."""

    def __init__(self, first: np.ndarray, second: np.ndarray, name: str, maturity: float) -> None:
        self.index = np.ix_(thinned(len(first), _NODES), thinned(len(second), _NODES))
        axes = np.broadcast_arrays(first[self.index[0]], second[self.index[1]])
        self.axes = {"spot": axes[0].ravel(), name: axes[1].ravel()}
        self.due = list(_SNAPSHOTS * maturity + 1e-9)
        self.regions: dict[float, np.ndarray] = {}

    def wants(self, time: float) -> bool:
        return bool(self.due) and time <= self.due[0]

    def record(self, time: float, exercised: np.ndarray) -> None:
        """Keeps the first region seen at or before each of a few times, going back from maturity."""
        if self.wants(time):
            self.due = [later for later in self.due if later < time]
            self.regions[max(round(float(time), 12), 0.0)] = exercised[self.index].ravel().astype(float)

    def store(self, outputs: frozenset[str], values: np.ndarray, solution: Solution) -> None:
        """Adds the tables asked for, given today's values."""
        if "profile" in outputs:
            solution.add_table("profile", 0, **self.axes, price=values[self.index].ravel())
        if "boundary" in outputs:
            solution.add_table("boundary", 0, **self._boundary())

    def _boundary(self) -> dict[str, np.ndarray]:
        regions = dict(sorted(self.regions.items())) or {0.0: 0 * self.axes["spot"]}
        axes = {name: np.tile(axis, len(regions)) for name, axis in self.axes.items()}
        times = np.repeat(list(regions), len(self.axes["spot"]))
        return {"time": times, **axes, "exercise": np.concatenate(list(regions.values()))}
