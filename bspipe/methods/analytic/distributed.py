"""European options under any model whose law at maturity has a closed form."""

import numpy as np

from bspipe.contracts.option import Option
from bspipe.methods.bumping import Moved, at_spot, five_point, with_rate_moved, with_volatility_moved
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.offers import Distributed

Europeans = Problem[Option, Distributed]

_ACCURACY = 1e-12  # of the payment's size: that of the special functions
_STEP = 1e-2


@after_certain_cases
def solve(cases: Europeans, outputs: frozenset[str]) -> Solution:
    model, price = cases.model, _value(cases)
    noise = _ACCURACY * cases.contract.size(model.spot * np.exp(np.maximum(model.growth, 0)))
    solution = Solution(len(cases), price=price, error_estimate=noise)
    if "greeks" not in outputs:
        return solution

    def differenced(value: Moved, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and curvature, and their errors: the change from twice the step, and the noise."""
        fine, coarse = np.array(five_point(value, step)), np.array(five_point(value, 2 * step))
        return fine, np.abs(fine - coarse) + noise / np.array([step, step**2])

    spread = _STEP * np.minimum(model.deviation, 1)
    (delta, gamma), errors = differenced(lambda shift: _value(at_spot(cases, model.spot + shift)), spread * model.spot)
    solution.set(delta=delta, gamma=gamma, delta_error_estimate=errors[0], gamma_error_estimate=errors[1])
    parts = np.diag([1.0, 1.0, 1.0])[:, :, None] * np.array([noise, *errors])
    solution.set(theta=model.theta(price, delta, gamma), theta_error_estimate=np.abs(model.theta(*parts)).sum(axis=0))
    for name, moved, step in (
        ("vega", with_volatility_moved, _STEP * model.volatility_scale),
        ("rho", with_rate_moved, spread / model.horizon),
    ):
        found, errors = differenced(lambda shift, moved=moved: _value(moved(cases, shift)), step)  # type: ignore[misc]
        solution.set(**{name: found[0], f"{name}_error_estimate": errors[0]})
    return solution


def _value(cases: Europeans) -> np.ndarray:
    option, model = cases.contract, cases.model
    chance, share = model.beyond(np.maximum(option.strike, 1e-300), option.sign)
    value = model.discount(option.maturity) * (
        option.asset * model.spot * np.exp(model.growth) * share + option.cash * chance
    )
    return np.maximum(value, option.least)
