"""Finite differences and finite elements for vanilla, digital and barrier options."""

from dataclasses import replace
from functools import partial

import numpy as np

from bspipe.cases.settings import Settings, given_or
from bspipe.methods import analytic
from bspipe.methods.analytic.one_asset import closed_form
from bspipe.methods.bumping import bump_sizes, negligible_greeks, vega_and_rho_in_lanes
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options, event_schedules
from bspipe.methods.mesh.driver import MeshProblem, Resolution, solve_on_meshes
from bspipe.methods.mesh.one_asset import corridor, tables
from bspipe.methods.mesh.one_asset.choices import roughness, with_choices
from bspipe.methods.mesh.one_asset.domain import PlacedOptions, placed, reach
from bspipe.methods.mesh.one_asset.grid import Grid, make_equation, make_grid
from bspipe.methods.mesh.one_asset.readout import Reading, read_at_spot
from bspipe.methods.mesh.one_asset.rollback import placed_vanilla, roll_back, with_vanilla_placed
from bspipe.methods.solution import OK, Solution
from bspipe.numerics.interpolation import cells
from bspipe.numerics.operators import stiffness
from bspipe.numerics.timeline import breakpoints

_COARSEST = 24, 6


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    solution = _solve_as_set(cases, outputs)
    if cases.settings.s_min is not None or cases.settings.s_max is not None:
        _check_domain(cases, solution)
    return solution


def _solve_as_set(cases: Options, outputs: frozenset[str]) -> Solution:
    solution = Solution(len(cases))
    for index, alike in with_choices(cases):
        chosen = with_vanilla_placed(placed(alike))
        schedules = event_schedules(chosen)
        counts = breakpoints(chosen.contract.maturity, *schedules)[1] if schedules else np.ones(len(chosen), int)
        ends = (
            make_grid(chosen, Resolution(2, 1, 2, 1)).on_barrier
            if chosen.contract.watched and not chosen.contract.window
            else ()
        )
        labels = corridor.labels(chosen) if chosen.contract.window else ends
        found = solve_on_meshes(chosen, outputs, partial(_problem, chosen), counts, *labels)
        if chosen.settings.mesh == "sinh":
            found.set(mesh_width=given_or(chosen.settings.mesh_width, chosen.place.width))
        if chosen.refines:
            _hold_to_bounds(chosen, found)
        solution.absorb(index, found)
    return solution


