"""Finite differences for Asian options: in one dimension if European, and in two otherwise."""

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods.bumping import negligible_greeks
from bspipe.methods.families import Asians, averaging_of
from bspipe.methods.mesh.asian import plane, reduced
from bspipe.methods.mesh.driver import MeshProblem, solve_on_meshes, with_march_defaults
from bspipe.methods.mesh.placement import at
from bspipe.methods.solution import Solution
from bspipe.numerics.timeline import breakpoints


def solve(cases: Asians, outputs: frozenset[str]) -> Solution:
    european = cases.contract.european
    if european and cases.contract.fixing_times is None and cases.contract.strike is not None:
        # The diffusion starts from nothing at maturity, so there is no sharp start for short steps to follow.
        cases = cases.with_defaults(Settings(time_mesh="uniform"))
    if not european and cases.settings.implicit_weight is None:
        cases = cases.with_defaults(Settings(scheme="tr_bdf2"))
    cases = with_march_defaults(cases, not european)
    if cases.contract.american:
        cases = cases.with_defaults(Settings(lcp_solver="brennan_schwartz"))
    solution = Solution(len(cases))
    certain = european & (reduced.spread(cases) < 1e-9)
    for index, part in cases.split(certain):
        if certain[index[0]]:
            solution.absorb(index, reduced.without_diffusion(part, outputs))
            continue
        counts = breakpoints(part.contract.maturity, *averaging_of(part).schedules())[1]
        if european:
            solution.absorb(index, solve_on_meshes(at(part, reduced.placement(part)), outputs, _on_a_line, counts))
        else:
            solution.absorb(index, solve_on_meshes(part, outputs, _on_a_plane, counts))
    return solution.set(price=np.maximum(solution["price"], 0.0)) if cases.refines else solution


def _on_a_line(count: int) -> MeshProblem[reduced.PlacedAsians]:
    steps = (32, max(8, count * (2 if count < 30 else 1)))
    return MeshProblem(reduced.solve_once, steps, count, 1, 3e8, negligible_greeks, reduced.rates_of_decay)


def _on_a_plane(count: int) -> MeshProblem[Asians]:
    def negligible(cases: Asians) -> dict[str, np.ndarray]:
        return {name: 1e3 * size for name, size in negligible_greeks(cases).items()}

    steps = (24, max(10, count))
    return MeshProblem(plane.solve_once, steps, count, 2, 3e8, negligible, plane.rates_of_decay, table_level=2)
