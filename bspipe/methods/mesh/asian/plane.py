"""Asians with early exercise or cash dividends, on the (spot, average) plane.

The average does not diffuse. It is carried along its characteristics, and each line of constant average is a lane of
the march. Exercise pays on the average so far, once there is one.
"""

import numpy as np

from bspipe.cases.settings import given_or
from bspipe.methods.averages import event_times, log_growth
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.grid import log_operator
from bspipe.methods.mesh.placement import Placement, reach_of
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.solution import Solution
from bspipe.numerics.carrying import Fields, pulled
from bspipe.numerics.interpolation import read, resample
from bspipe.numerics.operators import stiffness
from bspipe.numerics.shared_lines import blended, implicit_step
from bspipe.numerics.timeline import SAME_TIME, happens


class Plane:
    """One case's mesh. Values are `[spot, average]`. The first axis leaves out any escrowed dividends."""

    def __init__(self, case: Asians, resolution: Resolution) -> None:
        asian, model, averaging = case.contract, case.model, averaging_of(case)
        self.resolution, self.geometric = resolution, asian.geometric
        deviation, spot, so_far = model.deviation, np.log(model.risky), np.log(averaging.so_far)
        times = event_times(case, averaging)[0]
        extent = 0.85 * reach_of(case, asian.size(model.spot)) * deviation + np.abs(log_growth(case, times)).max(axis=0)
        low, high = np.minimum(spot, so_far) - extent, np.maximum(np.log(model.spot), so_far) + extent
        paid = model.dividend_amounts.sum(axis=1) * (model.dividend_type == "cash")
        low = np.log(np.maximum(np.exp(low) - paid, np.minimum(np.exp(low), 1e-2 * model.spot)))
        # Dividends take the spot down, and the fine part must cover its way.
        fall = np.minimum(paid / model.spot, 1) + model.grown(asian.maturity) - log_growth(case, asian.maturity)
        strike = np.log(given_or(asian.strike, model.spot))
        centre = np.where(np.abs(strike - so_far) < 2 * deviation, strike, so_far)
        widths = [deviation, (0.4 if asian.strike is not None else 0.8) * deviation]
        if asian.american and (asian.sign * (so_far - strike) > -0.05 * deviation)[0]:
            # In the money, exercise comes soon, and a young average has not yet moved far from the spot.
            begins = averaging.start if averaging.fixings is None else 0.0
            age = np.clip(
                np.sqrt(2 * averaging.known + begins / asian.maturity), 0.15 if asian.strike is not None else 0.3, 1
            )
            centre, widths = so_far, [age * deviation, age * deviation * np.where(averaging.known > 0, 0.5, 1)]

        def axis(centre: np.ndarray, width: np.ndarray) -> np.ndarray:
            return mesh_as_set(case, resolution, Placement(low, high, centre, np.minimum(width + fall / 2, 1.5)))

        self.logs = axis(spot, widths[0])
        self.spots, self.averages = np.exp(self.logs), np.exp(axis(centre, widths[1] + np.abs(so_far - spot) / 2))

    def operator(self, case: Asians, within: float) -> np.ndarray:
        rate, growth, variance = case.model.coefficients(np.array([within]))
        return log_operator(self.logs, np.sqrt(variance), growth, rate)

    def spots_at(self, case: Asians, time: float) -> np.ndarray:
        """Just after any dividend."""
        return self.spots + case.model.escrow(np.array([time]))

    def carried(self, fields: Fields, spots: np.ndarray, kept: float) -> Fields:
        """Values before the average moves towards the spot, keeping this share of its weight."""
        into = np.log if self.geometric else np.positive
        return pulled(fields, into(self.averages[:, 0]), into(spots[:, 0]), kept)

    def before_dividends(self, case: Asians, values: np.ndarray, time: np.ndarray) -> np.ndarray:
        if case.model.escrowed or not happens(case.model.dividend_times, time)[0]:
            return values
        after = np.maximum(case.model.ex_dividend(self.spots, time), 0.0)
        return resample(*np.broadcast_arrays(self.spots, values, after))

    def read(self, case: Asians, values: np.ndarray) -> np.ndarray:
        average = np.full(len(self.spots), averaging_of(case).so_far[0])
        lines = np.repeat(self.averages, len(self.spots), axis=1)
        along = read(lines, values.T, average, case.settings.interpolation)[0]
        return read(self.spots, along[:, None], case.model.risky, case.settings.interpolation)[0]


