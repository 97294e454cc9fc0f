"""European Asians as a diffusion in one variable z, with the price `amount` × u(z).

Arithmetic (Večeř 2002): z is the value of the portfolio that replicates the average less the strike, in units of the
asset, of which it holds h(t). Then u_t + ½σ² (h - z)² u_zz = 0.
Geometric: z is the expected logarithm of the average over the strike, and u_t + ½σ² h² u_zz = 0.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import exprel

from bspipe.cases.settings import given_or
from bspipe.contracts.asian import Asian
from bspipe.contracts.averaging import Averaging
from bspipe.methods.averages import event_times, log_growth, log_moments, variance_over_strike, weight_ahead
from bspipe.methods.bumping import asian_greeks, at_spot, vega_and_rho
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.placement import Placed, Placement, reach_of
from bspipe.methods.smooth_greeks import extrapolated
from bspipe.methods.solution import Solution
from bspipe.models.black_scholes import BlackScholes
from bspipe.numerics.interpolation import read, three_point
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.operators import differences, stiffness
from bspipe.numerics.squared_distance import diffuse

PlacedAsians = Placed[Asian, BlackScholes]

MERGED = 4  # steps that one stands for on the coarsest level, where steps may merge
_BUMPED = (("delta", 1), ("gamma", 2), ("theta", 0), ("vega", 0), ("rho", 0))  # each with the spot's power in its unit


def _relative_forward(cases: Asians, time: np.ndarray) -> np.ndarray:
    """The units of the asset at maturity that a unit of weight at this time stands for."""
    if cases.contract.geometric:
        return np.ones(time.shape)
    return np.exp(log_growth(cases, time) - log_growth(cases, cases.contract.maturity))


def _growth(cases: Asians, time: np.ndarray) -> np.ndarray:
    return cases.model.coefficients(time)[1] * (not cases.contract.geometric) + 0 * time


def _holdings(cases: Asians, averaging: Averaging, times: np.ndarray) -> np.ndarray:
    """h at the earlier end of each interval."""
    ahead = weight_ahead(averaging, partial(_relative_forward, cases), partial(_growth, cases), times)
    return ahead - (cases.contract.strike is None)


def _pieces(cases: Asians, averaging: Averaging) -> np.ndarray:
    """Times enough for a sum over the whole life."""
    return event_times(cases, averaging)[0] if averaging.fixings is None else np.outer([1, 0], averaging.maturity)


def _holding_today(cases: Asians, averaging: Averaging) -> np.ndarray:
    return _holdings(cases, averaging, _pieces(cases, averaging))[-1]


def _state(cases: Asians) -> tuple[np.ndarray, np.ndarray]:
    """Today's z and `amount`."""
    asian, model = cases.contract, cases.model
    averaging, maturity = averaging_of(cases), asian.maturity
    discount, forward = model.discount(maturity), model.risky * np.exp(log_growth(cases, maturity))
    if not asian.geometric:
        cash = averaging.known * averaging.so_far - given_or(asian.strike, 0 * maturity)
        if model.escrowed:
            escrow, pieces = (lambda time: model.escrow(time) + 0 * time), _pieces(cases, averaging)
            cash += weight_ahead(averaging, escrow, model.rate.at, pieces)[-1]
        return _holding_today(cases, averaging) + cash / forward, forward * discount
    mean, _, covariance = log_moments(cases, averaging)
    if asian.strike is not None:
        strike = np.maximum(asian.strike, 1e-18 * model.spot)
        return mean - np.log(strike), strike * discount
    return mean - np.log(forward) + covariance - model.deviation**2 / 2, forward * discount


def _gain(cases: Asians, z: np.ndarray) -> np.ndarray:
    return (
        cases.contract.sign
        * (1 if cases.contract.strike is not None else -1)
        * (z if not cases.contract.geometric else np.expm1(z))
    )


def spread(cases: Asians) -> np.ndarray:
    """The standard deviation of z at maturity, were its logarithm or itself normal."""
    return np.sqrt(variance_over_strike(cases, *log_moments(cases, averaging_of(cases))[1:]))


def without_diffusion(cases: Asians, outputs: frozenset[str]) -> Solution:
    def value(moved: Asians) -> np.ndarray:
        z, amount = _state(moved)
        return amount * np.maximum(_gain(moved, z), 0.0)

    solution = Solution(len(cases), price=value(cases), error_estimate=cases.model.spot * spread(cases))
    if "greeks" in outputs:

        def greeks(size: float) -> dict[str, np.ndarray]:
            return asian_greeks(cases, value, 1e-4 * size) | vega_and_rho(value, cases, 1e-4 * size)

        solution.set(**extrapolated(greeks, cases, 1e-15 * cases.contract.size(cases.model.spot), 1e-2))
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
    holding = _holding_today(cases, averaging_of(cases))
    size = np.maximum(np.abs(holding - z), width / deviation * np.exp(np.abs(model.growth)))
    extent = size * np.expm1(np.minimum(far * deviation, far**2 / 2))
    width = np.minimum(0.6 * width, 0.3 * width / deviation)
    if asian.strike is not None:
        return Placement(low - extent, np.minimum(high + extent, np.maximum(high, holding) + width), centre, width)
    return Placement(np.maximum(low - extent, np.minimum(low, -1) - width), high + extent, centre, width)


