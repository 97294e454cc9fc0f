"""The spread over the short rate at which a bond's price meets a quote."""

from dataclasses import replace

import numpy as np

from bspipe.contracts.bond_dates import BondDates
from bspipe.methods.families import Bonds
from bspipe.methods.problem import Solve
from bspipe.methods.solution import OK, Solution

_LIMIT = 1.0  # of a spread, either way
_WANTED, _USELESS = 1e-7, 1e-4  # errors in the spread
_MOST_ITERATIONS = 60
_ROUGH = 1e-4  # of the face: the tolerance of the solves that only look for the root


def accrued_today(cases: Bonds) -> np.ndarray:
    today = np.zeros(len(cases))
    return BondDates(cases.contract).accrued(today, today)


def at_spread(cases: Bonds, spread: np.ndarray) -> Bonds:
    return cases.under(replace(cases.model, rate_spread=spread))


def solve(cases: Bonds, quote: np.ndarray, price: Solve[Bonds], outputs: frozenset[str]) -> Solution:
    bond, accrued = cases.contract, accrued_today(cases)
    dirty = quote + accrued * bond.quoted_clean
    solution = Solution(len(cases), implied_spread=np.nan)
    solution.flag(bond.maturity == 0, "no_solution", "at maturity 0 the price has no spread in it: check the maturity")
    solution.flag(dirty <= 0, "no_solution", "no spread makes a bond worthless: give a market_price above 0")
    for side, way, words in (("call", 1, "below"), ("put", -1, "above")):
        if bond.right(side).any_time:
            limit = bond.right(side).prices[:, 0] + accrued
            beyond = (way * (dirty - limit) >= -1e-13 * limit) & ((bond.call_notice == 0) | (side == "put"))
            advice = f"market_price is not {words} the {side} price, which holds at any time: check it, and `quoted`"
            solution.flag(beyond & solution.has_status(OK), "no_solution", advice)
    if len(index := np.flatnonzero(solution.has_status(OK))):
        solution.absorb(index, _invert(cases.take(index), dirty[index], price, outputs))
    return solution


def _invert(cases: Bonds, dirty: np.ndarray, price: Solve[Bonds], outputs: frozenset[str]) -> Solution:
    spread, duration = np.zeros(len(cases)), 0.7 * cases.contract.maturity
    slack = 1e-14 * dirty
    if cases.refines and cases.settings.method != "analytic":
        rough = np.maximum(cases.tolerance, _ROUGH * cases.contract.face)
        spread, duration = _root(replace(cases, tolerance=rough), dirty, price, spread, duration, rough / 10)
        slack = np.minimum(cases.tolerance, _WANTED * duration * dirty) / 2
    spread, duration = _root(cases, dirty, price, spread, duration, slack)
    solution = price(at_spread(cases, spread), outputs - {"max_error"})
    miss = np.abs(solution["price"] - dirty)
    beyond = (np.abs(spread) >= _LIMIT) & (miss > slack)
    advice = "no spread between -1 and 1 gives market_price: give it in the currency of face, and check `quoted`"
    solution.flag(beyond, "no_solution", advice)
    doubt = (miss + np.nan_to_num(solution["error_estimate"])) / (duration * dirty)
    vague = np.flatnonzero(~(doubt <= _USELESS) & solution.has_status(OK))
    advice = "the price hardly depends on it here: use a smaller tolerance"
    solution.flag(
        vague, "inaccurate", [f"the spread is known only to about {doubt[k]:.1e}, as {advice}" for k in vague]
    )
    solved = solution.has_status(OK, "inaccurate") & ~beyond
    return solution.set(
        price=np.where(solved, solution["price"], np.nan), implied_spread=np.where(solved, spread, np.nan)
    )


def _root(
    cases: Bonds, dirty: np.ndarray, price: Solve[Bonds], start: np.ndarray, duration: np.ndarray, slack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The spread and the duration in it: secants in ln price, which is nearly straight, kept in a bracket."""
    spread, duration, active = start.copy(), duration.copy(), np.arange(len(cases))
    low, high = np.full(len(cases), -np.inf), np.full(len(cases), np.inf)
    before, excess_before = np.full((2, len(cases)), np.nan)
    for _ in range(_MOST_ITERATIONS):
        here = spread[active]
        excess = np.log(price(at_spread(cases.take(active), here), frozenset())["price"] / dirty[active])
        secant = (excess_before[active] - excess) / (here - before[active])
        # A mesh's price jumps where its level changes, so a short chord says nothing of the slope.
        telling = np.abs(excess_before[active] - excess) * dirty[active] > 10 * slack[active]
        flat = (excess == excess_before[active]) & (np.abs(excess) * dirty[active] > slack[active])
        duration[active] = np.where(telling & (secant > 0), secant, duration[active] / np.where(flat, 3, 1))
        low[active], high[active] = np.where(excess > 0, here, low[active]), np.where(excess > 0, high[active], here)
        trial = here + excess / duration[active]
        inside = (trial > low[active]) & (trial < high[active])
        trial = np.clip(np.where(inside, trial, (low[active] + high[active]) / 2), -_LIMIT, _LIMIT)
        done = ~(np.abs(excess) * dirty[active] > slack[active])
        done |= np.abs(trial - here) * duration[active] * dirty[active] < slack[active] / 4
        before[active], excess_before[active], spread[active] = here, excess, np.where(done, here, trial)
        if not len(active := active[~done]):
            break
    return spread, duration
