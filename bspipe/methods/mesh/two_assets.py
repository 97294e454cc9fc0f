"""Options on two assets by alternating directions, in the logarithms of their spots."""

from dataclasses import replace

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods import several_assets
from bspipe.methods.families import Baskets
from bspipe.methods.mesh.driver import (
    MeshProblem,
    Resolution,
    greater,
    mesh_as_set,
    solve_on_meshes,
    steps_between,
    with_march_defaults,
)
from bspipe.methods.mesh.one_asset.grid import log_operator
from bspipe.methods.mesh.placement import Placement, reach_of
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.solution import Solution
from bspipe.numerics.adi import Plane
from bspipe.numerics.interpolation import locate, read
from bspipe.numerics.operators import differences
from bspipe.numerics.splicing import splice
from bspipe.numerics.timeline import breakpoints, happens


@several_assets.after_ended_cases
def solve(cases: Baskets, outputs: frozenset[str]) -> Solution:
    american = cases.contract.american
    if american:
        cases = cases.with_defaults(Settings(time_mesh="uniform"))  # the splitting's error follows the longest step

    def problem(count: int) -> MeshProblem[Baskets]:
        steps = (20, max(10 if american else 6, 2 * count))
        return MeshProblem(
            _solve_once, steps, count, 2, 4e8 if american else 1.5e9, several_assets.negligible_greeks, table_level=3
        )

    counts = breakpoints(cases.contract.maturity, *cases.contract.schedules())[1]
    cases = with_march_defaults(cases)
    solution = solve_on_meshes(replace(cases, settings=replace(cases.settings, scheme="")), outputs, problem, counts)
    if cases.refines:
        least = cases.contract.payoff(list(cases.model.spots.T)) if cases.contract.american else 0.0
        solution.set(price=np.maximum(solution["price"], least))
    return solution


class Mesh:
    """One case's nodes, with the two assets as the lanes of `logs[node, asset]`. Values are `[first, second]`."""

    def __init__(self, case: Baskets, resolution: Resolution) -> None:
        option, model = case.contract, case.model
        self.resolution = resolution
        spots, deviations = np.log(model.spots[0]), model.volatilities[0] * np.sqrt(option.maturity)
        drifts = np.abs(model.rate - model.dividend_yields[0]) * option.maturity
        far = reach_of(case, np.maximum(model.spots.max(axis=1), option.strike) + option.rebate)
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
        self.logs = mesh_as_set(case, resolution, Placement(low, high, np.clip(centre, low, high), width), free)
        self.spots = np.exp(self.logs)
        self.axes = [self.spots[:, :1], self.spots[:, 1:].T]

    def plane(self, case: Baskets) -> Plane:
        model = case.model
        volatilities = model.volatilities[0]
        operator = log_operator(self.logs, volatilities, model.rate - model.dividend_yields[0], model.rate / [2, 2])
        slope = differences(self.logs, 0.0, 1.0, 0.0)
        slope[:, [0, -1]] = 0.0
        mixed = model.correlations[0, 0, 1] * volatilities.prod()
        return Plane([operator[..., 0], operator[..., 1]], [slope[..., 0], slope[..., 1]], mixed, self.pinned)

    def read(self, case: Baskets, values: np.ndarray) -> np.ndarray:
        """`[order in the second spot, order in the first]`: the value and its derivatives at today's spots."""
        size, (first, second) = len(values), case.model.spots[0]
        along = read(np.repeat(self.axes[0], size, axis=1), values, np.full(size, first), case.settings.interpolation).T
        return read(np.repeat(self.axes[1].T, 3, axis=1), along, np.full(3, second), case.settings.interpolation)


def _steepest_axis(case: Baskets) -> int:
    """The axis that crosses a basket's kink most squarely."""
    return int(np.argmax(np.abs(case.contract.weights.T[:, 0]) * case.model.spots[0] * case.model.volatilities[0]))


