"""The best independent value there is for a case, and a solution's error against it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Curve
from bspipe.cases.settings import GREEK_REFERENCES
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.catalogue import default_tolerance, problem_of, solvers_for
from bspipe.pricing.dispatch import solve_batch
from bspipe.pricing.vocabulary import SETTING_NAMES

Known = dict[tuple[Any, ...], Solution]  # references already solved

# Best first, each with its tolerance as a fraction of the method's default.
_REFERENCES = {"analytic": 1.0, "fourier": 1e-2, "integral": 1e-3, "quadrature": 1e-2, "fd": 0.1}
_MARGIN = 100  # under a tolerance, a reference need only be this many times better
_GREEK_DIGITS = {"analytic": 1e-6, "fd": 1e-3}  # of a Greek that comes with no estimate; 1e-4 for the other methods


def add_references(
    cases: Batch, solution: Solution, outputs: frozenset[str], fine_mesh: bool, known: Known | None = None
) -> None:
    """Sets `reference`, `reference_method`, `reference_error_estimate` and `error`, and the boundary's reference.

    A fine mesh costs more than the solve it checks, so it serves only simulations, and ladders, which set `fine_mesh`
    and also get references for their Greeks. The levels of a ladder share what is `known`.
    """
    if "market_price" in cases:
        return
    contracts = cases.replace(**dict.fromkeys(SETTING_NAMES))
    waiting = np.isfinite(solution["price"])
    problem = problem_of(contracts)
    methods = solvers_for(problem)
    for name in _candidates(cases["method"], fine_mesh):
        if name not in methods or not len(index := np.flatnonzero(waiting & methods[name].covers(problem))):
            continue
        tolerance = _REFERENCES[name] * default_tolerance(contracts, problem, methods[name])
        if name == "integral" != cases["method"] and "tolerance" in solution:
            tolerance = np.fmax(tolerance, solution["tolerance"] / _MARGIN)
        wanted = outputs & {"boundary"} if name == "integral" else frozenset()
        if fine_mesh and not (name == "fd" and methods[name].plane(problem)):
            wanted |= outputs & {"greeks"}
        asked = contracts.replace(method=name, tolerance=tolerance).take(index)
        found = _solve_distinct(asked, wanted, known if fine_mesh and known is not None else {})
        good = np.flatnonzero(found.has_status(OK) | (found["error_estimate"] <= 10 * tolerance[index]))
        solution.absorb(index[good], _as_reference(found, good, name))
        waiting[index[good]] = False
        _add_boundary_reference(cases, solution, index, found)
    solution.set(error=solution["price"] - solution["reference"])


def _candidates(method: str, fine_mesh: bool) -> list[str]:
    """Independent methods first, and the one that is judged only after them. A mesh is too coarse to come earlier."""
    others = [name for name in _REFERENCES if name not in (method, "fd")]
    own = [method] if method in ("analytic", "integral") or (fine_mesh and method in _REFERENCES) else []
    if method == "analytic":
        return own
    return list(dict.fromkeys([*others, *own, *["fd"] * (fine_mesh or method == "monte_carlo")]))


def _as_reference(found: Solution, good: np.ndarray, method: str) -> Solution:
    part = Solution(len(good), reference=found["price"][good], reference_method=method)
    part.set(reference_error_estimate=found["error_estimate"][good])
    for name in filter(found.__contains__, GREEK_REFERENCES):
        value, own = found[name][good], found[f"{name}_error_estimate"][good]
        blur = np.where(np.isfinite(own), own, _GREEK_DIGITS.get(method, 1e-4) * np.abs(value))
        part.set(**dict(zip(GREEK_REFERENCES[name], (value, blur), strict=True)))
    return part


def _solve_distinct(cases: Batch, outputs: frozenset[str], known: Known) -> Solution:
    """A contract that several rows share is solved once."""
    numbers = np.hstack([array.reshape(len(cases), -1) for array in _arrays(cases)])
    distinct, first, places = np.unique(numbers, axis=0, return_index=True, return_inverse=True)
    shape = [
        (k, v if isinstance(v, str | bool) else np.shape(getattr(v, "times", v))[1:]) for k, v in cases.values.items()
    ]
    if (key := (outputs, distinct.tobytes(), *shape)) not in known:
        known[key] = solve_batch(cases.take(first), outputs)
    return known[key].take(places.ravel())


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
