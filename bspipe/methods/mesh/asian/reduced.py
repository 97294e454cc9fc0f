"""European Asians as a diffusion in one variable z, with the price `amount` × u(z).

Arithmetic (Večeř 2002): z is the value of the portfolio that replicates the average less the strike, in units of the
asset, of which it holds h(t). Then u_t + ½σ² (h - z)² u_zz = 0.
Geometric: z is the expected logarithm of the average over the strike, and u_t + ½σ² h² u_zz = 0.
"""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.averaging import Averaging, bumped_greeks, spot_greeks
from bspipe.methods.analytic import asian as analytic
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.domain import growth, reach
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.interpolation import read, three_point
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.operators import differences, stiffness
from bspipe.numerics.timeline import breakpoints


def _holding(cases: Batch, averaging: Averaging, time: np.ndarray) -> np.ndarray:
    growth = cases["rate"] - cases["dividend_yield"] if cases["average"] == "arithmetic" else 0.0
    return averaging.remaining(time, growth) - ("strike" not in cases)


def _state(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Today's z and `amount`."""
    averaging, maturity = Averaging(cases), cases["maturity"]
    discount, asset = np.exp(-cases["rate"] * maturity), cases["spot"] * np.exp(-cases["dividend_yield"] * maturity)
    if cases["average"] == "arithmetic":
        cash = averaging.known * averaging.so_far - cases.get("strike", 0.0)
        return _holding(cases, averaging, 0 * maturity) + cash * discount / asset, asset
    first = analytic.moments(averaging)[0]
    mean = analytic.log_mean(cases, averaging, first)
    if "strike" in cases:
        strike = np.maximum(cases["strike"], 1e-18 * cases["spot"])
        return mean - np.log(strike), strike * discount
    return mean - np.log(asset / discount) + cases["volatility"] ** 2 * (first - maturity / 2), asset


def _gain(cases: Batch, z: np.ndarray) -> np.ndarray:
    return (
        market.sign(cases) * (1 if "strike" in cases else -1) * (z if cases["average"] == "arithmetic" else np.expm1(z))
    )


def spread(cases: Batch) -> np.ndarray:
    """The standard deviation of z at maturity, were its logarithm or itself normal."""
    first, second = analytic.moments(Averaging(cases))
    exposure = second if "strike" in cases else np.maximum(cases["maturity"] + second - 2 * first, 0)
    return cases["volatility"] * np.sqrt(exposure)


def without_diffusion(cases: Batch, outputs: frozenset[str]) -> Solution:
    def value(moved: Batch) -> np.ndarray:
        z, amount = _state(moved)
        return amount * np.maximum(_gain(moved, z), 0.0)

    solution = Solution(len(cases), price=value(cases), error_estimate=cases["spot"] * spread(cases))
    if "greeks" in outputs:
        solution.set(**spot_greeks(cases, value, 1e-4), **bumped_greeks(cases, value, 1e-4))
    return solution


def placed(cases: Batch) -> Batch:
    z, _ = _state(cases)
    width, deviation, far = spread(cases), market.deviation(cases), reach(cases)
    centre = np.where(
        np.abs(z) < 3 * far * width * np.exp(far * deviation * (cases["average"] == "arithmetic")), 0.0, z
    )
    low, high = np.minimum(z, centre), np.maximum(z, centre)
    if cases["average"] == "geometric":
        extent = far * width + width**2
        return cases.replace(low=low - extent, high=high + extent, centre=centre, width=0.8 * width)
    # h - z is lognormal, and cannot cross 0 in the direction against which h moves.
    holding = _holding(cases, Averaging(cases), 0 * z)
    size = np.maximum(np.abs(holding - z), width / deviation * np.exp(np.abs(growth(cases))))
    extent = size * np.expm1(np.minimum(far * deviation, far**2 / 2))
    width = np.minimum(0.6 * width, 0.3 * width / deviation)
    if "strike" in cases:
        return cases.replace(
            low=low - extent,
            high=np.minimum(high + extent, np.maximum(high, holding) + width),
            centre=centre,
            width=width,
        )
    return cases.replace(
        low=np.maximum(low - extent, np.minimum(low, -1) - width), high=high + extent, centre=centre, width=width
    )


def _nodes(cases: Batch, resolution: Resolution) -> np.ndarray:
    return mesh_as_set(cases, resolution, cases["low"], cases["high"], cases["centre"], cases["width"])


def _second_difference(cases: Batch, nodes: np.ndarray) -> np.ndarray:
    return differences(nodes, cases["volatility"] ** 2 / 2, 0.0, 0.0)


def _operator(cases: Batch, second: np.ndarray, nodes: np.ndarray, holding: np.ndarray) -> np.ndarray:
    return second * (holding - nodes * (cases["average"] == "arithmetic")) ** 2


def rates_of_decay(cases: Batch, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    averaging, nodes = Averaging(cases), _nodes(cases, resolution)
    times, second = breakpoints(cases["maturity"], *averaging.schedules())[0], _second_difference(cases, nodes)
    rates = np.array([stiffness(_operator(cases, second, nodes, _holding(cases, averaging, time))) for time in times])
    return -np.diff(times, axis=0), np.maximum(rates[1:], rates[:-1])


def _roll_back(cases: Batch, nodes: np.ndarray, resolution: Resolution) -> np.ndarray:
    averaging, second = Averaging(cases), _second_difference(cases, nodes)
    values = greater(cases, _gain(cases, nodes), 0.0)
    times = breakpoints(cases["maturity"], *averaging.schedules())[0]
    arithmetic = cases["average"] == "arithmetic"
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


def solve_once(cases: Batch, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    nodes = _nodes(cases, resolution)
    values, (z, amount) = _roll_back(cases, nodes, resolution), _state(cases)
    level, slope, bend = read(nodes, values, z, cases["interpolation"])
    solution = Solution(len(cases), price=amount * level)
    if "greeks" in outputs:

        def nearby(moved: Batch) -> np.ndarray:
            other, scale = _state(moved)
            return scale * (level + (other - z) * (slope + (other - z) * bend / 2))

        def again(moved: Batch) -> np.ndarray:
            other, scale = _state(moved)
            return scale * read(nodes, _roll_back(moved, nodes, resolution), other, cases["interpolation"])[0]

        solution.set(**spot_greeks(cases, nearby, 1e-4), **bumped_greeks(cases, again, 1e-3))
    if "profile" in outputs:
        _add_profile(cases, nodes, values, solution)
    for lane in range(len(cases)) if "boundary" in outputs else ():
        nowhere = np.full(2, np.nan)
        times = np.array([0, cases["maturity"][lane]])
        solution.add_table("boundary", lane, time=times, exercise_from=nowhere, exercise_to=nowhere)
    return solution


def _add_profile(cases: Batch, nodes: np.ndarray, values: np.ndarray, solution: Solution) -> None:
    """The mesh is not in the spot, so the profile is read from it at spots around today's."""
    spots = cases["spot"] * np.exp(np.linspace(-3, 3, 121)[:, None] * np.minimum(spread(cases), 1))
    z, amount = np.array([_state(cases.replace(spot=row)) for row in spots]).transpose(1, 0, 2)
    inside = np.clip(z, nodes[0], nodes[-1])
    prices = amount * np.where(z == inside, read(nodes, values, inside)[0], np.maximum(_gain(cases, z), 0))
    columns = dict(zip(("spot", "price", "delta", "gamma"), (spots, prices, *three_point(spots, prices)), strict=True))
    for lane in range(len(cases)):
        solution.add_table("profile", lane, **{name: column[:, lane] for name, column in columns.items()})
