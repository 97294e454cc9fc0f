"""Two assets by alternating directions, in the logarithms of their spots, so that barriers run along the lines."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from bspipe.methods.families import Baskets
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, steps_between
from bspipe.methods.mesh.one_asset.grid import log_operator
from bspipe.methods.mesh.placement import Placement, reach_of
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.mesh.two_assets.kinks import greater_on_a_plane
from bspipe.methods.several_assets import size_of
from bspipe.numerics.adi import Plane
from bspipe.numerics.interpolation import cells, locate, read, resample
from bspipe.numerics.operators import differences
from bspipe.numerics.splicing import splice
from bspipe.numerics.timeline import breakpoints, happens

_RIDGE = 0.1  # of a cell: the most that was seen against turned axes, with a margin


class Upright:
    """One case's nodes, with the two assets as the lanes of `nodes[node, asset]`. Values are `[first, second]`.

    A knock-in has a `plain` mesh too, for the option that it becomes.
    """

    def __init__(self, case: Baskets, resolution: Resolution) -> None:
        option, model = case.contract, case.model
        self.resolution = resolution
        spots, deviations = self.start(case), model.volatilities[0] * np.sqrt(option.maturity)
        drifts = np.abs(model.rate - model.dividend_yields[0]) * option.maturity
        far = reach_of(case, size_of(case))
        extent = np.minimum(0.85 * far * deviations + deviations**2 / 2, far**2 / 2) + drifts
        low, high, centre = spots - extent, spots + extent, spots
        if option.ranks:
            strike = np.log(option.strike)
            centre = np.where(np.abs(strike - spots) < 0.7 * extent, strike, spots)  # a kink along a line needs a node
        self.pinned = np.zeros((2, 2), bool)
        if option.watched_always:
            lower, upper = (np.log(level[0]) for level in (option.lower, option.upper))
            self.pinned = np.array([lower > low, upper < high]).T
            low, high = np.maximum(low, lower), np.minimum(high, upper)
        width = np.minimum(deviations, 1.5) + np.abs(centre - spots) / 2 + drifts / 2
        free = (~self.pinned[:, 0], ~self.pinned[:, 1])
        self.nodes = mesh_as_set(case, resolution, Placement(low, high, np.clip(centre, low, high), width), free)
        self.axes = [np.exp(self.nodes[:, :1]), np.exp(self.nodes[:, 1:].T)]
        self.reach = np.exp(-np.abs(self.nodes - spots) / deviations).T
        own = option.knocks_in and option.watched_always
        self.plain = Upright(case.of(option.without_barriers()), resolution) if own else self

    @staticmethod
    def start(case: Baskets) -> np.ndarray:
        return np.log(case.model.spots[0])

    def spots(self, case: Baskets) -> list[np.ndarray]:
        return self.axes

    def plane(self, case: Baskets) -> Plane:
        model = case.model
        volatilities = model.volatilities[0]
        operator = log_operator(self.nodes, volatilities, model.rate - model.dividend_yields[0], model.rate / [2, 2])
        slope = differences(self.nodes, 0.0, 1.0, 0.0)
        slope[:, [0, -1]] = 0.0
        mixed = model.correlations[0, 0, 1] * volatilities.prod()
        return Plane([operator[..., 0], operator[..., 1]], [slope[..., 0], slope[..., 1]], mixed, self.pinned)

    def read(self, case: Baskets, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, its gradient and its Hessian in the logarithms of today's spots."""
        size, spots = len(values), case.model.spots[0]
        along = read(
            np.repeat(self.axes[0], size, axis=1), values, np.full(size, spots[0]), case.settings.interpolation
        ).T
        found = read(np.repeat(self.axes[1].T, 3, axis=1), along, np.full(3, spots[1]), case.settings.interpolation)
        slopes, bends = spots * [found[0, 1], found[1, 0]], [[found[0, 2], found[1, 1]], [found[1, 1], found[2, 0]]]
        return found[0, 0], slopes, np.outer(spots, spots) * bends + np.diag(slopes)

    def ridge_noise(self, case: Baskets) -> float:
        """A ridge that runs between the nodes is exercised a share of a cell below its top, which is first order."""
        nodes, spots = self.plain.nodes, case.model.spots[0]
        apart = np.sqrt(
            case.model.volatilities[0] @ (case.model.correlations[0] * [[1, -1], [-1, 1]]) @ case.model.volatilities[0]
        )
        reached = 2 * ndtr(-abs(np.log(spots[0] / spots[1])) / (apart * np.sqrt(case.contract.maturity[0])))
        cell = np.diff(nodes, axis=0)[cells(nodes, self.start(case)), [0, 1]].max()
        return float(_RIDGE * reached * cell * max(spots.max(), case.contract.strike[0]))

    def edges(self) -> Iterator[tuple[int, tuple[int | slice, int | slice]]]:
        """The axis and the nodes of each barrier."""
        for axis, side in np.argwhere(self.pinned).tolist():
            yield axis, (-side, slice(None)) if axis == 0 else (slice(None), -side)

    def roll_back(self, case: Baskets, tables: PlaneTables | None = None) -> np.ndarray:
        option, times = case.contract, breakpoints(case.contract.maturity, *case.contract.schedules())[0]
        holder = Holder(case.of(option.without_barriers()) if option.knocks_in else case, self.plain)
        waiting = (self.plane(case), np.full(holder.values.shape, option.rebate[0])) if option.knocks_in else None
        for point, count in enumerate(steps_between(times, case, self.resolution)[:, 0]):
            start, end = times[point : point + 2, 0]
            holder.decide(times[point], bool(point), None if waiting else tables)
            clock = (start - end) * np.linspace(0, 1, count + 1) ** (2 if case.settings.time_mesh == "graded" else 1)
            if waiting:
                waiting = waiting[0], self._wait(case, holder, *waiting, times[point], np.diff(clock))
                continue
            for steps in np.array_split(np.arange(count), count if tables and option.american else 1):
                holder.march(np.diff(clock)[steps])
                if tables and option.american:
                    exercised = (holder.gains > 0) & (holder.values <= holder.gains * (1 + 1e-12))
                    tables.record(start - clock[steps[-1] + 1], exercised)
        return waiting[1] if waiting else holder.values

    def _wait(
        self, case: Baskets, holder: "Holder", plane: Plane, values: np.ndarray, time: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """A knock-in over one interval, beside the option that it becomes."""
        if not case.contract.watched_always:
            values = _checked(case, self, values, holder.values) if happens(case.contract.checks, time)[0] else values
            holder.march(steps)
            return plane.march(values, steps)
        values, (later, change) = values.copy(), np.zeros((2, *values.shape))
        self._copy_edges(holder.values, values)
        for step in steps[:, None]:
            holder.march(step)
            self._copy_edges(holder.values, later)
            for _, edge in self.edges():
                change[edge] = later[edge] - values[edge]
            values = plane.march(values, step, edges=change)
            for _, edge in self.edges():
                values[edge] = later[edge]
        return values

    def _copy_edges(self, plain: np.ndarray, values: np.ndarray) -> None:
        """From the plain mesh."""
        theirs = self.plain.nodes
        for axis, edge in self.edges():
            level = self.nodes[edge[axis], axis]
            first = int(np.clip(np.searchsorted(theirs[:, axis], level) - 2, 0, max(len(theirs) - 4, 0)))
            near = np.moveaxis(plain, axis, 0)[first : first + 4]
            line = resample(theirs[first : first + 4, [axis]] + 0 * near, near, np.full((1, len(theirs)), level))
            values[edge] = resample(theirs[:, [1 - axis]], line.T, self.nodes[:, [1 - axis]])[:, 0]


class Holder:
    """The option that can be exercised, on its way back from maturity."""

    def __init__(self, case: Baskets, mesh: Upright) -> None:
        self.case, self.mesh, self.plane = case, mesh, mesh.plane(case)
        self.gains, self.values = case.contract.payoff(mesh.axes), _smoothed_payoff(case, mesh)
        self.floor = np.where(self.gains > 0, self.gains, -np.inf) if case.contract.american else None

    def decide(self, time: np.ndarray, early: bool, tables: PlaneTables | None) -> None:
        """Exercise and the barriers, at one time."""
        case, option = self.case, self.case.contract
        if early and happens(option.exercise_times, time)[0]:
            if tables:
                tables.record(time[0], (self.gains > 0) & (self.gains >= self.values))
            self.values = greater_on_a_plane(case, option.gain(self.mesh.axes), self.values)
        # An American holder exercises just ahead of a knock-out that would pay less.
        knocked = np.maximum(option.rebate, self.gains * option.american)
        if option.has_barriers and happens(option.checks, time)[0]:
            self.values = _checked(case, self.mesh, self.values, knocked)
        for _, edge in self.mesh.edges():
            self.values[edge] = knocked[edge]

    def march(self, steps: np.ndarray) -> None:
        self.values = self.plane.march(self.values, steps, self.floor)


def _steepest_axis(case: Baskets) -> int:
    """The axis that crosses a basket's kink most squarely."""
    return int(np.argmax(np.abs(case.contract.weights.T[:, 0]) * case.model.spots[0] * case.model.volatilities[0]))


def _smoothed_payoff(case: Baskets, mesh: Upright) -> np.ndarray:
    """As a sum of terms with one kink on each line."""
    option = case.contract
    sign, strike, (first, second) = option.sign, option.strike, mesh.axes
    if not option.ranks:
        return greater(case, sign * (option.underlying(mesh.axes) - strike), 0.0, _steepest_axis(case))
    beyond = greater(case, sign * (first - (np.maximum if sign > 0 else np.minimum)(second, strike)), 0.0)
    if (option.combination == "best_of") == (sign > 0):
        return greater(case, sign * (second - strike), 0.0, 1) + beyond
    return greater(case, sign * (first - strike), 0.0) - beyond


def _checked(case: Baskets, mesh: Upright, values: np.ndarray, hit: np.ndarray) -> np.ndarray:
    """Before a discrete check of the barriers, beyond which the option is worth `hit`."""
    size = len(values)
    for axis in range(2):
        spots = np.exp(mesh.nodes[:, axis : axis + 1])
        for side, levels in enumerate((case.contract.lower, case.contract.upper)):
            level = np.clip(levels[:, axis], spots[0] / 2, 2 * spots[-1])
            below, above = (values, hit) if side else (hit, values)
            if case.settings.smoothing:
                values = splice(below, above, np.repeat(locate(spots, level), size), size)
            else:
                values = np.where(spots >= level if side else spots > level, above, below)
        values, hit = values.T, hit.T
    return values
