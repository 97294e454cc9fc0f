"""What an option on several assets pays, and what its methods share."""

from collections.abc import Callable
from functools import reduce, wraps

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.multi_asset import asset_count, barrier_levels, has_barriers
from bspipe.methods.bumping import central_difference
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.pricing.catalogue import Pricer

Value = Callable[[Batch], np.ndarray]


def weights(cases: Batch) -> np.ndarray:
    """`[asset, case]`, for a basket or a spread."""
    return cases["weights"].T if "weights" in cases else np.outer([1.0, -1.0], np.ones(len(cases)))


def underlying(cases: Batch, spots: list[np.ndarray]) -> np.ndarray:
    if cases["payoff"] in ("best_of", "worst_of"):
        return reduce(np.maximum if cases["payoff"] == "best_of" else np.minimum, spots)
    return reduce(np.add, (weight * spot for weight, spot in zip(weights(cases), spots, strict=True)))


def payoff(cases: Batch, spots: list[np.ndarray]) -> np.ndarray:
    return np.maximum(market.sign(cases) * (underlying(cases, spots) - cases["strike"]), 0.0)


def schedules(cases: Batch) -> list[np.ndarray]:
    return [market.schedule(cases, name) for name in ("exercise_times", "monitoring_times")]


def after_ended_cases(solve: Pricer) -> Pricer:
    """The pricer, relieved of the cases that mature today or are already knocked out."""

    def knocked_out(cases: Batch) -> np.ndarray:
        lower, upper = barrier_levels(cases)
        beyond = ((cases["spots"] <= lower) | (cases["spots"] >= upper)).any(axis=1)
        return beyond & (has_barriers(cases) and "monitoring_times" not in cases)

    def value(cases: Batch) -> np.ndarray:
        return np.where(knocked_out(cases), cases.get("rebate", 0.0), payoff(cases, list(cases["spots"].T)))

    @wraps(solve)
    def solve_all(cases: Batch, outputs: frozenset[str]) -> Solution:
        solution, ended = Solution(len(cases)), knocked_out(cases) | (cases["maturity"] == 0)
        for index, part in cases.split(ended):
            found = (
                Solution(len(part), price=value(part), error_estimate=0.0) if ended[index[0]] else solve(part, outputs)
            )
            if ended[index[0]] and "greeks" in outputs:
                deltas = per_asset(part, value, "spots", 1e-7 * part["spots"])[0] * ~knocked_out(part)[:, None]
                found.set(deltas=deltas, gammas=0 * deltas, vegas=0 * deltas, theta=0.0, rho=0.0)
            solution.absorb(index, found)
        return solution

    return solve_all


def per_asset(cases: Batch, value: Value, name: str, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[case, asset]`: the slope in each asset's entry of a list, and the sum of the two moved values."""
    moved = np.array(
        [
            [value(cases.replace(**{name: cases[name] + way * steps * unit})) for unit in np.eye(asset_count(cases))]
            for way in (-1, 1)
        ]
    )
    return (moved[1] - moved[0]).T / (2 * steps), moved.sum(axis=0).T


def parameter_greeks(cases: Batch, value: Value, fraction: float) -> dict[str, np.ndarray]:
    steps = fraction * cases["volatilities"]
    vegas = np.nan_to_num(per_asset(cases, value, "volatilities", steps)[0])
    return {
        "vegas": vegas,
        "rho": central_difference(value, cases, "rate", 0.1 * fraction / np.maximum(cases["maturity"], 1)),
    }


def bumped_greeks(cases: Batch, value: Value, fraction: float) -> dict[str, np.ndarray]:
    """Every Greek by repricing. Theta brings every date nearer."""
    lower, upper = barrier_levels(cases)
    steps = cases["spots"] * fraction * np.clip(cases["volatilities"] * np.sqrt(cases["maturity"])[:, None], 0.01, 1)
    if "monitoring_times" not in cases:
        steps = np.minimum(steps, 0.9 * np.minimum(cases["spots"] - lower, upper - cases["spots"]))
    deltas, both = per_asset(cases, value, "spots", steps)
    soonest = np.nanmin(np.hstack([cases["maturity"][:, None], *schedules(cases)]), axis=1)

    def later(wait: np.ndarray) -> np.ndarray:
        names = [name for name in ("exercise_times", "monitoring_times") if name in cases]
        dates = {name: np.where(cases[name] > 0, cases[name] - wait[:, None], -1.0) for name in names}
        return value(cases.replace(maturity=cases["maturity"] - wait, **dates))

    wait = fraction * soonest / 2
    greeks = {"deltas": deltas, "gammas": (both - 2 * value(cases)[:, None]) / steps**2}
    return greeks | {"theta": (later(wait) - later(-wait)) / (2 * wait)} | parameter_greeks(cases, value, fraction / 3)


def negligible_greeks(cases: Batch) -> dict[str, np.ndarray]:
    size = cases["spots"].max(axis=1)
    per_case = {"deltas": 5e-5 + 0 * size, "gammas": 2e-3 / size, "vegas": 1e-4 * size}
    return {name: error[:, None] for name, error in per_case.items()} | dict.fromkeys(("theta", "rho"), 1e-4 * size)
