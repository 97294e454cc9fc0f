"""Vanilla, digital and barrier options by simulation, in exact lognormal steps."""

from typing import Any

import numpy as np

from bspipe.contracts.option import Barriers
from bspipe.methods.bumping import at_spot, vega_and_rho
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options, event_schedules, exercises_early
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.simulation import (
    EXERCISE_STEPS,
    Chance,
    Outcome,
    Simulation,
    bridge_survival,
    early_dates,
    on_schedule,
    path_times,
    polynomials,
    running_sum,
)
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.black_scholes import BlackScholes
from bspipe.numerics.black import black
from bspipe.numerics.timeline import SAME_TIME

_REBATE_STEPS = 64  # the bridge tells whether a barrier was hit within a step, but not when


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    return simulate_cases(
        cases,
        outputs,
        _simulation,
        bumped_greeks,
        lambda case: case.contract.payoff(case.model.spot) * case.contract.open_now,
    )


def bumped_greeks(case: Options, value: Price[Options]) -> dict[str, np.ndarray]:
    """On the same random numbers."""
    option, model = case.contract, case.model
    step = model.spot * np.clip(0.1 * model.deviation, 1e-4, 0.05)
    lower, upper = option.walls(0 * step)
    step = np.minimum(step, 0.9 * np.minimum(model.spot - lower, upper - model.spot))
    low, middle, high = (value(at_spot(case, model.spot + way * step)) for way in (-1, 0, 1))
    delta, gamma = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    exercised = option.open_now & (middle == option.payoff(model.spot))
    theta = np.where(exercised, 0.0, model.theta(middle, delta, gamma))
    greeks = vega_and_rho(value, case, 3e-2)
    return {"delta": delta, "gamma": gamma, "theta": theta, **greeks}


