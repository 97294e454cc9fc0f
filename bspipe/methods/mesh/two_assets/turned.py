"""Two assets with no barriers, on axes along which they move independently, with a variance of 1 a year.

The first axis crosses the payoff's kink. There is no mixed derivative, so a correlation near 1 costs nothing. For the
best or the worst asset, the ridge where they are equal is a line of nodes, or exercise on it would be first order.
"""

import numpy as np
from scipy.special import ndtr

from bspipe.methods.families import Baskets
from bspipe.methods.mesh.driver import Resolution, mesh_as_set, steps_between
from bspipe.methods.mesh.placement import Placement, reach_of
from bspipe.methods.mesh.two_assets.kinks import greater_on_a_plane
from bspipe.methods.several_assets import size_of
from bspipe.numerics.factored import march_plane
from bspipe.numerics.interpolation import read
from bspipe.numerics.operators import differences
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.timeline import breakpoints, happens

_RIDGE, _RIDGE_OF_PRICE = 0.04, 0.3  # a little above what random contracts show


def _across_the_kink(case: Baskets) -> np.ndarray:
    """The gain's gradient in the logarithms, where its two sides balance."""
    if case.contract.ranks:
        return np.array([1.0, -1.0])
    legs = np.append(case.contract.weights[0] * case.model.spots[0], -case.contract.strike)
    sides = np.where(legs > 0, legs.clip(min=0).sum(), -legs.clip(max=0).sum())
    return np.nan_to_num(legs / sides)[:2] if legs[:2].any() else np.ones(2)


