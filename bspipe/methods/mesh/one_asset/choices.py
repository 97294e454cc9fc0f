"""The settings that a user left out, chosen to fit those that were given."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import has_curves, has_two_boundaries
from bspipe.methods.mesh.driver import with_march_defaults
from bspipe.methods.mesh.one_asset.domain import growth
from bspipe.methods.mesh.one_asset.grid import coefficients
from bspipe.models import black_scholes as market
from bspipe.numerics.timeline import breakpoints

_DOMINANT = 1.5  # drift per deviation, over the option's life


def _drift_dominates(cases: Batch) -> np.ndarray:
    """On any piece of the curves."""
    if not has_curves(cases):
        return np.abs(growth(cases)) > _DOMINANT * market.deviation(cases)
    times = breakpoints(cases["maturity"], *market.event_schedules(cases))[0]
    _, drift, variance = coefficients(cases, (times[1:] + times[:-1]) / 2)
    return (drift**2 * cases["maturity"] > _DOMINANT**2 * variance + 0 * times[1:]).any(axis=0)


def with_choices(cases: Batch) -> Iterator[tuple[np.ndarray, Batch]]:
    """The positions and cases of each group that gets the same choices."""
    drifting = _drift_dominates(cases)
    american = cases["exercise"] == "american"
    # A moving frame has no drift. But a barrier, or the thin layer at a boundary that the drift leaves, stands still.
    may_move = cases["product"] != "barrier" and not (american and cases["product"] == "digital")
    moving = drifting & (may_move and "s_min" not in cases and "s_max" not in cases)
    if american and not has_curves(cases):
        # Between two boundaries the drift leaves one and nears the other; the layer is the one at the strike.
        clear = np.abs(np.log(cases["spot"] / cases["strike"]) * growth(cases)) > 10 * market.deviation(cases) ** 2
        moving &= (market.sign(cases) * growth(cases) > 0) | (has_two_boundaries(cases) & clear)
    from_zero = cases.numbers("s_min", np.nan) == 0
    for index, alike in cases.split(drifting, moving, has_two_boundaries(cases) & american, from_zero):
        first = index[0]
        alike = alike.with_defaults(
            coordinates="spot" if from_zero[first] else "forward" if moving[first] else "log", far_boundary="dirichlet"
        )
        if alike["method"] == "fd" and alike["coordinates"] != "heat":
            plain = alike["coordinates"] == "spot" and not drifting[first]
            alike = alike.with_defaults(convection="central" if plain else "fitted")
        if american:
            one_run = alike["method"] == "fd" and alike["product"] != "barrier"
            alike = alike.with_defaults(lcp_solver="brennan_schwartz" if one_run else "policy_iteration")
        yield index, with_march_defaults(alike, american)
