"""The volatility at which a method's price meets a quote, for a whole table of quotes at once."""

from dataclasses import replace

import numpy as np

from bspipe.cases.keys import VOLATILITY
from bspipe.methods.bumping import at_spot
from bspipe.methods.certain import certain_value
from bspipe.methods.families import Options
from bspipe.methods.problem import Solve
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.black import density, standardised
from bspipe.numerics.implied_black import implied_deviation
from bspipe.numerics.roots import increasing_root
from bspipe.numerics.steps import Steps

_MOST = float(VOLATILITY.maximum)
_SMOOTH = ("integral", "quadrature")  # cheap to refine, and with errors far below their estimates
_WANTED, _USELESS = 1e-6, 1e-3  # errors in the volatility
# A value above the lower bound grows no faster than this power of the volatility, but for a hair beside an exercise
# boundary. A steeper secant has measured the method's error, and would make a vague volatility look sharp.
_STEEPEST = 100.0


def at_volatility(cases: Options, volatility: np.ndarray) -> Options:
    return cases.under(replace(cases.model, volatility=Steps.constant(volatility)))


def solve(cases: Options, quote: np.ndarray, price: Solve[Options], outputs: frozenset[str]) -> Solution:
    contracts = at_volatility(cases, np.zeros(len(cases)))
    least, most = _bounds(contracts)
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
        solvable = contracts if len(index) == len(cases) else contracts.take(index)
        solution.absorb(index, _invert(solvable, quote[index], least[index], price, outputs - {"max_error"}))
    return solution


def _bounds(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    """The values with no volatility, which is the cases' own, and with unlimited volatility."""
    if cases.settings.method != "analytic":
        return certain_value(cases), _upper_bound(cases)
    (discount, forward), option = _discount_and_forward(cases), cases.contract
    return discount * option.payoff(forward), discount * (forward if option.sign > 0 else option.strike)


def _discount_and_forward(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    """With cash dividends that may ruin the asset, the forward is only a guess."""
    model, spot = cases.model, cases.model.risky
    if model.dividend_type == "proportional":
        spot = spot * (1 - model.dividend_amounts).prod(axis=1)
    elif model.dividend_type == "cash":
        risky = replace(model, dividend_type="escrowed").risky
        spot = np.where(risky > 0, risky, spot)
    return model.discount(model.horizon), spot * np.exp(model.growth)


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
    # The formula, moved to the same lower bound, gives the start and the first slope; or the answer itself.
    (discount, forward), strike = _discount_and_forward(cases), cases.contract.strike
    root, asked = np.sqrt(cases.contract.maturity), cases.tolerance
    deviation = np.minimum(implied_deviation((quote - least) / discount, forward, strike), _MOST * root)
    volatility = deviation / root
    vega = discount * strike * root * density(standardised(forward, strike, deviation))
    if cases.settings.method == "analytic":
        solution = price(at_volatility(cases, volatility), outputs)
    else:
        volatility = np.nan_to_num(volatility, nan=0.2).clip(0.01, 3)
        if cases.settings.method == "integral":
            volatility, vega = _track_boundary(cases, quote, volatility, vega)
            vega = np.minimum(vega, _STEEPEST * (quote - least) / volatility)
        if cases.settings.method in _SMOOTH:
            cases = replace(cases, tolerance=np.minimum(0.9 * asked, np.fmax(_WANTED * vega, 1e-10 * strike)))
        volatility, vega, solution = _search(cases, quote, volatility, vega, price)
        vega = np.minimum(vega, _STEEPEST * (quote - least) / volatility)
        if outputs:
            solution = price(at_volatility(cases, volatility), outputs)
    miss = np.abs(solution["price"] - quote)
    beyond = (volatility > 0.999 * _MOST) & (solution["price"] < quote)
    solution.flag(beyond, "no_solution", "market_price is above the upper bound set by volatility 10: check the quote")
    doubt = (miss + np.fmax(solution["error_estimate"], 0.0)) / np.abs(vega)
    vague = np.flatnonzero(~(doubt <= _USELESS) & solution.has_status(OK))
    advice = "the price hardly depends on it here: use a smaller tolerance, or a quote nearer the money"
    solution.flag(
        vague, "inaccurate", [f"the volatility is known only to about {doubt[k]:.1e}, as {advice}" for k in vague]
    )
    solved = solution.has_status(OK, "inaccurate")
    for name, values in (("price", solution["price"]), ("implied_volatility", volatility)):
        solution.set(**{name: np.where(solved, values, np.nan)})
    return solution.set(tolerance=asked) if cases.refines else solution


def _track_boundary(
    cases: Options, quote: np.ndarray, volatility: np.ndarray, vega: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Both, improved on a coarse boundary so far that one full solve mostly confirms them."""
    from bspipe.methods.integral.american import has_boundary
    from bspipe.methods.integral.tracking import rough_volatility

    at = np.flatnonzero(has_boundary(cases))
    if len(at):
        volatility[at], vega[at] = rough_volatility(
            at_volatility(cases, volatility).take(at), quote[at], vega[at], _MOST
        )
    return volatility, vega


def _search(
    cases: Options, quote: np.ndarray, start: np.ndarray, vega: np.ndarray, price: Solve[Options]
) -> tuple[np.ndarray, np.ndarray, Solution]:
    """The volatility by the method itself, with the vega and the solution there."""
    rounds: list[tuple[np.ndarray, Solution]] = []

    def value(index: np.ndarray, trial: np.ndarray) -> np.ndarray:
        rounds.append((index, price(at_volatility(cases.take(index), trial), frozenset())))
        return rounds[-1][1]["price"]

    tracked = cases.settings.method == "integral"
    slack = np.minimum(_WANTED * vega, cases.tolerance if cases.refines else np.inf) / (1 if tracked else 10)
    volatility, vega = increasing_root(value, quote, start, vega, slack, 1e-8, _MOST)
    solution, waiting = Solution(len(cases)), np.ones(len(cases), bool)
    for index, found in reversed(rounds):
        if len(last := np.flatnonzero(waiting[index])):
            solution.absorb(index[last], found.take(last))
        waiting[index] = False
    if tracked:
        # The vega is good to far better than a tenth, so the last small step needs no solve.
        miss = np.where(np.abs(solution["price"] - quote) <= slack, solution["price"] - quote, 0.0)
        volatility = np.where(miss == 0, volatility, volatility - miss / vega)
        solution.set(price=solution["price"] - miss, error_estimate=solution["error_estimate"] + np.abs(miss) / 10)
    return volatility, vega, solution