def _frame(case: Baskets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logarithms of the spots are `origin + turn @ y`, and y has this drift."""
    model, normal = case.model, _across_the_kink(case)
    volatilities, logs = model.volatilities[0], np.log(model.spots[0])
    covariance = model.correlations[0] * np.outer(volatilities, volatilities)
    along = np.sqrt(np.linalg.det(covariance)) * np.array([-normal[1], normal[0]])
    turn = np.array([covariance @ normal, along]).T / np.sqrt(normal @ covariance @ normal)
    origin = logs - turn[:, 0] * np.linalg.solve(turn, logs - logs.mean())[0] if case.contract.ranks else logs
    return origin, turn, np.linalg.solve(turn, model.rate - model.dividend_yields[0] - volatilities**2 / 2)


class Turned:
    """One case's `nodes[node, axis]`. They stay as they are for a moved case, which turns them its own way."""

    def __init__(self, case: Baskets, resolution: Resolution) -> None:
        self.resolution, maturity = resolution, case.contract.maturity
        _, turn, drift = _frame(case)
        root, start = np.sqrt(maturity), self.start(case)
        # A payment in an asset weighs the paths on which that asset rises.
        pulls = np.vstack([drift, drift + turn]) * maturity
        extent = 0.9 * reach_of(case, size_of(case)) * root
        low, high = start + pulls.min(axis=0).clip(max=0) - extent, start + pulls.max(axis=0).clip(min=0) + extent
        centre = np.where(np.abs(start) < 0.9 * extent, 0.0, start)
        # Where exercise on a ridge ends the value is less smooth, and today's spots may lie close to that point.
        self.ridged = case.contract.american and case.contract.peaks_on_a_ridge
        width = (
            root * np.array([0.3, 0.3] if self.ridged else [0.8, 1.2])
            + np.abs(centre - start) / 2
            + np.abs(drift) * maturity / 2
        )
        self.nodes = mesh_as_set(case, resolution, Placement(low, high, centre, width))
        self.reach = np.exp(-np.abs(self.nodes - start).T / root)

    @staticmethod
    def start(case: Baskets) -> np.ndarray:
        origin, turn, _ = _frame(case)
        return np.linalg.solve(turn, np.log(case.model.spots[0]) - origin)

    def spots(self, case: Baskets) -> list[np.ndarray]:
        origin, turn, _ = _frame(case)
        return [np.outer(*np.exp(self.nodes * row).T) * np.exp(level) for level, row in zip(origin, turn, strict=True)]

    def roll_back(self, case: Baskets) -> np.ndarray:
        option, spots = case.contract, self.spots(case)
        drift = _frame(case)[2] + 0 * self.nodes
        drift[[0, -1]] = 0.0
        operators = differences(self.nodes, 0.5, drift, case.model.rate / 2, "fitted").transpose(2, 0, 1)
        gains, times = option.gain(spots), breakpoints(option.maturity, *option.schedules())[0]
        floor = self._floor(case, spots, gains) if option.american else None
        values = self._exercised(case, spots, 0 * gains)
        if floor is not None:
            values = np.maximum(values, floor)  # or BDF2 would take the first step's jump for a speed, and carry it on
        for point, count in enumerate(steps_between(times, case, self.resolution)[:, 0]):
            if point and happens(option.exercise_times, times[point])[0]:
                values = self._exercised(case, spots, values)
            clock = np.linspace(0, 1, count + 1)
            if case.settings.time_mesh == "graded":
                clock = np.sin(np.pi / 2 * clock) ** 2 if self.ridged else clock**2
            stages = Scheme("bdf2").stages(clock)[[1, 3]].T * [times[point, 0] - times[point + 1, 0], 1]
            values = march_plane(values, operators, stages, floor)
        return values

    def ridge_noise(self, case: Baskets, price: float) -> float:
        """Exercise on the ridge leaves an error of order 1.5 in time, which coarse levels hide behind that of space."""
        root, turn = np.sqrt(case.contract.maturity[0]), _frame(case)[1]
        reached = 2 * ndtr(-abs(self.start(case)[0]) / root)
        spread = abs(turn[0, 0] - turn[1, 0]) * root * case.model.spots[0].mean()
        return float(min(_RIDGE * reached * spread, _RIDGE_OF_PRICE * abs(price)) / self.resolution.time_steps**1.5)

    def _floor(self, case: Baskets, spots: list[np.ndarray], gains: np.ndarray) -> np.ndarray:
        """A spliced kink dips below the payoff. Where waiting an instant beats exercise, the dip must stay."""
        rate, instant = case.model.rate[0], 1e-4
        growths = np.exp((rate - case.model.dividend_yields[0]) * instant)
        later = case.contract.gain([each * growth for each, growth in zip(spots, growths, strict=True)])
        worthwhile = later * np.exp(-rate * instant) < gains
        if self.ridged:
            worthwhile[np.argmin(np.abs(self.nodes[:, 0]))] = True
        return np.where((gains > 0) & (worthwhile | (not case.settings.smoothing)), gains, -np.inf)

    def _exercised(self, case: Baskets, spots: list[np.ndarray], held: np.ndarray) -> np.ndarray:
        """Each side of a ridge is spliced with its own asset's gain, which is smooth."""
        option = case.contract
        if not option.ranks:
            return greater_on_a_plane(case, option.gain(spots), held)
        first, second = (greater_on_a_plane(case, option.sign * (each - option.strike), held) for each in spots)
        side = np.sign(np.round(self.nodes[:, :1], 12)) * (1 if option.combination == "best_of" else -1)
        return (first + second + side * (first - second)) / 2

    def read(self, case: Baskets, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, its gradient and its Hessian in the logarithms of today's spots."""
        size, start, how = len(values), self.start(case), case.settings.interpolation
        ends = [0, size - 1]
        if self.ridged:
            # Where it is exercised, the value has the ridge's kink.
            ridge = int(np.argmin(np.abs(self.nodes[:, 0])))
            ends[int(start[0] < 0)] = ridge if 0 < ridge < size - 1 else ends[int(start[0] < 0)]
        within = np.full(size, ends[0]), np.full(size, ends[1])
        along = read(np.repeat(self.nodes[:, :1], size, axis=1), values, np.full(size, start[0]), how, within).T
        found = read(np.repeat(self.nodes[:, 1:], 3, axis=1), along, np.full(3, start[1]), how)
        back, bends = np.linalg.inv(_frame(case)[1]), np.array([[found[0, 2], found[1, 1]], [found[1, 1], found[2, 0]]])
        return found[0, 0], back.T @ [found[0, 1], found[1, 0]], back.T @ bends @ back
