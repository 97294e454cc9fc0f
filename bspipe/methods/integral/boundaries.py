"""The exercise boundaries of many puts with strike 1, level by level, and the premiums of early exercise.

A boundary knows nothing of spot or strike, so the puts of a sweep over either share one solve.
"""

import math
from functools import cache

import numpy as np

from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.integral.boundary_equation import DEVIATION, LOG_START, RATE, YIELD, Market
from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, Lanes, get, maximum, minimum, put, splat, sqrt
from bspipe.numerics.normal import normal

FIRST_ACCEPTED = 2
LAST_LEVEL = len(equation.LEVELS) - 1
# Per level, the step at which Newton's method stops. It leaves the square of that, which joins the error estimate.
SETTLED = (3e-2, 3e-3, 3e-4, 3e-4, 1e-5, 3e-7, 1e-7, 1e-7)
_DOMINANCES = np.array([2.0, 4, 8, 20, 50, 200])  # of drift over deviation, each of which asks for one more level


def markets_of(rate: np.ndarray, dividend_yield: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """From the rates and the deviation over the whole life."""
    return np.array(
        [rate, dividend_yield, deviation, np.log(np.where(dividend_yield > rate, rate / dividend_yield, 1))]
    )


class Boundaries:
    """`depths[node, market]` at one level, for the distinct `markets`; `owners[put]` is each put's market.

    A shallow copy climbs on its own, but solves no level again that the other has solved for the same puts.
    """

    def __init__(self, markets: np.ndarray, log_spots: np.ndarray) -> None:
        self.log_spots = np.ascontiguousarray(log_spots)
        self.owners, firsts = _distinct(np.ascontiguousarray(markets).view(np.uint64))
        self.markets = markets.take(firsts, axis=1)
        self.level = 0
        self.depths = equation.first_guess(self.markets)
        self.moved = equation.solve_boundary(self.markets, self.depths, 0, SETTLED[0])
        self._solved: dict[tuple[int, float], tuple[np.ndarray, np.ndarray]] = {}

    def refine(self, settled: float | None = None) -> None:
        self.level += 1
        how = self.level, settled or SETTLED[self.level]
        if how not in self._solved:
            depths = equation.refined(self.depths, self.level)
            self._solved[how] = depths, equation.solve_boundary(self.markets, depths, *how)
        self.depths, self.moved = self._solved[how]

    def keep(self, puts: np.ndarray) -> None:
        """Drops all puts but these, and the markets that are left without one."""
        owners, used = self.owners[puts], np.zeros(len(self.moved), bool)
        used[owners] = True
        self.owners, self.log_spots = (np.cumsum(used) - 1)[owners], self.log_spots[puts]
        self.markets, self.depths = self.markets.compress(used, axis=1), self.depths.compress(used, axis=1)
        self.moved, self._solved = self.moved[used], {}

    def distances(self) -> np.ndarray:
        """ln(spot / boundary) today. A put is held where this is not zero or below."""
        return self.log_spots - (self.markets[LOG_START] - self.depths[-1])[self.owners]

    def trusted(self, first: int = FIRST_ACCEPTED) -> np.ndarray:
        """Where drift dominates, coarse levels all miss the thin layer that holds the premium, and so agree."""
        dominance = np.abs(self.markets[RATE] - self.markets[YIELD]) / self.markets[DEVIATION]
        needed = np.maximum(first, FIRST_ACCEPTED + _DOMINANCES.searchsorted(dominance))
        return ((self.level >= needed) & (self.moved < 0.1))[self.owners]

    def premiums(self) -> np.ndarray:
        return premiums(self.markets, self.depths, self.level, self.owners, self.log_spots)


def premiums(
    markets: np.ndarray, depths: np.ndarray, level: int, owners: np.ndarray, log_spots: np.ndarray
) -> np.ndarray:
    found = np.empty(len(owners))
    _premiums(markets, depths, owners, log_spots, *_price_rule(level), found)
    return found


@cache
def _price_rule(level: int) -> tuple[np.ndarray, np.ndarray]:
    """The rule and `basis[node, point]`, filled up to whole vectors with points of no weight."""
    at = equation.collocation(level)
    spare = (0, 0), (0, -len(at.price_basis) % WIDTH)
    rule = np.pad(at.price_rule, spare, "edge")
    rule[1, len(at.price_basis) :] = 0.0
    return rule, np.ascontiguousarray(np.pad(at.price_basis.T, spare, "edge"))


@kernel
def _distinct(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's place among the distinct ones, and their first columns. Sorting would cost more than a price."""
    size, power = bits.shape[1], 1
    while 1 << power < 2 * size:
        power += 1
    table, owners, firsts = np.full(1 << power, -1), np.empty(size, np.int64), np.empty(size, np.int64)
    count = 0
    for column in range(size):
        mixed = np.uint64(0)
        for row in range(len(bits)):
            mixed = (mixed ^ bits[row, column] ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(mixed >> np.uint64(64 - power))
        while table[slot] >= 0 and not _same_columns(bits, firsts[table[slot]], column):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot], firsts[count] = count, column
            count += 1
        owners[column] = table[slot]
    return owners, firsts[:count]


@inlined
def _same_columns(bits: np.ndarray, one: int, other: int) -> bool:
    same = True
    for row in range(len(bits)):
        same &= bits[row, one] == bits[row, other]
    return same


@inlined
def gather(columns: np.ndarray, owners: np.ndarray, first: int, found: np.ndarray) -> None:
    """`found[row, lane]` from `columns[row, market]`, for the puts from this one on."""
    for lane in range(WIDTH):
        owner = owners[min(first + lane, len(owners) - 1)]
        for row in range(len(columns)):
            found[row, lane] = columns[row, owner]


@inlined
def market_in(gathered: np.ndarray) -> Market:
    return (
        get(gathered, (RATE, 0)),
        get(gathered, (YIELD, 0)),
        get(gathered, (DEVIATION, 0)),
        get(gathered, (LOG_START, 0)),
    )


@inlined
def short_of_underflow(score: Lanes, deviation: Lanes) -> Lanes:
    """Further out, the density is nothing either way, but its products turn subnormal and ten times slower."""
    return minimum(maximum(score, -20.0), 20.0 + deviation)


@kernel
def _premiums(
    markets: np.ndarray,
    depths: np.ndarray,
    owners: np.ndarray,
    log_spots: np.ndarray,
    rule: np.ndarray,
    basis: np.ndarray,
    found: np.ndarray,
) -> None:
    """The lanes are points of the integral, so that what a market's puts have in common is worked out once."""
    last, before = np.full(markets.shape[1], -1), np.empty(len(owners), np.int64)
    for at in range(len(owners)):
        before[at], last[owners[at]] = last[owners[at]], at
    common, sums = np.empty((5, rule.shape[1])), np.empty(WIDTH)
    for market in range(len(last)):
        _tabulate(markets[:, market], depths[:, market], rule, basis, common)
        at = last[market]
        while at >= 0:
            found[at] = _premium(log_spots[at], markets[DEVIATION, market], common, sums)
            at = before[at]


@inlined
def _tabulate(market: np.ndarray, depths: np.ndarray, rule: np.ndarray, basis: np.ndarray, common: np.ndarray) -> None:
    """Per point: d₁ at a spot of 1, its slope in ln S, d₁ - d₂, and the discounted weights of rate and yield."""
    rate, dividend_yield, deviation = market[RATE], market[YIELD], market[DEVIATION]
    for k in range(0, rule.shape[1], WIDTH):
        root, weight, square = get(rule, (0, k)), get(rule, (1, k)), splat(0.0)
        for node in range(len(depths)):
            square += get(basis, (node, k)) * (depths[node] * depths[node])
        time, spread = root * root, root * deviation
        narrow, depth = 1.0 / spread, sqrt(maximum(square, 0.0))
        put(common, (0, k), (depth - market[LOG_START] + (rate - dividend_yield) * time) * narrow + 0.5 * spread)
        put(common, (1, k), narrow)
        put(common, (2, k), spread)
        put(common, (3, k), weight * rate * exp(time * -rate))
        put(common, (4, k), weight * dividend_yield * exp(time * -dividend_yield))


@inlined
def _premium(log_spot: float, deviation: float, common: np.ndarray, sums: np.ndarray) -> float:
    earned, forgone = splat(0.0), splat(0.0)
    for k in range(0, common.shape[1], WIDTH):
        score = short_of_underflow(get(common, (0, k)) + log_spot * get(common, (1, k)), deviation)
        earned += get(common, (3, k)) * normal(get(common, (2, k)) - score)[1]
        forgone += get(common, (4, k)) * normal(-score)[1]
    put(sums, 0, earned - math.exp(min(log_spot, 700.0)) * forgone)
    total = 0.0
    for lane in range(WIDTH):
        total += sums[lane]
    return total


def put_values(
    puts: Boundaries, european: np.ndarray, intrinsic: np.ndarray, tolerance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each put's value from the first level that meets its tolerance, its error, and whether there was one."""
    values, errors, met = np.empty(len(european)), np.empty(len(european)), np.empty(len(european), bool)
    active = np.arange(len(european))
    before = change = np.zeros(len(european))
    while True:
        premium = puts.premiums()
        value = np.where(puts.distances() <= 0, intrinsic, european + premium)
        earlier, change, before = change, np.abs(value - before), value
        if puts.level >= FIRST_ACCEPTED:
            error = np.maximum(change, earlier / (30 if puts.level == FIRST_ACCEPTED else 10))
            error += 1e-13 + np.abs(premium) * (puts.moved**2)[puts.owners]
            done = (error <= tolerance) & puts.trusted()
            values[active], errors[active], met[active] = value, error, done
            if done.all() or puts.level == LAST_LEVEL:
                return values, errors, met
            left = np.flatnonzero(~done)
            puts.keep(left)
            active, european, intrinsic = active[left], european[left], intrinsic[left]
            tolerance, change, before = tolerance[left], change[left], before[left]
        puts.refine()
