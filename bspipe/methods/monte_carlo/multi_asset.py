"""Options on any number of assets by simulation."""

import numpy as np

from bspipe.methods.families import Baskets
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
from bspipe.methods.several_assets import after_ended_cases, bumped_greeks
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black

_BARRIER_STEPS = 100  # the assets' bridges are taken as independent, which holds as steps get short


@after_ended_cases
def solve(cases: Baskets, outputs: frozenset[str]) -> Solution:
    def greeks(case: Baskets, price: Price[Baskets]) -> dict[str, np.ndarray]:
        return bumped_greeks(case, price, 0.1)

    return simulate_cases(
        cases, outputs, _simulation, greeks, lambda case: case.contract.payoff(list(case.model.spots.T))
    )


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


def _simulation(case: Baskets) -> Simulation:
    option, model = case.contract, case.model
    always = option.watched_always
    steps = _BARRIER_STEPS if always else EXERCISE_STEPS if option.american else 1
    times = path_times(case, steps, *option.schedules())
    discounts, dates = np.exp(-model.rate * times), set(early_dates(case, times).tolist())
    today, deviations = model.spots[0], model.volatilities[0] * np.sqrt(times[-1])
    forwards = today * np.exp((model.rate - model.dividend_yields[0]) * times[-1])
    levels = option.strike + 0 * today if option.ranks else forwards
    singles = black(option.sign, forwards, levels, deviations)
    lower, upper = (np.log(level[0]) for level in (option.lower, option.upper))
    checked = on_schedule(times, option.checks[0])

    def chance(k: int, spots: np.ndarray, alive: np.ndarray, paid: np.ndarray) -> Chance:
        def features(paths: np.ndarray) -> np.ndarray:
            scaled = spots[:, paths] / today.mean() - 1
            if option.ranks:
                ranked = np.sort(scaled, axis=0)[:: -1 if option.combination == "best_of" else 1]
                return np.vstack([polynomials(list(ranked[:3]), 3), ranked[3:], scaled[1:]])
            whole = option.underlying(list(spots[:, paths])) / today.mean()
            return np.vstack([polynomials(list(scaled[:6]), 2), scaled[6:], whole**2, whole**3, whole**4])

        return Chance(discounts[k] * option.payoff(list(spots)), features, alive, paid)

    def simulate(normals: np.ndarray) -> Outcome:
        logs = log_spots(case, times, normals)
        alive, paid, chances = np.ones(logs.shape[-1]), np.zeros(logs.shape[-1]), []
        for k, step in enumerate(np.diff(times, prepend=0)):
            left = alive
            for asset, volatility in enumerate(model.volatilities[0]) if always else ():
                start = logs[k - 1, asset] if k else np.log(today[asset : asset + 1])
                left = left * bridge_survival(start, logs[k, asset], volatility**2 * step, lower[asset], upper[asset])
            if checked[k]:
                left = left * ((lower < logs[k].T) & (upper > logs[k].T)).all(axis=1)
            if left is not alive:
                discount = discounts[k] * np.exp(model.rate * step / 2 * always)
                alive, paid = left, paid + (alive - left) * option.rebate * discount
            if k in dates:
                chances.append(chance(k, np.exp(logs[k]), alive, paid))
        spots = np.exp(logs[-1])
        options = np.maximum(option.sign * (spots - levels[:, None]), 0.0) - singles[:, None]
        cash = paid + alive * discounts[-1] * option.payoff(list(spots))
        return Outcome(cash, [*(spots - forwards[:, None]), *options], chances)

    return Simulation(times, len(today), simulate, float((today * np.minimum(deviations, 1)).max()) / 3)
