"""The boundary, profile and surface of one-asset options, observed on the march."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bspipe.methods import analytic
from bspipe.methods.analytic.one_asset import closed_form
from bspipe.methods.families import AnyOptions, Options, VolatileOptions, region_at_maturity
from bspipe.methods.mesh.driver import Resolution
from bspipe.methods.mesh.one_asset.domain import PlacedOptions
from bspipe.methods.mesh.one_asset.events import Watcher
from bspipe.methods.mesh.one_asset.grid import Grid
from bspipe.methods.mesh.one_asset.readout import touches
from bspipe.methods.mesh.one_asset.rollback import roll_back
from bspipe.methods.mesh.recording import BOUNDARY_TIMES, SURFACE_NODES, SURFACE_TIMES, Recording, thinned
from bspipe.methods.solution import Solution
from bspipe.numerics.contact import contact_interval
from bspipe.numerics.interpolation import three_point


def mesh_errors(cases: Options, spots: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The error at each node; NaN for a case with no closed form, and None if none has one."""
    known = analytic.OPTIONS.covers(cases)
    return np.where(known, values - closed_form(cases, spots), np.nan) if known.any() else None


def add_profile(
    cases: AnyOptions, spots: np.ndarray, values: np.ndarray, solution: Solution, errors: np.ndarray | None = None
) -> None:
    """Plain three-point differences, so that a scheme's ringing shows as it is."""
    delta, gamma = three_point(spots, values)
    for lane in range(len(cases)):
        columns = {"spot": spots, "price": values, "delta": delta, "gamma": gamma}
        if errors is not None and not np.isnan(errors[1, lane]):
            columns["error"] = errors
        solution.add_table("profile", lane, **{name: column[:, lane].copy() for name, column in columns.items()})


@dataclass(frozen=True)
class Observed:
    """A march under any model: its `spots(times[stage, lane])[stage, node, lane]`, and how to run it for a watcher."""

    spots: Callable[[np.ndarray], np.ndarray]
    roll_back: Callable[[Watcher], object]


def observed(cases: PlacedOptions, grid: Grid, resolution: Resolution) -> Observed:
    return Observed(
        lambda times: grid.spots_at(cases, times[:, None]) + np.zeros((len(times), 1, 1)),
        partial(roll_back, cases, grid, resolution),
    )


def add_surface(cases: AnyOptions, march: Observed, solution: Solution) -> None:
    last = march.spots(cases.contract.maturity[None])
    nodes = thinned(last.shape[1], SURFACE_NODES)
    recording = Recording(cases.contract.maturity, SURFACE_TIMES)

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        stages, wanted = recording.select(times, whole)
        spots = march.spots(times[stages])[:, nodes]
        recording.add(times[stages], wanted, spot=spots, price=values[stages][:, nodes])

    march.roll_back(Watcher(marched))
    if not cases.contract.barriers:
        spots = last[:, nodes]
        recording.add(cases.contract.maturity[None], True, spot=spots, price=cases.contract.payoff(spots))
    recording.store("surface", solution)


def add_boundary(cases: VolatileOptions, march: Observed, solution: Solution) -> None:
    option, model = cases.contract, cases.model
    recording = Recording(option.maturity, BOUNDARY_TIMES)

    def record(times: np.ndarray, wanted: np.ndarray, spots: np.ndarray, values: np.ndarray, tangent: bool) -> None:
        gain = option.gain(spots)
        touching = touches(cases, spots, values) & option.open_before(times + 1e-8)[:, None]
        if not option.jumps and tangent:
            # Far in the money, round-off makes a held option look exercised; carry tells them apart.
            rate, dividend_yield = model.rate.at(times)[:, None], model.dividend_yield.at(times)[:, None]
            touching &= (
                option.sign * (dividend_yield * (spots - model.escrow(times[:, None])) - rate * option.strike) > 0
            )
        nodes, gap, touching = (
            np.moveaxis(part, 1, 0).reshape(spots.shape[1], -1) for part in (spots, values - gain, touching)
        )
        start, stop = (edge.reshape(times.shape) for edge in contact_interval(nodes, gap, touching, tangent))
        if option.jumps:
            paid = np.where(np.isnan(start), np.nan, option.strike)
            start, stop = (paid, stop) if option.sign > 0 else (start, paid)
        lower, upper = option.walls(times)
        recording.add(
            times, wanted, exercise_from=np.maximum(start, np.maximum(lower, 0)), exercise_to=np.minimum(stop, upper)
        )

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        stages, wanted = recording.select(times, whole)
        if option.american and len(stages):
            record(times[stages], wanted, march.spots(times[stages]), values[stages], True)

    def decided(time: np.ndarray, due: np.ndarray, spots: np.ndarray, held: np.ndarray) -> None:
        just_before = 1e-9 * (option.american)
        record(time[None] - just_before, due[None], spots[None], held[None], False)

    if option.european:
        nowhere = np.full((1, len(cases)), np.nan)
        recording.add(0 * option.maturity[None], True, exercise_from=nowhere, exercise_to=nowhere)
    else:
        march.roll_back(Watcher(marched, decided))
    start, stop = region_at_maturity(cases)
    recording.add(option.maturity[None], True, exercise_from=start[None], exercise_to=stop[None])
    recording.store("boundary", solution)
