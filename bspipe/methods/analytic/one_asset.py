"""Closed forms: Black-Scholes with curves and proportional dividends, digitals, gaps and barriers."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from bspipe.contracts.option import Barriers
from bspipe.methods.analytic.images import barrier_value, paid_at_hit, plain_value
from bspipe.methods.analytic.windows import image_weight
from bspipe.methods.bumping import at_spot, bump_sizes, with_rate_moved, with_volatility_moved
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options
from bspipe.methods.solution import Solution
from bspipe.numerics.black import density, standardised

_ROUND_OFF = 4e-15
Greeks = dict[str, np.ndarray]


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    option, model = cases.contract, cases.model
    price = closed_form(cases, model.spot)
    size = abs(option.asset) * model.spot + np.abs(option.cash)
    error = _ROUND_OFF * (size + np.abs(price))
    if not option.plain:
        # A jump at the strike, or an image's weight, magnifies the rounding of its argument.
        deviation, drift = model.deviation, np.abs(model.growth)
        error = (error + _ROUND_OFF * option.size(model.spot)) * (1 + 1 / deviation) + _ROUND_OFF * np.abs(price) * (
            drift / deviation
        ) ** 2
    if option.barriers and option.window:
        level = np.log((option.barriers.lower if option.barriers.has_lower else option.barriers.upper) / model.spot)
        error = error * (1 + image_weight(model, level, -0.5) + image_weight(model, level, 0.5))
    solution = Solution(len(cases), price=price, error_estimate=error)
    solution.flag(~(error <= cases.tolerance), "inaccurate", "round-off exceeds the tolerance: ask for less")
    if "greeks" in outputs:
        by_formula = not (option.barriers or (option.american and option.jumps))
        greeks, errors = _greeks(cases, price, error) if by_formula else _differenced_greeks(cases, error)
        greeks["theta"] = model.theta(price, greeks["delta"], greeks["gamma"])
        parts = np.eye(3)[..., None] * [error, errors["delta"], errors["gamma"]]
        errors["theta"] = np.abs([model.theta(*part) for part in parts]).sum(axis=0)
        if option.american and option.jumps:
            now = {"delta": option.asset, "gamma": 0.0, "theta": 0.0, "vega": 0.0, "rho": 0.0}
            greeks = {name: np.where(option.is_paid(model.spot), now[name], value) for name, value in greeks.items()}
        solution.set(**greeks, **{f"{name}_error_estimate": value for name, value in errors.items()})
    return solution


def closed_form(cases: Options, spots: np.ndarray) -> np.ndarray:
    """The value at `spots[..., case]`: the European one, or an American digital's that is exercised at the strike."""
    option, model = cases.contract, cases.model
    if option.american and option.jumps:
        return np.where(option.is_paid(spots), option.gain(spots), _on_reaching_the_strike(cases, spots))
    if option.barriers:
        return np.maximum(barrier_value(cases, spots), 0.0)
    discount, growth = _discount_and_growth(cases)
    return discount * plain_value(option, (spots - model.escrow(0 * model.spot)) * growth, model.deviation)


def _on_reaching_the_strike(cases: Options, spots: np.ndarray) -> np.ndarray:
    option = cases.contract
    paid, level, far = option.gain(option.strike), np.log(option.strike / spots), np.full(len(cases), np.inf)
    strike = Barriers(-far, far, option.sign < 0, option.sign > 0, False, None, paid, paid, 0 * paid)
    return paid_at_hit(cases.model, strike, *((level, far) if option.sign < 0 else (-far, level)))


def _discount_and_growth(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    model = cases.model
    rate = model.rate.integral(model.horizon)
    growth = np.exp(rate - model.dividend_yield.integral(model.horizon))
    if model.dividend_type == "proportional":
        growth = growth * (1 - model.dividend_amounts).prod(axis=1)
    return np.exp(-rate), growth


def _greeks(cases: Options, price: np.ndarray, error: np.ndarray) -> tuple[Greeks, Greeks]:
    """With their round-off. Vega and rho are for a parallel shift of a curve."""
    option, model = cases.contract, cases.model
    discount, growth = _discount_and_growth(cases)
    spot, sign, deviation, maturity = model.risky, option.sign, model.deviation, option.maturity
    below = np.clip(standardised(spot * growth, option.strike, deviation), -1e100, 1e100)
    above, spread = below + deviation, spot * deviation
    delta = option.asset * discount * growth * ndtr(sign * above)
    gamma = option.asset * sign * discount * growth * density(above) / spread
    if option.jumps:
        jump = option.gain(option.strike) * sign * discount * density(below) / spread
        delta, gamma = delta + jump, gamma - jump * above / spread
    exposure = model.volatility.integral(maturity)
    rho = maturity * (spot * delta - price)
    if model.escrowed:
        times = np.nan_to_num(model.dividend_times.T)
        rho = rho + delta * (times * model.dividend_amounts.T * model.discount(times)).sum(axis=0)
    slope = 10 * error * (1 + 1 / deviation) / spot
    bend = slope * (1 + 1 / deviation) / spot
    errors = {"delta": slope, "gamma": bend, "vega": spot**2 * bend * exposure, "rho": maturity * spot * slope}
    return {"delta": delta, "gamma": gamma, "vega": spot**2 * gamma * exposure, "rho": rho}, errors


def _differenced_greeks(cases: Options, error: np.ndarray) -> tuple[Greeks, Greeks]:
    """By differences of the formula, which stays smooth across the barrier."""
    model, formula = cases.model, barrier_value if cases.contract.barriers else _on_reaching_the_strike
    deviation, window = model.deviation, cases.contract.window
    if window:  # the price bends over the distance that the spot can go before the window opens or closes
        deviation = deviation * np.sqrt(np.where(window.opens > 0, window.opens, window.closes) / model.horizon)
    lower, upper = cases.contract.levels()
    corridor = np.minimum((upper - lower) / model.spot, 1)
    step = 5e-3 * model.spot * np.minimum(deviation / (1 + np.abs(model.growth) / model.deviation), corridor)

    def slopes(move: Callable[[Options, np.ndarray], Options], step: np.ndarray) -> tuple[np.ndarray, ...]:
        """Slope and curvature to fourth order, and their errors: round-off, and a share of the last correction."""
        a, b, d, e = (formula(moved := move(cases, k * step), moved.model.spot) for k in (-2, -1, 1, 2))
        slope, bend = (a - e + 8 * (d - b)) / (12 * step), (16 * (b + d) - a - e - 30 * middle) / (12 * step**2)
        slips = slope - (d - b) / (2 * step), bend - (b + d - 2 * middle) / step**2
        return (
            slope,
            bend,
            *(
                1e-2 * np.abs(slips[k]) + 1e-9 * np.abs((slope, bend)[k]) + 5 * error / step ** (k + 1)
                for k in range(2)
            ),
        )

    middle = formula(cases, model.spot)
    delta, gamma, delta_error, gamma_error = slopes(lambda own, shift: at_spot(own, model.spot + shift), step)
    vega, rho = (
        slopes(*how) for how in zip((with_volatility_moved, with_rate_moved), bump_sizes(model, 2e-3), strict=True)
    )
    errors = {"delta": delta_error, "gamma": gamma_error, "vega": vega[2], "rho": rho[2]}
    return {"delta": delta, "gamma": gamma, "vega": vega[0], "rho": rho[0]}, errors
