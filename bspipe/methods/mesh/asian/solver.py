"""Finite differences for Asian options: in one dimension if European, and in two otherwise."""

from dataclasses import replace
from functools import partial

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods.averages import event_times, needs_a_plane
from bspipe.methods.bumping import negligible_greeks
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.asian import plane, reduced
from bspipe.methods.mesh.driver import MeshProblem, solve_on_meshes, with_march_defaults
from bspipe.methods.mesh.placement import at
from bspipe.methods.solution import Solution

_MANY = 30  # fixings, from which each interval is short


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    solution, on_a_plane = Solution(len(cases)), needs_a_plane(cases)
    counts = event_times(cases, averaging_of(cases))[1]
    certain = ~on_a_plane & (reduced.spread(cases) < 1e-9)
    for index, part in cases.split(on_a_plane, certain, counts >= _MANY):
        if certain[index[0]]:
            found = reduced.without_diffusion(part, outputs)
        elif on_a_plane[index[0]]:
            found = solve_on_meshes(_for_a_plane(part), outputs, partial(_on_a_plane, part), counts[index])
        else:
            part = _for_a_line(part, counts[index[0]] >= _MANY)
            found = solve_on_meshes(
                at(part, reduced.placement(part)), outputs, partial(_on_a_line, part), counts[index]
            )
        solution.absorb(index, found)
    return solution.set(price=np.maximum(solution["price"], 0.0)) if cases.refines else solution


def _for_a_line(cases: Asians, many: bool) -> Asians:
    """Under a fixed strike the diffusion starts from nothing at the kink, which needs no short steps or damping."""
    asian, settings = cases.contract, cases.settings
    if asian.fixing_times is None and asian.strike is not None:
        cases = cases.with_defaults(Settings(time_mesh="uniform"))
    elif many and cases.refines and not settings.scheme and settings.implicit_weight is None:
        # BDF2 would start each short interval with a step of first order.
        gentle = asian.strike is not None and not asian.geometric
        cases = cases.with_defaults(Settings(scheme="crank_nicolson" if gentle else "tr_bdf2", time_mesh="uniform"))
    return with_march_defaults(cases)


def _for_a_plane(cases: Asians) -> Asians:
    if cases.settings.implicit_weight is None:
        cases = cases.with_defaults(Settings(scheme="tr_bdf2"))
    cases = with_march_defaults(cases, True)
    return cases.with_defaults(Settings(lcp_solver="brennan_schwartz")) if cases.contract.american else cases


def _on_a_line(cases: Asians, count: int) -> MeshProblem[reduced.PlacedAsians]:
    steps = (32, max(8, count * (2 if count < _MANY else 1)))
    problem = MeshProblem(reduced.solve_once, steps, count, 1, 3e8, negligible_greeks, reduced.rates_of_decay)
    one_step = cases.settings.scheme in ("crank_nicolson", "tr_bdf2") and cases.settings.time_mesh == "uniform"
    if count < _MANY or cases.contract.fixing_times is None or not (cases.refines and one_step):
        return problem
    # The two coarsest levels step over several fixings at once. They only serve the estimate.
    steps, merging = (40, (count + _MANY) // reduced.MERGED + 1), partial(reduced.solve_once, merging=True)
    return replace(problem, solve=merging, coarsest=steps, first_accepted=lambda cases: 3, smooth=True)


def _on_a_plane(cases: Asians, count: int) -> MeshProblem[Asians]:
    def negligible(cases: Asians) -> dict[str, np.ndarray]:
        return {name: 1e3 * size for name, size in negligible_greeks(cases).items()}

    steps = (24, max(10, count))
    if cases.contract.american and cases.refines:
        steps = (28, max(20, count))
    return MeshProblem(plane.solve_once, steps, count, 2, 3e8, negligible, plane.rates_of_decay, table_level=2)
