"""A checked batch goes to its pricer, and what comes back is checked in turn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import CaseError, listed
from bspipe.contracts.bond import Bond
from bspipe.methods.problem import Problem
from bspipe.methods.solution import OK, Solution
from bspipe.pricing import spreads
from bspipe.pricing.catalogue import problem_of, solvers_for
from bspipe.pricing.checking import strangers
from bspipe.pricing.model_smile import add_implied_volatility

_UNASK = "leave it out of outputs"


def solve_batch(
    cases: Batch, outputs: frozenset[str] = frozenset(), automatic: bool = False, built: Problem[Any, Any] | None = None
) -> Solution:
    """Solves cases that name their method. Never raises for one case's sake: it gets a status."""
    problem = problem_of(cases, built)
    given = solvers_for(problem)[cases["method"]].outputs
    wants_smile = "implied_volatility" in outputs and cases["product"] == "vanilla" and "market_price" not in cases
    if wants_smile and cases["method"] == "fourier":  # the wings need digits that cost it little
        problem = replace(
            problem, tolerance=np.minimum(problem.tolerance, 1e-10 * problem.contract.size(problem.model.spot))
        )
    solution = _guarded(problem, cases.get("market_price"), (outputs - {"accrual"}) & (given | {"max_error"}))
    if automatic and solution.notes:
        _try_the_mesh(cases, problem, outputs, solution)
    if "accrual" in outputs & given:
        accrued = spreads.accrued_today(problem)
        solution.set(accrued=accrued, clean_price=solution["price"] - accrued)
        if problem.contract.coupon_dates.shape[1] == 1:
            advice = "a lone coupon accrues from today: add the last past date to coupon_times"
            solution.flag(solution.has_status(OK), OK, advice)
    if "sample_paths" in outputs and cases["product"] != "bond":
        from bspipe.methods.monte_carlo.sample_paths import add_sample_paths

        add_sample_paths(problem, solution)
    if wants_smile:
        add_implied_volatility(problem, solution, _guarded)
    for message in missing_outputs(cases, outputs - given):
        solution.flag(solution.has_status(OK), OK, message)
    return solution


def missing_outputs(cases: Batch, outputs: frozenset[str]) -> Iterator[str]:
    """A message for each output that the cases' method does not give."""
    if "implied_volatility" in outputs and cases["product"] != "vanilla" and "market_price" not in cases:
        yield f"product {cases['product']} has no one implied_volatility: ask for that of a vanilla option"
    for name in sorted(outputs - {"max_error", "implied_volatility"}):
        givers = [method for method, solver in solvers_for(problem_of(cases)).items() if name in solver.outputs]
        if cases["method"] not in givers and (name != "sample_paths" or cases["product"] == "bond"):
            if givers:
                yield f"method {cases['method']} gives no {name}: use {listed(givers)}"
            elif name == "accrual":
                yield f"accrual is a bond's accrued interest, and product {cases['product']} has none: {_UNASK}"
            else:
                under = f" under model {cases['model']}" if "model" in cases else ""
                yield f"no method gives the {name} of product {cases['product']}{under}: {_UNASK}"


def _guarded(cases: Problem[Any, Any], quotes: np.ndarray | None, outputs: frozenset[str]) -> Solution:
    """If the batch raises, its halves are tried apart, so that only the cases at fault fail. MemoryError passes."""
    try:
        # Overflow in one lane must not stop the others; the results are checked instead.
        with np.errstate(all="ignore"):
            solution = _solve(cases, quotes, outputs)
    except (CaseError, ArithmeticError, np.linalg.LinAlgError) as error:
        solution = Solution(len(cases))
        if len(cases) > 1:
            for half in np.array_split(np.arange(len(cases)), 2):
                solution.absorb(half, _guarded(cases.take(half), None if quotes is None else quotes[half], outputs))
        elif isinstance(error, CaseError):
            solution.flag(np.arange(1), "invalid", str(error))
        else:
            solution.flag(
                np.arange(1), "failed", f"{type(error).__name__} ({error}): try fewer steps or another method"
            )
        return solution
    broken = ~np.isfinite(solution["price"])
    if np.count_nonzero(broken):
        broken &= solution.has_status(OK, "inaccurate")
        for position in np.flatnonzero(broken).tolist():
            solution.notes.pop(position, None)
        solution.flag(
            broken, "failed", "the solve overflowed or did not settle: leave the settings out, or try another method"
        )
        solution.set(price=np.where(broken, np.nan, solution["price"]))
    if cases.refines and "tolerance" not in solution:
        solution.set(tolerance=cases.tolerance)
    return solution


def _solve(cases: Problem[Any, Any], quotes: np.ndarray | None, outputs: frozenset[str]) -> Solution:
    solve = solvers_for(cases)[cases.settings.method].load()
    if quotes is None:
        return solve(cases, outputs)
    if isinstance(cases.contract, Bond):
        return spreads.solve(cases, quotes, solve, outputs)
    from bspipe.pricing import every_volatility, implied

    return (implied if cases.contract.plain else every_volatility).solve(cases, quotes, solve, outputs)


def _try_the_mesh(cases: Batch, problem: Problem[Any, Any], outputs: frozenset[str], solution: Solution) -> None:
    """Where `auto`'s first choice fell short, finite differences get a turn, and the better result stays."""
    mesh = solvers_for(problem).get("fd")
    if cases["method"] in ("fd", "fem", "tree", "monte_carlo") or mesh is None or strangers(cases, mesh):
        return
    if cases["method"] == "analytic" and "market_price" in cases:
        return  # what a formula leaves vague, no mesh can settle
    short = np.flatnonzero(solution.has_status("inaccurate", "failed") & mesh.covers(problem))
    if not len(short):
        return
    again = cases.take(short).replace(method="fd")
    second = _guarded(problem_of(again), again.get("market_price"), (outputs - {"accrual"}) & mesh.outputs)
    better = second.has_status(OK) | (
        second["error_estimate"] < np.nan_to_num(solution["error_estimate"][short], nan=np.inf)
    )
    if better.any():
        for position in short[better].tolist():
            del solution.notes[position]
        if "method" not in solution:
            solution.set(method=cases["method"])
        solution.absorb(short[better], second.take(np.flatnonzero(better)).set(method="fd"))
