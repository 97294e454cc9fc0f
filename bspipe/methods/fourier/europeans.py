"""A payment of `asset` × S + `cash` beyond the strike is a mix of M and M', and each Greek one of their derivatives."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.cases.hashing import mixed
from bspipe.contracts.option import Option
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.fourier.lewis import Laws, Term, capped_mean
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.offers import Characteristic
from bspipe.models.one_asset import OneAsset
from bspipe.numerics.steps import Steps

Europeans = Problem[Option, Characteristic]

_FOR_GREEKS = 1e-10  # the error allowed in M
_DIFFERENCED = 1e-8  # the relative error of the exponent's derivatives, which are differences
_OF_THE_MARKET = frozenset(field.name for field in fields(OneAsset)) - {"horizon"}
_AGEING, _VOLATILITY = range(2)


@after_certain_cases
def solve(cases: Europeans, outputs: frozenset[str]) -> Solution:
    payment = _Payment(cases)
    (price,), (error,) = payment.derivatives([(0, None)], cases.tolerance)
    solution = Solution(len(cases), price=np.maximum(price, cases.contract.least))
    solution.set(error_estimate=error)
    missed = np.flatnonzero(error > cases.tolerance)
    advice = "as the transform decays too slowly or round-off is near: ask for less, or try method fd"
    solution.flag(missed, "inaccurate", [f"the error may be {error[at]:.1e}, {advice}" for at in missed])
    if "greeks" in outputs:
        solution.set(**_greeks(payment))
    return solution


class _Payment:
    """With k = ln(forward / strike), the value is `settled` + `linear` e^k + `weights` · (M, M')."""

    def __init__(self, cases: Europeans) -> None:
        option, model = cases.contract, cases.model
        self.model, self.forward = model, model.risky * np.exp(model.growth)
        if model.dividend_type == "proportional":
            self.forward = self.forward * (1 - model.dividend_amounts).prod(axis=1)
        # So low a strike stands for none.
        strike, discount = np.maximum(option.strike, 1e-15 * self.forward), model.discount(option.maturity)
        self.k, above = np.log(self.forward / strike), option.sign > 0
        self.settled, self.linear = discount * option.cash * (not above), discount * option.asset * self.forward * above
        self.weights = [discount * option.sign * option.cash]
        if option.jumps:
            self.weights.append(-discount * option.sign * option.gain(strike))
        self.size = np.sum(np.abs(self.weights), axis=0)
        self.laws, self.law = _distinct_laws(model)

    def derivatives(self, wanted: Sequence[Term], allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the value, with their errors."""
        needed = [[(order + more, change) for more in range(len(self.weights))] for order, change in wanted]
        terms = list(dict.fromkeys(term for group in needed for term in group))
        laws = self.laws if len(wanted) > 1 else Laws(self.laws.count, self.laws.exponent, self.laws.envelope)
        means, bounds = capped_mean(laws, self.law, self.k, np.fmin(0.9 * allowed / self.size, 1.0), terms)
        places = np.array([[terms.index(term) for term in group] for group in needed])
        known = np.array([(change is None) * (self.linear + self.settled * (not order)) for order, change in wanted])
        values = known + (means[places] * self.weights).sum(axis=1)
        return values, (bounds[places] * np.abs(self.weights)).sum(axis=1) + 1e-15 * np.abs(known)


def _greeks(payment: _Payment) -> dict[str, np.ndarray]:
    model = payment.model
    wanted = [(0, None), (1, None), (2, None), (0, _AGEING), (0, _VOLATILITY)]
    values, errors = payment.derivatives(wanted, _FOR_GREEKS * payment.size)
    errors[3:] += _DIFFERENCED * (np.abs(values[3:]) + payment.size * model.deviation)
    spot, rate, times = model.risky, model.rate.now, np.nan_to_num(model.dividend_times.T)
    # The escrow grows with time, and shrinks as the rate rises.
    duration = model.escrowed * (times * model.dividend_amounts.T * model.discount(times)).sum(axis=0)
    mixes = {
        "delta": {1: 1 / spot},
        "gamma": {1: -1 / spot**2, 2: 1 / spot**2},
        "theta": {0: rate, 1: model.dividend_yield.now - rate * model.spot / spot, 3: -1.0},
        "vega": {4: 1.0},
        "rho": {0: -model.horizon, 1: model.horizon + duration / spot},
    }
    found = {}
    for name, mix in mixes.items():
        found[name] = np.sum([weight * values[at] for at, weight in mix.items()], axis=0)
        found[f"{name}_error_estimate"] = np.sum([np.abs(weight) * errors[at] for at, weight in mix.items()], axis=0)
    return found


def _distinct_laws(model: Characteristic) -> tuple[Laws, np.ndarray]:
    """The laws, and each case's. Strikes, spots and rates do not tell laws apart."""
    marks = np.zeros(len(model.spot), np.uint64)
    for column in _parameters(model):
        if (column != column[0]).any():
            marks = mixed(marks, (column + 0.0).view(np.uint64))
    _, first, law = np.unique(marks, return_index=True, return_inverse=True)

    bare = replace(model, **dict.fromkeys(_OF_THE_MARKET)).take(first)  # type: ignore[arg-type]

    def on_volatility(rows: np.ndarray, u: np.ndarray) -> np.ndarray:
        own = bare.take(rows)
        step = 1e-2 * own.volatility_scale  # the exponent is a parabola in it
        up, down = (own.with_volatility_moved(way * step).exponent(u) for way in (1, -1))
        return (up - down) / (2 * step[:, None])

    laws = Laws(
        len(first),
        lambda rows, u: bare.take(rows).exponent(u),
        lambda rows, u: bare.take(rows).envelope(u),
        (lambda rows, u: bare.take(rows).ageing(u), on_volatility),
    )
    return laws, law


def _parameters(value: Columns) -> Iterator[np.ndarray]:
    for name, part in vars(value).items():
        if name in _OF_THE_MARKET:
            continue
        if isinstance(part, Columns):
            yield from _parameters(part)
        elif isinstance(part, Steps):
            yield from (*part.ends.T, *part.values.T)
        elif isinstance(part, np.ndarray):
            yield part
