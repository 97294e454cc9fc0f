"""Cases whose outcome is known today: no volatility, no time or no spot left, or a barrier already crossed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import wraps
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np

from bspipe.cases.settings import TABLES
from bspipe.contracts.option import Barriers, Option
from bspipe.methods.bumping import at_spot, central_difference, with_rate_moved
from bspipe.methods.families import Options, event_schedules, paid_for_a_hit
from bspipe.methods.problem import Problem, Solve
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.timeline import SAME_TIME, breakpoints, happens

Cases = TypeVar("Cases", bound=Problem[Option, Any])

_NO_SPREAD = 1e-9  # of ln S at maturity
_NO_GREEKS = dict.fromkeys(("delta", "gamma", "theta", "vega", "rho"), 0.0)
_NO_ERRORS = {f"{name}_error_estimate": 0.0 for name in _NO_GREEKS}


def after_certain_cases(solve: Solve[Cases]) -> Solve[Cases]:
    """The pricer, relieved of the cases in which nothing is left to chance."""

    @wraps(solve)
    def solve_all(cases: Cases, outputs: frozenset[str]) -> Solution:
        if len(parts := list(_simplified(cases))) > 1 or parts[0][1] is not cases:
            solution = Solution(len(cases))
            for index, part in parts:
                solution.absorb(index, solve_all(cast(Cases, part), outputs))
            return solution
        crossed, spot = np.zeros(len(cases), bool), cases.model.spot
        if cases.contract.watched:
            lower, upper = cases.contract.walls(0 * spot)
            crossed = (spot <= lower) | (spot >= upper)
        certain = ~crossed & ((cases.model.deviation < _NO_SPREAD) | (cases.model.spot == 0))
        if not np.count_nonzero(crossed | certain):
            return solve(cases, outputs)
        solution = Solution(len(cases))
        for index, part in cases.split(crossed, certain):
            if crossed[index[0]] and part.contract.knocks_in:
                found = solve_all(part.of(part.contract.without_barriers()), outputs)
            elif crossed[index[0]] or certain[index[0]]:
                found = (_knocked_out if crossed[index[0]] else _along_the_forward)(part, "greeks" in outputs)
                if outputs.intersection(TABLES):
                    found.flag(np.arange(len(part)), OK, "the outcome is certain, so there is no mesh to tabulate")
            else:
                found = solve(part, outputs)
            solution.absorb(index, found)
        return solution

    return solve_all


def _simplified(cases: Options) -> Iterator[tuple[np.ndarray, Options]]:
    """The cases in groups, without an exercise start or a window that makes no difference or lasts no time."""
    option, barriers = cases.contract, cases.contract.barriers
    if option.exercise_start is not None and (begun := option.open_before(0 * option.maturity + 2 * SAME_TIME)).any():
        for index, part in cases.split(begun):
            yield index, part.of(replace(part.contract, exercise_start=None)) if begun[index[0]] else part
    elif barriers and (window := barriers.window):
        whole = (window.opens <= SAME_TIME) & (window.closes >= option.maturity - SAME_TIME)
        over, instant = window.closes <= SAME_TIME, window.closes - window.opens <= SAME_TIME
        for index, part in cases.split(whole, over, instant):
            own, first = barriers.take(index), index[0]
            if over[first] and not whole[first]:
                part = part.of(_never_hit(part.contract, own))
            elif whole[first] or instant[first]:
                checks = None if whole[first] else window.closes[index, None]
                part = part.of(replace(part.contract, barriers=replace(own, window=None, checks=checks)))
            yield index, part
    else:
        yield np.arange(len(cases)), cases


def _never_hit(option: Option, barriers: Barriers) -> Option:
    """A knock-in is left with its rebate, which is a digital struck at 0."""
    if not barriers.knocks_in:
        return option.without_barriers()
    return Option(
        option.maturity, 1.0, "european", option.exercise_times[:, :0], 0 * option.strike, 0.0, barriers.unhit, True
    )


def _knocked_out(cases: Options, greeks: bool) -> Solution:
    barriers, model = cases.contract.barriers, cases.model
    assert barriers
    price = barriers.rebate(model.spot) * paid_for_a_hit(cases, 0 * model.spot)
    solution = Solution(len(cases), price=price, error_estimate=0.0)
    if greeks:
        waiting = price * barriers.deferred
        solution.set(**_NO_GREEKS, **_NO_ERRORS).set(theta=model.rate.now * waiting, rho=0.0 - model.horizon * waiting)
    return solution


def _along_the_forward(cases: Options, greeks: bool) -> Solution:
    option, model = cases.contract, cases.model
    price = certain_value(cases)
    solution = Solution(len(cases), price=price, error_estimate=model.spot * model.deviation)
    if greeks:
        step = 1e-6 * np.where(model.spot > 0, model.spot, np.maximum(option.strike, 1e-300))
        low, high, size = np.maximum(model.spot - step, 0), model.spot + step, option.size(model.spot + step)
        below, above = certain_value(at_spot(cases, low)), certain_value(at_spot(cases, high))
        jumps = np.abs(above - below) > 1e-4 * size
        delta = np.where(jumps, 0.0, (above - below) / (high - low))
        exercised = option.open_now & (price <= option.payoff(model.spot))
        rho = central_difference(lambda shift: certain_value(with_rate_moved(cases, shift)), np.full(len(cases), 1e-6))
        solution.set(**_NO_GREEKS).set(delta=delta, rho=rho)
        solution.set(theta=np.where(exercised | (option.maturity == 0), 0.0, model.theta(price, delta, 0 * delta)))
        # On a kink or a jump of the payoff the Greeks do not exist.
        rough = np.where((np.abs(above + below - 2 * price) > 1e-9 * size) & (model.spot > 0), np.inf, 1e-8)
        scales = (1e-6 * size / step, np.ones(len(cases)), size, size, size * (1 + option.maturity))
        solution.set(**{name: rough * scale for name, scale in zip(_NO_ERRORS, scales, strict=True)})
    return solution


def certain_value(cases: Options) -> np.ndarray:
    """The value if the spot follows its forward: the best of the moments at which exercise is allowed."""
    option, model = cases.contract, cases.model
    times = breakpoints(option.maturity, *event_schedules(cases))[0][::-1]
    rates, yields = model.rate, model.dividend_yield
    lower, upper = option.levels()
    knocks_in = option.knocks_in
    spot, best = model.risky, np.full(len(cases), -np.inf)
    hit, rebate = np.full(len(cases), np.inf), np.zeros(len(cases))

    def offer(time: np.ndarray, level: np.ndarray, allowed: np.ndarray | bool) -> None:
        np.maximum(best, np.where(allowed, model.discount(time) * option.payoff(level), -np.inf), out=best)

    def knock(time: np.ndarray, level: np.ndarray, where: np.ndarray) -> None:
        if option.barriers:
            first = where & (time < hit)
            hit[first], rebate[first] = time[first], option.barriers.rebate(level)[first]

    walls = option.walls(0 * spot)
    knock(0 * spot, spot, (spot <= walls[0]) | (spot >= walls[1]))
    for start, end in pairwise(times):
        middle = (start + end) / 2
        rate, dividend_yield = rates.at(middle), yields.at(middle)
        growth = rate - dividend_yield

        def when(level: np.ndarray, spot: np.ndarray = spot, growth: np.ndarray = growth) -> np.ndarray:
            return np.nan_to_num(np.log(level / spot) / growth, nan=np.inf, posinf=np.inf, neginf=np.inf)

        if option.watched:
            wait = when(ahead := np.where(growth > 0, upper, lower))
            knock(start + wait, ahead, (wait >= 0) & (start + wait <= end) & option.watched.live_at(middle))
        if option.american:
            first, last = (np.maximum(start, hit), end) if knocks_in else (start, np.minimum(end, hit))
            allowed = (hit <= end if knocks_in else hit > start) & option.open_before(middle)
            escrow = model.escrow(middle) * model.discount(middle)
            for time in (
                first,
                last,
                start + when(option.strike),
                start + when(-option.cash * rate / (option.asset * dividend_yield)),
            ):
                time = np.clip(np.clip(time, first, last), start, end)
                offer(time, spot * np.exp(growth * (time - start)) + escrow / model.discount(time), allowed)
        spot = spot * np.exp(growth * (end - start))
        spot = spot if model.escrowed else np.maximum(model.ex_dividend(spot, end), 0.0)
        seen = spot + model.escrow(end)
        checked = option.watched.live_at(end) if option.watched else happens(option.checks, end)
        knock(end, seen, checked & ((seen <= lower) | (seen >= upper)))
        due = (end == option.maturity) | happens(option.exercise_times, end)
        offer(end, seen, due & ((hit <= end) == knocks_in))
    best = np.where(np.isfinite(best), best, 0.0)
    if not option.barriers:
        return best
    time = np.minimum(hit, option.maturity)
    paid = np.where(np.isfinite(hit), rebate * paid_for_a_hit(cases, time), option.barriers.unhit)
    return np.maximum(best, paid * model.discount(time))
