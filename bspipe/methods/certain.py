"""Cases whose outcome is known today: no volatility, no time or no spot left, or a barrier already crossed."""

from functools import wraps
from itertools import pairwise

import numpy as np

from bspipe.cases.settings import TABLES
from bspipe.methods.bumping import at_spot, central_difference, with_rate_moved
from bspipe.methods.families import Options, event_schedules
from bspipe.methods.problem import Solve
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.timeline import breakpoints, happens

_NO_SPREAD = 1e-9  # of ln S at maturity
_NO_GREEKS = dict.fromkeys(("delta", "gamma", "theta", "vega", "rho"), 0.0)


def after_certain_cases(solve: Solve[Options]) -> Solve[Options]:
    """The pricer, relieved of the cases in which nothing is left to chance."""

    @wraps(solve)
    def solve_all(cases: Options, outputs: frozenset[str]) -> Solution:
        watched, spot = cases.contract.watched, cases.model.spot
        crossed = (spot <= watched.lower) | (spot >= watched.upper) if watched else np.zeros(len(cases), bool)
        certain = ~crossed & ((cases.model.deviation < _NO_SPREAD) | (cases.model.spot == 0))
        if not (crossed.any() or certain.any()):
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


def _knocked_out(cases: Options, greeks: bool) -> Solution:
    assert cases.contract.barriers
    return Solution(
        len(cases),
        price=cases.contract.barriers.rebate(cases.model.spot),
        error_estimate=0.0,
        **(_NO_GREEKS if greeks else {}),
    )


def _along_the_forward(cases: Options, greeks: bool) -> Solution:
    option, model = cases.contract, cases.model
    price = certain_value(cases)
    solution = Solution(len(cases), price=price, error_estimate=model.spot * model.deviation)
    if greeks:
        step = 1e-6 * np.where(model.spot > 0, model.spot, np.maximum(option.strike, 1e-300))
        low, high = np.maximum(model.spot - step, 0), model.spot + step
        delta = (certain_value(at_spot(cases, high)) - certain_value(at_spot(cases, low))) / (high - low)
        if option.jumps and option.european:
            delta = np.zeros(len(cases))
        theta = model.theta(price, delta, 0 * delta)
        exercised = (option.american) & (price <= option.payoff(model.spot))
        rho = central_difference(lambda shift: certain_value(with_rate_moved(cases, shift)), np.full(len(cases), 1e-6))
        solution.set(**_NO_GREEKS).set(delta=delta, rho=rho)
        solution.set(theta=np.where(exercised | (option.maturity == 0), 0.0, theta))
    return solution


def certain_value(cases: Options) -> np.ndarray:
    """The value if the spot follows its forward: the best of the moments at which exercise is allowed."""
    option, model = cases.contract, cases.model
    times = breakpoints(option.maturity, *event_schedules(cases))[0][::-1]
    rates, yields = model.rate, model.dividend_yield
    lower, upper = option.levels()
    knocks_in = option.knocks_in
    spot, best = model.spot, np.zeros(len(cases))
    hit = np.full(len(cases), np.inf)
    if option.watched:
        hit[(spot <= lower) | (spot >= upper)] = 0.0

    def offer(time: np.ndarray, level: np.ndarray, allowed: np.ndarray | bool) -> None:
        gain = np.exp(-rates.integral(time)) * option.payoff(level)
        np.maximum(best, np.where(allowed, gain, 0.0), out=best)

    for start, end in pairwise(times):
        rate, dividend_yield = rates.at((start + end) / 2), yields.at((start + end) / 2)
        growth = rate - dividend_yield

        def when(level: np.ndarray, spot: np.ndarray = spot, growth: np.ndarray = growth) -> np.ndarray:
            return np.nan_to_num(np.log(level / spot) / growth, nan=np.inf, posinf=np.inf, neginf=np.inf)

        if option.watched:
            wait = when(np.where(growth > 0, upper, lower))
            hit = np.where((wait >= 0) & (start + wait <= end), np.minimum(hit, start + wait), hit)
        if option.american:
            first, last = (np.maximum(start, hit), end) if knocks_in else (start, np.minimum(end, hit))
            turning = option.strike * (1.0 if option.jumps else rate / dividend_yield)
            for time in (first, last, start + when(turning)):
                time = np.clip(np.clip(time, first, last), start, end)
                offer(time, spot * np.exp(growth * (time - start)), hit <= end if knocks_in else hit > start)
        spot = np.maximum(model.ex_dividend(spot * np.exp(growth * (end - start)), end), 0.0)
        checked = bool(option.watched) | happens(option.checks, end)
        hit = np.where(checked & ((spot <= lower) | (spot >= upper)), np.minimum(hit, end), hit)
        due = (end == option.maturity) | happens(option.exercise_times, end)
        offer(end, spot, due & ((hit <= end) == knocks_in))
    if not option.barriers:
        return best
    rebate = option.barriers.largest_rebate * np.exp(-rates.integral(np.minimum(hit, option.maturity)))
    return np.maximum(best, np.where(np.isfinite(hit) != knocks_in, rebate, 0.0))
