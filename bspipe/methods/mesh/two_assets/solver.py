"""Finite differences for options on two assets: on turned axes where that pays, and otherwise in their logarithms."""

from dataclasses import replace
from functools import partial

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.methods import several_assets
from bspipe.methods.families import Baskets
from bspipe.methods.mesh.driver import MeshProblem, Resolution, solve_on_meshes, with_march_defaults
from bspipe.methods.mesh.plane_tables import PlaneTables
from bspipe.methods.mesh.two_assets.kinks import contact_noise
from bspipe.methods.mesh.two_assets.turned import Turned
from bspipe.methods.mesh.two_assets.upright import Upright
from bspipe.methods.smooth_greeks import greek_errors
from bspipe.methods.solution import Solution
from bspipe.numerics.interpolation import cells
from bspipe.numerics.timeline import breakpoints

_HIGH = 0.9  # a correlation beyond which the mixed derivative costs more than kinks across the lines do


@several_assets.after_ended_cases
def solve(cases: Baskets, outputs: frozenset[str]) -> Solution:
    option, solution = cases.contract, Solution(len(cases))
    turned = ((np.abs(cases.model.correlations[:, 0, 1]) > _HIGH) | (not option.european)) & (not option.has_barriers)
    for index, part in cases.split(turned):
        if option.american and option.has_barriers:
            part = part.with_defaults(Settings(time_mesh="uniform"))  # the splitting's error follows the longest step
        part, counts = with_march_defaults(part), breakpoints(part.contract.maturity, *part.contract.schedules())[1]
        problem = partial(_problem, Turned if turned[index[0]] else Upright, option)
        solution.absorb(
            index, solve_on_meshes(replace(part, settings=replace(part.settings, scheme="")), outputs, problem, counts)
        )
    if cases.refines:
        least = option.payoff(list(cases.model.spots.T)) if option.american and not option.knocks_in else 0.0
        solution.set(price=np.maximum(solution["price"], least))
    return solution


def _problem(kind: type[Turned | Upright], option: MultiAsset, count: int) -> MeshProblem[Baskets]:
    def solve_once(cases: Baskets, resolution: Resolution, outputs: frozenset[str]) -> Solution:
        return Solution.joined([_solve_case(case, kind(case, resolution), outputs) for case in cases.each()])

    steps, work = (20, max(10 if option.american else 6, 2 * count)), 4e8 if option.american else 1.5e9
    if kind is Turned:
        steps, work = (20, max(20 if option.american and option.peaks_on_a_ridge else 10, 3 * count)), 1.1e9
    wary = kind is Turned and option.american  # its errors of space and time have opposite signs
    return MeshProblem(solve_once, steps, count, 2, work, several_assets.negligible_greeks, table_level=3, wary=wary)


def _solve_case(case: Baskets, mesh: Turned | Upright, outputs: frozenset[str]) -> Solution:
    option, model, solution = case.contract, case.model, Solution(1)
    if outputs & {"boundary", "profile"}:
        # Tables are over a rectangle of spots.
        drawn = mesh if isinstance(mesh, Upright) else Upright(case, mesh.resolution)
        first, second = np.exp(drawn.nodes).T
        tables = PlaneTables(first, second, "spot_2", option.maturity[0])
        values = drawn.roll_back(case, tables if "boundary" in outputs else None)
        tables.store(outputs, values, solution)
    if not solution.tables or isinstance(mesh, Turned):
        values = mesh.roll_back(case)
    price, slopes, bends = mesh.read(case, values)
    exercisable, noise, spanned = option.american and not option.knocks_in, 0.0, 0.0
    if exercisable:
        first, second = cells(mesh.nodes, mesh.start(case))
        noise, spanned = contact_noise(values, option.gain(mesh.spots(case)), (first, second), mesh.reach)
    ridged = option.american and option.peaks_on_a_ridge
    if ridged and isinstance(mesh, Upright):
        noise += mesh.ridge_noise(case)
    in_time = mesh.ridge_noise(case, price) if ridged and isinstance(mesh, Turned) else 0.0
    solution.set(price=np.array([price]), noise=noise + in_time)
    if "greeks" in outputs:
        exercised = exercisable and price <= option.payoff(list(model.spots[0]))[0] * (1 + 1e-7)
        greeks = several_assets.greeks_in_spots(case, price, slopes, bends)
        # Bumps that shrink with the mesh are extrapolated with it.
        greeks |= several_assets.parameter_greeks(
            case, lambda moved: np.array([mesh.read(moved, mesh.roll_back(moved))[0]]), min(1.5 / len(values), 0.05)
        )
        solution.set(**greeks | {"theta": greeks["theta"] * (not exercised)})
        # Gamma jumps at the edge of exercise, and a stencil across it has only the size right.
        share = 4 / len(values) if spanned else 0.5
        solution.set(**{f"{name}_noise": error for name, error in greek_errors(case, np.array([noise]), share).items()})
    return solution
