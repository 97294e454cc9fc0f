"""What every mesh method does alike: one solve at given steps, its Richardson value, or refinement to a tolerance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np

from bspipe.cases.settings import SOLVER_COSTS, Settings, first, given_or
from bspipe.contracts.exercise import Exercisable
from bspipe.methods.mesh.placement import DOMAIN_SHARE, Placement
from bspipe.methods.problem import P, Problem
from bspipe.methods.refinement import ROUGH_MARGIN, refine
from bspipe.methods.solution import Solution
from bspipe.numerics.extrapolation import richardson
from bspipe.numerics.lanes import WIDTH
from bspipe.numerics.meshes import make_mesh
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.splicing import spliced_maximum
from bspipe.numerics.timeline import coarsest_relative, share_steps

_NODES_AT_ONCE = 100_000  # nodes × cases in one array: fewer and threads queue for Python, more and it leaves cache
_LEAST_SPACE_BASE = 12
_MOST_STEPS = 10**7


@dataclass(frozen=True)
class Resolution:
    """The steps of one solve, and of the coarsest mesh that it is nested with."""

    space_steps: int
    time_steps: int
    space_base: int
    time_base: int

    def scaled(self, space: float, time: float) -> "Resolution":
        steps = int(self.space_steps * space), int(self.time_steps * time)
        return Resolution(*steps, min(self.space_base, steps[0]), min(self.time_base, steps[1]))


@dataclass(frozen=True)
class MeshProblem(Generic[P]):
    """A product on a mesh, for cases whose settings are all chosen and that have equally many `intervals`.

    `solve` gives `price`, the Greeks if asked, tables if asked, and may give `noise`: the part of the error that
    comparing levels cannot show. `coarsest` are the space and time steps that refinement starts from, and
    `most_work` the node-steps at which it gives up. `sensitivities` names the Greeks, each with an error too small
    to matter. `stiffness` gives `[interval, case]` durations and `operators.stiffness` for explicit schemes.
    `first_accepted` is the first level fine enough to trust, and `table_level` the coarsest that tables are made on.
    """

    solve: Callable[[P, Resolution, frozenset[str]], Solution]
    coarsest: tuple[int, int]
    intervals: int = 1
    dimensions: int = 1
    most_work: float = 2e8
    sensitivities: Callable[[P], Mapping[str, np.ndarray]] = field(default=lambda cases: {})
    stiffness: Callable[[P, Resolution], tuple[np.ndarray, np.ndarray]] | None = None
    first_accepted: Callable[[P], np.ndarray | int] = field(default=lambda cases: 2)
    table_level: int = 4
    wary: bool = False  # whether coarse levels may agree by luck, as where a free boundary starts and stops
    roughness: float = 1.0  # how much more than usual a free boundary shakes the levels
    smooth: bool = False  # whether events leave no kink, and cost the scheme no order


def scheme_of(cases: Problem[Any, Any]) -> Scheme:
    weight = None if cases.settings.implicit_weight is None else float(cases.settings.implicit_weight[0])
    return Scheme(cases.settings.scheme or "bdf2", cases.settings.time_mesh == "graded", weight)


def with_march_defaults(cases: P, american: bool = False) -> P:
    """The best choice for each setting of the march that was left out. The textbook schemes get even steps."""
    scheme = cases.settings.scheme or ("bdf2" if cases.settings.implicit_weight is None else "theta")
    time_mesh = "graded" if scheme in ("bdf2", "tr_bdf2") or (american and scheme == "rannacher") else "uniform"
    return cases.with_defaults(
        Settings(scheme=scheme, time_mesh=time_mesh, mesh="sinh", smoothing=True, interpolation="cubic")
    )


def mesh_as_set(
    cases: Problem[Any, Any],
    resolution: Resolution,
    place: Placement,
    free: tuple[np.ndarray | bool, np.ndarray | bool] = (True, True),
) -> np.ndarray:
    """The nodes that `mesh` and `mesh_width` ask for; the placement's width stands in for the latter."""
    width = np.broadcast_to(given_or(cases.settings.mesh_width, place.width), place.low.shape)
    fine_part = width if cases.settings.mesh == "sinh" else None
    return make_mesh(
        place.low, place.high, resolution.space_steps, place.centre, fine_part, resolution.space_base, free
    )


def greater(cases: P, first: np.ndarray, second: np.ndarray | float, axis: int = 0) -> np.ndarray:
    """The greater of two smooth functions, spliced along an axis if `smoothing` is set."""
    if not cases.settings.smoothing:
        return np.maximum(first, second)
    return spliced_maximum(first.T, np.transpose(second)).T if axis else spliced_maximum(first, second)


def steps_between(times: np.ndarray, cases: P, resolution: Resolution) -> np.ndarray:
    """`[interval, case]`, for `times[point, case]` that run from maturity back to today."""
    graded = cases.settings.time_mesh == "graded"
    return share_steps(times[:-1] - times[1:], resolution.time_steps, resolution.time_base, graded)


