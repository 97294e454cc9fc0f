"""Vanilla, digital and barrier options by simulation, in exact lognormal steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bspipe.contracts.option import Barriers, Option
from bspipe.methods.bumping import at_spot, vega_and_rho
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options, event_schedules, exercises_early
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.simulation import (
    Outcome,
    Position,
    Simulation,
    Stopping,
    bridge_survival,
    exercise_dates,
    exercise_steps,
    on_any,
    on_schedule,
    path_times,
    running_sum,
)
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.one_asset import OneAsset
from bspipe.numerics.black import black
from bspipe.numerics.timeline import SAME_TIME

_REBATE_STEPS = 64  # the bridge tells whether a barrier was hit within a step, but not when


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    return simulate_cases(cases, outputs, _simulation, _greeks)


def spot_bump(case: Problem[Option, OneAsset], deviation: np.ndarray) -> np.ndarray:
    """Twice this stays inside the barriers."""
    spot = case.model.spot
    lower, upper = case.contract.walls(0 * spot)
    return np.minimum(spot * np.clip(0.1 * deviation, 1e-4, 0.05), 0.45 * np.minimum(spot - lower, upper - spot))


def _greeks(case: Options, value: Price[Options], size: float) -> dict[str, np.ndarray]:
    """On the same random numbers."""
    option, model = case.contract, case.model
    step = size * np.minimum(spot_bump(case, model.deviation), 0.1 * model.risky)
    low, middle, high = value(at_spot(case, model.spot - step)), value(case), value(at_spot(case, model.spot + step))
    delta, gamma = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    exercised = option.open_now & (middle == option.payoff(model.spot))
    theta = np.where(exercised, 0.0, model.theta(middle, delta, gamma))
    return {"delta": delta, "gamma": gamma, "theta": theta, **vega_and_rho(value, case, 3e-2 * size)}


def log_of_spots(model: OneAsset, spots: np.ndarray) -> np.ndarray:
    """To fit on: finite where cash dividends have left nothing, and the same function at any spot today."""
    return np.log(spots + model.dividend_amounts.sum() * (model.dividend_type == "cash") + 1e-9 * (spots == 0))


def stopping_of(
    case: Problem[Option, OneAsset],
    times: np.ndarray,
    discounts: np.ndarray,
    start: np.ndarray,
    factors: int,
    step: Callable[[int, np.ndarray, np.ndarray], np.ndarray],
) -> Stopping:
    """For a plain option whose state is the spot just before any dividend, just after, and any variance."""
    option, spot = case.contract, case.model.spot
    ahead = option.open_before(times[:, None])[:, 0] & option.american

    def look(k: int, state: np.ndarray) -> Position:
        lead = discounts[k] * option.gain(state[1])
        gain = np.maximum(lead, discounts[k] * option.payoff(state[0]) if ahead[k] else 0.0)
        return Position(np.vstack([log_of_spots(case.model, state[1]), np.sqrt(state[2:])]), lead, gain)

    dates = exercise_dates(case, times) & option.open_before(times[:, None] + 2 * SAME_TIME)[:, 0]
    dates[-1], now = True, float((option.payoff(spot) * option.open_now)[0])
    return Stopping(start, factors, step, look, dates, on_any(times, event_schedules(case)), option.american, now)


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

    def step(self, k: int, spots: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same two at the k-th time, from the spots after the time before."""
        model, now = self.case.model, self.times[k : k + 1]
        growth = np.exp(self.drifts[k] + np.sqrt(self.variances[k]) * normals[0])
        if model.escrowed:
            after = (spots - model.escrow(self.times[k - 1 : k] if k else 0 * now)) * growth + model.escrow(now)
            return after + model.paid_at(now).sum(axis=1), after
        before = spots * growth
        return before, np.maximum(model.ex_dividend(before, now), 0.0) if self.pays[k] else before


def _simulation(case: Options) -> Simulation:
    option, model = case.contract, case.model
    barriers = option.barriers
    rebate = barriers.largest_rebate[0] if barriers else 0.0
    timed_rebate = option.watched and not (option.knocks_in or option.watched.deferred) and rebate > 0
    early, events = exercises_early(case)[0], event_schedules(case)
    steps = exercise_steps(*events) if early and option.american else _REBATE_STEPS if timed_rebate else 1
    if timed_rebate and case.refines:  # enough to keep the bias to a third of the tolerance
        interest = rebate * np.abs(model.rate.range()).max() * option.maturity[0]
        steps = int(np.clip(0.75 * interest / case.tolerance[0], steps, 4096))
    if timed_rebate and barriers and barriers.lower_rebate[0] != barriers.upper_rebate[0] and barriers.has_lower:
        # Steps so short that a path hardly reaches both barriers in one.
        steps = int(np.clip(25 * (model.deviation / np.log(barriers.upper / barriers.lower))[0] ** 2, steps, 4096))
    times = path_times(case, steps, *events)
    walk, deviation = Walk(case, times), model.deviation
    forward, discounts = model.risky * walk.growth[-1], walk.discounts[1:]
    plain = not option.barriers and (model.escrowed or not model.pays_dividends[0])
    vanilla = black(option.sign, forward, option.strike, deviation)
    level = option.strike if option.strike[0] > 0 else model.spot

    def step(k: int, state: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return np.array(walk.step(k, state[1], normals))

    def simulate(normals: np.ndarray) -> Outcome:
        before, after, free = walk(normals)
        cash = discounts[-1] * option.payoff(after[-1])
        if barriers:
            cash = _with_barriers(case, barriers, walk, before, after, cash)
        controls = [free - forward]
        if not plain:
            controls.append(np.maximum(option.sign * (free - option.strike), 0.0) - vanilla)
        return Outcome(cash, controls)

    spread = (np.abs(option.gain(option.strike)) + abs(option.asset) * level * np.minimum(deviation, 1) / 3)[0]
    bias = rebate * np.abs(np.diff(walk.discounts)).max() / 4 if timed_rebate else 0.0
    stopping = stopping_of(case, times, discounts, np.repeat(model.spot, 2), 1, step) if early else None
    return Simulation(times, 1, simulate, spread + rebate, bias, option.least[0], stopping)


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
