"""The settings that a user left out, chosen to fit those that were given."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.settings import Settings
from bspipe.methods.families import Options, event_schedules, has_two_boundaries
from bspipe.methods.mesh.driver import with_march_defaults
from bspipe.numerics.timeline import breakpoints

_DOMINANT = 1.5  # drift per deviation, over the option's life


def _drift_dominates(cases: Options) -> np.ndarray:
    """On any piece of the curves."""
    option, model = cases.contract, cases.model
    if not model.curves():
        return np.abs(model.growth) > _DOMINANT * model.deviation
    times = breakpoints(option.maturity, *event_schedules(cases))[0]
    _, drift, variance = model.coefficients((times[1:] + times[:-1]) / 2)
    return (drift**2 * option.maturity > _DOMINANT**2 * variance + 0 * times[1:]).any(axis=0)


def roughness(cases: Options) -> np.ndarray:
    """How much more than a plain American's its levels wobble, as the mesh does not follow its exercise boundary."""
    option, model, plain = cases.contract, cases.model, np.ones(len(cases))
    if not option.american:
        return plain
    if model.curves() or option.barriers:  # curves make the boundary jump, and a barrier can meet it
        return 2.5 * plain
    if model.dividend_type != "cash":
        return plain
    # Where dividends may take the whole spot, a put's boundary lies within a cell of the kink that each one leaves.
    ruin = np.log(model.spot / model.dividend_amounts.sum(axis=1)) < 4 * model.deviation
    return np.where(ruin & (option.sign < 0), 3.0, 1.0)


def with_choices(cases: Options) -> Iterator[tuple[np.ndarray, Options]]:
    """The positions and cases of each group that gets the same choices."""
    option, model, settings = cases.contract, cases.model, cases.settings
    drifting = _drift_dominates(cases)
    american = option.american
    # A moving frame has no drift. But a barrier, or the thin layer at a boundary that the drift leaves, stands still.
    may_move = not option.barriers and not (american and option.jumps)
    moving = drifting & (may_move and settings.s_min is None and settings.s_max is None)
    if american and not model.curves():
        # Between two boundaries the drift leaves one and nears the other; the layer is the one at the strike.
        clear = np.abs(np.log(model.spot / option.strike) * model.growth) > 10 * model.deviation**2
        moving &= (option.sign * model.growth > 0) | (has_two_boundaries(cases) & clear)
    from_zero = np.zeros(len(cases), bool) if settings.s_min is None else settings.s_min == 0
    for index, alike in cases.split(
        drifting, moving, has_two_boundaries(cases) & american, from_zero, roughness(cases)
    ):
        first = index[0]
        alike = alike.with_defaults(
            Settings(
                coordinates="spot" if from_zero[first] else "forward" if moving[first] else "log",
                far_boundary="dirichlet",
            )
        )
        if alike.settings.method == "fd" and alike.settings.coordinates != "heat":
            plain = alike.settings.coordinates == "spot" and not drifting[first]
            alike = alike.with_defaults(Settings(convection="central" if plain else "fitted"))
        if american:
            one_run = alike.settings.method == "fd" and not (
                alike.contract.barriers or (alike.contract.jumps and alike.contract.asset)
            )
            alike = alike.with_defaults(Settings(lcp_solver="brennan_schwartz" if one_run else "policy_iteration"))
        if alike.refines and event_schedules(alike) and alike.settings.implicit_weight is None:
            # Each event restarts the march. A one-step scheme loses nothing by that, and has a tenth of BDF2's error.
            alike = alike.with_defaults(Settings(scheme="tr_bdf2"))
        yield index, with_march_defaults(alike, american)
