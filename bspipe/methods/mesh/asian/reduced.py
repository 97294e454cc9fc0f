"""European Asians as a diffusion in one variable z, with the price `amount` × u(z).

Arithmetic (Večeř 2002): z is the value of the portfolio that replicates the average less the strike, in units of the
asset, of which it holds h(t). Then u_t + ½σ² (h - z)² u_zz = 0.
Geometric: z is the expected logarithm of the average over the strike, and u_t + ½σ² h² u_zz = 0.
"""

import numpy as np

from bspipe.cases.settings import given_or
from bspipe.contracts.asian import Asian
from bspipe.contracts.averaging import Averaging
from bspipe.methods.analytic import asian as analytic
from bspipe.methods.bumping import asian_greeks, at_spot, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.placement import Placed, Placement, reach_of
from bspipe.methods.solution import Solution
from bspipe.models.black_scholes import BlackScholes
from bspipe.numerics.interpolation import read, three_point
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.operators import differences, stiffness
from bspipe.numerics.timeline import breakpoints

PlacedAsians = Placed[Asian, BlackScholes]


def _holding(cases: Asians, averaging: Averaging, time: np.ndarray) -> np.ndarray:
    growth = cases.model.rate.now - cases.model.dividend_yield.now if not cases.contract.geometric else 0.0
    return averaging.remaining(time, growth) - (cases.contract.strike is None)


def _state(cases: Asians) -> tuple[np.ndarray, np.ndarray]:
    """Today's z and `amount`."""
    asian, model = cases.contract, cases.model
    averaging, maturity = averaging_of(cases), asian.maturity
    discount, asset = (np.exp(-model.rate.now * maturity), model.spot * np.exp(-model.dividend_yield.now * maturity))
    if not asian.geometric:
        cash = averaging.known * averaging.so_far - given_or(asian.strike, 0 * maturity)
        return _holding(cases, averaging, 0 * maturity) + cash * discount / asset, asset
    first = analytic.moments(averaging)[0]
    mean = analytic.log_mean(cases, averaging, first)
    if asian.strike is not None:
        strike = np.maximum(asian.strike, 1e-18 * model.spot)
        return mean - np.log(strike), strike * discount
    return mean - np.log(asset / discount) + model.volatility.now**2 * (first - maturity / 2), asset


def _gain(cases: Asians, z: np.ndarray) -> np.ndarray:
    return (
        cases.contract.sign
        * (1 if cases.contract.strike is not None else -1)
        * (z if not cases.contract.geometric else np.expm1(z))
    )


def spread(cases: Asians) -> np.ndarray:
    """The standard deviation of z at maturity, were its logarithm or itself normal."""
    first, second = analytic.moments(averaging_of(cases))
    exposure = (
        second if cases.contract.strike is not None else np.maximum(cases.contract.maturity + second - 2 * first, 0)
    )
    return cases.model.volatility.now * np.sqrt(exposure)


def without_diffusion(cases: Asians, outputs: frozenset[str]) -> Solution:
    def value(moved: Asians) -> np.ndarray:
        z, amount = _state(moved)
        return amount * np.maximum(_gain(moved, z), 0.0)

    solution = Solution(len(cases), price=value(cases), error_estimate=cases.model.spot * spread(cases))
    if "greeks" in outputs:
        solution.set(**asian_greeks(cases, value, 1e-4), **vega_and_rho(value, cases, 1e-4))
    return solution


def placement(cases: Asians) -> Placement:
    asian, model = cases.contract, cases.model
    z, _ = _state(cases)
    width, deviation, far = spread(cases), model.deviation, reach_of(cases, asian.size(model.spot))
    centre = np.where(np.abs(z) < 3 * far * width * np.exp(far * deviation * (not asian.geometric)), 0.0, z)
    low, high = np.minimum(z, centre), np.maximum(z, centre)
    if asian.geometric:
        extent = far * width + width**2
        return Placement(low - extent, high + extent, centre, 0.8 * width)
    # h - z is lognormal, and cannot cross 0 in the direction against which h moves.
    holding = _holding(cases, averaging_of(cases), 0 * z)
    size = np.maximum(np.abs(holding - z), width / deviation * np.exp(np.abs(model.growth)))
    extent = size * np.expm1(np.minimum(far * deviation, far**2 / 2))
    width = np.minimum(0.6 * width, 0.3 * width / deviation)
    if asian.strike is not None:
        return Placement(low - extent, np.minimum(high + extent, np.maximum(high, holding) + width), centre, width)
    return Placement(np.maximum(low - extent, np.minimum(low, -1) - width), high + extent, centre, width)


