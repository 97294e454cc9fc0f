"""The march for a variance that depends on spot and time, and for jumps. Stages and solvers are those of `march`."""

from collections.abc import Callable

import numpy as np

from bspipe.numerics import complementarity
from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.complementarity import FLOOR, SWEEP, SYSTEM, solve_constrained
from bspipe.numerics.jump_integral import BEYOND, LINE, integrate, scratch_for
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, get, load, maximum, put, splat, store, where
from bspipe.numerics.layered import (
    CASH,
    CURVATURE,
    DECAY,
    EDGES,
    ELAPSED,
    EXPLICIT,
    FLOOR_OFFSET,
    FLOOR_SCALE,
    GROWTH,
    IMPLICIT,
    INTENSITY,
    OLDER,
    SHAPE,
    SLOPE,
    TIED,
    Layers,
)
from bspipe.numerics.march import Observation, solver_code, stage_patterns
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.tridiagonal import DIAGONAL, LOWER, RIGHT_SIDE, UPPER, workspace

_PIECE = 2**15  # variances worked out at once: a long formula's parts then stay in cache
_STILL_PIECE = 2**24  # node-stages in one call of the kernel, which bounds the wait for a Ctrl-C

_STENCILS = complementarity.SLOTS
_LEAST = _STENCILS + TIED + 1  # the variance below which central differences would give a negative weight
_SOURCE = _LEAST + 1
_STATE = _SOURCE + 1  # per layer: the values, those a stage older, and the jump term then


