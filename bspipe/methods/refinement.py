"""Refine until the error is within the tolerance: the one loop behind every mesh method."""

from collections.abc import Callable, Mapping

import numpy as np

from bspipe.methods.solution import Solution
from bspipe.numerics.extrapolation import Ladder

# The solution at one level, for the cases at these positions. Each level halves the mesh width.
SolveLevel = Callable[[np.ndarray, int], Solution]

_RELATIVE = 3e-4  # the error to which a sensitivity is refined
_WOBBLING = 8e-4  # the same for a bump's, from the fifth level on, where a free boundary leaves it only first order
ROUGH_MARGIN = 2.5  # a free boundary shakes a sensitivity more than the price


def refine(
    solve: SolveLevel,
    tolerance: np.ndarray,
    levels: int,
    order: float = 2,
    extrapolate: bool = True,
    first_accepted: np.ndarray | int = 2,
    sensitivities: Mapping[str, np.ndarray] | None = None,
    domain_share: float = 0.0,
    smooth: bool = False,
    extra_levels: int = 3,
    wary: bool = False,
    roughness: float = 1.0,
) -> Solution:
    """`price`, `error_estimate` and `level` for each case, from the first level that meets its tolerance.

    No level before `first_accepted` is trusted. A case that reaches the last of `levels` first is flagged
    inaccurate. `sensitivities` names further columns to extrapolate, each with the absolute error that is good
    enough beside a relative one; they may take `extra_levels` beyond the price, which does not change for it.
    The estimate is at least a level's `noise`, and includes the `domain_share` of the tolerance. A sensitivity's
    estimate includes a level's `<name>_noise`. `node_steps` are added up over the levels that the price took.
    """
    size = len(tolerance)
    floors = dict(sensitivities or {})
    result = Solution(
        size, price=np.full(size, np.nan), error_estimate=np.full(size, np.inf), level=np.zeros(size, int)
    )
    ladders = {name: Ladder(order, extrapolate, smooth, wary, roughness) for name in ("price", *floors)}
    active, priced = np.arange(size), np.zeros(size, bool)
    first_accepted = np.broadcast_to(first_accepted, size)
    margin = ROUGH_MARGIN if wary and not smooth else 1.0
    for level in range(levels):
        solution = solve(active, level)
        for name, ladder in ladders.items():
            ladder.add(solution[name])
        if "node_steps" in solution:
            result.columns.setdefault("node_steps", np.zeros(size))[active] += solution["node_steps"] * ~priced[active]
        if not level:
            result.set(**{name: solution[name] for name in ("s_min", "s_max") if name in solution})
        if level < min(2, levels - 1):
            continue
        open_ = ~priced[active]
        price, error = ladders["price"].best()
        error = np.maximum(error, solution.columns.get("noise", 0.0)) + domain_share * tolerance[active]
        for name, values in (
            ("price", price),
            ("error_estimate", error),
            ("level", np.full(len(active), level)),
        ):
            result[name][active[open_]] = values[open_]
        priced[active] |= (error <= tolerance[active]) & (level >= first_accepted[active])
        settled = priced[active].copy()
        for name, floor in floors.items():
            value, error = ladders[name].best()
            noise = solution.columns.get(f"{name}_noise", 0.0)
            for column, values in ((name, value), (f"{name}_error_estimate", margin * error + noise)):
                result.columns.setdefault(column, np.full((size, *value.shape[1:]), np.nan))[active] = values
            goal = _WOBBLING if name in ("vega", "rho") and margin > 1 and level >= 4 else _RELATIVE
            good = ~(error + noise > goal * np.abs(value) + floor[active]).reshape(len(active), -1).any(axis=1)
            settled &= good | (level >= np.minimum(result["level"][active] + extra_levels, levels - 1 - extra_levels))
        settled |= np.isnan(solution["price"])  # a finer mesh would only fail more slowly
        if settled.all():
            break
        active = active[~settled]
        for ladder in ladders.values():
            ladder.keep(~settled)
    missed = np.flatnonzero(~priced)
    result.flag(missed, "inaccurate", [_missed(result["error_estimate"][at], tolerance[at]) for at in missed])
    return result


def _missed(error: float, tolerance: float) -> str:
    if error <= tolerance:
        return "the finest mesh allowed is too coarse for this case to trust its error estimate: try another method"
    return (
        f"the error is about {error:.1e} on the finest mesh allowed, over the tolerance {tolerance:.1e}: "
        "ask for less, leave the method's settings out, or give the steps yourself"
    )
