"""Asian options by simulation, with the geometric average as the control."""

import numpy as np

from bspipe.methods.analytic import asian as analytic
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.one_asset import Walk
from bspipe.methods.monte_carlo.simulation import (
    Chance,
    Outcome,
    Simulation,
    early_dates,
    on_schedule,
    path_times,
    polynomials,
    running_sum,
)
from bspipe.methods.solution import Solution

_STEPS = 100  # the trapezoidal rule then misses 1/40,000 of the average's variance


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    return simulate_cases(cases, outputs, _simulation, _greeks, _exercised_now)


def _exercised_now(case: Asians) -> np.ndarray:
    averaging = averaging_of(case)
    return np.where(averaging.started, case.contract.payoff(case.model.spot, averaging.so_far), 0.0)


def _greeks(case: Asians, value: Price[Asians]) -> dict[str, np.ndarray]:
    return asian_greeks(case, value, np.clip(0.05 * case.model.deviation, 1e-4, 0.05)) | vega_and_rho(value, case, 3e-2)


class RunningAverage:
    """The average so far along paths: of the fixings, or by the trapezoidal rule."""

    def __init__(self, case: Asians, times: np.ndarray) -> None:
        self.case, self.averaging = case, averaging_of(case)
        if self.averaging.fixings is None:
            reached = 1 - self.averaging.remaining(np.concatenate([[0.0], times])[:, None])[:, 0]
            self.shares = np.diff(reached)
        else:
            self.shares = on_schedule(times, self.averaging.fixings[0]) * self.averaging.each[0]
        self.weights = self.averaging.known[0] + np.cumsum(self.shares)

    def __call__(self, spots: np.ndarray, geometric: bool) -> np.ndarray:
        """`[step, path]`; the spot itself before anything is sampled."""
        into = np.log if geometric else np.positive
        sampled = into(spots)
        if self.averaging.fixings is None:
            today = np.broadcast_to(into(self.case.model.spot), (1, spots.shape[1]))
            sampled = (sampled + np.concatenate([today, sampled[:-1]])) / 2
        total = self.averaging.known * into(self.averaging.so_far) + running_sum(self.shares[:, None] * sampled)
        mean = total / self.weights[:, None]
        return np.where(self.weights[:, None] > 0, np.exp(mean) if geometric else mean, spots)

    def as_fixings(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times and weights that the rule samples, today's among them."""
        weights = np.concatenate([[0.0], self.shares])
        if self.averaging.fixings is None:
            weights = (weights + np.concatenate([self.shares, [0.0]])) / 2
        return np.concatenate([[0.0], times])[None], weights[None]


def _simulation(case: Asians) -> Simulation:
    asian, model = case.contract, case.model
    dense = asian.fixing_times is None or asian.american
    times = path_times(case, _STEPS if dense else 1, *averaging_of(case).schedules())
    walk, running = Walk(case, times), RunningAverage(case, times)
    discounts, geometric = walk.discounts[1:], asian.geometric
    dates = [k for k in early_dates(case, times) if running.weights[k] > 0]
    control = analytic.geometric_value(case, running.averaging, analytic.moments_of(*running.as_fixings(times)))

    def chance(k: int, spots: np.ndarray, average: np.ndarray) -> Chance:
        gain = discounts[k] * asian.payoff(spots, average)
        return Chance(gain, lambda paths: polynomials([each[paths] / model.spot - 1 for each in (spots, average)], 3))

    def simulate(normals: np.ndarray) -> Outcome:
        spots = walk(normals)[0]
        averages = running(spots, geometric) if asian.maturity[0] > 0 else running.averaging.so_far + 0 * spots
        controls = [spots[-1] - model.spot * walk.growth[-1]]
        if (dates or not geometric) and asian.maturity[0] > 0:
            controls.append(discounts[-1] * asian.payoff(spots[-1], running(spots, True)[-1]) - control)
        cash = discounts[-1] * asian.payoff(spots[-1], averages[-1])
        return Outcome(cash, controls, [chance(k, spots[k], averages[k]) for k in dates])

    spread = float((model.spot * np.minimum(model.deviation, 1))[0]) / 5
    bias = 0.0 if asian.fixing_times is not None else spread / (4 * np.count_nonzero(running.shares) ** 2 + 1)
    return Simulation(times, 1, simulate, spread, bias)
