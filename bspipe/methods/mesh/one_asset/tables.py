"""The boundary, profile and surface of one-asset options, observed on the march."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import ANALYTIC
from bspipe.methods.analytic.one_asset import closed_form
from bspipe.methods.mesh.driver import Resolution
from bspipe.methods.mesh.one_asset.grid import Grid, frame_scale
from bspipe.methods.mesh.one_asset.readout import touches
from bspipe.methods.mesh.one_asset.rollback import Watcher, roll_back
from bspipe.methods.mesh.recording import BOUNDARY_TIMES, SURFACE_NODES, SURFACE_TIMES, Recording, thinned
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market
from bspipe.numerics.contact import contact_interval
from bspipe.numerics.interpolation import three_point
from bspipe.pricing.checking import covered


def mesh_errors(cases: Batch, spots: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The error at each node; NaN for a case with no closed form, and None if none has one."""
    known = covered(cases, ANALYTIC)
    return np.where(known, values - closed_form(cases, spots), np.nan) if known.any() else None


def add_profile(cases: Batch, spots: np.ndarray, values: np.ndarray, solution: Solution) -> None:
    """Plain three-point differences, so that a scheme's ringing shows as it is."""
    delta, gamma = three_point(spots, values)
    errors = mesh_errors(cases, spots, values)
    for lane in range(len(cases)):
        columns = {"spot": spots, "price": values, "delta": delta, "gamma": gamma}
        if errors is not None and not np.isnan(errors[1, lane]):
            columns["error"] = errors
        solution.add_table("profile", lane, **{name: column[:, lane].copy() for name, column in columns.items()})


def _spots(cases: Batch, grid: Grid, times: np.ndarray) -> np.ndarray:
    """`[stage, node, lane]`."""
    scale = frame_scale(cases, times) if cases["coordinates"] == "forward" else np.ones(times.shape)
    return grid.spots * scale[:, None]


def add_surface(cases: Batch, grid: Grid, resolution: Resolution, solution: Solution) -> None:
    nodes = thinned(len(grid.spots), SURFACE_NODES)
    recording = Recording(cases["maturity"], SURFACE_TIMES)

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        stages, wanted = recording.select(times, whole)
        spots = _spots(cases, grid, times[stages])[:, nodes]
        recording.add(times[stages], wanted, spot=spots, price=values[stages][:, nodes])

    roll_back(cases, grid, resolution, Watcher(marched))
    if cases["product"] != "barrier":
        spots = grid.spots[None, nodes]
        recording.add(cases["maturity"][None], True, spot=spots, price=market.payoff(cases, spots))
    recording.store("surface", solution)


def add_boundary(cases: Batch, grid: Grid, resolution: Resolution, solution: Solution) -> None:
    recording = Recording(cases["maturity"], BOUNDARY_TIMES)

    def record(times: np.ndarray, wanted: np.ndarray, spots: np.ndarray, values: np.ndarray, tangent: bool) -> None:
        gain = market.sign(cases) * (spots - cases["strike"]) if cases["product"] != "digital" else 1.0
        touching = touches(cases, spots, values)
        if cases["product"] != "digital" and tangent:
            # Far in the money, round-off makes a held option look exercised; carry tells them apart.
            rate, dividend_yield = (market.steps(cases, name).at(times)[:, None] for name in ("rate", "dividend_yield"))
            touching &= market.sign(cases) * (dividend_yield * spots - rate * cases["strike"]) > 0
        nodes, gap, touching = (
            np.moveaxis(part, 1, 0).reshape(spots.shape[1], -1) for part in (spots, values - gain, touching)
        )
        start, stop = (edge.reshape(times.shape) for edge in contact_interval(nodes, gap, touching, tangent))
        if cases["product"] == "digital":
            paid = np.where(np.isnan(start), np.nan, cases["strike"])
            start, stop = (paid, stop) if cases["kind"] == "call" else (start, paid)
        lower, upper = market.barriers(cases) if market.watched_always(cases) else (0.0, np.inf)
        recording.add(
            times, wanted, exercise_from=np.maximum(start, np.maximum(lower, 0)), exercise_to=np.minimum(stop, upper)
        )

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        stages, wanted = recording.select(times, whole)
        if cases["exercise"] == "american" and len(stages):
            record(times[stages], wanted, _spots(cases, grid, times[stages]), values[stages], True)

    def decided(time: np.ndarray, due: np.ndarray, spots: np.ndarray, held: np.ndarray) -> None:
        just_before = 1e-9 * (cases["exercise"] == "american")
        record(time[None] - just_before, due[None], spots[None], held[None], False)

    if cases["exercise"] == "european":
        nowhere = np.full((1, len(cases)), np.nan)
        recording.add(0 * cases["maturity"][None], True, exercise_from=nowhere, exercise_to=nowhere)
    else:
        roll_back(cases, grid, resolution, Watcher(marched, decided))
    start, stop = region_at_maturity(cases)
    recording.add(cases["maturity"][None], True, exercise_from=start[None], exercise_to=stop[None])
    recording.store("boundary", solution)


def region_at_maturity(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """For American exercise, the limit just before maturity: in the money, and where exercise earns carry."""
    strike, sign = cases["strike"], market.sign(cases)
    start, stop = (strike, strike + np.inf) if sign > 0 else (0 * strike, strike)
    if cases["exercise"] == "european":
        return strike + np.nan, strike + np.nan
    if cases["exercise"] == "american" and cases["product"] != "digital":
        last = cases["maturity"] * (1 - 1e-9)
        rate, dividend_yield = (sign * market.steps(cases, name).at(last) for name in ("rate", "dividend_yield"))
        start = np.where(dividend_yield > 0, np.maximum(start, strike * rate / dividend_yield), start)
        stop = np.where(dividend_yield < 0, np.minimum(stop, strike * rate / dividend_yield), stop)
        stop = np.where((dividend_yield == 0) & (rate >= 0), start, stop)
    if market.watched_always(cases):
        lower, upper = market.barriers(cases)
        start, stop = np.maximum(start, lower), np.minimum(stop, upper)
    return np.where(start < stop, start, np.nan), np.where(start < stop, stop, np.nan)
