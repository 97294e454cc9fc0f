"""Options on any number of assets by simulation."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from bspipe.methods.families import Baskets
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
from bspipe.methods.several_assets import after_ended_cases, bumped_greeks
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black

_BARRIER_STEPS = 100  # the assets' bridges are taken as independent, which holds as steps get short


@after_ended_cases
def solve(cases: Baskets, outputs: frozenset[str]) -> Solution:
    def greeks(case: Baskets, price: Price[Baskets], size: float) -> dict[str, np.ndarray]:
        return bumped_greeks(case, price, 0.1 * size)

    return Solution.joined([simulate_cases(case, outputs, partial(_simulation, case), greeks) for case in cases.each()])


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a semi-definite matrix. An asset that the earlier ones determine gets no noise of its own."""
    factor = np.zeros(matrix.shape)
    for k in range(len(matrix)):
        rest = matrix[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > 1e-12:
            factor[k:, k] = rest / np.sqrt(rest[0])
    return factor


def log_spots(case: Baskets, times: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """`[step, asset, path]`."""
    model = case.model
    volatilities, steps = model.volatilities[0], np.diff(times, prepend=0)[:, None, None]
    drifts = (model.rate - model.dividend_yields[0] - volatilities**2 / 2)[:, None] * steps
    shocks = np.einsum("ij,sjp->sip", volatilities[:, None] * cholesky(model.correlations[0]), normals)
    return np.log(model.spots[0])[:, None] + running_sum(drifts + np.sqrt(steps) * shocks)


class Watch:
    """One case's barriers, on paths of the logarithms `[asset, path]`."""

    def __init__(self, case: Baskets, times: np.ndarray) -> None:
        option, model, steps = case.contract, case.model, np.diff(times, prepend=0)
        self.always, self.checked = option.watched_always, on_schedule(times, option.checks[0]) > 0
        self.lower, self.upper = (np.log(level[0]) for level in (option.lower, option.upper))
        self.watched = np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper)) if self.always else ()
        self.variances = np.outer(steps, model.volatilities[0] ** 2)
        self.rebates = option.rebate * np.exp(-model.rate * (times - steps / 2 * self.always))

    def survival(self, k: int, start: np.ndarray, end: np.ndarray) -> np.ndarray | float:
        """The chance of no hit in the k-th step."""
        if self.checked[k]:
            return ((self.lower < end.T) & (self.upper > end.T)).all(axis=1)
        chance: np.ndarray | float = 1.0
        for asset in self.watched:
            levels = self.lower[asset], self.upper[asset]
            chance = chance * bridge_survival(start[asset], end[asset], self.variances[k, asset], *levels)
        return chance


def _times(given: Baskets, case: Baskets) -> np.ndarray:
    """Those of the case that was `given`, stretched up to its first event where theta has moved the dates."""
    option, maturity = given.contract, given.contract.maturity[0]
    steps = _BARRIER_STEPS if option.watched_always else exercise_steps(option.checks) if option.american else 1
    times = path_times(replace(given, settings=case.settings), steps, *option.schedules())
    soonest = np.nanmin(np.hstack([maturity, *(schedule[0] for schedule in option.schedules())]))
    return times - (maturity - case.contract.maturity[0]) * np.minimum(times / soonest, 1)


def _variables(case: Baskets, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray | int, int]:
    """What the value depends on, the most telling first; each path's regime, and their number.

    The value bends sharply where the chosen asset changes, so each asset's lead is a regime.
    """
    if not case.contract.ranks:
        whole = case.contract.underlying(list(np.exp(logs)))
        return np.vstack([whole, logs[1:] - logs[:-1], logs]), 0, 1
    signed = logs if case.contract.combination == "best_of" else -logs
    leading, chosen = np.full((min(len(logs), 3), logs.shape[1]), -np.inf), np.zeros(logs.shape[1], int)
    for asset, row in enumerate(signed):  # the start of an insertion sort, which is far faster than sorting each path
        chosen[row > leading[0]] = asset
        for place in leading:
            place[:], row = np.maximum(place, row), np.minimum(place, row)
    behind = leading[0] - signed if len(logs) > 2 else signed[:0]
    return np.vstack([leading[0] - leading[1], leading[0], behind, leading[0] - leading[2:]]), chosen, len(logs)


