"""The compiled loop of `march`: WIDTH lanes at a time go through all their stages while in cache."""

import numpy as np

from bspipe.numerics import complementarity
from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.complementarity import FLOOR, SCRATCH, SWEEP, SYSTEM, solve_constrained
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, get, load, maximum, minimum, put, splat, store
from bspipe.numerics.tridiagonal import DIAGONAL, LOWER, RIGHT_SIDE, UPPER, eliminate, multiply

# The rows of `track[row, stage, lane]`. Stage 0 is the start, and only its operator weights are read.
IMPLICIT, EXPLICIT, OLDER, LEFT, RIGHT, FLOOR_OFFSET, FLOOR_SCALE, CEILING, WEIGHTS = range(9)

_VALUES = complementarity.SLOTS  # two slots, which swap roles at each stage
_SHAPE = _VALUES + 2
_OPERATOR = _SHAPE + 1
_MASS = _OPERATOR + 3
TERMS = _MASS + 3


@kernel
def advance(
    state: np.ndarray,
    operator: np.ndarray,
    mass: np.ndarray,
    shape: np.ndarray,
    track: np.ndarray,
    history: np.ndarray,
    work: np.ndarray,
    solver: int,
    flipped: bool,
    left_given: bool,
    right_given: bool,
) -> None:
    """Takes `state[0]`, and `state[1]` one stage older, through the stages of `track`.

    An array that is not needed is empty. The work runs on nodes 1 to n, in reverse order if `flipped`, so that a
    sweep always substitutes from node n. The floor's `shape[stage, node, lane]` may have one stage for all.
    """
    n, lanes = state.shape[1:]
    varying = len(track) > WEIGHTS
    plain = solver == SWEEP and not varying and not mass.size
    given = (right_given, left_given) if flipped else (left_given, right_given)
    origin, direction = (n, -1) if flipped else (-1, 1)
    for lane in range(0, lanes, WIDTH):
        now, older = _VALUES, _VALUES + 1
        for i in range(1, n + 1):
            node = origin + direction * i
            put(work, (now, i, 0), load(state, (0, node, lane)))
            put(work, (older, i, 0), load(state, (1, node, lane)))
            put(work, (_SHAPE, i, 0), load(shape, (0, node, lane)) if shape.size else splat(1.0))
        for term in range(len(operator)):
            _pack(work, TERMS + 3 * term if varying else _OPERATOR, operator, term, lane, flipped, given, 0.0)
        if mass.size:
            _pack(work, _MASS, mass, 0, lane, flipped, given, 1.0)
        if varying:
            _combine(work, track, 0, lane, n)

        for stage in range(1, track.shape[1]):
            implicit, explicit = load(track, (IMPLICIT, stage, lane)), load(track, (EXPLICIT, stage, lane))
            if anywhere(implicit + explicit > 0.0):
                for i in range(1, n + 1 if len(shape) > 1 else 0):
                    put(work, (_SHAPE, i, 0), load(shape, (stage, origin + direction * i, lane)))
                weights = (implicit, explicit, load(track, (OLDER, stage, lane)))
                obstacles = (
                    load(track, (FLOOR_OFFSET, stage, lane)),
                    load(track, (FLOOR_SCALE, stage, lane)),
                    load(track, (CEILING, stage, lane)),
                )
                ends = (
                    _bounded(work, 1, load(track, (RIGHT if flipped else LEFT, stage, lane)), obstacles),
                    _bounded(work, n, load(track, (LEFT if flipped else RIGHT, stage, lane)), obstacles),
                )
                if plain:
                    _fused_stage(work, now, older, n, weights, obstacles, ends, given)
                else:
                    _right_side(work, now, older, n, weights, mass.size > 0, ends, given)
                    if varying:
                        _combine(work, track, stage, lane, n)
                    _matrix(work, now, older, n, implicit, mass.size > 0, obstacles)
                    solve_constrained(work, solver, older, n, obstacles[2])
                now, older = older, now
            if history.size:
                for i in range(1, n + 1):
                    store(history, (stage - 1, origin + direction * i, lane), get(work, (now, i, 0)))

        for i in range(1, n + 1):
            store(state, (0, origin + direction * i, lane), get(work, (now, i, 0)))
            store(state, (1, origin + direction * i, lane), get(work, (older, i, 0)))


