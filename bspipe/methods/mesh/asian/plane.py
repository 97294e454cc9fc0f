"""Asians with early exercise, on the (spot, average) plane.

The average does not diffuse. It is carried along its characteristics, and each line of constant average is a lane of
the march. Exercise pays on the average so far, once there is one.
"""

import numpy as np

from bspipe.cases.settings import given_or
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.grid import log_operator
from bspipe.methods.mesh.placement import Placement, reach_of
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.solution import Solution
from bspipe.numerics.interpolation import read, resample
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.operators import stiffness
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.timeline import breakpoints, falls_at, happens

_IMPLICIT = Scheme("implicit")


class Plane:
    """One case's mesh. Values are `[spot, average]`."""

    def __init__(self, case: Asians, resolution: Resolution) -> None:
        asian, model = case.contract, case.model
        self.resolution = resolution
        deviation, spot, so_far = model.deviation, np.log(model.spot), np.log(averaging_of(case).so_far)
        extent = 0.85 * reach_of(case, asian.size(model.spot)) * deviation + np.abs(model.growth)
        low, high = np.minimum(spot, so_far) - extent, np.maximum(spot, so_far) + extent
        strike = np.log(given_or(asian.strike, model.spot))
        centre = np.where(np.abs(strike - so_far) < 2 * deviation, strike, so_far)

        def axis(centre: np.ndarray, width: np.ndarray) -> np.ndarray:
            return mesh_as_set(case, resolution, Placement(low, high, centre, np.minimum(width, 1.5)))

        self.logs = axis(spot, deviation)
        self.spots = np.exp(self.logs)
        self.averages = np.exp(
            axis(centre, (0.4 if asian.strike is not None else 0.8) * deviation + np.abs(so_far - spot) / 2)
        )
        self.lines = np.repeat(self.averages, len(self.spots), axis=1)

    def operator(self, case: Asians) -> np.ndarray:
        return log_operator(
            self.logs,
            case.model.volatility.now,
            case.model.rate.now - case.model.dividend_yield.now,
            case.model.rate.now,
        )

    def carried(self, case: Asians, values: np.ndarray, kept: float) -> np.ndarray:
        """The values before the average moves towards the spot, keeping this share of its weight."""
        if kept >= 1:
            return values
        spots = self.spots.T
        if case.contract.geometric:
            reached = self.averages**kept * spots ** (1 - kept)
        else:
            reached = kept * self.averages + (1 - kept) * spots
        return resample(self.lines, values.T, reached).T

    def read(self, case: Asians, values: np.ndarray) -> np.ndarray:
        average = np.full(len(self.spots), averaging_of(case).so_far[0])
        along = read(self.lines, values.T, average, case.settings.interpolation)[0]
        return read(self.spots, along[:, None], case.model.spot, case.settings.interpolation)[0]