def march_line(
    values: np.ndarray,
    layers: Layers,
    variance: np.ndarray | Callable[[np.ndarray], np.ndarray],
    scheme: Scheme,
    durations: np.ndarray,
    counts: np.ndarray,
    observe: Callable[[Observation], None] | None = None,
) -> np.ndarray:
    """`values[layer, node, lane]` after each lane's duration. `observe` sees the last layer.

    `variance` is `[node, lane]`, or a function from `elapsed[stage, lane]` to `[stage, node, lane]`.
    """
    (count, nodes, lanes), order = values.shape, layers.order
    patterns, which = stage_patterns(scheme, counts)
    state = np.zeros((count, 3, nodes, lanes))
    state[:, :2] = values[:, None, order]
    last_gap = np.full(lanes, np.inf)
    fixed = (layers.stencils(), layers.rates, layers.jumps, scratch_for(layers.jumps))
    work, solver = workspace(_STATE + 3 * count, nodes + 2), solver_code(layers.solver, layers.contact)
    piece = max(8, (_PIECE if observe or callable(variance) else _STILL_PIECE) // (nodes * lanes))
    for first in range(0, patterns.shape[1] - 1, piece):
        pattern = patterns[:, first : first + piece + 1][:, :, which]
        track = layers.track(pattern, durations)
        field = np.array((variance(track[ELAPSED]) if callable(variance) else variance[None])[:, order], order="C")
        history = np.empty((len(pattern[0]) - 1 if observe else 0, nodes, lanes))
        _advance(state, last_gap, field, track, history, *fixed, work, solver, layers.contact == "left")
        if observe:
            elapsed = track[ELAPSED, 1:]
            observe(Observation(elapsed, np.broadcast_to(pattern[-1, 1:] > 0, elapsed.shape), history[:, order]))
    return np.ascontiguousarray(state[:, 0, order])


@kernel
def _advance(
    state: np.ndarray,
    last_gap: np.ndarray,
    variance: np.ndarray,
    track: np.ndarray,
    history: np.ndarray,
    stencils: np.ndarray,
    rates: np.ndarray,
    jumps: np.ndarray,
    scratch: np.ndarray,
    work: np.ndarray,
    solver: int,
    flipped: bool,
) -> None:
    """The work runs on nodes 1 to n. A lane whose stages have run out stands still."""
    layers, _, n, lanes = state.shape
    for lane in range(0, lanes, WIDTH):
        growth, gap_before = load(rates, (GROWTH, lane)), load(last_gap, lane)
        for i in range(1, n + 1):
            for row in range(len(stencils)):
                put(work, (_STENCILS + row, i, 0), load(stencils, (row, i - 1, lane)))
            for slot in range(3 * layers):
                put(work, (_STATE + slot, i, 0), load(state, (slot // 3, slot % 3, i - 1, lane)))
            least = splat(0.0)
            for side in range(2):
                flow = growth * get(work, (_STENCILS + SLOPE + side, i, 0))
                least = maximum(least, -flow / get(work, (_STENCILS + CURVATURE + side, i, 0)))
            put(work, (_LEAST, i, 0), least)

        for stage in range(1, track.shape[1]):
            gap = load(track, (ELAPSED, stage, lane)) - load(track, (ELAPSED, stage - 1, lane))
            for layer in range(layers):
                now, edges = _STATE + 3 * layer, EDGES + 6 * layer
                if jumps.size:
                    for part in range(4):
                        row = edges + 3 * (part // 2) + CASH + part % 2
                        put(scratch, (BEYOND, part, 0), load(track, (row, stage - 1, lane)))
                    for i in range(1, n + 1):
                        put(scratch, (LINE, n - i if flipped else i - 1, 0), get(work, (now, i, 0)))
                    integrate(scratch, jumps[lane // WIDTH])
                    _jump_source(work, scratch, track, rates, now, n, stage, lane, gap / gap_before, flipped)
                _system(work, variance, track, rates, layer, n, stage, lane)
                for side in range(2):
                    end = n if bool(side) != flipped else 1
                    _hold(work, end, splat(0.0) == 0.0, load(track, (edges + 3 * side, stage, lane)))
                solve_constrained(work, SWEEP if layer else solver, now, n, splat(np.inf))
            gap_before = where(gap > 0.0, gap, np.inf)
            if history.size:
                for i in range(1, n + 1):
                    store(history, (stage - 1, i - 1, lane), get(work, (_STATE + 3 * layers - 3, i, 0)))

        store(last_gap, lane, gap_before)
        for slot in range(3 * layers):
            for i in range(1, n + 1):
                store(state, (slot // 3, slot % 3, i - 1, lane), get(work, (_STATE + slot, i, 0)))


@inlined
def _jump_source(
    work: np.ndarray,
    scratch: np.ndarray,
    track: np.ndarray,
    rates: np.ndarray,
    now: int,
    n: int,
    stage: int,
    lane: int,
    ahead: Lanes,
    flipped: bool,
) -> None:
    """The loss to jumps is explicit like the gain: for small jumps they nearly cancel, and so do their errors."""
    implicit, explicit = load(track, (IMPLICIT, stage, lane)), load(track, (EXPLICIT, stage, lane))
    intensity = load(rates, (INTENSITY, lane))
    for i in range(1, n + 1):
        term = intensity * (get(scratch, (LINE, n - i if flipped else i - 1, 0)) - get(work, (now, i, 0)))
        later = term + ahead * (term - get(work, (now + 2, i, 0)))
        put(work, (_SOURCE, i, 0), implicit * later + explicit * term)
        put(work, (now + 2, i, 0), term)


@inlined
def _weights(work: np.ndarray, i: int, variance: Lanes, growth: Lanes) -> tuple[Lanes, Lanes]:
    variance = maximum(variance, get(work, (_LEAST, i, 0)))
    return (
        variance * get(work, (_STENCILS + CURVATURE, i, 0)) + growth * get(work, (_STENCILS + SLOPE, i, 0)),
        variance * get(work, (_STENCILS + CURVATURE + 1, i, 0)) + growth * get(work, (_STENCILS + SLOPE + 1, i, 0)),
    )


@inlined
def _hold(work: np.ndarray, i: int, held: Lanes, value: Lanes) -> None:
    for part in range(4):
        entry = value if part == RIGHT_SIDE else splat(1.0 if part == DIAGONAL else 0.0)
        put(work, (SYSTEM + part, i, 0), where(held, entry, get(work, (SYSTEM + part, i, 0))))


@inlined
def _system(
    work: np.ndarray,
    variance: np.ndarray,
    track: np.ndarray,
    rates: np.ndarray,
    layer: int,
    n: int,
    stage: int,
    lane: int,
) -> None:
    """One stage's rows and floor. The present values become the older ones."""
    now, last = _STATE + 3 * layer, len(variance) - 1
    implicit, explicit = load(track, (IMPLICIT, stage, lane)), load(track, (EXPLICIT, stage, lane))
    growth, decay, older = load(rates, (GROWTH, lane)), load(rates, (DECAY, lane)), load(track, (OLDER, stage, lane))
    offset = splat(-np.inf) if layer else load(track, (FLOOR_OFFSET, stage, lane))
    scale, has_explicit = load(track, (FLOOR_SCALE, stage, lane)), anywhere(explicit > 0.0)
    for i in range(1, n + 1):
        value = get(work, (now, i, 0))
        right_side = value + older * (get(work, (now + 1, i, 0)) - value) + get(work, (_SOURCE, i, 0))
        if has_explicit:
            behind, ahead = _weights(work, i, load(variance, (min(stage - 1, last), i - 1, lane)), growth)
            flow = behind * (get(work, (now, i - 1, 0)) - value) + ahead * (get(work, (now, i + 1, 0)) - value)
            right_side += explicit * (flow - decay * value)
        behind, ahead = _weights(work, i, load(variance, (min(stage, last), i - 1, lane)), growth)
        put(work, (SYSTEM + LOWER, i, 0), -implicit * behind)
        put(work, (SYSTEM + DIAGONAL, i, 0), 1.0 + implicit * (behind + ahead + decay))
        put(work, (SYSTEM + UPPER, i, 0), -implicit * ahead)
        put(work, (SYSTEM + RIGHT_SIDE, i, 0), right_side)
        put(work, (FLOOR, i, 0), offset + scale * get(work, (_STENCILS + SHAPE, i, 0)))
        put(work, (now + 1, i, 0), value)
        if layer:
            _hold(work, i, get(work, (_STENCILS + TIED, i, 0)) > 0.0, get(work, (_STATE, i, 0)))
