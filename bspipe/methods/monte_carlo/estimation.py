"""Paths become a price with a 95% interval, and Greeks with 99.5% ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bspipe.cases.settings import Settings, first
from bspipe.methods.monte_carlo.bracketing import bracketed, described
from bspipe.methods.monte_carlo.simulation import Simulation
from bspipe.methods.monte_carlo.sobol import MOST_DIMENSIONS
from bspipe.methods.monte_carlo.tally import Tally
from bspipe.methods.problem import P, Problem
from bspipe.methods.smooth_greeks import Greeks, greek_errors
from bspipe.methods.solution import Solution

Price = Callable[[P], np.ndarray]  # of one case: an estimate from each batch of paths
GreeksOf = Callable[[P, Price[P], float], Greeks]  # the same of each Greek, from bumps of size 1 or 2

_FIRST_PATHS = 2**13
_MOST_DRAWS = 2**29  # under a tolerance
_SOBOL_FROM = 2**22  # pseudo-random paths that a tolerance would need
_CONFIDENCE = 0.995  # of a Greek


def simulate_cases(
    cases: P, outputs: frozenset[str], simulation_of: Callable[[P], Simulation], greeks_of: GreeksOf[P]
) -> Solution:
    """Each case starts the seed's streams afresh, so its result does not depend on its neighbours."""
    cases = cases.with_defaults(Settings(seed=np.zeros(len(cases), int), antithetic=True, control_variate=True))
    parts = [_solve_one(case, simulation_of, greeks_of if "greeks" in outputs else None) for case in cases.each()]
    settings = {name: value for name, value in cases.settings.given().items() if name not in ("paths", "time_steps")}
    return Solution.joined(parts).set(**settings)


def _solve_one(case: P, simulation_of: Callable[[P], Simulation], greeks_of: GreeksOf[P] | None) -> Solution:
    simulation, given = simulation_of(case), case.settings
    if simulation.stopping:
        bracket, bounds = bracketed(case, simulation_of)
        case, simulation, solution = bracket.case, bracket.simulation, described(bracket, bounds)
        batches, doubt = bracket.batches, simulation.bias + bounds.gap
    else:
        case, tally = _tallied(case, simulation)
        solution = _described(case, simulation, tally)
        doubt = simulation.bias + simulation.unseen(tally.paying, tally.paths)

        def batches(moved: P) -> np.ndarray:
            again = _tally(moved, simulation_of(moved), True).extend(*tally.rounds)
            return again.batches(again.controlled())

    sobol = case.settings.sampler == "sobol"
    solution.set(sampler="sobol" if sobol else "pseudo", declared_order=1.0 if sobol else 0.5)
    if given.time_steps is None:
        solution.set(time_steps=len(simulation.times))
    return solution.set(**_greeks(case, batches, greeks_of, doubt)) if greeks_of else solution


def _tally(case: Problem[Any, Any], simulation: Simulation, batched: bool = False) -> Tally:
    def sample(normals: np.ndarray) -> np.ndarray:
        outcome = simulation.simulate(normals)
        return np.array([outcome.cash, *(outcome.controls if case.settings.control_variate else ())])

    return Tally(case.settings, simulation, sample, batched)


def _interval(simulation: Simulation, tally: Tally) -> tuple[float, float]:
    price, error = tally.estimate(tally.controlled())
    return price, error + simulation.unseen(tally.paying, tally.paths) + simulation.bias


def _tallied(case: P, simulation: Simulation) -> tuple[P, Tally]:
    """The paths that are given, or that the tolerance needs; and the case, with its sampler if that had to change."""
    tally = _tally(case, simulation).extend(first(case.settings.paths, _FIRST_PATHS))
    tolerance, draws = case.tolerance[0] if case.refines else np.inf, len(simulation.times) * simulation.factors
    while (error := _interval(simulation, tally)[1]) > tolerance > simulation.bias:
        needed = tally.paths * (error / tolerance) ** 2
        if not case.settings.sampler and needed > min(_SOBOL_FROM, _MOST_DRAWS / draws) and draws <= MOST_DIMENSIONS:
            return _tallied(replace(case, settings=replace(case.settings, sampler="sobol")), simulation)
        if 2 * tally.paths * draws > _MOST_DRAWS:
            break
        tally.extend(tally.paths)
    return case, tally


def _described(case: Problem[Any, Any], simulation: Simulation, tally: Tally) -> Solution:
    price, error = _interval(simulation, tally)
    solution = Solution(1, price=max(price, simulation.least), error_estimate=error, paths=tally.paths)
    if case.refines and error > case.tolerance[0]:
        remedy = "ask for less, or give the paths yourself" if tally.sobol else "ask for less, or try sampler sobol"
        solution.flag(np.arange(1), "inaccurate", f"the interval is ±{error:.1e} at the most paths allowed: {remedy}")
    return solution


def _greeks(case: P, batches: Price[P], greeks_of: GreeksOf[P], doubt: float) -> Greeks:
    """An estimate adds up the batches' scatter, the bump's own error, and what a `doubt` in the price would do."""
    middle = batches(case)
    fine, coarse = (greeks_of(case, lambda at: middle if at is case else batches(at), size) for size in (1.0, 2.0))
    found = {}
    for name, blur in greek_errors(case, np.array([doubt + 1e-13 * abs(middle[0])])).items():
        count, found[name] = len(fine[name]), fine[name].mean(axis=0, keepdims=True)
        scatter = fine[name].std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.inf
        error = stdtrit(max(count - 1, 1), (1 + _CONFIDENCE) / 2) * scatter
        found[f"{name}_error_estimate"] = error + np.abs(found[name] - coarse[name].mean(axis=0)) / 3 + blur
    return found
