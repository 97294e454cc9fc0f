"""Closed forms: Black-Scholes with curves and proportional dividends, digitals, and barriers."""

import numpy as np
from scipy.special import ndtr

from bspipe.cases.batch import Batch
from bspipe.methods.analytic.images import barrier_value
from bspipe.methods.bumping import five_point
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.black import black, density, standardised

_ROUND_OFF = 4e-15


@after_certain_cases
def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    price = closed_form(cases, cases["spot"])
    size = 1.0 if cases["product"] == "digital" else cases["spot"] + cases["strike"]
    error = _ROUND_OFF * (size + price)
    if cases["product"] != "vanilla":
        # A jump at the strike, or an image's weight, magnifies the rounding of its argument.
        deviation = market.deviation(cases)
        drift = np.abs(market.total(cases, "rate") - market.total(cases, "dividend_yield"))
        error = error * (1 + 1 / deviation) + _ROUND_OFF * price * (drift / deviation) ** 2
    solution = Solution(len(cases), price=price, error_estimate=error)
    if "tolerance" in cases:
        solution.flag(error > cases["tolerance"], "inaccurate", "round-off exceeds the tolerance: ask for less")
    if "greeks" in outputs:
        greeks = _barrier_greeks(cases) if cases["product"] == "barrier" else _greeks(cases, price)
        solution.set(**greeks, theta=market.theta_from_equation(cases, price, greeks["delta"], greeks["gamma"]))
    return solution


def closed_form(cases: Batch, spots: np.ndarray) -> np.ndarray:
    """The European value at `spots[..., case]`."""
    if cases["product"] == "barrier":
        return np.maximum(barrier_value(cases, spots), 0.0)
    discount, growth = _discount_and_growth(cases)
    sign, deviation = market.sign(cases), market.deviation(cases)
    if cases["product"] == "digital":
        return discount * ndtr(sign * standardised(spots * growth, cases["strike"], deviation))
    return discount * black(sign, spots * growth, cases["strike"], deviation)


def _discount_and_growth(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    rate = market.total(cases, "rate")
    growth = np.exp(rate - market.total(cases, "dividend_yield"))
    if cases.get("dividend_type") == "proportional":
        growth = growth * (1 - market.dividends(cases)[1]).prod(axis=1)
    return np.exp(-rate), growth


def _greeks(cases: Batch, price: np.ndarray) -> dict[str, np.ndarray]:
    """Vega and rho are for a parallel shift of a curve."""
    discount, growth = _discount_and_growth(cases)
    spot, sign, deviation = cases["spot"], market.sign(cases), market.deviation(cases)
    below = np.clip(standardised(spot * growth, cases["strike"], deviation), -1e100, 1e100)
    above = below + deviation
    if cases["product"] == "digital":
        delta = sign * discount * density(below) / (spot * deviation)
        gamma = -delta * above / (spot * deviation)
    else:
        delta = sign * discount * growth * ndtr(sign * above)
        gamma = discount * growth * density(above) / (spot * deviation)
    vega = spot**2 * gamma * market.steps(cases, "volatility").integral(cases["maturity"])
    return {"delta": delta, "gamma": gamma, "vega": vega, "rho": cases["maturity"] * (spot * delta - price)}


def _barrier_greeks(cases: Batch) -> dict[str, np.ndarray]:
    """By differences of the formula, which stays smooth across the barrier."""

    def value(moved: Batch) -> np.ndarray:
        return barrier_value(moved, moved["spot"])

    deviation = market.deviation(cases)
    drift = np.abs(cases["rate"] - cases["dividend_yield"]) * cases["maturity"]
    step = 5e-3 * cases["spot"] * np.minimum(deviation / (1 + drift / deviation), 1)
    delta, gamma = five_point(value, cases, "spot", step)
    bumps = market.bump_sizes(cases, 2e-3)
    return {"delta": delta, "gamma": gamma} | {name: five_point(value, cases, *bumps[name])[0] for name in bumps}
