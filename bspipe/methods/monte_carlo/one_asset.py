"""Vanilla, digital and barrier options by simulation, in exact lognormal steps."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import exercises_early, pays_dividends
from bspipe.methods.bumping import central_difference, shifted
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.simulation import (
    EXERCISE_STEPS,
    Chance,
    Model,
    Outcome,
    bridge_survival,
    early_dates,
    on_schedule,
    path_times,
    polynomials,
    running_sum,
)
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.black import black

_REBATE_STEPS = 64  # the bridge tells whether a barrier was hit within a step, but not when


@after_certain_cases
def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    return simulate_cases(cases, outputs, _model, bumped_greeks, lambda case: market.payoff(case, case["spot"]))


def bumped_greeks(case: Batch, value: Price) -> dict[str, np.ndarray]:
    """On the same random numbers."""
    step = case["spot"] * np.clip(0.1 * market.deviation(case), 1e-4, 0.05)
    if market.watched_always(case):
        lower, upper = market.barriers(case)
        step = np.minimum(step, 0.9 * np.minimum(case["spot"] - lower, upper - case["spot"]))

    low, middle, high = (value(shifted(case, "spot", way * step)) for way in (-1, 0, 1))
    delta, gamma = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    exercised = (case["exercise"] == "american") & (middle == market.payoff(case, case["spot"]))
    theta = np.where(exercised, 0.0, market.theta_from_equation(case, middle, delta, gamma))
    greeks = {name: central_difference(value, case, *bump) for name, bump in market.bump_sizes(case, 3e-2).items()}
    return {"delta": delta, "gamma": gamma, "theta": theta, **greeks}


class Walk:
    """One case's spot at these times. `free` is the path it would take with no discrete dividends."""

    def __init__(self, case: Batch, times: np.ndarray) -> None:
        clock = np.concatenate([[0.0], times])[:, None]
        self.case, self.times = case, times
        self.discounts = np.exp(-market.steps(case, "rate").integral(clock)[:, 0])
        self.growth = np.exp(-market.steps(case, "dividend_yield").integral(clock)[:, 0]) / self.discounts
        self.variances = np.diff(market.steps(case, "volatility").squared().integral(clock)[:, 0])
        self.drifts = np.diff(np.log(self.growth)) - self.variances / 2
        self.pays = on_schedule(times, market.dividends(case)[0][0]) > 0

    def __call__(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`[step, path]` just before and just after any dividend, and `free` at maturity."""
        returns = np.sqrt(self.variances)[:, None] * normals[:, 0]
        returns += self.drifts[:, None]
        free = np.exp(running_sum(returns), out=returns)
        free *= self.case["spot"]
        if not self.pays.any():
            return free, free, free[-1]
        before, after = free.copy(), free.copy()
        for k in np.flatnonzero(self.pays):
            after[k] = np.maximum(market.ex_dividend(self.case, before[k], self.times[k : k + 1]), 0.0)
            before[k + 1 :] = after[k + 1 :] = free[k + 1 :] * (after[k] / free[k])
        return before, after, free[-1]


def _model(case: Batch) -> Model:
    timed_rebate = market.watched_always(case) and case["knock"] == "out" and case["rebate"][0] > 0
    steps = EXERCISE_STEPS if case["exercise"] == "american" else _REBATE_STEPS if timed_rebate else 1
    times = path_times(case, steps, *market.event_schedules(case))
    walk, deviation = Walk(case, times), market.deviation(case)
    forward, discounts = case["spot"] * walk.growth[-1], walk.discounts[1:]
    dates = early_dates(case, times) if exercises_early(case)[0] else np.arange(0)
    plain = case["product"] != "barrier" and not len(dates) and not pays_dividends(case)[0]
    vanilla = black(market.sign(case), forward, case["strike"], deviation)
    level = case["strike"] if case["strike"][0] > 0 else case["spot"]

    def chance(k: int, spots: np.ndarray) -> Chance:
        gain = discounts[k] * market.payoff(case, spots)
        return Chance(
            gain,
            lambda paths: (
                polynomials([np.tanh(np.log(spots[paths] / level + 1e-300) / 2)], 5) * (1 + spots[paths] / level)
            ),
        )

    def simulate(normals: np.ndarray) -> Outcome:
        before, after, free = walk(normals)
        cash = discounts[-1] * market.payoff(case, after[-1])
        if case["exercise"] == "american":
            cash = np.maximum(cash, discounts[-1] * market.payoff(case, before[-1]))
        if case["product"] == "barrier":
            cash = _with_barriers(case, walk, before, after, cash)
        controls = [free - forward]
        if not plain:
            controls.append(np.maximum(market.sign(case) * (free - case["strike"]), 0.0) - vanilla)
        seen = before if case["exercise"] == "american" and case["kind"] == "call" else after
        return Outcome(cash, controls, [chance(k, seen[k]) for k in dates.tolist()])

    spread = 1.0 if case["product"] == "digital" else (level * np.minimum(deviation, 1))[0] / 3
    bias = case["rebate"][0] * np.abs(np.diff(walk.discounts)).max() / 4 if timed_rebate else 0.0
    return Model(times, 1, simulate, spread + case.get("rebate", [0.0])[0], bias)


def _with_barriers(case: Batch, walk: Walk, before: np.ndarray, after: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """Each path counts with its chance of survival, which varies less than a draw of that chance."""
    lower, upper = (level[0] for level in market.barriers(case))
    always = market.watched_always(case)
    checked = walk.pays if always else on_schedule(walk.times, market.schedule(case, "monitoring_times")[0]) > 0
    alive, rebates, start = np.ones(len(cash)), np.zeros(len(cash)), case["spot"]
    for k, variance in enumerate(walk.variances):
        if always:
            first, last = (np.log(np.maximum(level, 1e-300)) for level in (start, before[k]))
            left = alive * bridge_survival(first, last, variance, np.log(max(lower, 0.0)), np.log(upper))
            rebates += (alive - left) * walk.discounts[k : k + 2].mean()
            alive, start = left, after[k]
        if checked[k]:
            left = alive * ((after[k] > lower) & (after[k] < upper))
            rebates += (alive - left) * walk.discounts[k + 1]
            alive = left
    if case["knock"] == "out":
        return alive * cash + case["rebate"] * rebates
    return (1 - alive) * cash + alive * case["rebate"] * walk.discounts[-1]
