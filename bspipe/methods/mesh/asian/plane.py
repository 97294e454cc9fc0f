"""Asians with early exercise, on the (spot, average) plane.

The average does not diffuse. It is carried along its characteristics, and each line of constant average is a lane of
the march. Exercise pays on the average so far, once there is one.
"""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.averaging import Averaging, bumped_greeks, gain, spot_greeks
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.domain import growth, reach
from bspipe.methods.mesh.one_asset.grid import log_operator
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.interpolation import read, resample
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.operators import stiffness
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.timeline import breakpoints, falls_at

_IMPLICIT = Scheme("implicit")


class Plane:
    """One case's mesh. Values are `[spot, average]`."""

    def __init__(self, case: Batch, resolution: Resolution) -> None:
        self.resolution = resolution
        deviation, spot, so_far = market.deviation(case), np.log(case["spot"]), np.log(Averaging(case).so_far)
        extent = 0.85 * reach(case) * deviation + np.abs(growth(case))
        low, high = np.minimum(spot, so_far) - extent, np.maximum(spot, so_far) + extent
        strike = np.log(case.get("strike", case["spot"]))
        centre = np.where(np.abs(strike - so_far) < 2 * deviation, strike, so_far)

        def axis(centre: np.ndarray, width: np.ndarray) -> np.ndarray:
            return mesh_as_set(case, resolution, low, high, centre, np.minimum(width, 1.5))

        self.logs = axis(spot, deviation)
        self.spots = np.exp(self.logs)
        self.averages = np.exp(axis(centre, (0.4 if "strike" in case else 0.8) * deviation + np.abs(so_far - spot) / 2))
        self.lines = np.repeat(self.averages, len(self.spots), axis=1)

    def operator(self, case: Batch) -> np.ndarray:
        return log_operator(self.logs, case["volatility"], case["rate"] - case["dividend_yield"], case["rate"])

    def carried(self, case: Batch, values: np.ndarray, kept: float) -> np.ndarray:
        """The values before the average moves towards the spot, keeping this share of its weight."""
        if kept >= 1:
            return values
        spots = self.spots.T
        if case["average"] == "geometric":
            reached = self.averages**kept * spots ** (1 - kept)
        else:
            reached = kept * self.averages + (1 - kept) * spots
        return resample(self.lines, values.T, reached).T

    def read(self, case: Batch, values: np.ndarray) -> np.ndarray:
        average = np.full(len(self.spots), Averaging(case).so_far[0])
        along = read(self.lines, values.T, average, case["interpolation"])[0]
        return read(self.spots, along[:, None], case["spot"], case["interpolation"])[0]


def _roll_back(case: Batch, plane: Plane, tables: PlaneTables | None = None) -> np.ndarray:
    averaging, american = Averaging(case), case["exercise"] == "american"
    gains = gain(case, plane.spots, plane.averages.T) + np.zeros(plane.lines.T.shape)
    operator = np.repeat(plane.operator(case), gains.shape[1], axis=2)
    # For a put, a high spot will lift the average, so exercise lies at high spots; for a floating strike, at low ones.
    side = "right" if (case["kind"] == "put") == ("strike" in case) else "left"
    held = System(operator)
    exercised = System(
        operator, lambda *_: Conditions(floor_offset=0.0), None, gains, case.get("lcp_solver", "psor"), side
    )

    def sampled(time: float) -> float:
        weight = 1 - float(averaging.remaining(np.array([time]))[0])
        return weight if weight > 1e-12 else 0.0

    across_the_kink = 1 if "strike" in case else 0
    times = breakpoints(case["maturity"], *averaging.schedules())[0]
    values = greater(case, gains, 0 * gains, across_the_kink)
    for point, count in enumerate(steps_between(times, case, plane.resolution)[:, 0]):
        start, end = times[point : point + 2, 0]
        if point and market.happens(case, "exercise_times", times[point])[0] and sampled(start):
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


def _clock(case: Batch, count: int, young: bool) -> np.ndarray:
    """A `young` average chases the spot at the rate 1 / t, so its short steps come at the start of averaging."""
    even = np.linspace(0, 1, count + 1)
    if case["time_mesh"] == "uniform":
        return even
    return 1 - (1 - even) ** 2 if young else even**2


def _times(operator: np.ndarray, values: np.ndarray) -> np.ndarray:
    product = operator[1] * values
    product[1:] += operator[0, 1:] * values[:-1]
    product[:-1] += operator[2, :-1] * values[1:]
    return product


def _price(case: Batch, plane: Plane, values: np.ndarray) -> np.ndarray:
    averaging = Averaging(case)
    now = averaging.started & (case["exercise"] == "american")
    return np.maximum(plane.read(case, values), np.where(now, gain(case, case["spot"], averaging.so_far), -np.inf))


def _solve_case(case: Batch, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    plane = Plane(case, resolution)
    tables = PlaneTables(plane.spots[:, 0], plane.averages[:, 0], "average", case["maturity"][0])
    values = _roll_back(case, plane, tables if "boundary" in outputs else None)
    solution = Solution(1, price=_price(case, plane, values))
    if "greeks" in outputs:
        solution.set(**spot_greeks(case, lambda moved: _price(moved, plane, values), 0.02 * market.deviation(case)))
        solution.set(**bumped_greeks(case, lambda moved: _price(moved, plane, _roll_back(moved, plane)), 1e-2))
        exercised = solution["price"] <= gain(case, case["spot"], Averaging(case).so_far) * (1 + 1e-9)
        solution.set(theta=np.where(exercised & (case["exercise"] == "american"), 0.0, solution["theta"]))
    tables.store(outputs, values, solution)
    return solution


def solve_once(cases: Batch, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    return Solution.joined([_solve_case(case, resolution, outputs) for case in cases.each()])


def rates_of_decay(cases: Batch, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    durations = -np.diff(breakpoints(cases["maturity"], *Averaging(cases).schedules())[0], axis=0)
    rates = np.concatenate([stiffness(Plane(case, resolution).operator(case)) for case in cases.each()])
    return durations, np.broadcast_to(rates, durations.shape)