@inlined
def _pack(
    work: np.ndarray,
    slot: int,
    matrices: np.ndarray,
    which: int,
    lane: int,
    flipped: bool,
    given: tuple[bool, bool],
    given_diagonal: float,
) -> None:
    """Copies a matrix into three slots. The row of an end with a given value keeps only a diagonal."""
    n = matrices.shape[2]
    for part in range(3):
        source = 2 - part if flipped else part
        for i in range(1, n + 1):
            put(work, (slot + part, i, 0), load(matrices, (which, source, n - i if flipped else i - 1, lane)))
        for end in range(2):
            if given[end]:
                put(work, (slot + part, n if end else 1, 0), splat(given_diagonal if part == DIAGONAL else 0.0))


@inlined
def _combine(work: np.ndarray, track: np.ndarray, stage: int, lane: int, n: int) -> None:
    """The operator at a stage: the weighted sum of its terms."""
    for term in range(len(track) - WEIGHTS):
        weight = load(track, (WEIGHTS + term, stage, lane))
        for part in range(3):
            for i in range(1, n + 1):
                share = weight * get(work, (TERMS + 3 * term + part, i, 0))
                put(work, (_OPERATOR + part, i, 0), share + get(work, (_OPERATOR + part, i, 0)) if term else share)


@inlined
def _bounded(work: np.ndarray, i: int, value: Lanes, obstacles: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    offset, scale, ceiling = obstacles
    return maximum(minimum(value, ceiling), offset + scale * get(work, (_SHAPE, i, 0)))


@inlined
def _fused_stage(
    work: np.ndarray,
    now: int,
    older: int,
    n: int,
    weights: tuple[Lanes, Lanes, Lanes],
    obstacles: tuple[Lanes, Lanes, Lanes],
    ends: tuple[Lanes, Lanes],
    given: tuple[bool, bool],
) -> None:
    """The usual stage in two passes. Each row is formed while the division of the row before is under way."""
    implicit, explicit, weight = weights
    has_explicit = anywhere(explicit > 0.0)
    ratio = carried = splat(0.0)
    if given[0]:
        carried = ends[0]
        put(work, (SCRATCH, 1, 0), ratio)
        put(work, (SCRATCH + 1, 1, 0), carried)
    for i in range(2 if given[0] else 1, n + 1):
        value = get(work, (now, i, 0))
        right_side = value + weight * (get(work, (older, i, 0)) - value)
        if has_explicit:
            right_side += explicit * multiply(work, _OPERATOR, now, i)
        ratio, carried = eliminate(
            -implicit * get(work, (_OPERATOR + LOWER, i, 0)),
            1.0 - implicit * get(work, (_OPERATOR + DIAGONAL, i, 0)),
            -implicit * get(work, (_OPERATOR + UPPER, i, 0)),
            right_side,
            ratio,
            carried,
        )
        put(work, (SCRATCH, i, 0), ratio)
        put(work, (SCRATCH + 1, i, 0), carried)
    if given[1]:
        put(work, (SCRATCH + 1, n, 0), ends[1])
    value = splat(0.0)
    for i in range(n, 0, -1):
        value = _bounded(work, i, get(work, (SCRATCH + 1, i, 0)) - get(work, (SCRATCH, i, 0)) * value, obstacles)
        put(work, (older, i, 0), value)


@inlined
def _right_side(
    work: np.ndarray,
    now: int,
    older: int,
    n: int,
    weights: tuple[Lanes, Lanes, Lanes],
    has_mass: bool,
    ends: tuple[Lanes, Lanes],
    given: tuple[bool, bool],
) -> None:
    _, explicit, weight = weights
    for i in range(1, n + 1):
        value = get(work, (now, i, 0))
        put(work, (older, i, 0), value + weight * (get(work, (older, i, 0)) - value))
    for i in range(1, n + 1):
        past = multiply(work, _MASS, older, i) if has_mass else get(work, (older, i, 0))
        put(work, (SYSTEM + RIGHT_SIDE, i, 0), past + explicit * multiply(work, _OPERATOR, now, i))
    for end in range(2):
        if given[end]:
            put(work, (SYSTEM + RIGHT_SIDE, n if end else 1, 0), ends[end])


@inlined
def _matrix(
    work: np.ndarray, now: int, out: int, n: int, implicit: Lanes, has_mass: bool, obstacles: tuple[Lanes, Lanes, Lanes]
) -> None:
    """M - implicit * A, the floor, and the present values as the first guess."""
    for i in range(1, n + 1):
        for part in range(3):
            entry = get(work, (_MASS + part, i, 0)) if has_mass else splat(1.0 if part == DIAGONAL else 0.0)
            put(work, (SYSTEM + part, i, 0), entry - implicit * get(work, (_OPERATOR + part, i, 0)))
        put(work, (FLOOR, i, 0), obstacles[0] + obstacles[1] * get(work, (_SHAPE, i, 0)))
        put(work, (out, i, 0), get(work, (now, i, 0)))
