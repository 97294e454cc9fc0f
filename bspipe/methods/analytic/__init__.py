"""Closed forms."""

from collections.abc import Iterator

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian
from bspipe.contracts.bond import Bond
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.contracts.option import Option
from bspipe.contracts.vanilla import Vanilla as Vanilla
from bspipe.methods.families import AnyOptions as AnyOptions
from bspipe.methods.families import Asians, Baskets, Bonds, Options, constant_market_gaps, exercises_early
from bspipe.methods.families import has_two_boundaries as has_two_boundaries
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated
from bspipe.models.short_rate.parameters import ShortRate


def _option_gaps(cases: Options) -> Iterator[Fault]:
    option, model = cases.contract, cases.model
    yield exercises_early(cases), "{exercise} exercise"
    if option.barriers:
        yield model.pays_dividends, "barriers with discrete dividends"
        yield not option.watched, "discrete monitoring"
        yield bool(model.curves()), "barriers with curves"
    elif model.dividend_type == "cash":
        yield model.pays_dividends, "cash dividends"


def _asian_gaps(cases: Asians) -> Iterator[Fault]:
    yield not cases.contract.european, "{exercise} exercise"
    yield (not cases.contract.geometric) & ~cases.contract.is_all_fixed, "arithmetic averages"
    yield from constant_market_gaps(cases)


def _basket_gaps(cases: Baskets) -> Iterator[Fault]:
    yield cases.model.spots.shape[1] > 2, "more than two assets"
    yield not cases.contract.european, "{exercise} exercise"
    yield cases.contract.has_barriers, "barriers"


def _bond_gaps(cases: Bonds) -> Iterator[Fault]:
    yield bool(cases.contract.call.prices.size or cases.contract.put.prices.size), "calls and puts"


OPTIONS = Solver("analytic", Option, BlackScholes, "analytic.one_asset", gaps=_option_gaps)
SOLVERS = (
    OPTIONS,
    Solver("analytic", Asian, BlackScholes, "analytic.asian", gaps=_asian_gaps),
    Solver("analytic", MultiAsset, Correlated, "analytic.two_assets", gaps=_basket_gaps),
    Solver("analytic", Bond, ShortRate, "analytic.bond", gaps=_bond_gaps),
)
