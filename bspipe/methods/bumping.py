"""Sensitivities on one asset, by solving again with a parameter moved."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bspipe.methods.families import AnyOptions, Asians
from bspipe.methods.problem import Problem
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.offers import Volatile
from bspipe.models.one_asset import OneAsset

Lognormal = TypeVar("Lognormal", bound=Problem[Any, BlackScholes])
WithVolatility = TypeVar("WithVolatility", bound=Problem[Any, Volatile])
OnOneAsset = TypeVar("OnOneAsset", bound=Problem[Any, OneAsset])
Moved = Callable[[np.ndarray], np.ndarray]  # the value after a shift


def at_spot(cases: OnOneAsset, spot: np.ndarray) -> OnOneAsset:
    return cases.under(replace(cases.model, spot=spot))


def with_rate_moved(cases: OnOneAsset, shift: np.ndarray) -> OnOneAsset:
    return cases.under(replace(cases.model, rate=cases.model.rate.shifted(shift)))


def with_volatility_moved(cases: WithVolatility, shift: np.ndarray) -> WithVolatility:
    return cases.under(cases.model.with_volatility_moved(shift))


def central_difference(value: Moved, step: np.ndarray) -> np.ndarray:
    """`value` must hold its mesh or its random numbers still, or the difference is mostly noise."""
    return (value(step) - value(-step)) / (2 * step)


def five_point(value: Moved, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature to fourth order, for a smooth formula."""
    a, b, c, d, e = (value(k * step) for k in range(-2, 3))
    return (a - e + 8 * (d - b)) / (12 * step), (16 * (b + d) - a - e - 30 * c) / (12 * step**2)


def bump_sizes(model: BlackScholes, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """For the volatility and the rate: a fraction of what changes the price's shape, however little is left."""
    maturity = np.where(model.horizon > 0, model.horizon, 1e-6)
    volatility = model.deviation / np.sqrt(maturity)
    volatility = np.where(volatility > 1e-9, volatility, 1e-3)
    return fraction * volatility, fraction * np.minimum(np.minimum(0.1, 1 / maturity), volatility / np.sqrt(maturity))


def vega_and_rho(
    value: Callable[[Lognormal], np.ndarray],
    cases: Lognormal,
    fraction: float,
    slope: Callable[[Moved, np.ndarray], np.ndarray] = central_difference,
) -> dict[str, np.ndarray]:
    volatility, rate = bump_sizes(cases.model, fraction)
    vega = slope(lambda shift: value(with_volatility_moved(cases, shift)), volatility)
    return {"vega": vega, "rho": slope(lambda shift: value(with_rate_moved(cases, shift)), rate)}


def step_beside_zero(cases: AnyOptions, step: np.ndarray, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the rate is 0, and the bump that `rho_beside_zero` makes."""
    if cases.contract.european:
        return np.zeros(len(cases), bool), step
    nearest = np.abs(cases.model.rate.range()).min(axis=0)
    on_zero = nearest < 1e-7
    return on_zero, np.where(on_zero, cases.contract.sign * step, np.minimum(step, 5 * fraction * nearest))


def rho_beside_zero(
    value: Moved, price: np.ndarray, cases: AnyOptions, step: np.ndarray, fraction: float
) -> np.ndarray:
    """Early exercise begins to pay at a rate of 0, so the price bends sharply there, and no bump may cross it.

    At 0 itself both bumps go to the side on which it does not pay.
    """
    on_zero, step = step_beside_zero(cases, step, fraction)
    return _slope(price, value(step), value(np.where(on_zero, 2 * step, -step)), on_zero, step)


def vega_and_rho_in_lanes(
    value: Callable[[Any, np.ndarray], np.ndarray],
    price: np.ndarray,
    cases: AnyOptions,
    steps: tuple[np.ndarray, np.ndarray],
    fraction: float,
) -> dict[str, np.ndarray]:
    """As `central_difference` and `rho_beside_zero`, with all four bumps in one batch, which fills a kernel's lanes.

    `value(moved, index)` is told which case each lane is a copy of.
    """
    on_volatility, (on_zero, on_rate) = steps[0], step_beside_zero(cases, steps[1], fraction)
    index, none = np.tile(np.arange(len(cases)), 4), np.zeros(2 * len(cases))
    copies: Any = cases.take(index)
    copies = with_volatility_moved(copies, np.concatenate([on_volatility, -on_volatility, none]))
    copies = with_rate_moved(copies, np.concatenate([none, on_rate, np.where(on_zero, 2 * on_rate, -on_rate)]))
    up, down, near, other = value(copies, index).reshape(4, -1)
    return {"vega": (up - down) / (2 * on_volatility), "rho": _slope(price, near, other, on_zero, on_rate)}


def _slope(
    price: np.ndarray, near: np.ndarray, other: np.ndarray, one_sided: np.ndarray, step: np.ndarray
) -> np.ndarray:
    return np.where(one_sided, 4 * near - 3 * price - other, near - other) / (2 * step)


def asian_greeks(
    cases: Asians, value: Callable[[Asians], np.ndarray], share: np.ndarray | float
) -> dict[str, np.ndarray]:
    """Delta and gamma move a fixing of today with the spot. Theta holds the spot still and lets the average accrue."""
    asian, spot = cases.contract, cases.model.spot
    step, middle = share * spot, value(cases)

    def slopes(held: Asians) -> tuple[np.ndarray, np.ndarray]:
        low, high = (value(at_spot(held, spot + way * step)) for way in (-1, 1))
        return (high - low) / (2 * step), (high - 2 * middle + low) / step**2

    delta, gamma = ahead = slopes(cases)
    if asian.fixing_times is not None and (asian.fixing_times == 0).any():
        ahead = slopes(cases.of(replace(asian, fixed_today=spot)))
    return {"delta": delta, "gamma": gamma, "theta": cases.model.theta(middle, *ahead)}


def negligible_greeks(cases: Problem[Any, OneAsset]) -> dict[str, np.ndarray]:
    """For each Greek, an error too small to refine for."""
    spot = cases.model.spot
    amount = np.maximum(1e-7 * cases.contract.size(spot), cases.tolerance / 10)
    return {"delta": 10 * amount / spot, "gamma": 1e3 * amount / spot**2} | dict.fromkeys(
        ("theta", "vega", "rho"), 3 * amount
    )
