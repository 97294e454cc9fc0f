"""The integral equation for the exercise boundary B of a put with strike 1, solved by collocation.

As in Andersen, Lake and Offengenden (2016), the square of the depth y = ln(B(0) / B) is a Chebyshev polynomial in
a root of the time left. In place of their fixed-point iterations, smooth pasting,

    e^(-qτ) Φ(d(τ, B)) + q ∫ e^(-qs) Φ(d) ds = ∫ e^(-qs) (r / B(τ - s) - q) φ(d) / (σ √s) ds,

with d = d₁(s, B(τ) / B(τ - s)), is solved here by Newton's method on the logarithms of its two sides. Time is in
units of the maturity. The substitution s = τ sin² θ removes the root singularities at both ends.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp, log
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, get, load, maximum, minimum, put, splat, sqrt, store, where
from bspipe.numerics.normal import normal

# Per level: collocation nodes, points in each node's integral, points in the price's integral.
LEVELS = ((3, 4, 8), (5, 6, 14), (8, 9, 24), (12, 14, 40), (18, 22, 72), (27, 36, 128), (40, 64, 256), (60, 128, 640))
_POWER = 3  # the time left is the Chebyshev variable to this power, which softens the τ ln τ at maturity
_MOST_ITERATIONS = 40

# The rows of `markets[row, market]`, which are all that a boundary depends on.
RATE, YIELD, DEVIATION, LOG_START = range(4)


@dataclass(frozen=True)
class Collocation:
    """`roots[node]` is √τ; `rule` holds sin θ and the weight of ds / τ; `basis[node, point, :]` interpolates."""

    times: np.ndarray
    roots: np.ndarray
    rule: np.ndarray
    basis: np.ndarray
    price_rule: np.ndarray
    price_basis: np.ndarray


def interpolation(nodes: int, times: np.ndarray) -> np.ndarray:
    """Weights `[..., node]` that give the squared depth at these times left from its values at the nodes."""
    chebyshev = np.polynomial.chebyshev
    known = chebyshev.chebvander(-np.cos(np.pi * np.arange(nodes + 1) / nodes), nodes)
    return np.ascontiguousarray(
        (chebyshev.chebvander(2 * times ** (1 / _POWER) - 1, nodes) @ np.linalg.inv(known))[..., 1:]
    )


def _rule(points: int) -> np.ndarray:
    places, weights = np.polynomial.legendre.leggauss(points)
    angles = np.pi / 4 * (places + 1)
    return np.array([np.sin(angles), np.pi / 4 * weights * np.sin(2 * angles)])


@cache
def collocation(level: int) -> Collocation:
    nodes, points, price_points = LEVELS[level]
    times = ((1 - np.cos(np.pi * np.arange(1, nodes + 1) / nodes)) / 2) ** _POWER
    rule, price_rule = _rule(points), _rule(price_points)
    basis = interpolation(nodes, times[:, None] * (1 - rule[0] ** 2))
    return Collocation(times, np.sqrt(times), rule, basis, price_rule, interpolation(nodes, 1 - price_rule[0] ** 2))


@cache
def _prolongation(level: int) -> np.ndarray:
    return interpolation(LEVELS[level - 1][0], collocation(level).times)


def first_guess(markets: np.ndarray) -> np.ndarray:
    """The short-time depth, bent over towards the perpetual boundary."""
    rate, dividend_yield, deviation, start = markets
    drift = rate - dividend_yield - deviation**2 / 2
    power = (drift + np.sqrt(drift**2 + 2 * rate * deviation**2)) / deviation**2
    perpetual = np.clip(start + np.log1p(1 / np.maximum(power, 1e-300)), 1e-300, 50)
    roots = collocation(0).roots[:, None]
    carry = np.abs(rate - dividend_yield) + rate * deviation * roots
    steepness = np.sqrt(np.log(2.5 + deviation**2 / (8 * np.pi * (roots * carry) ** 2 + 1e-100)))
    early = deviation * roots * np.where(-start > deviation * roots, 0.64, steepness)
    return -perpetual * np.expm1(-early / perpetual)


def refined(depths: np.ndarray, level: int) -> np.ndarray:
    """The depths of the level before, at this level's nodes. Near maturity a depth is about ∝ √τ."""
    coarse, fine = collocation(level - 1), collocation(level)
    early = depths[0] * (fine.roots / coarse.roots[0])[:, None]
    # No BLAS: its threads would compete with ours.
    found = np.sqrt(np.maximum(np.einsum("ij,jk->ik", _prolongation(level), depths**2), 0))
    return np.where((fine.roots < coarse.roots[0])[:, None] | (found <= 0), early, found)


