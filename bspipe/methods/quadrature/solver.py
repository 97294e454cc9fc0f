"""Options on which things happen only on dates, solved to finer accuracies until two results agree.

An accuracy sets the panels' width, the ranges and the density's cut-off together, so a change between two shows all.
"""

from collections.abc import Callable

import numpy as np

from bspipe.methods.bumping import (
    bump_sizes,
    central_difference,
    negligible_greeks,
    rho_beside_zero,
    step_beside_zero,
    with_rate_moved,
    with_volatility_moved,
)
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options
from bspipe.methods.quadrature import layout
from bspipe.methods.quadrature.dates import Dates, dates_of, tables
from bspipe.methods.quadrature.rollback import roll_back
from bspipe.methods.solution import Solution

_COARSEST, _FINEST, _RATIO = 1e-5, 1e-15, 50.0
_FOR_GREEKS = 1e-10
_RELATIVE = 1e-6  # to which delta and gamma are refined
_BUMP = 4e-3
_BESIDE_ZERO = 1e-2  # keeps the rate's bumps within a tenth of the rate
_MOST_ROWS = 20_000  # dates of all cases together, which keeps the tables in the processor's cache
_CROWDED = "two dates are too close together for the quadrature, given the asset's whole spread: use method fd"


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    events = sum(times.shape[1] for times in (*cases.contract.schedules(), cases.model.dividend_times))
    step = max(_MOST_ROWS // (events + 1), 1)
    return Solution.joined([_solve(cases.take(slice(at, at + step)), outputs) for at in range(0, len(cases), step)])


class _Rollback:
    """The cases' tables, to be solved at any accuracy."""

    def __init__(self, cases: Options, dates: Dates) -> None:
        self.terms, self.rows, self.state = tables(cases, dates)
        self.counts, self.size = dates.counts, self.terms[:, layout.SIZE]

    def __call__(self, accuracy: np.ndarray, index: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The price, and its first two derivatives in the log state."""
        terms, found = self.terms[index], np.empty((3, len(accuracy)))
        terms[:, layout.ACCURACY] = accuracy
        roll_back(terms, self.rows[index], self.counts[index], found)
        return found

    def noise(self) -> np.ndarray:
        """Round-off: a node's place is rounded, and a density magnifies that by one over its deviation."""
        variances = self.rows[..., layout.VARIANCE]
        places = np.abs(self.rows[..., layout.DRIFT]).sum(axis=1) + np.sqrt(variances.sum(axis=1))
        left = self.rows[..., layout.KEEP].prod(axis=1) - self.rows[..., layout.DROP].sum(axis=1)
        places -= np.log(np.maximum(left, 1e-12))
        sharpness = np.sqrt(np.where(variances > 0, 1 / variances, 0.0).sum(axis=1))
        return 4e-16 * self.size * (10 + self.counts + places * sharpness)


def _climb(
    rollback: _Rollback, accuracy: np.ndarray, judge: Callable[..., tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """Results and errors `[derivative, case]`, at the first accuracy from this one on that is good enough.

    `judge(index, found, change, promised)` gives the errors, and where they are. Two results may agree by luck, so it
    is also told the error that the finer accuracy promises.
    """
    active, results, errors = np.arange(len(accuracy)), np.empty((3, len(accuracy))), np.empty((3, len(accuracy)))
    found, noise = rollback(accuracy * _RATIO), rollback.noise()
    while len(active):
        before, found = found, rollback(accuracy, active if len(active) < len(noise) else slice(None))
        promised = accuracy * rollback.size[active] + noise[active]
        results[:, active], (errors[:, active], good) = found, judge(active, found, np.abs(found - before), promised)
        going = ~good & (accuracy > _FINEST) & np.isfinite(found[0])
        active, found, accuracy = active[going], found[:, going], accuracy[going] / _RATIO
    return results, errors


def _solve(cases: Options, outputs: frozenset[str]) -> Solution:
    dates = dates_of(cases)
    rollback = _Rollback(cases, dates)

    def judge(
        index: np.ndarray, found: np.ndarray, change: np.ndarray, promised: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return change + promised, change[0] + promised <= cases.tolerance[index]

    accuracy = np.clip(2 * cases.tolerance / rollback.size, _FINEST * _RATIO, _COARSEST) / _RATIO
    (price, *_), (error, *_) = _climb(rollback, accuracy, judge)
    solution = Solution(len(cases), price=price, error_estimate=error)
    solution.flag(np.isnan(price), "failed", _CROWDED)
    solution.flag(error > cases.tolerance, "inaccurate", "the quadrature cannot reach this tolerance: ask for less")
    if "greeks" in outputs:
        accuracy = np.minimum(accuracy, _FOR_GREEKS)
        solution.set(**_spot_greeks(cases, rollback, accuracy), **_vega_and_rho(cases, dates, rollback, accuracy))
    return solution


def _spot_greeks(cases: Options, rollback: _Rollback, accuracy: np.ndarray) -> dict[str, np.ndarray]:
    """Delta and gamma differentiate the first step's density, and theta follows from the equation."""
    model, state, negligible = cases.model, rollback.state, negligible_greeks(cases)
    deviations, orders = np.sqrt(rollback.rows[:, :2, layout.VARIANCE]), np.arange(3)[:, None]
    # The first date is resolved far better than the rest, whose errors reach it smoothed by the second step.
    magnified = np.minimum(deviations.max(axis=1), 1) ** -orders
    rounding = 2e-15 * rollback.size * np.minimum(deviations[:, 0], 1) ** -orders
    allowed = 1e-3 * np.array([state + np.inf, negligible["delta"] * state, negligible["gamma"] * state**2])

    def judge(
        index: np.ndarray, found: np.ndarray, change: np.ndarray, promised: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        error, floor = change + promised * magnified[:, index], rounding[:, index]
        return error + floor, (error <= _RELATIVE * np.abs(found) + allowed[:, index] + floor).all(axis=0)

    (price, slope, curvature), (error, slope_error, curvature_error) = _climb(rollback, accuracy, judge)
    delta, gamma = slope / state, (curvature - slope) / state**2
    errors = error, slope_error / state, (curvature_error + slope_error) / state**2
    none = np.zeros(len(cases))
    parts = [model.theta(*(e if k == at else none for k, e in enumerate(errors))) for at in range(3)]
    theta_error = np.abs(parts).sum(axis=0)
    greeks = {"delta": delta, "gamma": gamma, "theta": model.theta(price, delta, gamma)}
    return greeks | {f"{name}_error_estimate": e for name, e in zip(greeks, (*errors[1:], theta_error), strict=True)}


def _vega_and_rho(cases: Options, dates: Dates, rollback: _Rollback, accuracy: np.ndarray) -> dict[str, np.ndarray]:
    """Central differences at two steps, extrapolated. The error is the correction, and the prices' over the step."""
    on_volatility, on_rate = bump_sizes(cases.model, _BUMP)
    on_volatility = np.minimum(on_volatility, cases.model.volatility.range()[0] / 20)
    on_zero, least = step_beside_zero(cases, on_rate, _BESIDE_ZERO)
    finer = np.maximum(accuracy * np.abs(least) / on_rate, _FINEST)  # for a smaller bump to divide

    def at_volatility(shift: np.ndarray) -> np.ndarray:
        return np.asarray(_Rollback(with_volatility_moved(cases, shift), dates)(accuracy)[0])

    def at_rate(shift: np.ndarray) -> np.ndarray:
        return np.asarray(_Rollback(with_rate_moved(cases, shift), dates)(finer)[0])

    price = rollback(finer)[0] if on_zero.any() else np.zeros(len(cases))
    vegas = [central_difference(at_volatility, k * on_volatility) for k in (1, 2)]
    rhos = [rho_beside_zero(at_rate, price, cases, k * on_rate, k * _BESIDE_ZERO) for k in (1, 2)]
    greeks = {}
    for name, (near, far), promised, step in (("vega", vegas, accuracy, on_volatility), ("rho", rhos, finer, least)):
        noise = (promised * rollback.size + rollback.noise()) / np.abs(step)
        greeks[name], greeks[f"{name}_error_estimate"] = near + (near - far) / 3, np.abs(near - far) / 3 + noise
    return greeks
