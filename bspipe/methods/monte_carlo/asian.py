"""Asian options by simulation, with the geometric average as the control."""

from collections.abc import Callable

import numpy as np

from bspipe.methods.averages import follows_the_spot
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.one_asset import Walk, log_of_spots
from bspipe.methods.monte_carlo.simulation import (
    Outcome,
    Position,
    Simulation,
    Stopping,
    exercise_dates,
    exercise_steps,
    on_any,
    on_schedule,
    path_times,
    running_sum,
)
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black

_STEPS = 100  # the trapezoidal rule then misses 1/40,000 of the average's variance


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    return simulate_cases(cases, outputs, _simulation, _greeks)


def _greeks(case: Asians, value: Price[Asians], size: float) -> dict[str, np.ndarray]:
    share = size * np.clip(0.05 * case.model.deviation, 1e-4, 0.05) * case.model.risky / case.model.spot
    return asian_greeks(case, value, share) | vega_and_rho(value, case, 3e-2 * size)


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
        geometric, into = self.case.contract.geometric, self._summand
        sampled = into(spots)
        if self.averaging.fixings is None:
            today = np.broadcast_to(into(self.case.model.spot), (1, spots.shape[1]))
            sampled = ((sampled if before is spots else into(before)) + np.concatenate([today, sampled[:-1]])) / 2
        total = self.averaging.known * into(self.averaging.so_far) + running_sum(self.shares[:, None] * sampled)
        mean = total / self.weights[:, None]
        return np.where(self.weights[:, None] > 0, np.exp(mean) if geometric else mean, spots)

    def _summand(self, spots: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(spots, 1e-300)) if self.case.contract.geometric else spots

    def step(self, k: int, average: np.ndarray, start: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The same at the k-th time, from the average and the spot at the `start` of the step."""
        if not self.weights[k] > 0:
            return after
        into, share = self._summand, self.shares[k] / self.weights[k]
        sampled = (into(start) + into(before)) / 2 if self.averaging.fixings is None else into(after)
        mean = (1 - share) * into(average) + share * sampled
        return np.exp(mean) if self.case.contract.geometric else mean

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
        value = black(asian.sign, last, average, np.linalg.norm(loadings[1:] - loadings[:1], axis=1))
    else:
        value = black(asian.sign, average, asian.strike, np.linalg.norm(loadings[:1], axis=1))
    return lambda normals: asian.payoff(*np.exp(means + loadings @ normals[:, 0])[::-1]) - value


def _stopping(case: Asians, walk: Walk, running: RunningAverage, events: list[np.ndarray]) -> Stopping:
    """The state is the spot and the average, and the gain of exercise just ahead of a dividend or a fixing."""
    asian, averaging, spot, discounts = case.contract, running.averaging, case.model.spot, walk.discounts[1:]
    begun = np.concatenate([averaging.known, running.weights]) > 0

    def step(k: int, state: np.ndarray, normals: np.ndarray) -> np.ndarray:
        before, after = walk.step(k, state[0], normals)
        average, ahead = running.step(k, state[1], state[0], before, after), 0 * after
        if asian.american and averaging.fixings is None:
            ahead = asian.gain(before, average)
        elif asian.american and begun[k]:
            ahead = np.maximum(asian.gain(before, state[1]), asian.gain(after, state[1]))
        return np.array([after, average, ahead])

    def look(k: int, state: np.ndarray) -> Position:
        lead, logs = discounts[k] * asian.gain(*state[:2]), log_of_spots(case.model, state[:2])
        # What the payoff would be if the spot stayed where it is.
        heading = asian.gain(state[0], state[0] + running.weights[k] * (state[1] - state[0]))
        gain = np.maximum(lead, discounts[k] * np.maximum(state[2], 0.0))
        return Position(np.vstack([logs[0] - logs[1], heading, logs]), lead, gain)

    now = asian.payoff(spot, averaging.so_far) * (averaging.started & asian.american)
    start, dates = np.hstack([spot, averaging.so_far, 0.0]), exercise_dates(case, walk.times) & begun[1:]
    return Stopping(start, 1, step, look, dates, on_any(walk.times, events), asian.american, float(now[0]))


def _simulation(case: Asians) -> Simulation:
    asian, model = case.contract, case.model
    events = averaging_of(case).schedules() + model.schedules()
    steps = _STEPS if asian.fixing_times is None else 1
    times = path_times(case, max(steps, exercise_steps(*events)) if asian.american else steps, *events)
    walk, running = Walk(case, times), RunningAverage(case, times)
    discounts, control = walk.discounts[1:], _geometric_control(case, walk, running)
    # A geometric control would be the payoff itself, and the simulation no check of the formula.
    controlled = asian.maturity[0] > 0 and (not asian.geometric or follows_the_spot(case)[0])

    def simulate(normals: np.ndarray) -> Outcome:
        before, spots, free = walk(normals)
        averages = running(before, spots) if asian.maturity[0] > 0 else running.averaging.so_far + 0 * spots
        controls = [free - model.risky * walk.growth[-1], *([control(normals)] if controlled else [])]
        cash = discounts[-1] * asian.payoff(spots[-1], averages[-1])
        return Outcome(cash, controls)

    spread = float((model.spot * np.minimum(model.deviation, 1))[0]) / 5
    bias = 0.0 if asian.fixing_times is not None else spread / (4 * np.count_nonzero(running.shares) ** 2 + 1)
    stopping = None if asian.european or asian.maturity[0] == 0 else _stopping(case, walk, running, events)
    return Simulation(times, 1, simulate, spread, bias, stopping=stopping)
