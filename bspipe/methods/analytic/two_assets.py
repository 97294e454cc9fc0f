"""European options on two assets: Stulz's formula, Margrabe's, and one quadrature for spreads and baskets."""

import numpy as np
from scipy.special import ndtr, owens_t

from bspipe.methods.families import Baskets
from bspipe.methods.several_assets import after_ended_cases, bumped_greeks, size_of
from bspipe.methods.smooth_greeks import extrapolated
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black, density, standardised

_NUMBERS_AT_ONCE = 2**20
_MOST_POINTS = 2**18


@after_ended_cases
def solve(cases: Baskets, outputs: frozenset[str]) -> Solution:
    price, error = _value(cases)
    solution = Solution(len(cases), price=price, error_estimate=error)
    solution.flag(error > cases.tolerance, "inaccurate", "the formula cannot reach the tolerance here: ask for less")
    if "greeks" in outputs:
        share = 2e-3
        noise = np.minimum(error, 1e-14 * size_of(cases))
        solution.set(
            **extrapolated(
                lambda size: bumped_greeks(cases, lambda moved: _value(moved)[0], size * share), cases, noise, share
            )
        )
    return solution


def _value(cases: Baskets) -> tuple[np.ndarray, np.ndarray]:
    option, model = cases.contract, cases.model
    forwards = (model.spots * np.exp((model.rate[:, None] - model.dividend_yields) * option.maturity[:, None])).T
    deviations = np.maximum(model.volatilities.T * np.sqrt(option.maturity), 1e-12)
    correlation, sign, strike = model.correlations[:, 0, 1], option.sign, option.strike
    apart = np.sqrt((deviations[0] - deviations[1]) ** 2 + 2 * (1 - correlation) * deviations.prod(axis=0))
    error = 1e-14 * (forwards.sum(axis=0) + strike)
    if option.ranks:
        value = _stulz(sign, option.combination == "best_of", forwards, strike, deviations, correlation, apart)
        degenerate = (np.abs(correlation) > 1 - 1e-6) | (deviations.min(axis=0) < 1e-4 * deviations.max(axis=0))
        error = np.where(degenerate, 1e6, 1.0) * error
    else:
        legs = option.weights.T * forwards
        value = black(sign, legs[0], -legs[1], apart)
        other = np.flatnonzero(~((strike == 0) & (legs[0] > 0) & (legs[1] < 0)))
        for at in np.array_split(other, -(-len(other) // 256)) if len(other) else ():
            value[at], change = _quadrature(sign, legs[:, at], strike[at], deviations[:, at], correlation[at])
            error[at] += change
    discount = np.exp(-model.rate * option.maturity)
    return discount * np.maximum(value, 0.0), discount * error


def bivariate_normal(x: np.ndarray, y: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """P(X < x, Y < y), through Owen's T function."""
    x, y = (np.where(np.abs(bound) < 1e-100, 1e-100, np.clip(bound, -40, 40)) for bound in (x, y))
    correlation = np.clip(correlation, -1 + 2e-16, 1 - 2e-16)
    root = np.sqrt((1 - correlation) * (1 + correlation))
    halves = (ndtr(a) / 2 - owens_t(a, (b - correlation * a) / (a * root)) for a, b in ((x, y), (y, x)))
    return sum(halves) - 0.5 * (x * y < 0)


def _stulz(
    sign: float,
    best: bool,
    forwards: np.ndarray,
    strike: np.ndarray,
    deviations: np.ndarray,
    correlation: np.ndarray,
    apart: np.ndarray,
) -> np.ndarray:
    """Each asset pays where it is the chosen one and in the money."""
    way, apart = (1 if best else -1), np.maximum(apart, 1e-12)
    scores, value = standardised(forwards, strike, deviations), 0 * strike
    for own, other in ((0, 1), (1, 0)):
        leads = np.log(forwards[own] / forwards[other]) / apart + apart / 2
        link = sign * way * (deviations[own] - correlation * deviations[other]) / apart
        value += forwards[own] * bivariate_normal(sign * (scores[own] + deviations[own]), way * leads, link)
    both = bivariate_normal(-way * scores[0], -way * scores[1], correlation)
    return sign * (value - strike * (1 - both if sign == way else both))


def _quadrature(
    sign: float, legs: np.ndarray, strike: np.ndarray, deviations: np.ndarray, correlation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Given one asset the other is lognormal. The trapezoidal rule over the first is doubled until it settles."""
    livelier = np.abs(legs[1]) * deviations[1] > np.abs(legs[0]) * deviations[0]
    legs, deviations = np.where(livelier, legs[::-1], legs), np.where(livelier, deviations[::-1], deviations)
    extent, explained = 9 + deviations.max(axis=0), correlation * deviations[0]
    left = deviations[0] * np.sqrt((1 - correlation) * (1 + correlation))

    def mean(places: np.ndarray, at: np.ndarray) -> np.ndarray:
        z = places[:, None] * extent[at]
        free = legs[0, at] * np.exp(explained[at] * (z - explained[at] / 2))
        rest = strike[at] - legs[1, at] * np.exp(deviations[1, at] * (z - deviations[1, at] / 2))
        way = np.where(free < 0, -1.0, 1.0)
        return (black(sign * way, np.abs(free), way * rest, left[at]) * density(z)).sum(axis=0) * 2 * extent[at]

    points, active = 64, np.arange(len(strike))
    value, changes = mean(np.linspace(-1, 1, points + 1), active) / points, np.full((2, len(strike)), np.inf)
    while len(active) and points < _MOST_POINTS:
        middles = (2 * np.arange(points) + 1) / points - 1
        pieces = np.array_split(middles, -(-points * len(active) // _NUMBERS_AT_ONCE))
        change = (sum(mean(piece, active) for piece in pieces) / points - value[active]) / 2
        value[active] += change
        changes[:, active] = np.abs(change), changes[0, active] / 4
        active, points = (
            active[changes[:, active].max(axis=0) > 1e-13 * np.abs(legs[:, active]).sum(axis=0)],
            2 * points,
        )
    return value, changes.max(axis=0)
