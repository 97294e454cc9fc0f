"""Finite differences for options on one asset, under a local or a stochastic variance and jumps."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from bspipe.cases.settings import Settings, first
from bspipe.methods.bumping import negligible_greeks
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import event_schedules
from bspipe.methods.mesh.driver import MeshProblem, Resolution, scheme_of, solve_on_meshes, with_march_defaults
from bspipe.methods.mesh.general.domain import General, Sited, should_move, site_of
from bspipe.methods.mesh.general.readout import add_tables, greeks, read_today
from bspipe.methods.mesh.general.rollback import Mesh, hits, may_wait_beyond_a_jump, rates, roll_back, variance_field
from bspipe.methods.solution import Solution
from bspipe.models.offers import StochasticVariance
from bspipe.numerics.interpolation import cells
from bspipe.numerics.operators import differences, stiffness
from bspipe.numerics.timeline import breakpoints, share_steps

_COARSEST = 24, 6
_VARIANCE_SHARE = 1 / 3
_JUMPS_PER_STEP = 0.5  # at most, for the explicit jump term to be stable
_NODES_AT_ONCE = 2**20


@after_certain_cases
def solve(cases: General, outputs: frozenset[str]) -> Solution:
    cases, solution = _with_choices(cases), Solution(len(cases))
    settings, moving, hurry = cases.settings, should_move(cases), _hurry(cases)
    shares = np.full(len(cases), _VARIANCE_SHARE if cases.refines else 0.5)
    if settings.space_steps is not None and settings.variance_steps is not None:
        shares = settings.variance_steps / settings.space_steps
    # The plane's splitting, for a contact that is not at one end, is first order in time at a jump, like a projection.
    clamped = may_wait_beyond_a_jump(cases) & _on_a_plane(cases)
    for index, alike in cases.split(moving, hurry, shares, clamped):
        at = index[0]
        alike = alike.with_defaults(Settings(lcp_solver="projection")) if clamped[at] else alike
        site = site_of(alike, bool(moving[at]))
        sited = Sited(alike.contract, alike.model, alike.settings, alike.tolerance, site, float(shares[at]))
        intervals = breakpoints(alike.contract.maturity, *event_schedules(alike))[1]
        found = solve_on_meshes(sited, outputs, partial(_problem, _on_a_plane(cases), int(hurry[at])), intervals)
        if _on_a_plane(cases):
            found.columns.pop("lcp_solver", None)
            found.set(variance_steps=np.rint(found["space_steps"] * shares[at]))
        if alike.refines:
            _hold_to_bounds(alike, found)
        solution.absorb(index, found)
    return solution


def _on_a_plane(cases: General) -> bool:
    return isinstance(cases.model, StochasticVariance)


def _hurry(cases: General) -> np.ndarray:
    """How many times the usual time steps a case needs: a power of two, so that cases fall into few groups.

    Alternating directions hardly damp what is steep along both axes: at a jump, or where the variance is mostly near 0.
    """
    option, model, needed = cases.contract, cases.model, np.ones(len(cases))
    if _on_a_plane(cases):
        calm = model.detail / (model.volatility_scale * np.sqrt(model.horizon))
        needed = np.where(calm < 0.35, 4, np.where((calm < 0.6) | (not option.plain), 2, 1))
    if model.jumping:
        needed = np.maximum(needed, 2 * model.jumping.intensity * model.horizon / _JUMPS_PER_STEP / _COARSEST[1])
    return 2 ** np.ceil(np.log2(needed)).astype(int)


def _with_choices(cases: General) -> General:
    option, given = cases.contract, cases.settings
    cases = with_march_defaults(cases, option.american)
    if not _on_a_plane(cases):
        solver = "policy_iteration" if option.barriers else "brennan_schwartz"
        return cases.with_defaults(Settings(lcp_solver=solver)) if option.american else cases
    cases = replace(cases, settings=replace(cases.settings, scheme=""))
    if given.space_steps is not None:
        half = given.space_steps // 2
        steps = np.maximum(half + half % 2, 8) if given.extrapolate else np.maximum(half, 4)
        return cases.with_defaults(Settings(variance_steps=steps))
    if given.variance_steps is not None:
        return cases.with_defaults(Settings(space_steps=2 * given.variance_steps))
    return cases


def _problem(plane: bool, hurry: int, count: int) -> MeshProblem[Sited]:
    time = _COARSEST[1] * hurry if count == 1 else 2 * count + 2 + _COARSEST[1] * hurry * (hurry > 1)
    return MeshProblem(
        _solve_once,
        (_COARSEST[0] * (2 if count > 8 and not plane else 1), time),
        count,
        2 if plane else 1,
        5e9 if plane else 4e8,
        negligible_greeks,
        None if plane else _stiffness,
        _first_accepted,
        3 if plane else 4,
        wary=True,
    )


def _solve_once(cases: Sited, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    steps = resolution.space_steps
    nodes = steps * (steps * cases.variance_share if _on_a_plane(cases) else 1)
    large = _on_a_plane(cases) and nodes * len(cases) > _NODES_AT_ONCE
    remeshed = cases.contract.window and outputs - {"greeks", "max_error"}  # a table's barriers are on other nodes
    if len(cases) > 1 and (large or remeshed):
        return Solution.joined([_solve_once(case, resolution, outputs) for case in cases.each()])
    if len(cases) > 1 and cases.contract.window and len(parts := list(_alike_in_windows(cases, resolution))) > 1:
        solution = Solution(len(cases))
        for index, alike in parts:
            solution.absorb(index, _solve_once(alike, resolution, outputs))
        return solution
    mesh = Mesh(cases, resolution)
    values = roll_back(cases, mesh)
    found = read_today(cases, mesh.today(cases), values)
    solution = Solution(len(cases), price=found.price, noise=found.noise, node_steps=nodes * resolution.time_steps)
    if "greeks" in outputs:
        solution.set(**greeks(cases, mesh, values, found))
    add_tables(cases, mesh, outputs, solution)
    if cases.model.jumping and not cases.refines:
        _flag_long_steps(cases, resolution, solution)
    return solution


def _alike_in_windows(cases: Sited, resolution: Resolution) -> Iterator[tuple[np.ndarray, Sited]]:
    assert cases.contract.barriers
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    below, above = hits(cases, cases.spots(resolution.space_steps, resolution.space_base))
    live = cases.contract.barriers.live_at((times[1:] + times[:-1]) / 2)
    return cases.split(below.sum(axis=0), above.sum(axis=0), *live)


def _flag_long_steps(cases: Sited, resolution: Resolution, solution: Solution) -> None:
    assert cases.model.jumping
    scheme = scheme_of(cases)
    durations = -np.diff(breakpoints(cases.contract.maturity, *event_schedules(cases))[0], axis=0)
    counts = share_steps(durations, resolution.time_steps, resolution.time_base, scheme.graded)
    excess = scheme.longest_step(durations, counts).max(axis=0) * cases.model.jumping.intensity / _JUMPS_PER_STEP
    unstable = np.flatnonzero(excess > 1)
    least = np.ceil(1.1 * excess[unstable] * first(cases.settings.time_steps, 0) / 2) * 2 + 2
    solution.flag(
        unstable, "unstable", [f"the jump term is explicit: use time_steps of at least {n:.0f}" for n in least]
    )
    for name in solution.columns.keys() - {"node_steps"}:
        solution.set(**{name: np.where(excess > 1, np.nan, solution[name])})


def _stiffness(cases: Sited, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    spots, found = cases.spots(resolution.space_steps, resolution.space_base), []
    for start, end in pairwise(times):
        rate, growth = rates(cases, (start + end) / 2)
        variance = variance_field(cases, spots, start, end)(np.linspace(0, start - end, 17)).max(axis=0)
        found.append(stiffness(differences(spots, variance * spots**2 / 2, growth * spots, rate, "fitted")))
    return -np.diff(times, axis=0), np.array(found)


def _first_accepted(cases: Sited) -> np.ndarray:
    """No level is trusted until its cells at the spot are shorter than the spread up to the next event."""
    option, model = cases.contract, cases.model
    gaps = -np.diff(breakpoints(option.maturity, *option.schedules())[0], axis=0)
    spread = model.detail * np.sqrt(np.minimum(np.median(gaps, axis=0), gaps[-1]) / option.maturity)
    spots = cases.spots(_COARSEST[0], _COARSEST[0])
    spacing = np.diff(spots, axis=0)[cells(spots, model.risky), np.arange(len(cases))] / model.risky
    shaped = option.american and (option.barriers or event_schedules(cases))  # as under a constant volatility
    least = 3 if shaped and not _on_a_plane(cases) else 2
    return np.clip(np.ceil(np.log2(2 * spacing / spread)), least, 4 if _on_a_plane(cases) else 6).astype(int)


def _hold_to_bounds(cases: General, solution: Solution) -> None:
    """Extrapolation can step over a bound that the true value keeps; stepping back only lessens the error."""
    option = cases.contract
    least = np.where(option.open_now, np.maximum(option.payoff(cases.model.spot), option.least), option.least)
    solution.set(price=np.maximum(solution["price"], least))
