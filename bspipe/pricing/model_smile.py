"""The Black-Scholes volatility at which a call or put, in the same market, has the price that a model gave it."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods.problem import Problem
from bspipe.methods.solution import OK, Solution
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.one_asset import OneAsset
from bspipe.numerics.steps import Steps
from bspipe.pricing.catalogue import solvers_for

_VAGUE = 5e-3  # the most that the price's error may move the volatility by

Invert = Callable[[Problem[Any, Any], np.ndarray, frozenset[str]], Solution]


def add_implied_volatility(cases: Problem[Any, OneAsset], solution: Solution, invert: Invert) -> None:
    """A price that does not pin the volatility down keeps its status, and gets a note in place of a number."""
    market = {field.name: getattr(cases.model, field.name) for field in fields(OneAsset)}
    lognormal = cases.under(BlackScholes(**market, volatility=Steps.constant(np.full(len(cases), np.nan))))
    lognormal = replace(lognormal, tolerance=1e-6 * cases.contract.size(cases.model.spot))
    price, error = solution["price"], np.nan_to_num(solution["error_estimate"])
    found, left = np.full((2, len(cases)), np.nan), np.isfinite(price)
    for method, solver in solvers_for(lognormal).items():
        if len(index := np.flatnonzero(left & solver.covers(lognormal))):
            own = replace(lognormal, settings=Settings(method)).take(np.tile(index, 2))
            inverted = invert(own, np.concatenate([price[index], (price - error)[index]]), frozenset())
            found[:, index] = np.where(inverted.has_status(OK), inverted["implied_volatility"], np.nan).reshape(2, -1)
            left[index] = False
    known = np.abs(found[0] - found[1]) <= _VAGUE
    solution.set(implied_volatility=np.where(known, found[0], np.nan))
    note = "no implied_volatility: within its error, the price hardly depends on the volatility"
    solution.flag(np.isfinite(price) & ~known, OK, note)