def _problem(cases: Options, count: int) -> MeshProblem[PlacedOptions]:
    steps = count + max(1, count // 3) if cases.settings.scheme == "tr_bdf2" else 2 * count + 2
    option = cases.contract
    if cases.refines and option.jumps and option.watched and option.european and cases.model.dividend_type:
        steps = 3 * max(_COARSEST[1], steps)  # each dividend restarts a steep layer, and most of the error is in time
    return MeshProblem(
        _solve_once,
        (_COARSEST[0] * (2 if count > 8 else 1), max(_COARSEST[1], steps)),
        count,
        most_work=4e8,
        wary=True,
        roughness=float(roughness(cases)[0]),
        sensitivities=negligible_greeks,
        stiffness=_stiffness,
        first_accepted=_first_accepted,
    )


def _solve_once(cases: PlacedOptions, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    grid = make_grid(cases, resolution)
    today = np.zeros(len(cases))
    spots, values = grid.live_at(cases, today).spots_at(cases, today), roll_back(cases, grid, resolution)
    found = read_at_spot(cases, spots, values)
    solution = Solution(len(cases), price=found.price, noise=found.noise)
    solution.set(
        **{
            name: spots[end]
            for name, end in (("s_min", 0), ("s_max", -1))
            if name not in cases.settings.given() and not grid.corridor
        }
    )
    if "greeks" in outputs:
        solution.set(**_greeks(cases, grid, resolution, found))
    if "max_error" in outputs and (errors := tables.mesh_errors(cases, spots, values)) is not None:
        solution.set(max_error=np.abs(errors[1:-1]).max(axis=0))
    if outputs & {"profile", "surface"}:
        # The price's own domain is too tight to plot where early exercise narrows it.
        wide = grid if grid.corridor else make_grid(placed(cases, "profile"), resolution)
        if "profile" in outputs:
            shown = values if np.array_equal(wide.spots, grid.spots) else roll_back(cases, wide, resolution)
            levels = wide.live_at(cases, today).spots_at(cases, today)
            tables.add_profile(cases, levels, shown, solution, tables.mesh_errors(cases, levels, shown))
        if "surface" in outputs:
            tables.add_surface(cases, tables.observed(cases, wide, resolution), solution)
    if "boundary" in outputs:
        held = cases.of(cases.contract.without_barriers()) if cases.contract.knocks_in else cases
        finer = resolution.scaled(4, 4) if cases.refines and resolution.space_steps < 1000 else resolution
        finer = finer if cases.settings.scheme in ("bdf2", "tr_bdf2", "rannacher") else resolution
        own = cases if held.contract.window else placed(held, "boundary")
        tables.add_boundary(own, tables.observed(own, make_grid(own, finer), finer), solution)
    return solution


def _greeks(cases: PlacedOptions, grid: Grid, resolution: Resolution, found: Reading) -> dict[str, np.ndarray]:
    def price(bumped: PlacedOptions, index: np.ndarray) -> np.ndarray:
        today, own = np.zeros(len(index)), grid.take(index)
        spots = own.live_at(bumped, today).spots_at(bumped, today)
        return read_at_spot(bumped, spots, roll_back(bumped, own, resolution)).price

    # The bumps shrink with the cells, so that their error is extrapolated and estimated with the mesh's.
    fraction = float(np.clip(3 / resolution.space_steps, 1e-4, 0.125))
    on_volatility, on_rate = bump_sizes(cases.model, fraction)
    greeks = {
        "delta": found.delta,
        "gamma": found.gamma,
        "theta": np.where(found.exercised, 0.0, cases.model.theta(found.price, found.delta, found.gamma)),
        **vega_and_rho_in_lanes(price, found.price, cases, (on_volatility, on_rate), fraction),
    }
    # Round-off and the domain's ends leave a little that is the same on every level.
    noise = {name: size / 5 for name, size in negligible_greeks(cases).items()}
    # A rounded operator discounts a little wrongly, by more as its cells shrink, and a bump divides that.
    rounding = 3e-17 * np.abs(found.price) * (cases.model.deviation / _cell_at_spot(cases, grid)) ** 2
    noise |= {"vega": noise["vega"] + rounding / on_volatility, "rho": noise["rho"] + rounding / on_rate}
    return greeks | {f"{name}_noise": size for name, size in noise.items()}


def _cell_at_spot(cases: PlacedOptions, grid: Grid) -> np.ndarray:
    """Its width, as a fraction of today's spot."""
    spots, spot = grid.spots_at(cases, np.zeros(len(cases))), cases.model.spot
    return np.asarray(np.diff(spots, axis=0)[cells(spots, spot), np.arange(len(cases))] / spot)


def _stiffness(cases: PlacedOptions, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    grids = [make_grid(cases, resolution)]
    if cases.second:
        grids.append(make_grid(placed_vanilla(cases), resolution))
    equations = [
        [make_equation(cases, grid, *cases.model.coefficients(time)) for grid in grids]
        for time in (times[1:] + times[:-1]) / 2
    ]
    rates = [np.max([stiffness(each.operator, each.mass) for each in alike], axis=0) for alike in equations]
    return -np.diff(times, axis=0), np.array(rates)


def _first_accepted(cases: PlacedOptions) -> np.ndarray | int:
    """No level is trusted until its cells are shorter than the spread between today or a check and the next event."""
    option, model = cases.contract, cases.model
    # The coarsest mesh cannot see an exercise region that events or barriers shape, so three levels show nothing.
    least = 3 if option.american and (option.barriers or event_schedules(cases)) else 2
    if not event_schedules(cases) and cases.settings.mesh == "sinh":
        return least
    resolution = Resolution(_COARSEST[0], 1, _COARSEST[0], 1)
    gaps = -np.diff(breakpoints(option.maturity, *event_schedules(cases))[0], axis=0)
    gap = np.minimum(np.median(gaps, axis=0), gaps[-1]) if option.schedules() else gaps.max(axis=0)
    spread = model.deviation * np.sqrt(gap / option.maturity)
    spacing = _cell_at_spot(cases, make_grid(cases, resolution))
    return np.clip(np.ceil(np.log2(2 * spacing / spread)), least, 5).astype(int)


def _hold_to_bounds(cases: Options, solution: Solution) -> None:
    """Extrapolation can step over a bound that the true value keeps; stepping back only lessens the error."""
    option, model = cases.contract, cases.model
    least = np.where(option.open_now, option.payoff(model.spot), option.least)
    if not option.european:
        european = cases.of(replace(option, exercise="european"))
        known = analytic.OPTIONS.covers(european)
        if known.any() and not option.window:
            least = np.where(known, np.fmax(least, closed_form(european, model.spot)), least)
    solution.set(price=np.maximum(solution["price"], least))
    if "gamma" in solution and option.plain and model.dividend_type != "cash":
        solution.set(gamma=np.maximum(solution["gamma"], 0.0))


def _check_domain(cases: Options, solution: Solution) -> None:
    """What a user's own ends cost: the change in the converged price when they are left to the solver."""
    option, model = cases.contract, cases.model
    given, tolerance = cases.settings, cases.tolerance
    own = replace(cases, settings=Settings("fd", s_min=given.s_min, s_max=given.s_max, far_boundary=given.far_boundary))
    low, high = given_or(given.s_min, 0 * tolerance), given_or(given.s_max, tolerance + np.inf)
    margin = reach(own) * model.deviation + 2 * np.abs(model.growth)
    middle = np.sqrt(model.spot * option.strike)
    trips = 2 * np.log([middle / low, high / middle])
    simple = not option.barriers and not model.dividend_type and option.european
    inside = (low < option.strike) & (option.strike < high)
    safe = simple & inside & (trips.min(axis=0) > margin + model.deviation**2)
    index = np.flatnonzero(~safe & np.isfinite(solution["price"]))
    if not len(index):
        return
    own = replace(own.take(index), tolerance=tolerance[index] / 4)
    free = replace(own, settings=Settings("fd", far_boundary=given.far_boundary))
    narrow, wide = _solve_as_set(own, frozenset()), _solve_as_set(free, frozenset())
    cost = np.abs(narrow["price"] - wide["price"])
    real = cost > narrow["error_estimate"] + wide["error_estimate"]
    estimate = solution["error_estimate"].copy()
    estimate[index] += np.where(real, cost + wide["error_estimate"], 0.0)
    solution.set(error_estimate=estimate)
    total = estimate[index] if cases.refines else cost
    spoilt = np.flatnonzero(real & (total > tolerance[index]) & solution.has_status(OK, "inaccurate")[index])
    messages = [
        f"the domain is too narrow, which moves the price by {cost[at]:.1e}: widen s_min and s_max, or leave them out"
        for at in spoilt
    ]
    solution.flag(index[spoilt], "inaccurate", messages)
