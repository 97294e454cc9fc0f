"""A bond's price against rate and time, and where it is called or put."""

import numpy as np

from bspipe.methods.mesh.bond.rollback import Rollback
from bspipe.methods.mesh.recording import BOUNDARY_TIMES, SURFACE_NODES, SURFACE_TIMES, Recording, thinned
from bspipe.methods.solution import Solution
from bspipe.numerics.contact import contact_interval
from bspipe.numerics.interpolation import three_point

_JUST_BEFORE = 1e-9  # years: keeps the value with a coupon apart from the value without it


def add_profile(rollback: Rollback, values: np.ndarray, solution: Solution) -> None:
    nodes, today = rollback.nodes, rollback.times[-1]
    slope, bend = rollback.model.in_rate(*three_point(nodes, values), nodes)
    columns = {"short_rate": rollback.model.rate(nodes, today, today), "price": values}
    columns |= {"duration": -slope / values, "convexity": bend / values}
    for lane in range(values.shape[1]):
        solution.add_table("profile", lane, **{name: column[:, lane].copy() for name, column in columns.items()})


def add_surface(rollback: Rollback, solution: Solution) -> None:
    """Both sides of every event are kept, so that the coupons show as jumps."""
    model, nodes = rollback.model, thinned(len(rollback.nodes), SURFACE_NODES)
    recording = Recording(model.maturity, SURFACE_TIMES)

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray, within: np.ndarray) -> None:
        stages, chosen = recording.select(times, whole)
        wanted = whole & (np.abs(times[:, None] - rollback.times).min(axis=1) < 1e-12)
        wanted[stages] |= chosen
        wanted[1:] &= times[1:] < times[:-1]
        stages = np.flatnonzero(wanted.any(axis=1))
        times = times[stages]
        rates = model.rate(rollback.nodes[nodes], times[:, None], within)
        prices = values[stages][:, nodes] / model.discount(times)[:, None]
        recording.add(
            times - _JUST_BEFORE * (len(values) == 1) * (times > within), wanted[stages], short_rate=rates, price=prices
        )

    rollback.today(marched)
    recording.store("surface", solution)


def add_boundary(rollback: Rollback, solution: Solution) -> None:
    """The bond is called at short rates below `call_below`, and put above `put_above`."""
    model, cases = rollback.model, rollback.cases
    recording = Recording(model.maturity, BOUNDARY_TIMES)

    def edge(side: str, times: np.ndarray, gap: np.ndarray, within: np.ndarray, tangent: bool) -> np.ndarray:
        nodes = np.tile(rollback.nodes, len(times))
        gap = np.moveaxis(gap, 1, 0).reshape(nodes.shape)
        touching = gap <= 1e-13 * np.tile(cases.contract.face, len(times))
        return model.rate(
            contact_interval(nodes, gap, touching, tangent)[side == "call"].reshape(times.shape), times, within
        )

    def record(times: np.ndarray, wanted: np.ndarray, edges: dict[str, np.ndarray]) -> None:
        nowhere = np.full(times.shape, np.nan)
        recording.add(times, wanted, call_below=edges.get("call", nowhere), put_above=edges.get("put", nowhere))

    def marched(times: np.ndarray, whole: np.ndarray, values: np.ndarray, within: np.ndarray) -> None:
        stages, wanted = recording.select(times, whole & (times < model.maturity))
        times, edges = times[stages], {}
        for side, way in (("call", -1), ("put", 1)):
            if cases.contract.right(side).any_time and len(stages):
                gap = way * (values[stages] - rollback.bound(side, times, within))
                edges[side] = edge(side, times, gap, within, True)
        if edges:
            record(times, wanted, edges)

    def decided(side: str, time: np.ndarray, due: np.ndarray, gap: np.ndarray) -> None:
        record(time[None], due[None], {side: edge(side, time[None], gap[None], time, False)})

    rollback.today(marched, decided)
    record(model.maturity[None], np.ones((1, len(cases)), bool), {})
    recording.store("boundary", solution)