def solve_on_meshes(
    cases: P,
    outputs: frozenset[str],
    problem: Callable[[int], MeshProblem[P]],
    intervals: np.ndarray,
    *labels: np.ndarray,
) -> Solution:
    """Solves together the cases that have equally many `intervals` and agree on the labels. Records the settings."""
    chosen = {k: v for k, v in cases.settings.given().items() if isinstance(v, str | bool)}
    solution = Solution(len(cases), **chosen)
    for index, alike in cases.split(intervals, *labels):
        solution.absorb(index, _solve_alike(alike, outputs, problem(int(intervals[index[0]]))))
    return solution


def _solve_alike(cases: P, outputs: frozenset[str], problem: MeshProblem[P]) -> Solution:
    solution = Solution(len(cases))
    for index, alike in cases.split(
        cases.settings.space_steps, cases.settings.time_steps, cases.settings.implicit_weight
    ):
        solve = _to_tolerance if alike.refines else _at_given_steps
        solution.absorb(index, solve(alike, outputs, problem))
    return solution


def _exercise(cases: Problem[Any, Any]) -> str | None:
    return cases.contract.exercise if isinstance(cases.contract, Exercisable) else None


def _orders(cases: P) -> tuple[int, int]:
    """In space and in time."""
    clamped = cases.settings.lcp_solver == "projection" and _exercise(cases) != "bermudan"
    return 1 if cases.settings.convection == "forward" else 2, 1 if clamped else scheme_of(cases).order


