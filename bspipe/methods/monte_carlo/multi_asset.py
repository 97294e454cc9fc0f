"""Options on any number of assets by simulation."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.multi_asset import barrier_levels, correlations, has_barriers
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.simulation import (
    EXERCISE_STEPS,
    Chance,
    Model,
    Outcome,
    bridge_survival,
    early_dates,
    on_schedule,
    path_times,
    polynomials,
    running_sum,
)
from bspipe.methods.several_assets import after_ended_cases, bumped_greeks, payoff, schedules, underlying
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.black import black

_BARRIER_STEPS = 100  # the assets' bridges are taken as independent, which holds as steps get short


@after_ended_cases
def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    def greeks(case: Batch, price: Price) -> dict[str, np.ndarray]:
        return bumped_greeks(case, price, 0.1)

    return simulate_cases(cases, outputs, _model, greeks, lambda case: payoff(case, list(case["spots"].T)))


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a semi-definite matrix. An asset that the earlier ones determine gets no noise of its own."""
    factor = np.zeros(matrix.shape)
    for k in range(len(matrix)):
        rest = matrix[k:, k] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > 1e-12:
            factor[k:, k] = rest / np.sqrt(rest[0])
    return factor


def log_spots(case: Batch, times: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """`[step, asset, path]`."""
    volatilities, steps = case["volatilities"][0], np.diff(times, prepend=0)[:, None, None]
    drifts = (case["rate"] - case["dividend_yields"][0] - volatilities**2 / 2)[:, None] * steps
    shocks = np.einsum("ij,sjp->sip", volatilities[:, None] * cholesky(correlations(case)[0]), normals)
    return np.log(case["spots"][0])[:, None] + running_sum(drifts + np.sqrt(steps) * shocks)


def _model(case: Batch) -> Model:
    always = has_barriers(case) and "monitoring_times" not in case
    steps = _BARRIER_STEPS if always else EXERCISE_STEPS if case["exercise"] == "american" else 1
    times = path_times(case, steps, *schedules(case))
    discounts, dates = np.exp(-case["rate"] * times), set(early_dates(case, times).tolist())
    today, deviations = case["spots"][0], case["volatilities"][0] * np.sqrt(times[-1])
    forwards = today * np.exp((case["rate"] - case["dividend_yields"][0]) * times[-1])
    levels = case["strike"] + 0 * today if case["payoff"] in ("best_of", "worst_of") else forwards
    singles = black(market.sign(case), forwards, levels, deviations)
    lower, upper = (np.log(level[0]) for level in barrier_levels(case))
    checked = on_schedule(times, market.schedule(case, "monitoring_times")[0])

    def chance(k: int, spots: np.ndarray, alive: np.ndarray, paid: np.ndarray) -> Chance:
        def features(paths: np.ndarray) -> np.ndarray:
            scaled = spots[:, paths] / today.mean() - 1
            if case["payoff"] in ("best_of", "worst_of"):
                ranked = np.sort(scaled, axis=0)[:: -1 if case["payoff"] == "best_of" else 1]
                return np.vstack([polynomials(list(ranked[:3]), 3), ranked[3:], scaled[1:]])
            whole = underlying(case, list(spots[:, paths])) / today.mean()
            return np.vstack([polynomials(list(scaled[:6]), 2), scaled[6:], whole**2, whole**3, whole**4])

        return Chance(discounts[k] * payoff(case, list(spots)), features, alive, paid)

    def simulate(normals: np.ndarray) -> Outcome:
        logs = log_spots(case, times, normals)
        alive, paid, chances = np.ones(logs.shape[-1]), np.zeros(logs.shape[-1]), []
        for k, step in enumerate(np.diff(times, prepend=0)):
            left = alive
            for asset, volatility in enumerate(case["volatilities"][0]) if always else ():
                start = logs[k - 1, asset] if k else np.log(today[asset : asset + 1])
                left = left * bridge_survival(start, logs[k, asset], volatility**2 * step, lower[asset], upper[asset])
            if checked[k]:
                left = left * ((lower < logs[k].T) & (upper > logs[k].T)).all(axis=1)
            if left is not alive:
                discount = discounts[k] * np.exp(case["rate"] * step / 2 * always)
                alive, paid = left, paid + (alive - left) * case["rebate"] * discount
            if k in dates:
                chances.append(chance(k, np.exp(logs[k]), alive, paid))
        spots = np.exp(logs[-1])
        options = np.maximum(market.sign(case) * (spots - levels[:, None]), 0.0) - singles[:, None]
        cash = paid + alive * discounts[-1] * payoff(case, list(spots))
        return Outcome(cash, [*(spots - forwards[:, None]), *options], chances)

    return Model(times, len(today), simulate, float((today * np.minimum(deviations, 1)).max()) / 3)
