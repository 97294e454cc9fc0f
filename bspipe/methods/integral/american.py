"""American options as the European value plus an integral along the exercise boundary.

A call is a put with spot and strike swapped, and rate and yield too.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from bspipe.methods.analytic import one_asset as analytic
from bspipe.methods.bumping import bump_sizes, with_rate_moved, with_volatility_moved
from bspipe.methods.certain import after_certain_cases, certain_value
from bspipe.methods.families import Options, exercises_early, region_at_maturity
from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.solution import Solution
from bspipe.numerics.black import density

_FIRST_ACCEPTED = 2
_FINE = 4  # the least level for Greeks and the boundary
_BOUNDARY_TIMES = np.linspace(1, 0, 401) ** 2  # left, as a fraction of the maturity


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    early = exercises_early(cases) & (cases.contract.strike > 0)
    solution = Solution(len(cases))
    for index, part in cases.split(early):
        solution.absorb(index, _with_boundary(part, outputs) if early[index[0]] else _without_boundary(part, outputs))
    return solution


def _without_boundary(cases: Options, outputs: frozenset[str]) -> Solution:
    """Never exercised early; or struck at 0, where the value is linear in the spot."""
    solution = analytic.solve(cases, outputs)
    at_once = cases.contract.strike == 0
    if at_once.any():
        at_once &= certain_value(cases) > solution["price"] * (1 + 1e-14)
    exercised: dict[str, np.ndarray | float] = {"price": cases.model.spot, "delta": 1.0, "theta": 0.0, "rho": 0.0}
    solution.set(**{name: np.where(at_once, v, solution[name]) for name, v in exercised.items() if name in solution})
    for lane in range(len(cases)) if "boundary" in outputs else ():
        start, stop = np.full((2, 2), [[0.0], [np.inf]] if at_once[lane] else np.nan)
        times = np.array([0, cases.contract.maturity[lane]])
        solution.add_table("boundary", lane, time=times, exercise_from=start, exercise_to=stop)
    return solution


def _as_put(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    """The parameters of the equivalent put with strike 1, and the amount that its value is multiplied by."""
    option, model = cases.contract, cases.model
    rate, dividend_yield, spot, strike = (model.rate.now, model.dividend_yield.now, model.spot, option.strike)
    if option.sign > 0:
        rate, dividend_yield, spot, strike = dividend_yield, rate, strike, spot
    start = np.where(dividend_yield > rate, np.log(rate / dividend_yield), 0.0)
    rates = (rate * option.maturity, dividend_yield * option.maturity)
    return np.array([*rates, model.deviation, start, np.log(spot / strike)]), strike


def _held(parameters: np.ndarray, depths: np.ndarray) -> np.ndarray:
    return ~(parameters[equation.LOG_SPOT] <= parameters[equation.LOG_START] - depths[-1])


def _with_boundary(cases: Options, outputs: frozenset[str]) -> Solution:
    parameters, amount = _as_put(cases)
    european, intrinsic = analytic.closed_form(cases, cases.model.spot), cases.contract.payoff(cases.model.spot)
    price, change, error = np.zeros((3, len(cases)))
    solution = Solution(len(cases))
    active, depths = np.arange(len(cases)), equation.first_guess(parameters)
    # Where drift dominates, coarse levels all miss the thin layer that holds the premium, and so agree.
    dominance = np.abs(parameters[equation.RATE] - parameters[equation.YIELD]) / parameters[equation.DEVIATION]
    trusted = _FIRST_ACCEPTED + np.searchsorted([2, 4, 8, 20, 50, 200], dominance)
    for level in range(len(equation.LEVELS)):
        own = parameters[:, active]
        depths = equation.refined(depths, level) if level else depths
        settled = 10.0 ** -min(level + 1.5, 7)
        premium, moved = equation.solve_boundary(own, depths, level, settled)
        held = _held(own, depths)
        found = np.where(held, european[active] + amount[active] * premium, intrinsic[active])
        latest = np.abs(found - price[active])
        floor = change[active] / (30 if level == _FIRST_ACCEPTED else 10)
        error[active] = np.maximum(latest, floor) + amount[active] * (1e-13 + np.abs(premium) * moved**2)
        price[active], change[active] = found, latest
        done = (error[active] <= cases.tolerance[active]) & (level >= trusted[active]) & (moved < 0.1)
        if level == len(equation.LEVELS) - 1:
            message = "the integral equation did not reach the tolerance: ask for less, or use method fd"
            solution.flag(active[~done], "inaccurate", message)
            done[:] = True
        if outputs & {"greeks", "boundary"} and done.any():
            extras = _extras(cases.take(active[done]), np.ascontiguousarray(depths[:, done]), level, outputs)
            solution.absorb(active[done], extras)
        if done.all():
            break
        if done.any():
            active, depths = active[~done], depths[:, ~done]
    return solution.set(price=np.maximum(price, np.maximum(european, intrinsic)), error_estimate=error)


def _extras(cases: Options, depths: np.ndarray, level: int, outputs: frozenset[str]) -> Solution:
    parameters, _ = _as_put(cases)
    while level < _FINE + ("boundary" in outputs):
        level += 1
        depths = equation.refined(depths, level)
        equation.solve_boundary(parameters, depths, level, 1e-7)
    solution = Solution(len(cases))
    if "greeks" in outputs:
        solution.set(**_greeks(cases, depths, level))
    if "boundary" in outputs:
        squares = equation.interpolation(len(depths), _BOUNDARY_TIMES) @ depths**2
        squares[-1] = 0.0
        start, stop = region_at_maturity(cases)
        factor = np.exp(cases.contract.sign * np.sqrt(np.maximum(squares, 0)))
        for lane in range(len(cases)):
            solution.add_table(
                "boundary",
                lane,
                time=cases.contract.maturity[lane] * (1 - _BOUNDARY_TIMES),
                exercise_from=start[lane] * factor[:, lane],
                exercise_to=stop[lane] * factor[:, lane],
            )
    return solution


@cache
def _graded_rule(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """√s, the weights of ds and the interpolation. Beside the boundary, gamma's integrand is a spike near s = 0."""
    edges = np.pi / 2 * np.concatenate([[0], np.geomspace(1e-8, 1 / 32, 14)[:-1], np.linspace(1 / 32, 1, nodes // 2)])
    places, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + half * (places + 1)).ravel()
    weights = (half * weights).ravel() * np.sin(2 * angles)
    return np.sin(angles)[:, None], weights[:, None], equation.interpolation(nodes, np.cos(angles) ** 2)


def _premium_and_slopes(parameters: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The put's premium p, with S p' and S² p''."""
    rate, dividend_yield, deviation, start, spot = parameters
    roots, weights, basis = _graded_rule(len(depths))
    boundary = start - np.sqrt(np.maximum(np.einsum("ij,jk->ik", basis, depths**2), 0))
    spread = deviation * roots
    score = (spot - boundary + (rate - dividend_yield) * roots**2) / spread + spread / 2
    asset, earned = np.exp(spot - dividend_yield * roots**2), rate * np.exp(-boundary)
    forgone, peak = dividend_yield * asset * ndtr(-score), asset * density(score) / spread
    premium = rate * np.exp(-rate * roots**2) * ndtr(spread - score) - forgone
    slope = -forgone - (earned - dividend_yield) * peak
    bend = peak * (dividend_yield + (earned - dividend_yield) * score / spread)
    return (np.array([premium, slope, bend]) * weights).sum(axis=1)


def _greeks(cases: Options, depths: np.ndarray, level: int) -> dict[str, np.ndarray]:
    option, model = cases.contract, cases.model
    parameters, amount = _as_put(cases)
    european = analytic.solve(cases, frozenset({"greeks"}))
    premium, slope, bend = amount * _premium_and_slopes(parameters, depths)
    spot = model.spot
    delta = european["delta"] + (slope if option.sign < 0 else premium - slope) / spot
    gamma = np.maximum(european["gamma"] + bend / spot**2, 0.0)
    greeks = {"delta": delta, "gamma": gamma}
    greeks["theta"] = model.theta(european["price"] + premium, delta, gamma)

    def moved_premium(moved: Options) -> np.ndarray:
        own, trial = _as_put(moved)[0], depths.copy()
        equation.solve_boundary(own, trial, level, 1e-8)
        found = amount * _premium_and_slopes(own, trial)[0]
        exercised = option.payoff(spot) - analytic.closed_form(moved, spot)
        return np.where(exercises_early(moved), np.where(_held(own, trial), found, exercised), 0.0)

    for greek, move, step in zip(
        ("vega", "rho"), (with_volatility_moved, with_rate_moved), bump_sizes(model, 1e-4), strict=True
    ):
        # Below a rate of 0, a put may have two boundaries.
        low = -np.minimum(step, model.rate.now) if greek == "rho" and option.sign < 0 else -step
        rise = moved_premium(move(cases, low + 2 * step)) - moved_premium(move(cases, low))
        greeks[greek] = european[greek] + rise / (2 * step)
    held = _held(parameters, depths)
    return {name: np.where(held, value, option.sign * (name == "delta")) for name, value in greeks.items()}
