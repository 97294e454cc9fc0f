"""What the methods for options on several assets share."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from bspipe.methods.bumping import central_difference
from bspipe.methods.families import Baskets
from bspipe.methods.problem import Solve
from bspipe.methods.solution import Solution

Value = Callable[[Baskets], np.ndarray]


def size_of(cases: Baskets) -> np.ndarray:
    """The largest amount in the payment."""
    option = cases.contract
    legs = cases.model.spots if option.ranks else cases.model.spots * np.maximum(np.abs(option.weights), 1)
    return np.maximum(legs.max(axis=1), np.abs(option.strike)) + option.rebate


def after_ended_cases(solve: Solve[Baskets]) -> Solve[Baskets]:
    """The pricer, relieved of the cases that mature today or are knocked out. Those knocked in come to it plain."""

    def hit(cases: Baskets) -> np.ndarray:
        beyond = (cases.model.spots <= cases.contract.lower) | (cases.model.spots >= cases.contract.upper)
        return np.asarray(beyond.any(axis=1) & cases.contract.watched_always)

    @wraps(solve)
    def solve_all(cases: Baskets, outputs: frozenset[str]) -> Solution:
        solution, crossed, mature = Solution(len(cases)), hit(cases), cases.contract.maturity == 0
        for index, part in cases.split(crossed, mature):
            rebated = crossed[index[0]] != part.contract.knocks_in
            part = part.of(part.contract.without_barriers()) if crossed[index[0]] and not rebated else part
            ended = mature[index[0]] or (crossed[index[0]] and rebated)
            solution.absorb(index, _ended(part, outputs, rebated) if ended else solve(part, outputs))
        return solution

    return solve_all


def _ended(cases: Baskets, outputs: frozenset[str], rebated: bool) -> Solution:
    def value(moved: Baskets) -> np.ndarray:
        return moved.contract.rebate if rebated else moved.contract.payoff(list(moved.model.spots.T))

    solution = Solution(len(cases), price=value(cases), error_estimate=0.0)
    if "greeks" in outputs:
        deltas = per_asset(cases, value, True, 1e-7 * cases.model.spots)[0]
        greeks = {"deltas": deltas, "gammas": 0 * deltas, "vegas": 0 * deltas, "theta": 0.0, "rho": 0.0}
        solution.set(**greeks, **{f"{name}_error_estimate": 1e-8 * np.abs(value) for name, value in greeks.items()})
    return solution


def greeks_in_spots(case: Baskets, price: float, slopes: np.ndarray, bends: np.ndarray) -> dict[str, np.ndarray]:
    """For one case that is held, from the gradient and the Hessian in the logarithms. The equation gives theta."""
    model = case.model
    spots, volatilities, bends = model.spots, model.volatilities[0], bends - np.diag(slopes)
    theta = model.rate * price - (model.rate - model.dividend_yields[0]) @ slopes
    theta -= volatilities @ (model.correlations[0] * bends) @ volatilities / 2
    return {"deltas": slopes / spots, "gammas": np.diag(bends) / spots**2, "theta": theta}


def per_asset(cases: Baskets, value: Value, in_spots: bool, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[case, asset]`: the slope in each asset's spot or volatility, and the sum of the two moved values."""

    def moved(shift: np.ndarray) -> np.ndarray:
        spots, volatilities = cases.model.spots + shift * in_spots, cases.model.volatilities + shift * (not in_spots)
        return value(cases.under(replace(cases.model, spots=spots, volatilities=volatilities)))

    low, high = (np.array([moved(way * steps * unit) for unit in np.eye(steps.shape[1])]).T for way in (-1, 1))
    return (high - low) / (2 * steps), low + high


def parameter_greeks(cases: Baskets, value: Value, fraction: float) -> dict[str, np.ndarray]:
    steps = fraction * cases.model.volatilities
    vegas = np.nan_to_num(per_asset(cases, value, False, steps)[0])
    return {
        "vegas": vegas,
        "rho": central_difference(
            lambda shift: value(cases.under(replace(cases.model, rate=cases.model.rate + shift))),
            0.1 * fraction / np.maximum(cases.contract.maturity, 1),
        ),
    }


def bumped_greeks(cases: Baskets, value: Value, fraction: float) -> dict[str, np.ndarray]:
    """Every Greek by repricing. Theta brings every date nearer."""
    option, model = cases.contract, cases.model
    lower, upper = (option.lower, option.upper)
    steps = model.spots * fraction * np.clip(model.volatilities * np.sqrt(option.maturity)[:, None], 0.01, 1)
    if option.watched_always:
        steps = np.minimum(steps, 4 * fraction * np.minimum(model.spots - lower, upper - model.spots))
    deltas, both = per_asset(cases, value, True, steps)
    soonest = np.nanmin(np.hstack([option.maturity[:, None], *option.schedules()]), axis=1)

    def later(wait: np.ndarray) -> np.ndarray:
        dates, checks = (times - wait[:, None] for times in option.schedules())
        return value(cases.of(replace(option, maturity=option.maturity - wait, exercise_times=dates, checks=checks)))

    wait = fraction * soonest / 2
    greeks = {"deltas": deltas, "gammas": (both - 2 * value(cases)[:, None]) / steps**2}
    return greeks | {"theta": (later(wait) - later(-wait)) / (2 * wait)} | parameter_greeks(cases, value, fraction / 3)


def negligible_greeks(cases: Baskets) -> dict[str, np.ndarray]:
    size = cases.model.spots.max(axis=1)
    per_case = {"deltas": 5e-5 + 0 * size, "gammas": 2e-3 / size, "vegas": 1e-4 * size}
    return {name: error[:, None] for name, error in per_case.items()} | dict.fromkeys(("theta", "rho"), 1e-4 * size)