def rates_of_decay(cases: PlacedAsians, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    averaging, nodes = averaging_of(cases), mesh_as_set(cases, resolution, cases.place)
    times, second = event_times(cases, averaging)[0], differences(nodes, 0.5, 0.0, 0.0)
    holdings = np.vstack([np.zeros(len(cases)) - (cases.contract.strike is None), _holdings(cases, averaging, times)])
    rates = np.array([stiffness(second * (h - nodes * (not cases.contract.geometric)) ** 2) for h in holdings])
    variances = cases.model.coefficients((times[1:] + times[:-1]) / 2)[2]
    return -np.diff(times, axis=0), variances * np.maximum(rates[1:], rates[:-1])


def _merged(holdings: np.ndarray, variances: np.ndarray, counts: np.ndarray, steps: int) -> tuple[np.ndarray, ...]:
    """The same three for fewer `steps`, each over several of these, at their mean holding."""
    holdings, variances = (
        np.repeat(each.T, counts.T.ravel()).reshape(counts.shape[1], steps, -1)
        for each in (holdings, variances / counts)
    )
    whole = variances.sum(axis=2)
    return ((holdings * variances).sum(axis=2) / np.maximum(whole, 1e-300)).T, whole.T, np.ones(whole.T.shape, int)


def _roll_back(cases: Asians, nodes: np.ndarray, resolution: Resolution, merging: bool) -> np.ndarray:
    steps, base = resolution.time_steps, resolution.time_base * (MERGED if merging else 1)
    resolution = replace(resolution, time_steps=max(steps, base), time_base=base)
    averaging, second, scheme = averaging_of(cases), differences(nodes, 0.5, 0.0, 0.0), scheme_of(cases)
    values, times = greater(cases, _gain(cases, nodes), 0.0), event_times(cases, averaging)[0]
    lengths, middles, counts = (
        -np.diff(times, axis=0),
        (times[1:] + times[:-1]) / 2,
        steps_between(times, cases, resolution),
    )
    holdings, variances = _holdings(cases, averaging, times), cases.model.coefficients(middles)[2] + 0 * middles
    arithmetic = not cases.contract.geometric
    if averaging.fixings is not None:
        track = (holdings, variances * lengths, counts)
        held, spreads, repeats = _merged(*track, steps) if steps < base else track
        return diffuse(values, second, nodes * arithmetic, held, spreads, repeats, scheme)
    growths, terms = _growth(cases, middles), np.array([second * nodes**power for power in range(1 + 2 * arithmetic)])
    # How fast h falls at the earlier end of each interval.
    falls = (
        averaging.each
        * (middles > averaging.start)
        * _relative_forward(cases, middles)
        * np.exp(-growths * lengths / 2)
    )
    for k, count in enumerate(counts):

        def conditions(elapsed: np.ndarray, stages: slice, k: int = k) -> Conditions:
            since = lengths[k] - elapsed
            holding = holdings[k] - falls[k] * since * exprel(growths[k] * since)
            return Conditions(weights=[variances[k] * each for each in (holding**2, -2 * holding, 1.0)[: len(terms)]])

        values = march(values, System(terms, conditions), scheme, lengths[k], count)
    return values


def solve_once(cases: PlacedAsians, resolution: Resolution, outputs: frozenset[str], merging: bool = False) -> Solution:
    nodes = mesh_as_set(cases, resolution, cases.place)
    values, (z, amount) = _roll_back(cases, nodes, resolution, merging), _state(cases)
    level, slope, bend = read(nodes, values, z, cases.settings.interpolation)
    solution = Solution(len(cases), price=amount * level)
    if "greeks" in outputs:

        def nearby(moved: Asians) -> np.ndarray:
            other, scale = _state(moved)
            return scale * (level + (other - z) * (slope + (other - z) * bend / 2))

        def again(moved: Asians) -> np.ndarray:
            other, scale = _state(moved)
            return (
                scale
                * read(nodes, _roll_back(moved, nodes, resolution, merging), other, cases.settings.interpolation)[0]
            )

        solution.set(**asian_greeks(cases, nearby, 1e-4), **vega_and_rho(again, cases, 1e-3))
        # The levels share the bumps, whose own error they cannot show.
        solution.set(
            **{
                f"{name}_noise": 1e-6 * np.abs(solution[name]) + 1e-7 * amount / cases.model.spot**power
                for name, power in _BUMPED
            }
        )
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