def solve_boundary(markets: np.ndarray, depths: np.ndarray, level: int, settled: float) -> np.ndarray:
    """Improves `depths[node, market]` in place, and returns Newton's last relative step."""
    at, moved = collocation(level), np.empty(markets.shape[1])
    _solve(markets, depths, at.roots, at.rule, at.basis, settled, moved)
    return moved


@kernel
def _solve(
    markets: np.ndarray,
    depths: np.ndarray,
    roots: np.ndarray,
    rule: np.ndarray,
    basis: np.ndarray,
    settled: float,
    last_steps: np.ndarray,
) -> None:
    n, points = basis.shape[:2]
    system = np.empty((n, n + 1, WIDTH))
    state = np.empty((2, n, WIDTH))
    weights = np.empty((n, points + 1, WIDTH))
    slopes = np.empty((3, points, WIDTH))
    for lane in range(0, depths.shape[1], WIDTH):
        market = take_up(markets, depths, lane, roots, rule, state, weights)
        moved = splat(1.0)
        for _ in range(_MOST_ITERATIONS):
            for i in range(n):
                linearise(system, state, weights, slopes, market, roots[i], rule, basis, i)
            eliminate(system)
            busy, worst = moved > settled, splat(0.0)
            for i in range(n):
                depth = get(state, (0, i, 0))
                step = minimum(maximum(get(system, (i, n, 0)), -0.5 * depth), 0.7 * depth)
                depth = where(busy & (step == step), depth + step, depth)
                worst = maximum(abs(step), worst)
                put(state, (0, i, 0), depth)
                put(state, (1, i, 0), depth * depth)
            moved = where(busy, worst / get(state, (0, n - 1, 0)), moved)
            if not anywhere(moved > settled):
                break
        for i in range(n):
            store(depths, (i, lane), get(state, (0, i, 0)))
        store(last_steps, lane, moved)


Market = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def take_up(
    markets: np.ndarray,
    depths: np.ndarray,
    lane: int,
    roots: np.ndarray,
    rule: np.ndarray,
    state: np.ndarray,
    weights: np.ndarray,
) -> Market:
    """Fills `state` with the depths and their squares, and `weights` with e^(-qs) ds and, last, e^(-qτ)."""
    dividend_yield, points = load(markets, (YIELD, lane)), rule.shape[1]
    for i in range(len(roots)):
        depth = load(depths, (i, lane))
        put(state, (0, i, 0), depth)
        put(state, (1, i, 0), depth * depth)
        time = roots[i] ** 2
        for k in range(points):
            put(weights, (i, k, 0), exp(dividend_yield * (-time * rule[0, k] ** 2)) * (time * rule[1, k]))
        put(weights, (i, points, 0), exp(dividend_yield * -time))
    return (
        load(markets, (RATE, lane)),
        dividend_yield,
        load(markets, (DEVIATION, lane)),
        load(markets, (LOG_START, lane)),
    )


@inlined
def between_nodes(weights: np.ndarray, values: np.ndarray) -> Lanes:
    """`values[node, :]` interpolated."""
    total = splat(0.0)
    for j in range(len(weights)):
        total += weights[j] * get(values, (j, 0))
    return total