def _roll_back(case: Asians, plane: Plane, tables: PlaneTables | None = None) -> np.ndarray:
    asian, model = case.contract, case.model
    averaging, american = averaging_of(case), asian.american
    # For a put, a high spot will lift the average, so exercise lies at high spots; for a floating strike, at low ones.
    side = "right" if (asian.sign < 0) == (asian.strike is not None) else "left"
    solver, moving = case.settings.lcp_solver or "psor", model.escrowed and asian.strike is None

    def gains_at(time: float) -> np.ndarray:
        return asian.gain(plane.spots_at(case, time), plane.averages.T) + 0 * plane.spots

    def sampled(time: float) -> float:
        weight = 1 - float(averaging.remaining(np.array([time]))[0])
        return weight if weight > 1e-12 else 0.0

    def at_least(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return np.where(gains > 0, np.maximum(values, gains), values)

    across_the_kink = 1 if asian.strike is not None else 0
    times, gains = event_times(case, averaging)[0], gains_at(asian.maturity[0])
    values = greater(case, gains, 0 * gains, across_the_kink)
    for point, count in enumerate(steps_between(times, case, plane.resolution)[:, 0]):
        start, end = times[point : point + 2, 0]
        if point and happens(asian.exercise_times, times[point])[0] and sampled(start):
            gains = gains_at(start)
            if tables:
                tables.record(start, (gains > 0) & (gains >= values))
            values = greater(case, gains, values, across_the_kink)
        running, before = sampled((start + end) / 2) > 0, start - 2 * SAME_TIME
        if averaging.fixings is not None and happens(averaging.fixings, times[point])[0]:
            values = plane.carried((values,), plane.spots_at(case, start), sampled(before) / sampled(start))[0]
            values = at_least(values, gains_at(start)) if american and running else values
        values, gains = plane.before_dividends(case, values, times[point]), gains_at(before)
        values = at_least(values, gains) if american and running else values
        operator = plane.operator(case, (start + end) / 2)
        older, now = values, start
        young = averaging.fixings is None and sampled(end) < sampled(start) / 2
        stages = scheme_of(case).stages(_clock(case, int(count), young)).T
        for (elapsed, implicit, explicit, weight, _), next_weight in zip(stages, [*stages[1:, 3], 0], strict=True):
            time = start - elapsed * (start - end)
            known = blended(values, older, weight, explicit * (start - end) * operator)
            if averaging.fixings is None and running:
                fields: Fields = (known, values) if next_weight else (known,)
                fields = plane.carried(fields, plane.spots_at(case, (time + now) / 2), sampled(time) / sampled(now))
                known, values = fields[0], fields[-1]
            # With no weight yet, the average is the spot, whatever the line: that one exercise is left to the reading.
            binds = american and running and (averaging.fixings is not None or sampled(time) > 0)
            gains = gains_at(time) if moving else gains
            step = implicit * (start - end) * operator
            older, values, now = values, implicit_step(known, step, gains if binds else None, solver, side), time
            if tables and binds and tables.wants(time):
                tables.record(time, (gains > 0) & (values <= gains * (1 + 1e-13)))
    return values


def _clock(case: Asians, count: int, young: bool) -> np.ndarray:
    """A `young` average chases the spot at the rate 1 / t, so its short steps come at the start of averaging."""
    even = np.linspace(0, 1, count + 1)
    if case.settings.time_mesh == "uniform":
        return even
    return 1 - (1 - even) ** (3 if case.contract.american else 2) if young else even**2


def _price(case: Asians, plane: Plane, values: np.ndarray) -> np.ndarray:
    averaging = averaging_of(case)
    now = averaging.started & (case.contract.american)
    return np.maximum(
        plane.read(case, values), np.where(now, case.contract.gain(case.model.spot, averaging.so_far), -np.inf)
    )


def _solve_case(case: Asians, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    asian, model = case.contract, case.model
    plane = Plane(case, resolution)
    tables = PlaneTables(plane.spots_at(case, 0.0)[:, 0], plane.averages[:, 0], "average", asian.maturity[0])
    values = _roll_back(case, plane, tables if "boundary" in outputs else None)
    solution = Solution(1, price=_price(case, plane, values))
    if "greeks" in outputs:
        # Bumps that shrink with the mesh are extrapolated with it.
        share = min(2 / resolution.space_steps, 0.1)
        solution.set(
            **asian_greeks(case, lambda moved: _price(moved, plane, values), share * np.minimum(model.deviation, 1))
        )
        solution.set(**vega_and_rho(lambda moved: _price(moved, plane, _roll_back(moved, plane)), case, share))
        exercised = solution["price"] <= asian.gain(model.spot, averaging_of(case).so_far) * (1 + 1e-9)
        solution.set(theta=np.where(exercised & (asian.american), 0.0, solution["theta"]))
    tables.store(outputs, values, solution)
    return solution


def solve_once(cases: Asians, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    return Solution.joined([_solve_case(case, resolution, outputs) for case in cases.each()])


def rates_of_decay(cases: Asians, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    times = event_times(cases, averaging_of(cases))[0]
    rates = [
        np.concatenate([stiffness(plane.operator(case, within)) for within in middles])
        for case, middles in zip(cases.each(), (times[1:] + times[:-1]).T / 2, strict=True)
        for plane in [Plane(case, resolution)]
    ]
    return -np.diff(times, axis=0), np.transpose(rates)
