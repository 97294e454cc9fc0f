"""Asian options by simulation, with the geometric average as the control."""

from collections.abc import Callable

import numpy as np

from bspipe.methods.averages import follows_the_spot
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
from bspipe.numerics.black import black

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

    def __call__(self, before: np.ndarray, spots: np.ndarray) -> np.ndarray:
        """`[step, path]`, from the spots just before and after any dividend; the spot before anything is sampled."""
        geometric = self.case.contract.geometric
        into = (lambda level: np.log(np.maximum(level, 1e-300))) if geometric else np.positive
        sampled = into(spots)
        if self.averaging.fixings is None:
            today = np.broadcast_to(into(self.case.model.spot), (1, spots.shape[1]))
            sampled = ((sampled if before is spots else into(before)) + np.concatenate([today, sampled[:-1]])) / 2
        total = self.averaging.known * into(self.averaging.so_far) + running_sum(self.shares[:, None] * sampled)
        mean = total / self.weights[:, None]
        return np.where(self.weights[:, None] > 0, np.exp(mean) if geometric else mean, spots)

    def ahead(self) -> np.ndarray:
        """The weight that each step's return has in the average."""
        ahead = np.cumsum(self.shares[::-1])[::-1]
        return ahead - self.shares / 2 if self.averaging.fixings is None else ahead


def _geometric_control(case: Asians, walk: Walk, running: RunningAverage) -> Callable[[np.ndarray], np.ndarray]:
    """The option on a geometric average in which dividends take their usual share of the spot, less its value."""
    asian, averaging, ahead = case.contract, running.averaging, running.ahead()
    calm = walk(np.sqrt(walk.variances)[:, None, None] / 2)[1][:, 0]
    drifts = (
        np.diff(np.log(np.maximum(calm, 1e-3 * case.model.spot)), prepend=np.log(case.model.spot)) - walk.variances / 2
    )
    start = np.log(case.model.spot)
    means = np.array(
        [start + averaging.known * (np.log(averaging.so_far) - start) + ahead @ drifts, start + drifts.sum()]
    )
    loadings = np.array([ahead, np.ones(len(ahead))]) * np.sqrt(walk.variances)
    average, last = np.exp(means + (loadings**2).sum(axis=1, keepdims=True) / 2)
    if asian.strike is None:
        value = black(asian.sign, last, average, np.linalg.norm(loadings[1] - loadings[0], keepdims=True))
    else:
        value = black(asian.sign, average, asian.strike, np.linalg.norm(loadings[0], keepdims=True))
    return lambda normals: asian.payoff(*np.exp(means + loadings @ normals[:, 0])[::-1]) - value


def _simulation(case: Asians) -> Simulation:
    asian, model = case.contract, case.model
    dense = asian.fixing_times is None or asian.american
    times = path_times(case, _STEPS if dense else 1, *averaging_of(case).schedules(), *model.schedules())
    walk, running = Walk(case, times), RunningAverage(case, times)
    discounts, control = walk.discounts[1:], _geometric_control(case, walk, running)
    dates = [k for k in early_dates(case, times) if running.weights[k] > 0]
    # A geometric control would be the payoff itself, and the simulation no check of the formula.
    controlled = asian.maturity[0] > 0 and (bool(dates) or not asian.geometric or follows_the_spot(case)[0])

    def chance(k: int, spots: np.ndarray, average: np.ndarray) -> Chance:
        gain = discounts[k] * asian.payoff(spots, average)
        return Chance(gain, lambda paths: polynomials([each[paths] / model.spot - 1 for each in (spots, average)], 3))

    def simulate(normals: np.ndarray) -> Outcome:
        before, spots, free = walk(normals)
        averages = running(before, spots) if asian.maturity[0] > 0 else running.averaging.so_far + 0 * spots
        controls = [free - model.risky * walk.growth[-1], *([control(normals)] if controlled else [])]
        cash = discounts[-1] * asian.payoff(spots[-1], averages[-1])
        return Outcome(cash, controls, [chance(k, spots[k], averages[k]) for k in dates])

    spread = float((model.spot * np.minimum(model.deviation, 1))[0]) / 5
    bias = 0.0 if asian.fixing_times is not None else spread / (4 * np.count_nonzero(running.shares) ** 2 + 1)
    return Simulation(times, 1, simulate, spread, bias)