def _roll_back(case: Asians, plane: Plane, tables: PlaneTables | None = None) -> np.ndarray:
    asian = case.contract
    averaging, american = averaging_of(case), asian.american
    gains = asian.gain(plane.spots, plane.averages.T) + np.zeros(plane.lines.T.shape)
    operator = np.repeat(plane.operator(case), gains.shape[1], axis=2)
    # For a put, a high spot will lift the average, so exercise lies at high spots; for a floating strike, at low ones.
    side = "right" if (asian.sign < 0) == (asian.strike is not None) else "left"
    held = System(operator)
    exercised = System(
        operator, lambda *_: Conditions(floor_offset=0.0), None, gains, (case.settings.lcp_solver or "psor"), side
    )

    def sampled(time: float) -> float:
        weight = 1 - float(averaging.remaining(np.array([time]))[0])
        return weight if weight > 1e-12 else 0.0

    across_the_kink = 1 if asian.strike is not None else 0
    times = breakpoints(asian.maturity, *averaging.schedules())[0]
    values = greater(case, gains, 0 * gains, across_the_kink)
    for point, count in enumerate(steps_between(times, case, plane.resolution)[:, 0]):
        start, end = times[point : point + 2, 0]
        if point and happens(asian.exercise_times, times[point])[0] and sampled(start):
            if tables:
                tables.record(start, (gains > 0) & (gains >= values))
            values = greater(case, gains, values, across_the_kink)
        running = sampled((start + end) / 2) > 0
        if averaging.fixings is not None and falls_at(averaging.fixings, times[point]).any():
            values = plane.carried(case, values, sampled((start + end) / 2) / sampled(start))
            values = np.where(gains > 0, np.maximum(values, gains), values) if american and running else values
        older, now = values, start
        young = averaging.fixings is None and sampled(end) < sampled(start) / 2
        stages = scheme_of(case).stages(_clock(case, int(count), young)).T
        for (elapsed, implicit, explicit, weight, _), next_weight in zip(stages, [*stages[1:, 3], 0], strict=True):
            time = start - elapsed * (start - end)
            kept = sampled(time) / sampled(now) if averaging.fixings is None and running else 1.0
            known = (
                values
                + weight * (older - values)
                + (explicit * (start - end) * _times(operator, values) if explicit else 0)
            )
            older, values = plane.carried(case, values, kept if next_weight else 1.0), plane.carried(case, known, kept)
            # With no weight yet, the average is the spot, whatever the line: that one exercise is left to the reading.
            binds = american and running and sampled(time) > 0
            step = np.full(values.shape[1], max(implicit * (start - end), 1e-300))
            values, now = march(values, exercised if binds else held, _IMPLICIT, step, 1), time
            if tables and binds and tables.wants(time):
                tables.record(time, (gains > 0) & (values <= gains * (1 + 1e-13)))
    return values


def _clock(case: Asians, count: int, young: bool) -> np.ndarray:
    """A `young` average chases the spot at the rate 1 / t, so its short steps come at the start of averaging."""
    even = np.linspace(0, 1, count + 1)
    if case.settings.time_mesh == "uniform":
        return even
    return 1 - (1 - even) ** 2 if young else even**2


def _times(operator: np.ndarray, values: np.ndarray) -> np.ndarray:
    product = operator[1] * values
    product[1:] += operator[0, 1:] * values[:-1]
    product[:-1] += operator[2, :-1] * values[1:]
    return product


def _price(case: Asians, plane: Plane, values: np.ndarray) -> np.ndarray:
    averaging = averaging_of(case)
    now = averaging.started & (case.contract.american)
    return np.maximum(
        plane.read(case, values), np.where(now, case.contract.gain(case.model.spot, averaging.so_far), -np.inf)
    )


def _solve_case(case: Asians, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    asian, model = case.contract, case.model
    plane = Plane(case, resolution)
    tables = PlaneTables(plane.spots[:, 0], plane.averages[:, 0], "average", asian.maturity[0])
    values = _roll_back(case, plane, tables if "boundary" in outputs else None)
    solution = Solution(1, price=_price(case, plane, values))
    if "greeks" in outputs:
        solution.set(**asian_greeks(case, lambda moved: _price(moved, plane, values), 0.02 * model.deviation))
        solution.set(**vega_and_rho(lambda moved: _price(moved, plane, _roll_back(moved, plane)), case, 1e-2))
        exercised = solution["price"] <= asian.gain(model.spot, averaging_of(case).so_far) * (1 + 1e-9)
        solution.set(theta=np.where(exercised & (asian.american), 0.0, solution["theta"]))
    tables.store(outputs, values, solution)
    return solution


def solve_once(cases: Asians, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    return Solution.joined([_solve_case(case, resolution, outputs) for case in cases.each()])


def rates_of_decay(cases: Asians, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    durations = -np.diff(breakpoints(cases.contract.maturity, *averaging_of(cases).schedules())[0], axis=0)
    rates = np.concatenate([stiffness(Plane(case, resolution).operator(case)) for case in cases.each()])
    return durations, np.broadcast_to(rates, durations.shape)
