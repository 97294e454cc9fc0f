"""Closed forms: a geometric average is lognormal, and so is the spot over it."""

import numpy as np

from bspipe.methods.averages import log_growth, log_moments, variance_over_strike
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.smooth_greeks import extrapolated
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    price = _value(cases)
    solution = Solution(len(cases), price=price, error_estimate=4e-15 * (cases.model.spot + price))
    if "greeks" in outputs:
        deviation = np.sqrt(variance_over_strike(cases, *log_moments(cases, averaging_of(cases))[1:]))
        share = np.clip(4e-3 * deviation, 1e-6, 4e-3)

        def greeks(size: float) -> dict[str, np.ndarray]:
            return asian_greeks(cases, _value, size * share) | vega_and_rho(_value, cases, size * 2e-3)

        solution.set(**extrapolated(greeks, cases, solution["error_estimate"], share / np.maximum(deviation, 1e-4)))
    return solution


def _value(cases: Asians) -> np.ndarray:
    asian, model = cases.contract, cases.model
    mean, variance, covariance = log_moments(cases, averaging_of(cases))
    average, deviation = np.exp(mean + variance / 2), np.sqrt(variance_over_strike(cases, variance, covariance))
    if asian.strike is not None:
        value = black(asian.sign, average, asian.strike, deviation)
    else:
        value = black(asian.sign, model.risky * np.exp(log_growth(cases, asian.maturity)), average, deviation)
    return model.discount(asian.maturity) * value
