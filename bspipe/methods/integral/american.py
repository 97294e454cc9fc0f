"""American options as the European value plus an integral along the exercise boundary.

A call is a put with spot and strike swapped, and rate and yield too.
"""

from copy import copy

import numpy as np

from bspipe.methods.analytic import one_asset as analytic
from bspipe.methods.bumping import negligible_greeks
from bspipe.methods.certain import after_certain_cases, certain_value
from bspipe.methods.families import Options, exercises_early, region_at_maturity
from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.integral.boundaries import Boundaries, markets_of, put_values
from bspipe.methods.integral.sensitivities import premium_greeks
from bspipe.methods.solution import Solution

_GREEKS = ("delta", "gamma", "theta", "vega", "rho")
_BOUNDARY_LEVEL = 5  # at the least
_BOUNDARY_TIMES = np.linspace(1, 0, 401) ** 2  # left, as a fraction of the maturity


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    early = has_boundary(cases)
    solution = Solution(len(cases))
    for index, part in cases.split(early):
        solution.absorb(index, _with_boundary(part, outputs) if early[index[0]] else _without_boundary(part, outputs))
    return solution


def _without_boundary(cases: Options, outputs: frozenset[str]) -> Solution:
    """Never exercised early; or struck at 0, where the value is linear in the spot."""
    solution = analytic.solve(cases, outputs)
    at_once = cases.contract.strike == 0
    if at_once.any():
        at_once &= certain_value(cases) > solution["price"] * (1 + 1e-14)
    exercised: dict[str, np.ndarray | float] = {"price": cases.model.spot, "delta": 1.0, "theta": 0.0, "rho": 0.0}
    solution.set(**{name: np.where(at_once, v, solution[name]) for name, v in exercised.items() if name in solution})
    for lane in range(len(cases)) if "boundary" in outputs else ():
        start, stop = np.full((2, 2), [[0.0], [np.inf]] if at_once[lane] else np.nan)
        times = np.array([0, cases.contract.maturity[lane]])
        solution.add_table("boundary", lane, time=times, exercise_from=start, exercise_to=stop)
    return solution


def has_boundary(cases: Options) -> np.ndarray:
    return exercises_early(cases) & (cases.contract.strike > 0)


def as_puts(cases: Options) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The markets and log spots of the equivalent puts with strike 1, and the amounts that multiply their values."""
    option, model = cases.contract, cases.model
    rate, dividend_yield, spot, strike = (model.rate.now, model.dividend_yield.now, model.spot, option.strike)
    if option.sign > 0:
        rate, dividend_yield, spot, strike = dividend_yield, rate, strike, spot
    markets = markets_of(rate * option.maturity, dividend_yield * option.maturity, model.deviation)
    return markets, np.log(spot / strike), strike


def _with_boundary(cases: Options, outputs: frozenset[str]) -> Solution:
    markets, log_spots, amount = as_puts(cases)
    european, intrinsic = analytic.closed_form(cases, cases.model.spot), cases.contract.payoff(cases.model.spot)
    puts = Boundaries(markets, log_spots)
    value, error, met = put_values(copy(puts), european / amount, intrinsic / amount, cases.tolerance / amount)
    price = np.where(value == intrinsic / amount, intrinsic, amount * value)
    price = np.maximum(price, np.maximum(european, intrinsic))
    solution = Solution(len(cases), price=price, error_estimate=amount * error)
    solution.flag(
        ~met, "inaccurate", "the integral equation did not reach the tolerance: ask for less, or use method fd"
    )
    if "greeks" in outputs:
        solution.set(**_greeks(cases, puts, amount))
    if "boundary" in outputs:
        _add_boundaries(cases, solution)
    return solution


def _greeks(cases: Options, puts: Boundaries, amount: np.ndarray) -> dict[str, np.ndarray]:
    option, spot = cases.contract, cases.model.spot
    formula, negligible = analytic.solve(cases, frozenset({"greeks"})), negligible_greeks(cases)
    european, floors = (np.array([each[name] for name in _GREEKS]) for each in (formula, negligible))
    units = amount * np.array([1 / spot, 1 / spot**2, 1 / option.maturity, np.sqrt(option.maturity), option.maturity])
    # A tolerance below the default asks for better Greeks too.
    strictness = np.minimum(1e6 * cases.tolerance / option.strike, 1)
    premium, errors, held = premium_greeks(puts, option.sign > 0, european / units, floors / units, strictness)
    values = np.where(held, european + premium * units, option.sign * (np.arange(5) == 0)[:, None])
    values[1] = np.maximum(values[1], 0.0)
    errors = errors * units + held * 1e-13 * (units + np.abs(european))
    return dict(zip(_GREEKS, values, strict=True)) | {
        f"{name}_error_estimate": errors[k] for k, name in enumerate(_GREEKS)
    }


def _add_boundaries(cases: Options, solution: Solution) -> None:
    puts, waiting = Boundaries(*as_puts(cases)[:2]), np.arange(len(cases))
    start, stop = region_at_maturity(cases)
    while len(waiting):
        puts.refine(1e-7)
        done = puts.trusted(_BOUNDARY_LEVEL) | (puts.level == len(equation.LEVELS) - 1)
        if not done.any():
            continue
        squares = equation.interpolation(len(puts.depths), _BOUNDARY_TIMES) @ puts.depths**2
        squares[-1] = 0.0
        factors = np.exp(cases.contract.sign * np.sqrt(np.maximum(squares, 0)))
        for lane, owner in zip(waiting[done], puts.owners[done], strict=True):
            solution.add_table(
                "boundary",
                lane,
                time=cases.contract.maturity[lane] * (1 - _BOUNDARY_TIMES),
                exercise_from=start[lane] * factors[:, owner],
                exercise_to=stop[lane] * factors[:, owner],
            )
        waiting = waiting[~done]
        puts.keep(~done)
