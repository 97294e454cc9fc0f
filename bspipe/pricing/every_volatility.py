"""The implied volatility of a contract whose price need not rise with it: a digital, a gap, a barrier or a touch.

The price is scanned over all volatilities, cheaply, and cut where it turns. Each stretch then holds at most one root,
which the case's own method settles.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bspipe.cases.errors import listed
from bspipe.cases.keys import VOLATILITY
from bspipe.cases.settings import Settings
from bspipe.methods import analytic
from bspipe.methods.families import Options, event_schedules
from bspipe.methods.problem import Solve
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.steps import Steps
from bspipe.numerics.timeline import breakpoints
from bspipe.pricing.catalogue import solvers_for

_SCAN = np.geomspace(1e-3, VOLATILITY.maximum, 49)
_WANTED, _USELESS = 1e-8, 1e-3  # errors in the volatility
_GOLDEN = (3 - 5**0.5) / 2
_ROUGH = 2e-3  # of the range of prices: how far a scan on a coarse mesh may be out

# The prices of the cases at these positions, each at its own volatility.
Prices = Callable[[np.ndarray, np.ndarray], np.ndarray]


def solve(cases: Options, quote: np.ndarray, price: Solve[Options], outputs: frozenset[str]) -> Solution:
    solution = Solution(len(cases), implied_volatility=np.nan)
    for index, alike in cases.split(known := analytic.OPTIONS.covers(cases)):
        exact = _prices(alike, price)
        rough = _prices(alike, analytic.OPTIONS.load()) if known[index[0]] else _on_a_coarse_mesh(alike)
        found = _solve_alike(alike, quote[index], rough, exact, 1e-12 if known[index[0]] else _ROUGH)
        if len(at := np.flatnonzero(found.has_status(OK, "inaccurate"))):
            found.absorb(at, price(_at(alike.take(at), found["implied_volatility"][at]), outputs - {"max_error"}))
        solution.absorb(index, _with_doubts(found, quote[index]))
    return solution


def _at(cases: Options, volatility: np.ndarray) -> Options:
    return cases.under(replace(cases.model, volatility=Steps.constant(volatility)))


def _prices(cases: Options, price: Solve[Options]) -> Prices:
    return lambda index, volatility: price(_at(cases.take(index), volatility), frozenset())["price"]


def _on_a_coarse_mesh(cases: Options) -> Prices:
    intervals = breakpoints(cases.contract.maturity, *event_schedules(cases))[1]
    settings = Settings("fd", np.full(len(cases), 384), 8 * intervals + 56, extrapolate=True)
    return _prices(replace(cases, settings=settings), solvers_for(cases)["fd"].load())


def _solve_alike(cases: Options, quote: np.ndarray, rough: Prices, exact: Prices, roughness: float) -> Solution:
    size = len(cases)
    points = np.tile(_SCAN, (size, 1))
    values = rough(np.repeat(np.arange(size), len(_SCAN)), points.ravel()).reshape(points.shape)
    noise = roughness * (np.nanmax(values, axis=1) - np.nanmin(values, axis=1)) + 1e-13 * np.abs(quote)
    _find_turns(points, values, quote, noise, rough, exact)
    misses = values - quote[:, None]
    case, cell = np.nonzero((misses[:, :-1] > 0) != (misses[:, 1:] > 0))
    case, cell = (part[np.isfinite(misses[case, cell] + misses[case, cell + 1])] for part in (case, cell))
    bracket = points[case, cell], points[case, cell + 1]
    roots, slopes = _bracketed(
        lambda at, x: rough(case[at], x) - quote[case[at]], *bracket, misses[case, cell], misses[case, cell + 1]
    )
    # More than three can only be a stretch on which the price is flat; polishing those would be wasted.
    counts = np.bincount(case, minlength=size)
    if len(few := np.flatnonzero(counts[case] <= 3)) and cases.settings.method != "analytic":
        roots[few] = _polished(lambda at, x: exact(case[few[at]], x) - quote[case[few[at]]], roots[few], slopes[few])
    solution = Solution(size, implied_volatility=np.full(size, np.nan), slope=np.full(size, np.nan))
    single = counts[case] == 1
    solution["implied_volatility"][case[single]], solution["slope"][case[single]] = roots[single], slopes[single]
    unsolved = np.flatnonzero(counts != 1)
    solution.flag(unsolved, "no_solution", [_why_not(quote[k], values[k], roots[case == k]) for k in unsolved])
    return solution


def _find_turns(
    points: np.ndarray, values: np.ndarray, quote: np.ndarray, noise: np.ndarray, rough: Prices, exact: Prices
) -> None:
    """Moves each scanned peak or trough that may hide two roots onto the true one, by golden sections."""
    rises = np.diff(values, axis=1)
    reach = np.maximum(np.abs(rises[:, :-1]), np.abs(rises[:, 1:]))
    near = np.abs(values[:, 1:-1] - quote[:, None]) < reach + noise[:, None]
    case, place = np.nonzero((rises[:, :-1] * rises[:, 1:] < 0) & near & (reach > 1e-3 * noise[:, None]))
    if not len(case):
        return
    way = np.sign(rises[case, place])
    low, best, high = (points[case, place + k] for k in range(3))
    height = way * values[case, place + 1]
    for _ in range(24):
        trial = best + _GOLDEN * np.where(high - best > best - low, high - best, low - best)
        found = way * rough(case, trial)
        better = found > height
        loser, best, height = np.where(better, best, trial), np.where(better, trial, best), np.fmax(found, height)
        low, high = np.where(loser < best, loser, low), np.where(loser > best, loser, high)
    points[case, place + 1], values[case, place + 1] = best, exact(case, best)


def _bracketed(
    miss: Prices, low: np.ndarray, high: np.ndarray, at_low: np.ndarray, at_high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The roots and the slopes there, by false position with the Illinois rule."""
    older, newer, was, now = (np.array(part) for part in (low, high, at_low, at_high))
    slope, active = (now - was) / (newer - older), np.arange(len(low))
    for _ in range(60):
        if not len(active):
            break
        trial = newer[active] - now[active] * (newer[active] - older[active]) / (now[active] - was[active])
        found, step = miss(active, trial), trial - newer[active]
        slope[active] = np.where(np.abs(step) > 1e-7 * trial, (found - now[active]) / step, slope[active])
        crossed = found * now[active] < 0
        older[active], was[active] = (
            np.where(crossed, newer[active], older[active]),
            np.where(crossed, now[active], was[active] / 2),
        )
        newer[active], now[active] = trial, found
        active = active[(np.abs(step) > 1e-12 * trial) & (np.abs(found) > 0)]
    return newer, slope


