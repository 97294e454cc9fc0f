"""Closed forms: Black-Scholes with curves and proportional dividends, digitals, and barriers."""

import numpy as np
from scipy.special import ndtr

from bspipe.methods.analytic.images import barrier_value
from bspipe.methods.bumping import at_spot, five_point, vega_and_rho
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options
from bspipe.methods.solution import Solution
from bspipe.numerics.black import black, density, standardised

_ROUND_OFF = 4e-15


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    option, model = cases.contract, cases.model
    price = closed_form(cases, model.spot)
    size = abs(option.asset) * model.spot + np.abs(option.cash)
    error = _ROUND_OFF * (size + price)
    if not option.plain:
        # A jump at the strike, or an image's weight, magnifies the rounding of its argument.
        deviation = model.deviation
        drift = np.abs(model.growth)
        error = error * (1 + 1 / deviation) + _ROUND_OFF * price * (drift / deviation) ** 2
    solution = Solution(len(cases), price=price, error_estimate=error)
    solution.flag(error > cases.tolerance, "inaccurate", "round-off exceeds the tolerance: ask for less")
    if "greeks" in outputs:
        greeks = _barrier_greeks(cases) if option.barriers else _greeks(cases, price)
        solution.set(**greeks, theta=model.theta(price, greeks["delta"], greeks["gamma"]))
    return solution


def closed_form(cases: Options, spots: np.ndarray) -> np.ndarray:
    """The European value at `spots[..., case]`."""
    option = cases.contract
    if option.barriers:
        return np.maximum(barrier_value(cases, spots), 0.0)
    discount, growth = _discount_and_growth(cases)
    sign, deviation = option.sign, cases.model.deviation
    if option.jumps:
        return discount * ndtr(sign * standardised(spots * growth, option.strike, deviation))
    return discount * black(sign, spots * growth, option.strike, deviation)


def _discount_and_growth(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    model = cases.model
    rate = model.rate.integral(model.horizon)
    growth = np.exp(rate - model.dividend_yield.integral(model.horizon))
    if model.dividend_type == "proportional":
        growth = growth * (1 - model.dividend_amounts).prod(axis=1)
    return np.exp(-rate), growth


def _greeks(cases: Options, price: np.ndarray) -> dict[str, np.ndarray]:
    """Vega and rho are for a parallel shift of a curve."""
    option, model = cases.contract, cases.model
    discount, growth = _discount_and_growth(cases)
    spot, sign, deviation = model.spot, option.sign, model.deviation
    below = np.clip(standardised(spot * growth, option.strike, deviation), -1e100, 1e100)
    above = below + deviation
    if option.jumps:
        delta = sign * discount * density(below) / (spot * deviation)
        gamma = -delta * above / (spot * deviation)
    else:
        delta = sign * discount * growth * ndtr(sign * above)
        gamma = discount * growth * density(above) / (spot * deviation)
    vega = spot**2 * gamma * model.volatility.integral(option.maturity)
    return {"delta": delta, "gamma": gamma, "vega": vega, "rho": option.maturity * (spot * delta - price)}


def _barrier_greeks(cases: Options) -> dict[str, np.ndarray]:
    """By differences of the formula, which stays smooth across the barrier."""

    def value(moved: Options) -> np.ndarray:
        return barrier_value(moved, moved.model.spot)

    deviation = cases.model.deviation
    drift = np.abs(cases.model.growth)
    step = 5e-3 * cases.model.spot * np.minimum(deviation / (1 + drift / deviation), 1)
    delta, gamma = five_point(lambda shift: value(at_spot(cases, cases.model.spot + shift)), step)
    return {"delta": delta, "gamma": gamma} | vega_and_rho(value, cases, 2e-3, lambda *how: five_point(*how)[0])
