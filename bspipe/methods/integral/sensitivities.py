"""The Greeks of the premium, from the differentiated equation, with errors from the change between levels.

How the boundary moves with the deviation and with a rate is one more right-hand side each for Newton's matrix.
"""

from functools import cache

import numpy as np

from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.integral.boundaries import LAST_LEVEL, Boundaries, gather, market_in, short_of_underflow
from bspipe.methods.integral.boundary_equation import (
    LOG_START,
    RATE,
    YIELD,
    Market,
    between_nodes,
    eliminate,
    linearise,
    take_up,
)
from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, get, load, maximum, put, splat, sqrt, store, where
from bspipe.numerics.normal import normal

# The rows of what is measured: S ∂/∂S, S² ∂²/∂S², -T ∂/∂T, and the derivatives in the deviation and in rate × T.
DELTA, GAMMA, THETA, VEGA, RHO = range(5)
_RELATIVE = 2e-4
_FIRST_ACCEPTED = 3
_FAR = 9.0  # deviations from the boundary, beyond which nothing is added


def premium_greeks(
    puts: Boundaries, of_calls: bool, european: np.ndarray, negligible: np.ndarray, strictness: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`[row, put]` Greeks of the premium and their errors, and which puts are held; for the others they are void.

    A level is enough if each error is `negligible`, or small beside the Greek with its `european` part, both times
    `strictness`. If the puts stand for calls, the call's spot is their strike and its rate is their yield.
    """
    greeks, errors, held = np.empty(european.shape), np.empty(european.shape), np.empty(european.shape[1], bool)
    active = np.arange(european.shape[1])
    before = change = np.zeros((RHO + 2, len(active)))
    while True:
        puts.refine()
        found = _measure(puts, of_calls)
        earlier, change, before = change, np.abs(found - before), found
        if puts.level < _FIRST_ACCEPTED:
            continue
        error = np.maximum(2 * change, earlier / 10) + np.abs(found) * (1e-11 + puts.moved**2)[puts.owners]
        distance, doubt, error = found[-1], error[-1], error[:-1]
        # Gamma jumps at the boundary, so a spot that may be on either side has the whole jump for its error.
        rate, dividend_yield, deviation = puts.markets[:LOG_START, puts.owners]
        jump = 2 * np.abs(rate - dividend_yield * np.exp(puts.log_spots)) / deviation**2
        error[GAMMA] += np.where(np.abs(distance) <= doubt, jump, 0.0)
        error[:, distance < -doubt] = 0.0
        greeks[:, active], errors[:, active], held[active] = found[:-1], error, ~(distance <= 0)
        wanted = strictness[active] * (_RELATIVE * np.abs(found[:-1] + european[:, active]) + negligible[:, active])
        left = np.flatnonzero(~((error <= wanted).all(axis=0) & puts.trusted(_FIRST_ACCEPTED)))
        if not len(left) or puts.level == LAST_LEVEL:
            return greeks, errors, held
        puts.keep(left)
        active, change, before = active[left], change[:, left], before[:, left]


def _measure(puts: Boundaries, of_calls: bool) -> np.ndarray:
    """The Greeks' rows, and last the distance from the boundary."""
    at, markets = equation.collocation(puts.level), puts.markets
    rate, dividend_yield = markets[RATE], markets[YIELD]
    start_moves = np.where(dividend_yield > rate, -1 / dividend_yield if of_calls else 1 / rate, 0.0)
    squares = np.empty((3, *puts.depths.shape))
    _tangents(markets, puts.depths, float(of_calls), start_moves, at.roots, at.rule, at.basis, squares)
    found = np.empty((RHO + 2, len(puts.owners)))
    columns = np.vstack([markets, start_moves, *squares])
    _greeks(columns, puts.owners, puts.log_spots, float(of_calls), *_graded_rule(puts.level), found)
    found[-1] = puts.distances()
    return found


@cache
def _graded_rule(level: int) -> tuple[np.ndarray, np.ndarray]:
    """√s with the weights of ds, and the interpolation. Beside the boundary, gamma's integrand is a spike near 0."""
    nodes = equation.LEVELS[level][0]
    edges = (
        np.pi / 2 * np.concatenate([[0], np.geomspace(1e-8, 1 / 32, 14)[:-1], np.linspace(1 / 32, 1, nodes // 2 + 1)])
    )
    places, weights = np.polynomial.legendre.leggauss(level + 4)
    half = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + half * (places + 1)).ravel()
    weights = (half * weights).ravel() * np.sin(2 * angles)
    return np.array([np.sin(angles), weights]), equation.interpolation(nodes, np.cos(angles) ** 2)


@kernel
def _tangents(
    markets: np.ndarray,
    depths: np.ndarray,
    of_yield: float,
    start_moves: np.ndarray,
    roots: np.ndarray,
    rule: np.ndarray,
    basis: np.ndarray,
    squares: np.ndarray,
) -> None:
    """`squares[:, node, market]`: the squared depth, and its derivatives in the deviation and in the rate or yield."""
    n, points = basis.shape[:2]
    system, state = np.empty((n, n + 3, WIDTH)), np.empty((2, n, WIDTH))
    weights, slopes = np.empty((n, points + 1, WIDTH)), np.empty((3, points, WIDTH))
    for lane in range(0, depths.shape[1], WIDTH):
        market = take_up(markets, depths, lane, roots, rule, state, weights)
        for i in range(n):
            scale = linearise(system, state, weights, slopes, market, roots[i], rule, basis, i)
            moves = (of_yield, load(start_moves, lane))
            by_deviation, by_rate = _residual_slopes(state, weights[i], market, moves, roots[i], rule, basis[i], i)
            put(system, (i, n + 1, 0), -scale * by_deviation)
            put(system, (i, n + 2, 0), -scale * by_rate)
        eliminate(system)
        for i in range(n):
            store(squares, (0, i, lane), get(state, (1, i, 0)))
            for column in (1, 2):
                store(squares, (column, i, lane), 2.0 * get(state, (0, i, 0)) * get(system, (i, n + column, 0)))


@inlined
def _residual_slopes(
    state: np.ndarray,
    weights: np.ndarray,
    market: Market,
    moves: tuple[float, Lanes],
    root: float,
    rule: np.ndarray,
    basis: np.ndarray,
    i: int,
) -> tuple[Lanes, Lanes]:
    """Of left - right at node i, with the depths held still. `moves` is how fast the yield and the start move."""
    rate, dividend_yield, deviation, start = market
    of_yield, start_moves = moves
    depth, inverse, per_deviation = get(state, (0, i, 0)), 1.0 / (deviation * root), 1.0 / deviation
    drift = (rate - dividend_yield + 0.5 * deviation * deviation) * root * per_deviation
    carry_moves = (1 - 2 * of_yield) * root * per_deviation
    score = (start - depth) * inverse + drift
    density, chance = normal(score)
    weight = get(weights, (len(basis), 0))
    by_deviation = weight * density * (root - score * per_deviation)
    by_rate = weight * (density * (carry_moves + start_moves * inverse) - of_yield * root * root * chance)
    for k in range(len(basis)):
        earlier, part = sqrt(maximum(between_nodes(basis[k], state[1]), 1e-300)), rule[0, k]
        narrow = inverse * (1 / part)
        score = (earlier - depth) * narrow + drift * part
        density, chance = normal(score)
        per_boundary, peak, weight = exp(earlier - start), density * narrow, get(weights, (k, 0))
        net = rate * per_boundary - dividend_yield
        by_score = dividend_yield * density + net * peak * score
        net_moves = per_boundary * (1 - of_yield - rate * start_moves) - of_yield
        discounting = (root * part) ** 2 * (dividend_yield * chance - net * peak)
        by_deviation += weight * (by_score * (root * part - score * per_deviation) + net * peak * per_deviation)
        by_rate += weight * (by_score * carry_moves * part - net_moves * peak + of_yield * (chance - discounting))
    return by_deviation, by_rate


@kernel
def _greeks(
    columns: np.ndarray,
    owners: np.ndarray,
    log_spots: np.ndarray,
    of_yield: float,
    rule: np.ndarray,
    basis: np.ndarray,
    found: np.ndarray,
) -> None:
    """A market's column is its parameters, how fast its start moves, and the three rows of `_tangents`."""
    own, n, first = np.empty((len(columns), WIDTH)), basis.shape[1], LOG_START + 2
    squares, with_deviation, with_rate = own[first : first + n], own[first + n : first + 2 * n], own[first + 2 * n :]
    for lane in range(0, len(owners), WIDTH):
        gather(columns, owners, lane, own)
        rate, dividend_yield, deviation, start = market_in(own)
        spot, start_moves, per_deviation = load(log_spots, lane), get(own, (LOG_START + 1, 0)), 1.0 / deviation
        exercised = spot <= start - sqrt(get(squares, (n - 1, 0)))
        value = slope = bend = vega = rho = splat(0.0)
        for k in range(len(basis)):
            root, time = rule[0, k], rule[0, k] ** 2
            square = between_nodes(basis[k], squares)
            depth = sqrt(maximum(square, 0.0))
            narrow = per_deviation * (1 / root)
            score = (spot - start + depth + (rate - dividend_yield) * time) * narrow + 0.5 * root * deviation
            score = short_of_underflow(score, deviation)
            counts = ~((score > _FAR + deviation) | (exercised & (score < -_FAR)))
            if not anywhere(counts):
                continue
            weight = where(counts, rule[1, k], 0.0)
            per_square = where(square > 1e-6 * get(squares, (0, 0)), 0.5 / depth, 0.0)
            density, chance = normal(-score)
            asset = weight * exp(spot - dividend_yield * time)
            cash = weight * exp(-time * rate) * normal(deviation * root - score)[1]
            net, peak = rate * exp(depth - start) - dividend_yield, asset * density * narrow
            forgone = asset * chance
            value += rate * cash - dividend_yield * forgone
            slope -= dividend_yield * forgone + net * peak
            bend += peak * (dividend_yield + net * score * narrow)
            vega += asset * density * (net * score * per_deviation + dividend_yield * root)
            vega -= net * peak * per_square * between_nodes(basis[k], with_deviation)
            rho += (1 - of_yield) * (1.0 - rate * time) * cash - of_yield * (1.0 - dividend_yield * time) * forgone
            boundary_moves = start_moves - per_square * between_nodes(basis[k], with_rate)
            rho += net * peak * (boundary_moves - (1 - 2 * of_yield) * time)
        store(found, (DELTA, lane), value - slope if of_yield else slope)
        store(found, (GAMMA, lane), bend)
        store(found, (THETA, lane), rate * value - (rate - dividend_yield) * slope - 0.5 * deviation * deviation * bend)
        store(found, (VEGA, lane), vega)
        store(found, (RHO, lane), rho)