def _polished(miss: Prices, roots: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Newton's steps with the scan's slopes, for as long as they shrink."""
    roots, before, active = roots.copy(), 0.3 * roots, np.arange(len(roots))
    for _ in range(8):
        step = -miss(active, roots[active]) / slopes[active]
        shrinks = np.abs(step) < 0.7 * before[active]
        roots[active] += np.where(shrinks, step, 0.0)
        before[active] = np.abs(step)
        if not len(active := active[shrinks & (np.abs(step) > 100 * _WANTED)]):
            break
    return roots


def _why_not(quote: float, values: np.ndarray, roots: np.ndarray) -> str:
    least, most = np.nanmin(values), np.nanmax(values)
    if most - least <= 1e-12 * abs(most) or len(roots) > 3:
        return "the price does not depend on volatility at this quote: check it, the maturity and the barriers"
    if not len(roots):
        span = f"volatilities from {_SCAN[0]:g} to {_SCAN[-1]:g} give prices from {least:.6g} to {most:.6g}"
        return f"no volatility gives market_price {quote:.10g}, as {span}: check the quote and the rates"
    each = listed((f"{root:.6g}" for root in roots), "and")
    count = "two" if len(roots) == 2 else "three"
    return f"{count} volatilities fit market_price {quote:.10g}, namely {each}: choose one, and give it as volatility"


def _with_doubts(solution: Solution, quote: np.ndarray) -> Solution:
    doubt = (np.abs(solution["price"] - quote) + np.nan_to_num(solution["error_estimate"])) / np.abs(
        solution.columns.pop("slope")
    )
    vague = np.flatnonzero(~(doubt <= _USELESS) & solution.has_status(OK))
    advice = "the price hardly depends on it here: use a smaller tolerance, or another quote"
    solution.flag(
        vague, "inaccurate", [f"the volatility is known only to about {doubt[k]:.1e}, as {advice}" for k in vague]
    )
    return solution
