"""Closed forms."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian
from bspipe.contracts.bond import Bond
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.contracts.option import Option
from bspipe.methods.averages import follows_the_spot
from bspipe.methods.families import Asians, Baskets, Bonds, Options, exercises_early
from bspipe.methods.problem import Problem, Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated
from bspipe.models.offers import Distributed
from bspipe.models.short_rate.parameters import ShortRate
from bspipe.numerics.timeline import SAME_TIME


def pays_at_once(cases: Options) -> np.ndarray:
    """The American digitals that are best exercised on reaching the strike, since what they pay loses by waiting."""
    option, model = cases.contract, cases.model
    if not (option.american and option.jumps) or option.barriers or model.curves():
        return np.zeros(len(cases), bool)
    loses = model.rate.now >= 0 if option.asset == 0 else (option.cash == 0) & (model.dividend_yield.now >= 0)
    return loses & option.open_now & ~model.pays_dividends & (option.strike > 0) & (option.asset >= 0)


def _option_gaps(cases: Options) -> Iterator[Fault]:
    option, model = cases.contract, cases.model
    yield exercises_early(cases) & ~pays_at_once(cases), "{exercise} exercise"
    if option.barriers:
        yield model.pays_dividends, "barriers with discrete dividends"
        yield not option.watched, "discrete monitoring"
        yield bool(model.curves()), "barriers with curves"
        if window := option.window:
            barriers, late, early = option.barriers, window.opens > 0, window.closes < option.maturity
            yield (late | early) & (barriers.has_lower and barriers.has_upper), "two barriers in a window"
            yield (
                late & (early | (window.opens >= option.maturity - SAME_TIME)),
                "a window that is neither the start nor the end of the life",
            )
            timed = (barriers.largest_rebate > 0) & (not (barriers.knocks_in or barriers.deferred))
            yield late & timed, "a rebate at a hit in a window that opens later"
    elif model.dividend_type == "cash":
        yield model.pays_dividends, "cash dividends"


def _asian_gaps(cases: Asians) -> Iterator[Fault]:
    yield not cases.contract.european, "{exercise} exercise"
    yield (not cases.contract.geometric) & ~cases.contract.is_all_fixed, "arithmetic averages"
    settled = cases.contract.is_all_fixed & (cases.contract.strike is not None)
    yield follows_the_spot(cases) & ~settled, "an average with {dividend_type} dividends"


def _basket_gaps(cases: Baskets) -> Iterator[Fault]:
    yield cases.model.spots.shape[1] > 2, "more than two assets"
    yield not cases.contract.european, "{exercise} exercise"
    yield cases.contract.has_barriers, "barriers"


def _bond_gaps(cases: Bonds) -> Iterator[Fault]:
    yield bool(cases.contract.call.prices.size or cases.contract.put.prices.size), "calls and puts"


def _distributed_gaps(cases: Problem[Option, Distributed]) -> Iterator[Fault]:
    yield exercises_early(cases), "{exercise} exercise under model {model}"
    yield cases.contract.barriers is not None, "barriers under model {model}"
    yield cases.model.pays_dividends, "discrete dividends under model {model}"
    yield ~cases.model.has_closed_form, "model {model} so near a lognormal law"


OPTIONS = Solver("analytic", Option, BlackScholes, "analytic.one_asset", gaps=_option_gaps)
SOLVERS = (
    OPTIONS,
    Solver("analytic", Option, Distributed, "analytic.distributed", gaps=_distributed_gaps),
    Solver("analytic", Asian, BlackScholes, "analytic.asian", gaps=_asian_gaps),
    Solver("analytic", MultiAsset, Correlated, "analytic.two_assets", gaps=_basket_gaps),
    Solver("analytic", Bond, ShortRate, "analytic.bond", outputs=frozenset({"greeks", "accrual"}), gaps=_bond_gaps),
)
