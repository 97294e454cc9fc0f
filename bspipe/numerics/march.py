"""The one engine: M u' = A(t) u with tridiagonal M and A, between obstacles, for many problems at once.

Arrays are `[node, lane]`, one lane per problem. A march spans the time between two events; whatever
happens at an event is done to the values by the caller, who then marches on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bspipe.numerics import complementarity, march_kernel
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.tridiagonal import workspace

_PIECE = 2**20  # numbers held for one call of the kernel, which also bounds the wait for a Ctrl-C
_SOLVERS = {
    "brennan_schwartz": complementarity.SWEEP,
    "projection": complementarity.PROJECTION,
    "psor": complementarity.PSOR,
    "penalty": complementarity.PENALTY,
    "policy_iteration": complementarity.POLICY_ITERATION,
}
_TWO_SIDED = {
    "brennan_schwartz": complementarity.DOUBLE_SWEEP,
    "policy_iteration": complementarity.TWO_SIDED_POLICY_ITERATION,
}

PerStage = np.ndarray | float


@dataclass(frozen=True)
class Conditions:
    """What changes with time, each `[stage, lane]` or anything that broadcasts to it.

    `left` and `right` are the values at the ends; None leaves an end to the operator's own row. The floor is
    `floor_offset + floor_scale * floor_shape`. `weights` has one entry per term of the operator.
    """

    left: PerStage | None = None
    right: PerStage | None = None
    floor_offset: PerStage = -np.inf
    floor_scale: PerStage = 1.0
    ceiling: PerStage = np.inf
    weights: Sequence[PerStage] = ()


@dataclass(frozen=True)
class System:
    """`operator` is `[3, node, lane]` (lower, main and upper diagonal), or `[term, 3, node, lane]` to be weighted.

    `conditions(elapsed, stages)` gets the time since the march's start as `[stage, lane]`, and which stages those
    are. `contact` says where the solution may lie on an obstacle, which Brennan-Schwartz must know: from the "left"
    end, from the "right" end, or (on a floor only) on one run of nodes "inside". A `floor_shape` that moves is
    a function of the elapsed times, and gives `[stage, node, lane]`.
    """

    operator: np.ndarray
    conditions: Callable[[np.ndarray, slice], Conditions] = lambda elapsed, stages: Conditions()
    mass: np.ndarray | None = None
    floor_shape: np.ndarray | Callable[[np.ndarray], np.ndarray] | None = None
    solver: str = "brennan_schwartz"
    contact: str = "right"


@dataclass(frozen=True)
class Observation:
    """`values[stage, node, lane]` after some stages. `whole[stage, lane]` is true where a time step ends."""

    elapsed: np.ndarray
    whole: np.ndarray
    values: np.ndarray


def march(
    values: np.ndarray,
    system: System,
    scheme: Scheme,
    durations: np.ndarray,
    counts: np.ndarray | int,
    observe: Callable[[Observation], None] | None = None,
) -> np.ndarray:
    """The values after each lane's duration, which is above 0, in its count of steps."""
    nodes, lanes = values.shape
    patterns, which = stage_patterns(scheme, counts)
    operator = np.ascontiguousarray(system.operator).reshape(-1, 3, nodes, lanes)
    mass = np.empty((0, 3, nodes, lanes)) if system.mass is None else np.ascontiguousarray(system.mass)[None]
    floor = np.empty((0, lanes)) if system.floor_shape is None else system.floor_shape
    solver = solver_code(system.solver, system.contact)
    work = workspace(march_kernel.TERMS + 3 * len(operator), nodes + 2)
    state = np.empty((2, nodes, lanes))
    state[:] = values
    piece = max(1, _PIECE // (lanes * (nodes if observe or callable(floor) else max(8, nodes // 32))))
    for first in range(0, patterns.shape[1] - 1, piece):
        stages = slice(first, first + piece + 1)
        times, implicit, explicit, older, whole = patterns[:, stages][:, :, which]
        elapsed = times * durations
        now = system.conditions(elapsed, stages)
        left, right = (0.0 if end is None else end for end in (now.left, now.right))
        rows: tuple[PerStage, ...] = (implicit * durations, explicit * durations, older, left, right)
        rows += (now.floor_offset, now.floor_scale, now.ceiling, *now.weights)
        track = np.empty((len(rows), *elapsed.shape))
        for index, row in enumerate(rows):
            track[index] = row
        history = np.empty((len(elapsed) - 1 if observe else 0, nodes, lanes))
        flags = (system.contact == "left", now.left is not None, now.right is not None)
        shape = np.ascontiguousarray(floor(elapsed) if callable(floor) else floor[None])
        march_kernel.advance(state, operator, mass, shape, track, history, work, solver, *flags)
        if observe:
            observe(Observation(elapsed[1:], np.broadcast_to(whole[1:] > 0, elapsed[1:].shape), history))
    return state[0]


def solver_code(solver: str, contact: str) -> int:
    return (_SOLVERS | _TWO_SIDED if contact == "inside" else _SOLVERS)[solver]


def stage_patterns(scheme: Scheme, counts: np.ndarray | int) -> tuple[np.ndarray, np.ndarray | slice]:
    """`[row, stage, kind]` and each lane's kind. A lane with fewer stages ends on stages that do nothing."""
    if isinstance(counts, int) or (counts == counts[0]).all():
        return scheme.pattern(counts if isinstance(counts, int) else int(counts[0]))[:, :, None], slice(None)
    distinct, which = np.unique(counts, return_inverse=True)
    patterns = np.zeros((*scheme.pattern(int(distinct[-1])).shape, len(distinct)))
    patterns[0] = 1
    for kind, count in enumerate(distinct.tolist()):
        pattern = scheme.pattern(count)
        patterns[:, : pattern.shape[1], kind] = pattern
    return patterns, which