def _in_chunks(cases: P, resolution: Resolution, outputs: frozenset[str], problem: MeshProblem[P]) -> Solution:
    # An odd number of vectors, as rows that are a power of two long would share cache sets.
    size = WIDTH * (_NODES_AT_ONCE // (WIDTH * (resolution.space_steps + 1) ** problem.dimensions) | 1)
    chunks = (
        [cases.take(slice(start, start + size)) for start in range(0, len(cases), size)] if len(cases) > size else []
    )
    solved = [problem.solve(chunk, resolution, outputs) for chunk in chunks or [cases]]
    solution = Solution.joined(solved) if chunks else solved[0]
    solution.columns.setdefault(
        "node_steps", (resolution.space_steps + 1) ** problem.dimensions * resolution.time_steps
    )
    return solution


def _at_given_steps(cases: P, outputs: frozenset[str], problem: MeshProblem[P]) -> Solution:
    space, time = first(cases.settings.space_steps, 0), first(cases.settings.time_steps, 0)
    extrapolate = bool(cases.settings.extrapolate)
    if not time:
        time = 2 * max(problem.intervals, round(space * problem.coarsest[1] / problem.coarsest[0] / 2))
        least = _least_stable_steps(cases, _resolution(space, time, problem), problem, extrapolate)
        return _solve_alike(cases.with_defaults(Settings(time_steps=np.minimum(least, _MOST_STEPS))), outputs, problem)
    space = space or 2 * int(
        np.clip(time * problem.coarsest[0] / problem.coarsest[1] / 2, 8, 2000 ** (1 / problem.dimensions))
    )
    solution = Solution(len(cases), space_steps=space, time_steps=time, extrapolate=extrapolate)
    solution.set(declared_order=min(_orders(cases)))
    if time < (needed := problem.intervals * (2 if extrapolate else 1)):
        message = f"time_steps {time} cannot land on every event of this contract: use at least {needed}"
        solution.flag(np.arange(len(cases)), "invalid", message)
        return solution
    resolution = _resolution(space, time, problem)
    least = _least_stable_steps(cases, resolution, problem, extrapolate)
    unstable = least > time
    solution.flag(unstable, "unstable", [_unstable(cases.settings.scheme, steps) for steps in least[unstable]])
    if unstable.all():
        return solution
    stable = cases.take(~unstable) if unstable.any() else cases
    fine = _in_chunks(stable, resolution, outputs - {"max_error"} if extrapolate else outputs, problem)
    noises = {name: fine.columns.pop(name) for name in list(fine.columns) if name.endswith("noise")}
    if extrapolate:
        coarse = _in_chunks(stable, resolution.scaled(0.5, 0.5), outputs & {"greeks"}, problem)
        fine.set(node_steps=fine["node_steps"] + coarse["node_steps"])
        for name in ("price", *(problem.sensitivities(stable) if "greeks" in outputs else ())):
            limit, prefix = richardson(coarse[name], fine[name], min(_orders(cases))), f"{name}_" * (name != "price")
            error = np.abs(limit - fine[name])
            if name != "price" and _exercise(cases) in ("american", "bermudan"):
                # A bump carries the boundary across nodes, an error of first order that two meshes cannot show.
                error = ROUGH_MARGIN * error + name.startswith(("vega", "rho")) * 0.4 * np.abs(limit) / space
            fine.set(**{name: limit, f"{prefix}error_estimate": error + noises.get(f"{prefix}noise", 0.0)})
    solution.absorb(np.flatnonzero(~unstable), fine)
    return solution


def _resolution(space: int, time: int, problem: MeshProblem[P]) -> Resolution:
    return Resolution(
        space, time, coarsest_relative(space, _LEAST_SPACE_BASE), coarsest_relative(time, 2 * problem.intervals)
    )


def _least_stable_steps(cases: P, resolution: Resolution, problem: MeshProblem[P], halved: bool) -> np.ndarray:
    """Per case, the resolution's own time steps if they are stable, or else the fewest that are."""
    scheme = scheme_of(cases)
    least = np.full(len(cases), resolution.time_steps)
    if not scheme.explicitness or problem.stiffness is None:
        return least
    for factor in (1, 2) if halved else (1,):
        for start in range(0, len(cases), WIDTH):
            durations, rates = problem.stiffness(
                cases.take(slice(start, start + WIDTH)), resolution.scaled(1 / factor, 1)
            )
            for lane in range(durations.shape[1]):
                rate, duration = rates[:, [lane]] * scheme.explicitness, durations[:, [lane]]
                steps = _stable_from(-(-int(least[start + lane]) // factor), duration, rate, scheme)
                least[start + lane] = max(least[start + lane], factor * steps)
    return least + least % 2 if halved else least


def _stable_from(steps: int, durations: np.ndarray, rates: np.ndarray, scheme: Scheme) -> int:
    needed = float((durations * rates).sum())
    if not needed <= _MOST_STEPS:
        return int(min(np.nan_to_num(needed, nan=np.inf), 1e18))
    steps = max(steps, int(needed), int(2 * needed) - len(durations) if scheme.graded else 0)
    while True:
        counts = share_steps(durations, steps, coarsest_relative(steps, 2 * len(durations)), scheme.graded)
        if (scheme.longest_step(durations, counts) * rates <= 1).all():
            return steps
        steps += 1 if len(durations) == 1 else 1 + steps // 2000


def _unstable(scheme: str, least: int) -> str:
    remedy = f"use time_steps of at least {least}," if least <= _MOST_STEPS else "no allowed time_steps would do; use"
    return (
        f"scheme {scheme} is unstable with these steps: {remedy} fewer space_steps, or an implicit scheme such as bdf2"
    )


def _to_tolerance(cases: P, outputs: frozenset[str], problem: MeshProblem[P]) -> Solution:
    space, time = problem.coarsest
    if not scheme_of(cases).explicitness:
        return _refined(cases, outputs, problem, Resolution(space, time, space, time))
    # The stable step falls by four per level, and a little more as the mesh's finest cell is resolved.
    least = _least_stable_steps(cases, Resolution(8 * space, 64 * time, space, time), problem, False)
    starts = 2 ** np.ceil(np.log2(1.3 * least / 64 + problem.intervals)).astype(int)
    solution = Solution(len(cases))
    for index, alike in cases.split(starts):
        time = int(starts[index[0]])
        if 64 * time > _MOST_STEPS:
            solution.flag(index, "unstable", _unstable(cases.settings.scheme, 64 * time))
        else:
            solution.absorb(index, _refined(alike, outputs, problem, Resolution(space, time, space, time)))
    return solution


def _refined(cases: P, outputs: frozenset[str], problem: MeshProblem[P], coarsest: Resolution) -> Solution:
    order, time_order = _orders(cases)
    time_ratio = 4 if time_order < order or scheme_of(cases).explicitness else 2
    work = (
        coarsest.space_steps**problem.dimensions * coarsest.time_steps * SOLVER_COSTS.get(cases.settings.lcp_solver, 1)
    )
    levels = max(3, 1 + int(np.log(problem.most_work / work) / np.log(2**problem.dimensions * time_ratio)))
    extrapolate = cases.settings.extrapolate is not False

    def solve(index: np.ndarray, level: int, wanted: frozenset[str] = outputs & {"greeks"}) -> Solution:
        part = cases if len(index) == len(cases) else cases.take(index)
        return _in_chunks(part, coarsest.scaled(2**level, time_ratio**level), wanted, problem)

    solution = refine(
        solve,
        cases.tolerance,
        levels,
        order,
        extrapolate,
        problem.first_accepted(cases),
        problem.sensitivities(cases) if "greeks" in outputs else None,
        DOMAIN_SHARE,
        wary=problem.wary,
        roughness=problem.roughness,
        extra_levels=3 if problem.dimensions == 1 else 1,
        smooth=_exercise(cases) == "european"
        and bool(cases.settings.smoothing)
        and (problem.intervals == 1 or problem.smooth),
    )
    level = solution.columns.pop("level")
    solution.set(space_steps=coarsest.space_steps * 2**level, time_steps=coarsest.time_steps * time_ratio**level)
    if tables := outputs - {"greeks", "max_error"}:
        level = np.maximum(level, min(problem.table_level, levels - 1))
        for index, _ in cases.split(level):
            drawn = solve(index, int(level[index[0]]), tables)
            drawn.columns = {}
            solution.absorb(index, drawn)
    return solution.set(extrapolate=extrapolate, declared_order=order)
