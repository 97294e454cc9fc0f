"""Finite differences and finite elements for bonds."""

from functools import partial

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods.families import Bonds
from bspipe.methods.mesh.bond import tables
from bspipe.methods.mesh.bond.holding import schedules
from bspipe.methods.mesh.bond.rollback import Rollback
from bspipe.methods.mesh.driver import MeshProblem, Resolution, solve_on_meshes, with_march_defaults
from bspipe.methods.solution import Solution
from bspipe.models.short_rate.parameters import LOGNORMAL
from bspipe.models.short_rate.processes import Lognormal
from bspipe.numerics.interpolation import cells, read
from bspipe.numerics.operators import stiffness
from bspipe.numerics.timeline import breakpoints

_MANY = 100  # intervals
_GREEKS = ("duration", "convexity", "duration_error_estimate", "convexity_error_estimate")


def solve(cases: Bonds, outputs: frozenset[str]) -> Solution:
    sides = [side for side in ("call", "put") if cases.contract.right(side).any_time]
    if sides:
        one_run = len(sides) == 1 and cases.settings.method == "fd"
        cases = cases.with_defaults(Settings(lcp_solver="brennan_schwartz" if one_run else "policy_iteration"))
    if not cases.settings.scheme and cases.settings.implicit_weight is None:
        # Coupons restart the march often, and leave no kink: a one-step scheme on even steps suits that.
        cases = cases.with_defaults(Settings(scheme="tr_bdf2", time_mesh="" if sides else "uniform"))
    cases = with_march_defaults(cases, bool(sides))
    if cases.settings.method == "fd":
        cases = cases.with_defaults(
            Settings(convection="fitted" if sides else "central")
        )  # an obstacle needs positive weights
    solution, ended = Solution(len(cases)), cases.contract.maturity == 0
    labels = (
        Lognormal(cases.model).fit_labels() if cases.model.name in LOGNORMAL else (cases.model.volatility_exponent,)
    )
    for index, alike in cases.split(ended, cases.contract.notice_at_any_time, *labels):
        if ended[index[0]]:
            greeks = dict.fromkeys(_GREEKS if "greeks" in outputs else (), 0.0)
            solution.absorb(index, Solution(len(alike), price=alike.contract.face, error_estimate=0.0, **greeks))
            continue
        counts = breakpoints(alike.contract.maturity, *schedules(alike))[1]
        alike = alike.under(Lognormal(alike.model).fitted()) if cases.model.name in LOGNORMAL else alike
        solution.absorb(index, solve_on_meshes(alike, outputs, partial(_problem, alike), counts))
    return solution


def _problem(cases: Bonds, count: int) -> MeshProblem[Bonds]:
    any_time = cases.contract.call.any_time or cases.contract.put.any_time

    def negligible(cases: Bonds) -> dict[str, np.ndarray]:
        return {"duration": np.full(len(cases), 1e-5), "convexity": np.full(len(cases), 1e-4)}

    steps = (24, count + max(6, count // 2))
    if count > _MANY and not any_time:
        steps = (48, count)  # the dates alone ask for steps that are short enough
    elif cases.contract.notice_at_any_time.any():
        steps = (24, count + 6)  # each date comes twice: as itself, and a notice period earlier
    return MeshProblem(_solve_once, steps, count, 1, 4e8, negligible, _stiffness, table_level=3)


def _solve_once(cases: Bonds, resolution: Resolution, outputs: frozenset[str]) -> Solution:
    rollback = Rollback(cases, resolution)
    values, model, today = rollback.today(), rollback.model, rollback.times[-1]
    floor, ceiling = (rollback.bound(side, today[None], today)[0] for side in ("put", "call"))
    touching = (values <= floor + 1e-13 * cases.contract.face) | (values >= ceiling - 1e-13 * cases.contract.face)
    cell, places = cells(rollback.nodes, model.start), np.arange(len(values))[:, None]
    # The stencil stays on one side of a boundary, where the convexity jumps.
    low = np.where(touching & (places <= cell), places, 0).max(axis=0)
    high = np.where(touching & (places > cell), places, len(values) - 1).min(axis=0)
    price, slope, bend = read(rollback.nodes, values, model.start, cases.settings.interpolation, (low, high))
    most = ceiling[0] if len(ceiling) == 1 else read(rollback.nodes, ceiling, model.start)[0]
    solution = Solution(len(cases), price=np.clip(price, floor[0], most), noise=_noise(values, touching, cell))
    if "greeks" in outputs:
        slope, bend = model.in_rate(slope, bend, model.start)
        solution.set(duration=-slope / price, convexity=bend / price)
    if "profile" in outputs:
        tables.add_profile(rollback, values, solution)
    if "surface" in outputs:
        tables.add_surface(rollback, solution)
    if "boundary" in outputs:
        tables.add_boundary(rollback, solution)
    return solution


def _noise(values: np.ndarray, touching: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Holding whole nodes on an obstacle costs up to an eighth of the second difference, differently on each mesh."""
    beside = (touching[:-2] | touching[2:]) & ~touching[1:-1]
    distance = np.abs(np.arange(1, len(values) - 1)[:, None] - cell)
    weight = np.where(touching[cell, np.arange(len(cell))] & (distance > 2), 0.0, np.exp(-4 * distance / len(values)))
    return (beside * weight * np.abs(np.diff(values, 2, axis=0))).max(axis=0) / 12


def _stiffness(cases: Bonds, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    rollback, rates = Rollback(cases, resolution), []
    for ends in zip(rollback.times[:-1], rollback.times[1:], strict=True):
        within = (ends[0] + ends[1]) / 2
        terms, weight = rollback.operator(within), rollback.model.rate_weight(np.array(ends), within)
        rates.append(stiffness(terms[0] if weight is None else terms[0] + weight.max(axis=0) * terms[1], rollback.mass))
    return -np.diff(rollback.times, axis=0), np.array(rates)
