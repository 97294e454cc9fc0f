"""A checked batch goes to its pricer, and what comes back is checked in turn."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import CaseError, listed
from bspipe.cases.product import Method
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.catalogue import pricer
from bspipe.pricing.checking import covered, default_tolerance, strangers
from bspipe.pricing.vocabulary import PRODUCTS


def solve_batch(cases: Batch, outputs: frozenset[str] = frozenset(), automatic: bool = False) -> Solution:
    """Solves cases that name their method. Never raises for one case's sake: it gets a status."""
    method = PRODUCTS[cases["product"]].method(cases["method"])
    solution = _guarded(_with_tolerance(cases), outputs & (method.outputs | {"max_error"}))
    if automatic and solution.notes:
        _try_the_mesh(cases, outputs, solution)
    if "sample_paths" in outputs and cases["product"] != "bond":
        from bspipe.methods.monte_carlo.sample_paths import add_sample_paths

        add_sample_paths(cases, solution)
    for message in missing_outputs(cases, outputs):
        solution.flag(solution.has_status(OK), OK, message)
    return solution


def missing_outputs(cases: Batch, outputs: frozenset[str]) -> Iterator[str]:
    """A message for each output that the cases' method does not give."""
    product = PRODUCTS[cases["product"]]
    for name in sorted(outputs - product.method(cases["method"]).outputs - {"max_error"}):
        if name != "sample_paths" or product.name == "bond":
            givers = [method.name for method in product.methods if name in method.outputs]
            remedy = f"use {listed(givers)}" if givers else f"product {product.name} has none"
            yield f"method {cases['method']} gives no {name}: {remedy}"


def _with_tolerance(cases: Batch) -> Batch:
    fixed = ("paths",) if cases["method"] == "monte_carlo" else ("space_steps", "time_steps")
    if "tolerance" in cases or any(name in cases for name in fixed):
        return cases
    return cases.replace(tolerance=default_tolerance(cases))


def _guarded(cases: Batch, outputs: frozenset[str]) -> Solution:
    """If the batch raises, its halves are tried apart, so that only the cases at fault fail."""
    try:
        # Overflow in one lane must not stop the others; the results are checked instead.
        with np.errstate(all="ignore"):
            solution = _solve(cases, outputs)
    except (CaseError, ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
        solution = Solution(len(cases))
        if len(cases) > 1:
            for half in np.array_split(np.arange(len(cases)), 2):
                solution.absorb(half, _guarded(cases.take(half), outputs))
        elif isinstance(error, CaseError):
            solution.flag(np.arange(1), "invalid", str(error))
        else:
            solution.flag(
                np.arange(1), "failed", f"{type(error).__name__} ({error}): try fewer steps or another method"
            )
        return solution
    broken = ~np.isfinite(solution["price"])
    if broken.any():
        broken &= solution.has_status(OK, "inaccurate")
        for position in np.flatnonzero(broken).tolist():
            solution.notes.pop(position, None)
        solution.flag(
            broken, "failed", "the solve overflowed or did not settle: leave the settings out, or try another method"
        )
        solution.set(price=np.where(broken, np.nan, solution["price"]))
    if "tolerance" in cases and "tolerance" not in solution:
        solution.set(tolerance=cases["tolerance"])
    return solution


def _solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    if "market_price" in cases:
        from bspipe.pricing.implied import solve

        return solve(cases, outputs)
    return pricer(cases["product"], cases["method"])(cases, outputs)


def _try_the_mesh(cases: Batch, outputs: frozenset[str], solution: Solution) -> None:
    """Where `auto`'s first choice fell short, finite differences get a turn, and the better result stays."""
    mesh: Method = PRODUCTS[cases["product"]].method("fd")
    if cases["method"] not in ("analytic", "integral") or strangers(cases, mesh):
        return
    short = np.flatnonzero(solution.has_status("inaccurate", "failed") & covered(cases, mesh))
    if not len(short):
        return
    second = _guarded(_with_tolerance(cases.take(short).replace(method="fd")), outputs & mesh.outputs)
    better = second.has_status(OK) | (
        second["error_estimate"] < np.nan_to_num(solution["error_estimate"][short], nan=np.inf)
    )
    if better.any():
        for position in short[better].tolist():
            del solution.notes[position]
        if "method" not in solution:
            solution.set(method=cases["method"])
        solution.absorb(short[better], second.take(np.flatnonzero(better)).set(method="fd"))
