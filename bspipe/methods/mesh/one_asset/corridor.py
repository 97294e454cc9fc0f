"""The mesh for barriers that are live only in a window.

One map from evenly spaced points gives all nodes. Its spacing is chosen so that each barrier is a node on every level.
While the window is open, the march uses the nodes from one barrier to the other.
"""

import numpy as np

from bspipe.cases.settings import given_or
from bspipe.methods.families import event_schedules
from bspipe.methods.mesh.driver import Resolution
from bspipe.methods.mesh.one_asset.domain import PlacedOptions
from bspipe.numerics.timeline import breakpoints

_PARTS = 12  # cases share a mesh's pattern if they agree on the twelfths of the nodes that lie beyond each barrier


def _mapped(cases: PlacedOptions) -> np.ndarray:
    """The lower end and barrier, and the upper barrier and end, in the variable that is evenly spaced."""
    place, (lower, upper) = cases.place, np.log(np.maximum(cases.contract.levels(), 0))
    points = np.clip([place.low, lower, upper, place.high], place.low, place.high) - place.centre
    return (
        np.arcsinh(points / given_or(cases.settings.mesh_width, place.width))
        if cases.settings.mesh == "sinh"
        else points
    )


def _parts_beyond(cases: PlacedOptions) -> np.ndarray:
    low, lower, upper, high = _mapped(cases)
    parts = np.ceil(np.array([lower - low, high - upper]) / (high - low) * _PARTS)
    excess = np.maximum(parts.sum(axis=0) - (_PARTS - 2), 0)
    return parts - excess * (np.arange(2)[:, None] == parts.argmax(axis=0))


def labels(cases: PlacedOptions) -> list[np.ndarray]:
    """Cases that agree on these have their barriers on the same nodes, live in the same intervals."""
    barriers = cases.contract.barriers
    assert barriers and barriers.window
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    middles = (times[1:] + times[:-1]) / 2
    return [
        *_parts_beyond(cases),
        (middles > barriers.window.closes).sum(axis=0),
        (middles > barriers.window.opens).sum(axis=0),
    ]


def nodes_through_barriers(cases: PlacedOptions, resolution: Resolution) -> tuple[np.ndarray, slice]:
    """In ln S less the centre, and those from barrier to barrier."""
    _, lower, upper, _ = _mapped(cases)
    steps, base = resolution.space_steps, resolution.space_base
    below, above = np.ceil(_parts_beyond(cases)[:, 0] * base / _PARTS).astype(int) * (steps // base)
    even = lower + (np.arange(steps + 1)[:, None] - below) * (upper - lower) / (steps - below - above)
    nodes = (
        given_or(cases.settings.mesh_width, cases.place.width) * np.sinh(even)
        if cases.settings.mesh == "sinh"
        else even
    )
    return nodes, slice(below, steps + 1 - above)
