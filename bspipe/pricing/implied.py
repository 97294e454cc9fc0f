"""The volatility at which a method's price meets a quote, for a whole table of quotes at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bspipe.cases.keys import VOLATILITY
from bspipe.methods.analytic import one_asset as analytic
from bspipe.methods.bumping import at_spot
from bspipe.methods.certain import certain_value
from bspipe.methods.families import Options
from bspipe.methods.problem import Solve
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.steps import Steps

_MOST_ITERATIONS = 100
_WANTED, _USELESS = 1e-6, 1e-3  # errors in the volatility


def at_volatility(cases: Options, volatility: np.ndarray) -> Options:
    return cases.under(replace(cases.model, volatility=Steps.constant(volatility)))


def solve(cases: Options, quote: np.ndarray, price: Solve[Options], outputs: frozenset[str]) -> Solution:
    contracts = at_volatility(cases, np.zeros(len(cases)))
    least, most = certain_value(contracts), _upper_bound(contracts)
    solution = Solution(len(cases), implied_volatility=np.nan)
    ended = cases.contract.maturity == 0
    solution.flag(ended, "no_solution", "at maturity 0 the price does not depend on volatility: check the maturity")
    for broken, bound, words in (
        (quote <= least * (1 + 1e-14), least, "not above the lower bound {:.10g}, the value with no volatility"),
        (quote >= most, most, "not below the upper bound {:.10g}, the value with unlimited volatility"),
    ):
        at = np.flatnonzero(broken & solution.has_status(OK))
        messages = [
            f"market_price {quote[k]:.10g} is {words.format(bound[k])}: check the quote and the rates" for k in at
        ]
        solution.flag(at, "no_solution", messages)
    index = np.flatnonzero(solution.has_status(OK))
    if len(index):
        solution.absorb(index, _invert(contracts.take(index), quote[index], least[index], price, outputs))
    return solution


def _upper_bound(cases: Options) -> np.ndarray:
    """A put can pay no more than the strike, and a call no more than the asset."""
    if cases.contract.sign < 0:
        return certain_value(at_spot(cases, 0 * cases.model.spot))
    nothing = 0 * cases.contract.strike
    cases = cases.under(replace(cases.model, dividend_type="")) if cases.model.dividend_type == "cash" else cases
    return certain_value(cases.of(replace(cases.contract, strike=nothing, cash=nothing)))


def _invert(
    cases: Options, quote: np.ndarray, least: np.ndarray, price: Solve[Options], outputs: frozenset[str]
) -> Solution:
    def formula(index: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        return analytic.closed_form(at_volatility(cases.take(index), volatility), cases.model.spot[index])

    # The formula, moved to the same lower bound, gives the start and the first slope; or the answer itself.
    everyone = np.arange(len(cases))
    european = formula(everyone, np.full(len(cases), 1e-300))
    start = np.sqrt(2 * np.abs(np.log(cases.model.spot / cases.contract.strike)) / cases.contract.maturity).clip(0.2, 2)
    proxy = quote if cases.settings.method == "analytic" else quote - least + european
    volatility, _ = _root(
        formula, proxy, start, 0.4 * cases.model.spot * np.sqrt(cases.contract.maturity), 2e-16 * quote
    )
    vega = (formula(everyone, volatility * 1.0001) - formula(everyone, volatility)) / (1e-4 * volatility)
    asked = cases.tolerance if cases.refines else None
    if asked is not None and cases.settings.method == "integral":
        cases = replace(cases, tolerance=np.minimum(asked, np.maximum(_WANTED * vega, 1e-10 * cases.contract.strike)))
    if cases.settings.method != "analytic":

        def method(index: np.ndarray, trial: np.ndarray) -> np.ndarray:
            return price(at_volatility(cases.take(index), trial), frozenset())["price"]

        slack = np.minimum(_WANTED * vega, cases.tolerance if cases.refines else np.inf) / 10
        volatility, vega = _root(method, quote, volatility.clip(0.01, 3), vega, slack, 1e-8)
    solution = price(at_volatility(cases, volatility), outputs - {"max_error"})
    miss = np.abs(solution["price"] - quote)
    beyond = (volatility > 0.999 * VOLATILITY.maximum) & (solution["price"] < quote)
    solution.flag(beyond, "no_solution", "market_price is above the upper bound set by volatility 10: check the quote")
    doubt = (miss + np.nan_to_num(solution["error_estimate"])) / np.abs(vega)
    vague = np.flatnonzero(~(doubt <= _USELESS) & solution.has_status(OK))
    advice = "the price hardly depends on it here: use a smaller tolerance, or a quote nearer the money"
    solution.flag(
        vague, "inaccurate", [f"the volatility is known only to about {doubt[k]:.1e}, as {advice}" for k in vague]
    )
    solved = solution.has_status(OK, "inaccurate")
    for name, values in (("price", solution["price"]), ("implied_volatility", volatility)):
        solution.set(**{name: np.where(solved, values, np.nan)})
    return solution if asked is None else solution.set(tolerance=asked)


def _root(
    value: Callable[[np.ndarray, np.ndarray], np.ndarray],
    target: np.ndarray,
    start: np.ndarray,
    slope: np.ndarray,
    slack: np.ndarray,
    width: float = 1e-14,
) -> tuple[np.ndarray, np.ndarray]:
    """Where an increasing function meets its target, and its slope there: secants, kept in a bracket by bisection."""
    point, slope = start.copy(), slope.copy()
    low, high = np.zeros(len(point)), np.full(len(point), VOLATILITY.maximum, float)
    before, missed_before, stride = np.full((3, len(point)), np.nan)
    active = np.arange(len(point))
    for _ in range(_MOST_ITERATIONS):
        here = point[active]
        missed = value(active, here) - target[active]
        moved = here - before[active]
        secant = (missed - missed_before[active]) / moved
        slope[active] = np.where((np.abs(moved) > 1e3 * width * here) & (secant > 0), secant, slope[active])
        low[active], high[active] = np.where(missed < 0, here, low[active]), np.where(missed < 0, high[active], here)
        step = -missed / slope[active]
        done = ~(np.abs(missed) > slack[active]) | (high[active] - low[active] < width * here)
        done |= np.abs(step) < width * here / 10
        middle = np.minimum((low[active] + high[active]) / 2, 2 * here)
        sound = (here + step > low[active]) & (here + step < np.minimum(high[active], 2 * here))
        sound &= ~(np.abs(step) > 0.5 * stride[active])
        before[active], missed_before[active], stride[active] = here, missed, np.abs(moved)
        point[active] = np.where(done, here, np.where(sound, here + step, middle))
        if not len(active := active[~done]):
            break
    return point, slope