class Walk:
    """One case's spot at these times. `free` is the path of its risky part, were there no discrete dividends."""

    def __init__(self, case: Problem[Any, BlackScholes], times: np.ndarray) -> None:
        clock = np.concatenate([[0.0], times])[:, None]
        self.case, self.times = case, times
        self.discounts = np.exp(-case.model.rate.integral(clock)[:, 0])
        self.growth = np.exp(-case.model.dividend_yield.integral(clock)[:, 0]) / self.discounts
        self.variances = np.diff(case.model.volatility.squared().integral(clock)[:, 0])
        self.drifts = np.diff(np.log(self.growth)) - self.variances / 2
        self.pays = on_schedule(times, case.model.dividend_times[0]) > 0

    def __call__(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`[step, path]` just before and just after any dividend, and `free` at maturity."""
        returns = np.sqrt(self.variances)[:, None] * normals[:, 0]
        returns += self.drifts[:, None]
        free = np.exp(running_sum(returns), out=returns)
        free *= self.case.model.risky
        if not self.pays.any():
            return free, free, free[-1]
        if self.case.model.escrowed:
            after = free + self.case.model.escrow(self.times[:, None])
            paid = [self.case.model.paid_at(time).sum(axis=1) for time in self.times[:, None]]
            return after + np.array(paid), after, free[-1]
        before, after = free.copy(), free.copy()
        for k in np.flatnonzero(self.pays):
            after[k] = np.maximum(self.case.model.ex_dividend(before[k], self.times[k : k + 1]), 0.0)
            before[k + 1 :] = after[k + 1 :] = free[k + 1 :] * (after[k] / free[k])
        return before, after, free[-1]


def _simulation(case: Options) -> Simulation:
    option, model = case.contract, case.model
    barriers = option.barriers
    rebate = barriers.largest_rebate[0] if barriers else 0.0
    timed_rebate = option.watched and not (option.knocks_in or option.watched.deferred) and rebate > 0
    steps = EXERCISE_STEPS if option.american else _REBATE_STEPS if timed_rebate else 1
    if timed_rebate and barriers and barriers.lower_rebate[0] != barriers.upper_rebate[0] and barriers.has_lower:
        # Steps so short that a path hardly reaches both barriers in one.
        steps = int(np.clip(25 * (model.deviation / np.log(barriers.upper / barriers.lower))[0] ** 2, steps, 4096))
    times = path_times(case, steps, *event_schedules(case))
    walk, deviation = Walk(case, times), model.deviation
    forward, discounts = model.risky * walk.growth[-1], walk.discounts[1:]
    dates = early_dates(case, times) if exercises_early(case)[0] else np.arange(0)
    dates = dates[option.open_before(times[dates, None] + 2 * SAME_TIME)[:, 0]]
    plain = not option.barriers and not len(dates) and (model.escrowed or not model.pays_dividends[0])
    vanilla = black(option.sign, forward, option.strike, deviation)
    level = option.strike if option.strike[0] > 0 else model.spot

    def chance(k: int, spots: np.ndarray) -> Chance:
        gain = discounts[k] * option.payoff(spots)
        return Chance(
            gain,
            lambda paths: (
                polynomials([np.tanh(np.log(spots[paths] / level + 1e-300) / 2)], 5) * (1 + spots[paths] / level)
            ),
        )

    def simulate(normals: np.ndarray) -> Outcome:
        before, after, free = walk(normals)
        cash = discounts[-1] * option.payoff(after[-1])
        if option.american and option.open_before(option.maturity)[0]:
            cash = np.maximum(cash, discounts[-1] * option.payoff(before[-1]))
        if barriers:
            cash = _with_barriers(case, barriers, walk, before, after, cash)
        controls = [free - forward]
        if not plain:
            controls.append(np.maximum(option.sign * (free - option.strike), 0.0) - vanilla)
        seen = before if option.american and option.sign > 0 else after
        return Outcome(cash, controls, [chance(k, seen[k]) for k in dates.tolist()])

    spread = (np.abs(option.gain(option.strike)) + abs(option.asset) * level * np.minimum(deviation, 1) / 3)[0]
    bias = rebate * np.abs(np.diff(walk.discounts)).max() / 4 if timed_rebate else 0.0
    return Simulation(times, 1, simulate, spread + rebate, bias, option.least[0])


def _with_barriers(
    case: Options, barriers: Barriers, walk: Walk, before: np.ndarray, after: np.ndarray, cash: np.ndarray
) -> np.ndarray:
    """Each path counts with its chance of survival, which varies less than a draw of that chance."""
    lower, upper = (level[0] for level in case.contract.levels())
    always, clock = case.contract.watched, np.concatenate([[0.0], walk.times])[:, None]
    bridged = barriers.live_at((clock[1:] + clock[:-1]) / 2)[:, 0] & bool(always)
    if always:
        checked = ((walk.pays[:, None] & barriers.live_at(clock[1:])) | barriers.opens_at(clock[1:]))[:, 0]
    else:
        checked = on_schedule(walk.times, case.contract.checks[0]) > 0
    discounts = np.full(len(clock), walk.discounts[-1]) if barriers.deferred else walk.discounts
    walls = np.log(max(lower, 0.0)), np.log(upper)
    alive, rebates, start = np.ones(len(cash)), np.zeros(len(cash)), case.model.spot
    for k, variance in enumerate(walk.variances):
        if bridged[k]:
            first, last = (np.log(np.maximum(level, 1e-300)) for level in (start, before[k]))
            left, rebate = alive * bridge_survival(first, last, variance, *walls), barriers.lower_rebate
            if barriers.lower_rebate[0] != barriers.upper_rebate[0]:
                low, high = (
                    1 - bridge_survival(first, last, variance, *ends)
                    for ends in ((walls[0], np.inf), (-np.inf, walls[1]))
                )
                rebate = rebate + (barriers.upper_rebate - rebate) * high / np.maximum(low + high, 1e-300)
            rebates += (alive - left) * rebate * discounts[k : k + 2].mean()
            alive = left
        if checked[k]:
            left = alive * ((after[k] > lower) & (after[k] < upper))
            rebates += (alive - left) * barriers.rebate(after[k]) * discounts[k + 1]
            alive = left
        start = after[k]
    if not barriers.knocks_in:
        return alive * cash + rebates
    return (1 - alive) * cash + alive * barriers.unhit * walk.discounts[-1]
