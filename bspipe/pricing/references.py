"""The best independent value there is for a case, and a solution's error against it."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.batch import Batch, Curve
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.catalogue import default_tolerance, problem_of, solvers_for
from bspipe.pricing.dispatch import solve_batch
from bspipe.pricing.vocabulary import SETTING_NAMES

# Best first, each with its tolerance as a fraction of the method's default.
_REFERENCES = {"analytic": 1.0, "integral": 1e-3, "fd": 0.1}
_MARGIN = 100  # under a tolerance, a reference need only be this many times better


def add_references(cases: Batch, solution: Solution, outputs: frozenset[str], fine_mesh: bool) -> None:
    """Sets `reference`, `reference_method`, `reference_error_estimate` and `error`, and the boundary's reference.

    A fine mesh serves as the last resort only if `fine_mesh`, as it costs more than the solve it checks.
    """
    if "market_price" in cases:
        return
    contracts = Batch(cases.rows, {k: v for k, v in cases.values.items() if k not in SETTING_NAMES})
    waiting = np.isfinite(solution["price"])
    problem = problem_of(contracts)
    methods = solvers_for(problem)
    for name, fraction in _REFERENCES.items():
        if name not in methods or (name == "fd" and not fine_mesh):
            continue
        index = np.flatnonzero(waiting & methods[name].covers(problem))
        if not len(index):
            continue
        tolerance = fraction * default_tolerance(contracts, problem, methods[name])
        if name == "integral" != cases["method"] and "tolerance" in solution:
            tolerance = np.fmax(tolerance, solution["tolerance"] / _MARGIN)
        wanted = outputs & {"boundary"} if name == "integral" else frozenset()
        found = _solve_distinct(contracts.replace(method=name, tolerance=tolerance).take(index), wanted)
        good = np.flatnonzero(found.has_status(OK) | (found["error_estimate"] <= 10 * tolerance[index]))
        part = Solution(
            len(good),
            reference=found["price"][good],
            reference_method=name,
            reference_error_estimate=found["error_estimate"][good],
        )
        solution.absorb(index[good], part)
        waiting[index[good]] = False
        _add_boundary_reference(cases, solution, index, found)
    solution.set(error=solution["price"] - solution["reference"])


def _solve_distinct(cases: Batch, outputs: frozenset[str]) -> Solution:
    """The levels of a ladder share a contract, which is solved once."""
    numbers = np.hstack([array.reshape(len(cases), -1) for array in _arrays(cases)])
    _, first, places = np.unique(numbers, axis=0, return_index=True, return_inverse=True)
    return solve_batch(cases.take(first), outputs).take(places.ravel())


def _arrays(cases: Batch) -> Iterator[np.ndarray]:
    for value in cases.values.values():
        if isinstance(value, Curve):
            yield from (value.times, value.values)
        elif isinstance(value, np.ndarray) and value.size:
            yield value


def _add_boundary_reference(cases: Batch, solution: Solution, index: np.ndarray, found: Solution) -> None:
    edge = "exercise_to" if cases.get("kind") == "put" else "exercise_from"
    for at, best in found.tables.get("boundary", {}).items():
        table = solution.tables.get("boundary", {}).get(int(index[at]))
        if table is None or len(best["time"]) < 2 or not np.isfinite(best[edge]).all():
            continue
        # The boundary is nearly straight in the root of the time left, but far from it in time.
        maturity = cases["maturity"][index[at]]
        roots = [-np.sqrt(np.maximum(maturity - times, 0)) for times in (table["time"], best["time"])]
        from bspipe.numerics.interpolation import resample  # a closed form's job need not load the compiler

        table["reference"] = resample(roots[1][:, None], best[edge][:, None], roots[0][:, None])[:, 0]
        table["error"] = table[edge] - table["reference"]
