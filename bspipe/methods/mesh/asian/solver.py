"""Finite differences for Asian options: in one dimension if European, and in two otherwise."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.averaging import Averaging
from bspipe.methods.mesh.asian import plane, reduced
from bspipe.methods.mesh.driver import MeshProblem, solve_on_meshes, with_march_defaults
from bspipe.methods.solution import Solution
from bspipe.models.black_scholes import negligible_greeks
from bspipe.numerics.timeline import breakpoints


def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    european = cases["exercise"] == "european"
    if european and "fixing_times" not in cases and "strike" in cases:
        # The diffusion starts from nothing at maturity, so there is no sharp start for short steps to follow.
        cases = cases.with_defaults(time_mesh="uniform")
    if not european and "implicit_weight" not in cases:
        cases = cases.with_defaults(scheme="tr_bdf2")
    cases = with_march_defaults(cases, not european)
    if cases["exercise"] == "american":
        cases = cases.with_defaults(lcp_solver="brennan_schwartz")
    solution = Solution(len(cases))
    certain = european & (reduced.spread(cases) < 1e-9)
    for index, part in cases.split(certain):
        if certain[index[0]]:
            solution.absorb(index, reduced.without_diffusion(part, outputs))
            continue
        counts = breakpoints(part["maturity"], *Averaging(part).schedules())[1]
        part = reduced.placed(part) if european else part
        solution.absorb(index, solve_on_meshes(part, outputs, _on_a_line if european else _on_a_plane, counts))
    return solution.set(price=np.maximum(solution["price"], 0.0)) if "tolerance" in cases else solution


def _on_a_line(count: int) -> MeshProblem:
    steps = (32, max(8, count * (2 if count < 30 else 1)))
    return MeshProblem(reduced.solve_once, steps, count, 1, 3e8, negligible_greeks, reduced.rates_of_decay)


def _on_a_plane(count: int) -> MeshProblem:
    def negligible(cases: Batch) -> dict[str, np.ndarray]:
        return {name: 1e3 * size for name, size in negligible_greeks(cases).items()}

    steps = (24, max(10, count))
    return MeshProblem(plane.solve_once, steps, count, 2, 3e8, negligible, plane.rates_of_decay, table_level=2)