def _smoothed_payoff(case: Baskets, mesh: Mesh) -> np.ndarray:
    """As a sum of terms with one kink on each line."""
    option = case.contract
    sign, strike, (first, second) = option.sign, option.strike, mesh.axes
    if not option.ranks:
        return greater(case, sign * (option.underlying(mesh.axes) - strike), 0.0, _steepest_axis(case))
    beyond = greater(case, sign * (first - (np.maximum if sign > 0 else np.minimum)(second, strike)), 0.0)
    if (option.combination == "best_of") == (sign > 0):
        return greater(case, sign * (second - strike), 0.0, 1) + beyond
    return greater(case, sign * (first - strike), 0.0) - beyond


def _checked(case: Baskets, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """After a discrete check of the barriers."""
    rebate, size = float(case.contract.rebate[0]), len(values)
    for axis in range(2):
        spots = mesh.spots[:, axis : axis + 1]
        for side, levels in enumerate((case.contract.lower, case.contract.upper)):
            level = np.clip(levels[:, axis], spots[0] / 2, 2 * spots[-1])
            below, above = (values, rebate) if side else (rebate, values)
            if case.settings.smoothing:
                values = splice(below, above, np.repeat(locate(spots, level), size), size)
            else:
                values = np.where(spots >= level if side else spots > level, above, below)
        values = values.T
    return values


def _roll_back(case: Baskets, mesh: Mesh, tables: PlaneTables | None = None) -> np.ndarray:
    option = case.contract
    plane, gains, american = mesh.plane(case), option.payoff(mesh.axes), option.american
    floor = np.where(gains > 0, gains, -np.inf) if american else None
    times = breakpoints(option.maturity, *option.schedules())[0]
    values = _smoothed_payoff(case, mesh)
    for point, count in enumerate(steps_between(times, case, mesh.resolution)[:, 0]):
        start, end = times[point : point + 2, 0]
        if point and happens(option.exercise_times, times[point])[0]:
            if tables:
                tables.record(start, (gains > 0) & (gains >= values))
            gain = option.sign * (option.underlying(mesh.axes) - option.strike)
            # The boundary runs every way, so each axis' splice counts by how squarely it crosses.
            across = [np.gradient(gain - values, axis=axis) ** 2 + 1e-300 for axis in range(2)]
            values = np.average([greater(case, gain, values, axis) for axis in range(2)], 0, across)
        if happens(option.checks, times[point])[0]:
            values = _checked(case, mesh, values)
        for axis, side in np.argwhere(mesh.pinned):
            edge = (-side, slice(None)) if axis == 0 else (slice(None), -side)
            values[edge] = np.maximum(option.rebate, gains[edge] * american)
        clock = (start - end) * np.linspace(0, 1, count + 1) ** (2 if case.settings.time_mesh == "graded" else 1)
        for steps in np.array_split(np.arange(count), count if tables and american else 1):
            values = plane.march(values, np.diff(clock)[steps], floor)
            if tables and american:
                tables.record(start - clock[steps[-1] + 1], (gains > 0) & (values <= gains * (1 + 1e-12)))
    return values


def _solve_case(case: Baskets, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    option, model = case.contract, case.model
    mesh = Mesh(case, resolution)
    tables = PlaneTables(mesh.spots[:, 0], mesh.spots[:, 1], "spot_2", option.maturity[0])
    values = _roll_back(case, mesh, tables if "boundary" in outputs else None)
    found = mesh.read(case, values)
    solution = Solution(1, price=found[0, :1])
    if "greeks" in outputs:
        deltas, gammas = (np.array([found[0, order], found[order, 0]]) for order in (1, 2))
        spots, moves = model.spots[0], model.spots[0] * model.volatilities[0]
        theta = model.rate * found[0, 0] - ((model.rate - model.dividend_yields[0]) * spots * deltas).sum()
        theta -= (moves**2 * gammas).sum() / 2 + model.correlations[0, 0, 1] * moves.prod() * found[1, 1]
        exercised = option.american and found[0, 0] <= option.payoff(list(spots))[0] * (1 + 1e-7)
        solution.set(deltas=deltas[None], gammas=gammas[None], theta=theta * (not exercised))
        solution.set(
            **several_assets.parameter_greeks(
                case, lambda moved: mesh.read(moved, _roll_back(moved, mesh))[0, :1], 5e-3
            )
        )
    tables.store(outputs, values, solution)
    return solution


def _solve_once(cases: Baskets, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    return Solution.joined([_solve_case(case, resolution, outputs) for case in cases.each()])