def _second_difference(cases: Asians, nodes: np.ndarray) -> np.ndarray:
    return differences(nodes, cases.model.volatility.now**2 / 2, 0.0, 0.0)


def _operator(cases: Asians, second: np.ndarray, nodes: np.ndarray, holding: np.ndarray) -> np.ndarray:
    return second * (holding - nodes * (not cases.contract.geometric)) ** 2


def rates_of_decay(cases: PlacedAsians, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    averaging, nodes = averaging_of(cases), mesh_as_set(cases, resolution, cases.place)
    times, second = breakpoints(cases.contract.maturity, *averaging.schedules())[0], _second_difference(cases, nodes)
    rates = np.array([stiffness(_operator(cases, second, nodes, _holding(cases, averaging, time))) for time in times])
    return -np.diff(times, axis=0), np.maximum(rates[1:], rates[:-1])


def _roll_back(cases: Asians, nodes: np.ndarray, resolution: Resolution) -> np.ndarray:
    averaging, second = averaging_of(cases), _second_difference(cases, nodes)
    values = greater(cases, _gain(cases, nodes), 0.0)
    times = breakpoints(cases.contract.maturity, *averaging.schedules())[0]
    arithmetic = not cases.contract.geometric
    for start, end, count in zip(times[:-1], times[1:], steps_between(times, cases, resolution), strict=True):

        def conditions(elapsed: np.ndarray, stages: slice, start: np.ndarray = start) -> Conditions:
            holding = _holding(cases, averaging, start - elapsed)
            return Conditions(weights=(holding**2, -2 * holding, 1.0)[: 3 if arithmetic else 1])

        if averaging.fixings is None:
            system = System(np.array([second * nodes**power for power in range(3 if arithmetic else 1)]), conditions)
        else:
            system = System(_operator(cases, second, nodes, _holding(cases, averaging, (start + end) / 2)))
        values = march(values, system, scheme_of(cases), start - end, count)
    return values


def solve_once(cases: PlacedAsians, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    nodes = mesh_as_set(cases, resolution, cases.place)
    values, (z, amount) = _roll_back(cases, nodes, resolution), _state(cases)
    level, slope, bend = read(nodes, values, z, cases.settings.interpolation)
    solution = Solution(len(cases), price=amount * level)
    if "greeks" in outputs:

        def nearby(moved: Asians) -> np.ndarray:
            other, scale = _state(moved)
            return scale * (level + (other - z) * (slope + (other - z) * bend / 2))

        def again(moved: Asians) -> np.ndarray:
            other, scale = _state(moved)
            return scale * read(nodes, _roll_back(moved, nodes, resolution), other, cases.settings.interpolation)[0]

        solution.set(**asian_greeks(cases, nearby, 1e-4), **vega_and_rho(again, cases, 1e-3))
    if "profile" in outputs:
        _add_profile(cases, nodes, values, solution)
    for lane in range(len(cases)) if "boundary" in outputs else ():
        nowhere = np.full(2, np.nan)
        times = np.array([0, cases.contract.maturity[lane]])
        solution.add_table("boundary", lane, time=times, exercise_from=nowhere, exercise_to=nowhere)
    return solution


def _add_profile(cases: Asians, nodes: np.ndarray, values: np.ndarray, solution: Solution) -> None:
    """The mesh is not in the spot, so the profile is read from it at spots around today's."""
    spots = cases.model.spot * np.exp(np.linspace(-3, 3, 121)[:, None] * np.minimum(spread(cases), 1))
    z, amount = np.array([_state(at_spot(cases, row)) for row in spots]).transpose(1, 0, 2)
    inside = np.clip(z, nodes[0], nodes[-1])
    prices = amount * np.where(z == inside, read(nodes, values, inside)[0], np.maximum(_gain(cases, z), 0))
    columns = dict(zip(("spot", "price", "delta", "gamma"), (spots, prices, *three_point(spots, prices)), strict=True))
    for lane in range(len(cases)):
        solution.add_table("profile", lane, **{name: column[:, lane] for name, column in columns.items()})
