"""Closed forms: a geometric average is lognormal, and so is the spot over it."""

import numpy as np

from bspipe.contracts.averaging import Averaging
from bspipe.methods.bumping import asian_greeks, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black

# Of the weights still to come: Σ wᵢ tᵢ, and Σ wᵢ wⱼ min(tᵢ, tⱼ).
Moments = tuple[np.ndarray, np.ndarray]


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    price = _value(cases)
    solution = Solution(len(cases), price=price, error_estimate=4e-15 * (cases.model.spot + price))
    if "greeks" in outputs:
        share = np.clip(5e-4 * cases.model.deviation, 1e-6, 1e-3)
        solution.set(**asian_greeks(cases, _value, share), **vega_and_rho(_value, cases, 1e-4))
    return solution


def _value(cases: Asians) -> np.ndarray:
    averaging = averaging_of(cases)
    return geometric_value(cases, averaging, moments(averaging))


def moments_of(times: np.ndarray, weights: np.ndarray) -> Moments:
    """For `[case, entry]` times that increase."""
    later = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    steps = np.diff(times, axis=1, prepend=0)
    return (later * steps).sum(axis=1), (later**2 * steps).sum(axis=1)


def moments(averaging: Averaging) -> Moments:
    if averaging.fixings is not None:
        times = np.sort(np.nan_to_num(averaging.fixings), axis=1)
        return moments_of(times, (times > 0) * averaging.each[:, None])
    weight, length = 1 - averaging.known, averaging.maturity - averaging.start
    return weight * (averaging.start + length / 2), weight**2 * (averaging.start + length / 3)


def log_mean(cases: Asians, averaging: Averaging, first_moment: np.ndarray) -> np.ndarray:
    """The mean of ln G."""
    drift = cases.model.rate.now - cases.model.dividend_yield.now - cases.model.volatility.now**2 / 2
    known = averaging.known
    return known * np.log(averaging.so_far) + (1 - known) * np.log(cases.model.spot) + drift * first_moment


def geometric_value(cases: Asians, averaging: Averaging, weighted_times: Moments) -> np.ndarray:
    asian, model = cases.contract, cases.model
    first, second = weighted_times
    variance, maturity = model.volatility.now**2, asian.maturity
    average = np.exp(log_mean(cases, averaging, first) + variance * second / 2)
    if asian.strike is not None:
        value = black(asian.sign, average, asian.strike, np.sqrt(variance * second))
    else:
        forward = model.spot * np.exp((model.rate.now - model.dividend_yield.now) * maturity)
        value = black(asian.sign, forward, average, np.sqrt(variance * np.maximum(maturity + second - 2 * first, 0)))
    return np.exp(-model.rate.now * maturity) * value
