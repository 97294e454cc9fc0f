"""Cases whose outcome is known today: no volatility, no time or no spot left, or a barrier already crossed."""

from functools import wraps
from itertools import pairwise

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import TABLES
from bspipe.methods.bumping import central_difference
from bspipe.methods.solution import OK, Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.timeline import breakpoints
from bspipe.pricing.catalogue import Pricer

_NO_SPREAD = 1e-9  # of ln S at maturity
_NO_GREEKS = dict.fromkeys(("delta", "gamma", "theta", "vega", "rho"), 0.0)


def after_certain_cases(solve: Pricer) -> Pricer:
    """The pricer, relieved of the cases in which nothing is left to chance."""

    @wraps(solve)
    def solve_all(cases: Batch, outputs: frozenset[str]) -> Solution:
        crossed = np.zeros(len(cases), bool)
        if market.watched_always(cases):
            lower, upper = market.barriers(cases)
            crossed = (cases["spot"] <= lower) | (cases["spot"] >= upper)
        certain = ~crossed & ((market.deviation(cases) < _NO_SPREAD) | (cases["spot"] == 0))
        if not (crossed.any() or certain.any()):
            return solve(cases, outputs)
        solution = Solution(len(cases))
        for index, part in cases.split(crossed, certain):
            if crossed[index[0]] and part["knock"] == "in":
                found = solve_all(market.without_barriers(part), outputs)
            elif crossed[index[0]] or certain[index[0]]:
                found = (_knocked_out if crossed[index[0]] else _along_the_forward)(part, "greeks" in outputs)
                if outputs.intersection(TABLES):
                    found.flag(np.arange(len(part)), OK, "the outcome is certain, so there is no mesh to tabulate")
            else:
                found = solve(part, outputs)
            solution.absorb(index, found)
        return solution

    return solve_all


def _knocked_out(cases: Batch, greeks: bool) -> Solution:
    return Solution(len(cases), price=cases["rebate"], error_estimate=0.0, **(_NO_GREEKS if greeks else {}))


def _along_the_forward(cases: Batch, greeks: bool) -> Solution:
    price = certain_value(cases)
    solution = Solution(len(cases), price=price, error_estimate=cases["spot"] * market.deviation(cases))
    if greeks:
        step = 1e-6 * np.where(cases["spot"] > 0, cases["spot"], np.maximum(cases["strike"], 1e-300))
        low, high = np.maximum(cases["spot"] - step, 0), cases["spot"] + step
        delta = (certain_value(cases.replace(spot=high)) - certain_value(cases.replace(spot=low))) / (high - low)
        if cases["product"] == "digital" and cases["exercise"] == "european":
            delta = np.zeros(len(cases))
        theta = market.theta_from_equation(cases, price, delta, 0 * delta)
        exercised = (cases["exercise"] == "american") & (price <= market.payoff(cases, cases["spot"]))
        rho = central_difference(certain_value, cases, "rate", np.full(len(cases), 1e-6))
        solution.set(**_NO_GREEKS).set(delta=delta, rho=rho)
        solution.set(theta=np.where(exercised | (cases["maturity"] == 0), 0.0, theta))
    return solution


def certain_value(cases: Batch) -> np.ndarray:
    """The value if the spot follows its forward: the best of the moments at which exercise is allowed."""
    times = breakpoints(cases["maturity"], *market.event_schedules(cases))[0][::-1]
    rates, yields = market.steps(cases, "rate"), market.steps(cases, "dividend_yield")
    lower, upper = market.barriers(cases)
    knocks_in = cases.get("knock") == "in"
    spot, best = cases["spot"], np.zeros(len(cases))
    hit = np.full(len(cases), np.inf)
    if market.watched_always(cases):
        hit[(spot <= lower) | (spot >= upper)] = 0.0

    def offer(time: np.ndarray, level: np.ndarray, allowed: np.ndarray | bool) -> None:
        gain = np.exp(-rates.integral(time)) * market.payoff(cases, level)
        np.maximum(best, np.where(allowed, gain, 0.0), out=best)

    for start, end in pairwise(times):
        rate, dividend_yield = rates.at((start + end) / 2), yields.at((start + end) / 2)
        growth = rate - dividend_yield

        def when(level: np.ndarray, spot: np.ndarray = spot, growth: np.ndarray = growth) -> np.ndarray:
            return np.nan_to_num(np.log(level / spot) / growth, nan=np.inf, posinf=np.inf, neginf=np.inf)

        if market.watched_always(cases):
            wait = when(np.where(growth > 0, upper, lower))
            hit = np.where((wait >= 0) & (start + wait <= end), np.minimum(hit, start + wait), hit)
        if cases["exercise"] == "american":
            first, last = (np.maximum(start, hit), end) if knocks_in else (start, np.minimum(end, hit))
            turning = cases["strike"] * (1.0 if cases["product"] == "digital" else rate / dividend_yield)
            for time in (first, last, start + when(turning)):
                time = np.clip(np.clip(time, first, last), start, end)
                offer(time, spot * np.exp(growth * (time - start)), hit <= end if knocks_in else hit > start)
        spot = np.maximum(market.ex_dividend(cases, spot * np.exp(growth * (end - start)), end), 0.0)
        checked = market.watched_always(cases) | market.happens(cases, "monitoring_times", end)
        hit = np.where(checked & ((spot <= lower) | (spot >= upper)), np.minimum(hit, end), hit)
        due = (end == cases["maturity"]) | market.happens(cases, "exercise_times", end)
        offer(end, spot, due & ((hit <= end) == knocks_in))
    if cases["product"] != "barrier":
        return best
    rebate = cases["rebate"] * np.exp(-rates.integral(np.minimum(hit, cases["maturity"])))
    return np.maximum(best, np.where(np.isfinite(hit) != knocks_in, rebate, 0.0))
