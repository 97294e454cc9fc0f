"""Finite differences and finite elements for vanilla, digital and barrier options."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import ANALYTIC
from bspipe.methods.analytic.one_asset import closed_form
from bspipe.methods.bumping import central_difference
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.mesh.driver import MeshProblem, Resolution, solve_on_meshes
from bspipe.methods.mesh.one_asset import tables
from bspipe.methods.mesh.one_asset.choices import with_choices
from bspipe.methods.mesh.one_asset.domain import growth, placed, reach
from bspipe.methods.mesh.one_asset.grid import coefficients, make_equation, make_grid
from bspipe.methods.mesh.one_asset.readout import read_at_spot
from bspipe.methods.mesh.one_asset.rollback import placed_vanilla, roll_back, with_vanilla_placed
from bspipe.methods.solution import OK, Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.interpolation import cells
from bspipe.numerics.operators import stiffness
from bspipe.numerics.timeline import breakpoints
from bspipe.pricing.checking import covered, default_tolerance
from bspipe.pricing.vocabulary import SETTING_NAMES

_COARSEST = 24, 6
_BUMP = 5e-3


@after_certain_cases
def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    solution = _solve_as_set(cases, outputs)
    if "s_min" in cases or "s_max" in cases:
        _check_domain(cases, solution)
    return solution


def _solve_as_set(cases: Batch, outputs: frozenset[str]) -> Solution:
    solution = Solution(len(cases))
    for index, chosen in with_choices(cases):
        chosen = with_vanilla_placed(placed(chosen))
        schedules = market.event_schedules(chosen)
        counts = breakpoints(chosen["maturity"], *schedules)[1] if schedules else np.ones(len(chosen), int)
        ends = make_grid(chosen, Resolution(2, 1, 2, 1)).on_barrier if market.watched_always(chosen) else ()
        found = solve_on_meshes(chosen, outputs, _problem, counts, *ends)
        if chosen["mesh"] == "sinh":
            found.set(mesh_width=chosen.get("mesh_width", chosen["width"]))
        if "tolerance" in chosen:
            _hold_to_bounds(chosen, found)
        solution.absorb(index, found)
    return solution


def _problem(count: int) -> MeshProblem:
    return MeshProblem(
        _solve_once,
        (_COARSEST[0] * (2 if count > 8 else 1), max(_COARSEST[1], 2 * count + 2)),
        count,
        most_work=4e8,
        sensitivities=market.negligible_greeks,
        stiffness=_stiffness,
        first_accepted=_first_accepted,
    )


def _solve_once(cases: Batch, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    grid = make_grid(cases, resolution)
    today = np.zeros(len(cases))
    spots, values = grid.spots_at(cases, today), roll_back(cases, grid, resolution)
    found = read_at_spot(cases, spots, values)
    solution = Solution(len(cases), price=found.price, noise=found.noise)
    solution.set(**{name: spots[end] for name, end in (("s_min", 0), ("s_max", -1)) if name not in cases})
    if "greeks" in outputs:

        def price(bumped: Batch) -> np.ndarray:
            return read_at_spot(bumped, grid.spots_at(bumped, today), roll_back(bumped, grid, resolution)).price

        theta = market.theta_from_equation(cases, found.price, found.delta, found.gamma)
        solution.set(delta=found.delta, gamma=found.gamma, theta=np.where(found.exercised, 0.0, theta))
        for name, bump in market.bump_sizes(cases, _BUMP).items():
            solution.set(**{name: central_difference(price, cases, *bump)})
    if "max_error" in outputs and (errors := tables.mesh_errors(cases, spots, values)) is not None:
        solution.set(max_error=np.abs(errors[1:-1]).max(axis=0))
    if outputs & {"profile", "surface"}:
        # The price's own domain is too tight to plot where early exercise narrows it.
        wide = make_grid(placed(cases, "profile"), resolution)
        if "profile" in outputs:
            shown = values if np.array_equal(wide.spots, grid.spots) else roll_back(cases, wide, resolution)
            tables.add_profile(cases, wide.spots_at(cases, today), shown, solution)
        if "surface" in outputs:
            tables.add_surface(cases, wide, resolution, solution)
    if "boundary" in outputs:
        live = market.without_barriers(cases) if cases.get("knock") == "in" else cases
        finer = resolution.scaled(4, 4) if "tolerance" in cases and resolution.space_steps < 1000 else resolution
        finer = finer if cases["scheme"] in ("bdf2", "tr_bdf2", "rannacher") else resolution
        tables.add_boundary(live, make_grid(placed(live, "boundary"), finer), finer, solution)
    return solution


def _stiffness(cases: Batch, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    times = breakpoints(cases["maturity"], *market.event_schedules(cases))[0]
    grids = [make_grid(cases, resolution)]
    if "vanilla_low" in cases:
        grids.append(make_grid(placed_vanilla(cases), resolution))
    equations = [
        [make_equation(cases, grid, *coefficients(cases, time)) for grid in grids]
        for time in (times[1:] + times[:-1]) / 2
    ]
    rates = [np.max([stiffness(each.operator, each.mass) for each in alike], axis=0) for alike in equations]
    return -np.diff(times, axis=0), np.array(rates)


def _first_accepted(cases: Batch) -> np.ndarray | int:
    """No level is trusted until its cells are shorter than the spread between today or a check and the next event."""
    if not market.event_schedules(cases) and cases["mesh"] == "sinh":
        return 2
    resolution = Resolution(_COARSEST[0], 1, _COARSEST[0], 1)
    gaps = -np.diff(breakpoints(cases["maturity"], *market.event_schedules(cases))[0], axis=0)
    gap = (
        np.minimum(np.median(gaps, axis=0), gaps[-1])
        if cases.values.keys() & {"monitoring_times", "exercise_times"}
        else gaps.max(axis=0)
    )
    spread = market.deviation(cases) * np.sqrt(gap / cases["maturity"])
    spots = make_grid(cases, resolution).spots_at(cases, 0 * gap)
    cell = cells(spots, cases["spot"])
    spacing = np.diff(spots, axis=0)[cell, np.arange(len(cases))] / cases["spot"]
    return np.clip(np.ceil(np.log2(2 * spacing / spread)), 2, 5).astype(int)


def _hold_to_bounds(cases: Batch, solution: Solution) -> None:
    """Extrapolation can step over a bound that the true value keeps; stepping back only lessens the error."""
    least = np.zeros(len(cases))
    if cases["exercise"] == "american" and cases.get("knock") != "in":
        least = market.payoff(cases, cases["spot"])
    if cases["exercise"] != "european":
        european = cases.replace(exercise="european", exercise_times=None)
        known = covered(european, ANALYTIC)
        if known.any():
            least = np.where(known, np.fmax(least, closed_form(european, cases["spot"])), least)
    solution.set(price=np.maximum(solution["price"], least))
    if "gamma" in solution and cases["product"] == "vanilla" and cases.get("dividend_type") != "cash":
        solution.set(gamma=np.maximum(solution["gamma"], 0.0))


def _check_domain(cases: Batch, solution: Solution) -> None:
    """What a user's own ends cost: the change in the converged price when they are left to the solver."""
    tolerance = cases.get("tolerance", default_tolerance(cases))
    margin = reach(cases.replace(tolerance=tolerance)) * market.deviation(cases) + 2 * np.abs(growth(cases))
    middle = np.sqrt(cases["spot"] * cases["strike"])
    trips = 2 * np.log([middle / cases.numbers("s_min", 0.0), cases.numbers("s_max", np.inf) / middle])
    simple = cases["product"] != "barrier" and "dividend_times" not in cases and cases["exercise"] == "european"
    inside = (cases.numbers("s_min", 0.0) < cases["strike"]) & (cases["strike"] < cases.numbers("s_max", np.inf))
    safe = simple & inside & (trips.min(axis=0) > margin + market.deviation(cases) ** 2)
    index = np.flatnonzero(~safe & np.isfinite(solution["price"]))
    if not len(index):
        return
    kept = {"s_min", "s_max", "far_boundary"}
    own = cases.take(index).replace(**dict.fromkeys(SETTING_NAMES - kept))
    own = own.replace(method="fd", tolerance=tolerance[index] / 4)
    narrow, wide = (_solve_as_set(each, frozenset()) for each in (own, own.replace(s_min=None, s_max=None)))
    cost = np.abs(narrow["price"] - wide["price"])
    real = cost > narrow["error_estimate"] + wide["error_estimate"]
    estimate = solution["error_estimate"].copy()
    estimate[index] += np.where(real, cost + wide["error_estimate"], 0.0)
    solution.set(error_estimate=estimate)
    total = estimate[index] if "tolerance" in cases else cost
    spoilt = np.flatnonzero(real & (total > tolerance[index]) & solution.has_status(OK, "inaccurate")[index])
    messages = [
        f"the domain is too narrow, which moves the price by {cost[at]:.1e}: widen s_min and s_max, or leave them out"
        for at in spoilt
    ]
    solution.flag(index[spoilt], "inaccurate", messages)