def _stopping(case: Baskets, times: np.ndarray, watch: Watch) -> Stopping:
    """The state is the logarithms, the chance of no hit so far, and what hits have paid.

    A holder must know whether the option has knocked in, so there one more normal draws the hit.
    """
    option, model, count = case.contract, case.model, case.model.spots.shape[1]
    volatilities, steps, discounts = model.volatilities[0], np.diff(times, prepend=0), np.exp(-model.rate * times)
    loadings, drawn = volatilities[:, None] * cholesky(model.correlations[0]), option.knocks_in and watch.always
    drifts = (model.rate - model.dividend_yields[0] - volatilities**2 / 2)[:, None]

    def step(k: int, state: np.ndarray, normals: np.ndarray) -> np.ndarray:
        later = state.copy()
        later[:count] += drifts * steps[k] + (np.sqrt(steps[k]) * loadings) @ normals[:count]
        if watch.always or watch.checked[k]:
            chance, paid = watch.survival(k, state[:count], later[:count]), watch.rebates[k]
            later[-2] *= chance > ndtr(normals[-1]) if drawn else chance
            if option.american and watch.checked[k]:  # the holder exercises just ahead of a check that would pay less
                paid = np.maximum(paid, discounts[k] * option.payoff(list(np.exp(later[:count]))))
            later[-1] += (state[-2] - later[-2]) * paid
        return later

    def look(k: int, state: np.ndarray) -> Position:
        lead = discounts[k] * option.gain(list(np.exp(state[:count])))
        variables, regime, regimes = _variables(case, state[:count])
        if option.has_barriers:
            room = np.minimum(state[:count] - watch.lower[:, None], watch.upper[:, None] - state[:count]).min(axis=0)
            variables = np.vstack([np.sqrt(np.clip(room, 0, 4) + 1e-3), variables])
        if not option.knocks_in:
            return Position(variables, lead, np.maximum(lead, 0.0), state[-2], state[-1], regime, regimes)
        unhit = discounts[k] * option.rebate * (k == len(times) - 1)
        gain = np.where(state[-2] > 0, unhit, np.maximum(lead, 0.0))
        return Position(variables, lead, gain, 1.0, 0.0, regime + regimes * (state[-2] > 0), 2 * regimes)

    now = option.payoff(list(model.spots.T)) * (option.american and not option.knocks_in)
    start, dates = np.append(np.log(model.spots[0]), [1.0, 0.0]), exercise_dates(case, times)
    events = on_any(times, option.schedules())
    return Stopping(start, count + drawn, step, look, dates, events, option.american, float(now[0]))


def _simulation(given: Baskets, case: Baskets) -> Simulation:
    option, model, times = case.contract, case.model, _times(given, case)
    watch, discount = Watch(case, times), np.exp(-model.rate * times[-1])
    today, deviations = model.spots[0], model.volatilities[0] * np.sqrt(times[-1])
    forwards = today * np.exp((model.rate - model.dividend_yields[0]) * times[-1])
    levels = option.strike + 0 * today if option.ranks else forwards
    singles = black(option.sign, forwards, levels, deviations)

    def simulate(normals: np.ndarray) -> Outcome:
        logs, start = log_spots(case, times, normals), np.log(today)[:, None]
        spots, alive, paid = np.exp(logs[-1]), np.ones(logs.shape[-1]), 0.0
        for k, end in enumerate(logs if option.has_barriers else ()):
            left = alive * watch.survival(k, start, end)
            start, alive, paid = end, left, paid + (alive - left) * watch.rebates[k]
        options = np.maximum(option.sign * (spots - levels[:, None]), 0.0) - singles[:, None]
        cash = discount * option.payoff(list(spots))
        cash = cash + alive * (discount * option.rebate - cash) if option.knocks_in else paid + alive * cash
        return Outcome(cash, [*(spots - forwards[:, None]), *options])

    spread = float((today * np.minimum(deviations, 1)).max() / 3 + option.rebate[0])
    timed = option.watched_always and not option.knocks_in
    bias = timed * float(option.rebate[0] * np.abs(np.diff(np.exp(-model.rate * times), prepend=1)).max()) / 4
    stopping = None if option.european else _stopping(case, times, watch)
    return Simulation(times, stopping.factors if stopping else len(today), simulate, spread, bias, stopping=stopping)
