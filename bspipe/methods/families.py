"""The pairs of contract and model that methods are written for, and what follows from a pair alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian
from bspipe.contracts.averaging import Averaging
from bspipe.contracts.bond import Bond
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.contracts.option import Option
from bspipe.methods.problem import Problem
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated
from bspipe.models.offers import Volatile
from bspipe.models.one_asset import OneAsset
from bspipe.models.short_rate.parameters import ShortRate

AnyOptions = Problem[Option, OneAsset]
VolatileOptions = Problem[Option, Volatile]
Options = Problem[Option, BlackScholes]
Asians = Problem[Asian, BlackScholes]
Baskets = Problem[MultiAsset, Correlated]
Bonds = Problem[Bond, ShortRate]


def event_schedules(cases: Problem[Any, OneAsset]) -> list[np.ndarray]:
    """Every time at which something happens or a curve steps, as `[case, entry]` arrays."""
    return cases.contract.schedules() + cases.model.schedules()


def averaging_of(cases: Asians) -> Averaging:
    return Averaging(cases.contract, cases.model.spot)


def paid_for_a_hit(cases: AnyOptions, time: np.ndarray) -> np.ndarray | float:
    """What a knock-out's rebate of 1 is worth at a hit at `time[..., case]`."""
    barriers, model = cases.contract.barriers, cases.model
    return model.discount(model.horizon) / model.discount(time) if barriers and barriers.deferred else 1.0


def escrow_gaps(cases: AnyOptions) -> Iterator[Fault]:
    """A level that is watched at all times moves against the risky part of the spot."""
    if cases.model.escrowed:
        yield (
            cases.model.pays_dividends & bool(cases.contract.watched),
            "escrowed dividends with barriers that have no monitoring_times",
        )
        yield (
            cases.model.pays_dividends & (cases.contract.jumps and cases.contract.american),
            "escrowed dividends with American exercise of a jump",
        )


def _carry_of_exercise(cases: AnyOptions) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """The ranges of the rate earned and the rate given up by exercising: r and q for a put, q and r for a call."""
    rate, dividend_yield = cases.model.rate.range(), cases.model.dividend_yield.range()
    return (rate, dividend_yield) if cases.contract.sign < 0 else (dividend_yield, rate)


def earns_carry(cases: AnyOptions) -> np.ndarray:
    """Where the mere passing of time can be a reason to exercise a call or put."""
    (_, earned), (given_up, _) = _carry_of_exercise(cases)
    return earned > np.minimum(given_up, 0)


def exercises_early(cases: AnyOptions) -> np.ndarray:
    """Where exercise before maturity may be worth more than waiting."""
    if cases.contract.european or not cases.contract.plain:
        return np.full(len(cases), not cases.contract.european)
    return earns_carry(cases) | (cases.model.pays_dividends & (cases.contract.sign > 0))


def has_two_boundaries(cases: AnyOptions) -> np.ndarray:
    """Where the exercise region may lie between two spots: q < r < 0 for a put."""
    (least_earned, most_earned), (given_up, _) = _carry_of_exercise(cases)
    return (least_earned < 0) & (given_up < most_earned)


def region_at_maturity(cases: AnyOptions) -> tuple[np.ndarray, np.ndarray]:
    """For American exercise, the limit just before maturity: in the money, and where exercise earns carry."""
    option, model, strike = cases.contract, cases.model, cases.contract.strike
    start, stop = (strike, strike + np.inf) if option.sign > 0 else (0 * strike, strike)
    if option.european:
        return strike + np.nan, strike + np.nan
    if option.american and not option.jumps:
        last = option.maturity * (1 - 1e-9)
        rate, dividend_yield = option.sign * model.rate.at(last), option.sign * model.dividend_yield.at(last)
        start = np.where(dividend_yield > 0, np.maximum(start, strike * rate / dividend_yield), start)
        stop = np.where(dividend_yield < 0, np.minimum(stop, strike * rate / dividend_yield), stop)
        stop = np.where((dividend_yield == 0) & (rate >= 0), start, stop)
    lower, upper = option.walls(option.maturity)
    start, stop = np.maximum(start, lower), np.minimum(stop, upper)
    return np.where(start < stop, start, np.nan), np.where(start < stop, stop, np.nan)


def constant_market_gaps(cases: Problem[Any, OneAsset]) -> Iterator[Fault]:
    """Those of a method that needs the same market at all times."""
    yield cases.model.pays_dividends, "discrete dividends"
    yield bool(cases.model.curves()), "curves"
