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


def after_ended_cases(solve: Solve[Baskets]) -> Solve[Baskets]:
    """The pricer, relieved of the cases that mature today or are already knocked out."""

    def knocked_out(cases: Baskets) -> np.ndarray:
        lower, upper = (cases.contract.lower, cases.contract.upper)
        beyond = ((cases.model.spots <= lower) | (cases.model.spots >= upper)).sum(axis=1) > 0
        return beyond & (cases.contract.watched_always)

    def value(cases: Baskets) -> np.ndarray:
        return np.where(knocked_out(cases), cases.contract.rebate, cases.contract.payoff(list(cases.model.spots.T)))

    @wraps(solve)
    def solve_all(cases: Baskets, outputs: frozenset[str]) -> Solution:
        solution, ended = Solution(len(cases)), knocked_out(cases) | (cases.contract.maturity == 0)
        for index, part in cases.split(ended):
            found = (
                Solution(len(part), price=value(part), error_estimate=0.0) if ended[index[0]] else solve(part, outputs)
            )
            if ended[index[0]] and "greeks" in outputs:
                deltas = per_asset(part, value, True, 1e-7 * part.model.spots)[0] * ~knocked_out(part)[:, None]
                found.set(deltas=deltas, gammas=0 * deltas, vegas=0 * deltas, theta=0.0, rho=0.0)
            solution.absorb(index, found)
        return solution

    return solve_all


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
        steps = np.minimum(steps, 0.9 * np.minimum(model.spots - lower, upper - model.spots))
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