@inlined
def linearise(
    system: np.ndarray,
    state: np.ndarray,
    weights: np.ndarray,
    slopes: np.ndarray,
    market: Market,
    root: float,
    rule: np.ndarray,
    basis: np.ndarray,
    i: int,
) -> Lanes:
    """Row i of Newton's system for ln(left) = ln(right), and 1 / left. A negative yield's term goes to the right."""
    rate, dividend_yield, deviation, start = market
    n, points = basis.shape[:2]
    gained, lost = maximum(dividend_yield, 0.0), maximum(-dividend_yield, 0.0)
    depth, inverse = get(state, (0, i, 0)), 1.0 / (deviation * root)
    drift = (rate - dividend_yield + 0.5 * deviation * deviation) * root * root * inverse
    density, chance = normal((start - depth) * inverse + drift)
    left, right = get(weights, (i, points, 0)) * chance, splat(0.0)
    left_own, right_own = -get(weights, (i, points, 0)) * density * inverse, splat(0.0)
    # Short loops, as the processor overlaps only a few turns of a long chain.
    for k in range(points):
        square = between_nodes(basis[i, k], state[1])
        earlier = sqrt(maximum(square, 1e-300))
        put(slopes, (0, k, 0), earlier)
        put(slopes, (1, k, 0), where(square > 1e-6 * get(state, (1, 0, 0)), 1.0 / earlier, 0.0))
    for k in range(points):
        put(slopes, (2, k, 0), rate * exp(get(slopes, (0, k, 0)) - start))
    for k in range(points):
        earlier, per_square, earned = get(slopes, (0, k, 0)), get(slopes, (1, k, 0)), get(slopes, (2, k, 0))
        narrow = inverse * (1 / rule[0, k])
        score = (earlier - depth) * narrow + drift * rule[0, k]
        density, chance = normal(score)
        weight = get(weights, (i, k, 0))
        peak = weight * density * narrow
        left += gained * weight * chance
        right += lost * weight * chance + (earned - dividend_yield) * peak
        right_slope = peak * (lost - (earned - dividend_yield) * score * narrow)
        left_own -= gained * peak
        right_own -= right_slope
        put(slopes, (0, k, 0), gained * peak * per_square)
        put(slopes, (1, k, 0), (right_slope + earned * peak) * per_square)
    left, right = 1.0 / maximum(left, 1e-290), 1.0 / maximum(right, 1e-290)
    for k in range(points):
        put(slopes, (0, k, 0), get(slopes, (0, k, 0)) * left - get(slopes, (1, k, 0)) * right)
    for j in range(n):
        entry = splat(0.0)
        for k in range(points):
            entry += basis[i, k, j] * get(slopes, (0, k, 0))
        put(system, (i, j, 0), entry * get(state, (0, j, 0)))
    put(system, (i, i, 0), get(system, (i, i, 0)) + left_own * left - right_own * right)
    put(system, (i, n, 0), log(left) - log(right))
    return left


@inlined
def eliminate(system: np.ndarray) -> None:
    """Gauss, leaving solutions in the right-hand columns. A Volterra equation is nearly triangular: no pivoting."""
    n, columns = system.shape[:2]
    for i in range(n):
        inverse = 1.0 / get(system, (i, i, 0))
        for j in range(i + 1, columns):
            put(system, (i, j, 0), get(system, (i, j, 0)) * inverse)
        for row in range(i + 1, n):
            factor = get(system, (row, i, 0))
            for j in range(i + 1, columns):
                put(system, (row, j, 0), get(system, (row, j, 0)) - factor * get(system, (i, j, 0)))
    for column in range(n, columns):
        for i in range(n - 2, -1, -1):
            value = get(system, (i, column, 0))
            for j in range(i + 1, n):
                value -= get(system, (i, j, 0)) * get(system, (j, column, 0))
            put(system, (i, column, 0), value)
