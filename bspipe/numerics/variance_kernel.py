"""The compiled loop of `march_plane`, which works on the change over a step.

A plane is `[spot, variance]`, with spots from row 1 and variances from column WIDTH. It is swept in bands of WIDTH
spots: each band's right side is formed, turned, solved along the variance, turned back and eliminated along the spot
while it is in cache.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.jump_integral import BEYOND, LINE, integrate
from bspipe.numerics.lanes import WIDTH, Lanes, get, maximum, put, splat
from bspipe.numerics.layered import (
    CASH,
    CURVATURE,
    DECAY,
    EDGES,
    FLOOR_OFFSET,
    FLOOR_SCALE,
    GROWTH,
    IMPLICIT,
    INTENSITY,
    SHAPE,
    SLOPE,
    TIED,
)
from bspipe.numerics.tiles import transpose

NOW, _MULTIPLIER, _JUMPED, STATE = range(4)  # the planes that each layer keeps from step to step
_START, _CHANGE, _CARRIED, _INVERSE, FIELDS = range(5)
_MIXED, _VARIANCE = 5, 8  # in `bands`, after the five diagonals
_THETA = 1 / 3


@kernel
def advance(
    state: np.ndarray,
    last_step: np.ndarray,
    track: np.ndarray,
    history: np.ndarray,
    watched: np.ndarray,
    all_stencils: np.ndarray,
    all_bands: np.ndarray,
    rates: np.ndarray,
    jumps: np.ndarray,
    scratch: np.ndarray,
    fields: np.ndarray,
    line: np.ndarray,
    n: int,
    m: int,
    flipped: bool,
    floored: bool,
    swept: bool,
) -> None:
    """Takes `state[case, layer, plane]`, of n spots and m variances, through the stages of `track`."""
    factors, beyond = np.zeros((len(line) + 2, 5)), np.empty(4)
    for case in range(len(state)):
        stencils, bands = all_stencils[case], all_bands[case]
        for stage in range(1, track.shape[1]):
            step = track[IMPLICIT, stage, case]
            if not step > 0:
                break
            pace = (step, rates[GROWTH, case], rates[DECAY, case])
            floor = (track[FLOOR_OFFSET, stage, case], track[FLOOR_SCALE, stage, case])
            _factor(factors, bands, _THETA * step, m)
            for layer in range(state.shape[1]):
                own, edges = state[case, layer], EDGES + 6 * layer
                if jumps.size:
                    for part in range(4):
                        beyond[part] = track[edges + 3 * (part // 2) + CASH + part % 2, stage - 1, case]
                    weights = (rates[INTENSITY, case], 0.5 * step / last_step[case])
                    _jump_source(fields, own, scratch, jumps[case], beyond, weights, n, m, flipped)
                ends = (track[edges + 3 * flipped, stage, case], track[edges + 3 - 3 * flipped, stage, case])
                held = floored and not layer
                for corrector in range(2):
                    source = fields[_CHANGE] if corrector else own[NOW]
                    forces = (corrector == 1, held, jumps.size > 0)
                    for first in range(1, n + 1, WIDTH):
                        _right_side(line, fields, own, source, stencils, bands, pace, forces, first, m)
                        _solve_variance(line, factors, m)
                        holds = (corrector == 1, held and swept, layer > 0)
                        _eliminate(fields, line, own, state[case, 0], stencils, bands, pace, ends, holds, first, n, m)
                    _substitute(fields, own, stencils, bands, pace, floor, (corrector == 1, held, swept), n, m)
            last_step[case] = step
            if history.size:
                for i in range(n):
                    history[stage - 1, i, case] = state[case, -1, NOW, i + 1, WIDTH + watched[case]]


@inlined
def _jump_source(
    fields: np.ndarray,
    own: np.ndarray,
    scratch: np.ndarray,
    table: np.ndarray,
    beyond: np.ndarray,
    weights: tuple[float, float],
    n: int,
    m: int,
    flipped: bool,
) -> None:
    """Leaves in `_START` the jump term at the middle of the step."""
    intensity, ahead = weights
    for part in range(4):
        put(scratch, (BEYOND, part, 0), splat(beyond[part]))
    for j in range(WIDTH, WIDTH + m, WIDTH):
        for i in range(1, n + 1):
            put(scratch, (LINE, n - i if flipped else i - 1, 0), get(own, (NOW, i, j)))
        integrate(scratch, table)
        for i in range(1, n + 1):
            term = intensity * (get(scratch, (LINE, n - i if flipped else i - 1, 0)) - get(own, (NOW, i, j)))
            put(fields, (_START, i, j), term + ahead * (term - get(own, (_JUMPED, i, j))))
            put(own, (_JUMPED, i, j), term)


Row = tuple[float, float, float, float]


@inlined
def _row(stencils: np.ndarray, i: int, growth: float, weight: float) -> Row:
    """The weights of the spots behind and ahead: their parts per unit of variance, and their fixed parts."""
    at, flow = np.uint64(i), weight * growth  # an unsigned index needs no test for counting from the end
    return (
        weight * stencils[at, CURVATURE],
        weight * stencils[at, CURVATURE + 1],
        flow * stencils[at, SLOPE],
        flow * stencils[at, SLOPE + 1],
    )


@inlined
def _behind(row: Row, variance: Lanes) -> Lanes:
    return variance * row[0] + row[2]


@inlined
def _ahead(row: Row, variance: Lanes) -> Lanes:
    return variance * row[1] + row[3]


@inlined
def _across(plane: np.ndarray, weights: tuple[Lanes, Lanes, Lanes], i: int, j: int) -> Lanes:
    return weights[0] * get(plane, (i, j - 1)) + weights[1] * get(plane, (i, j)) + weights[2] * get(plane, (i, j + 1))


@inlined
def _right_side(
    line: np.ndarray,
    fields: np.ndarray,
    own: np.ndarray,
    source: np.ndarray,
    stencils: np.ndarray,
    bands: np.ndarray,
    pace: tuple[float, float, float],
    forces: tuple[bool, bool, bool],
    first: int,
    m: int,
) -> None:
    """Of one band, turned into `line[variance, spot]`. The predictor's is kept in `_START` for the corrector."""
    (step, growth, decay), (corrector, floored, jumping) = pace, forces
    of_along, of_mixed, of_start = (step * (0.5 - _THETA), step * 0.5, 1.0) if corrector else (step, step, step)
    for j in range(WIDTH, WIDTH + m, WIDTH):
        variance, far_below, far_above = get(bands, (_VARIANCE, j)), get(bands, (0, j)), get(bands, (4, j))
        near = get(bands, (1, j)), get(bands, (2, j)) - decay, get(bands, (3, j))
        mixing = get(bands, (_MIXED, j)), get(bands, (_MIXED + 1, j)), get(bands, (_MIXED + 2, j))
        before, here = get(source, (first - 1, j)), get(source, (first, j))
        slope_before, slope = _across(source, mixing, first - 1, j), _across(source, mixing, first, j)
        for i in range(first, first + WIDTH):
            after, slope_after = get(source, (i + 1, j)), _across(source, mixing, i + 1, j)
            row, down, up = _row(stencils, i, 1.0, 1.0), before - here, after - here
            along = _across(source, near, i, j) + far_below * get(source, (i, j - 2))
            along += far_above * get(source, (i, j + 2)) + variance * (row[0] * down + row[1] * up)
            along += growth * (row[2] * down + row[3] * up)
            total = of_along * along + of_mixed * (row[2] * (slope_before - slope) + row[3] * (slope_after - slope))
            if corrector or jumping:
                total += of_start * get(fields, (_START, i, j))
            if not corrector:
                put(fields, (_START, i, j), total)
            if floored:
                total += step * get(own, (_MULTIPLIER, i, j))
            put(line, (j + i - first, 0), total)
            before, here, slope_before, slope = here, after, slope, slope_after
        transpose(line, j)


@inlined
def _factor(factors: np.ndarray, bands: np.ndarray, weight: float, m: int) -> None:
    """Of 1 - weight A along the variance: two weights behind, the inverse pivot, and two ahead, each over the pivot."""
    for j in range(WIDTH, WIDTH + m):
        far = -weight * bands[0, j]
        near = -weight * bands[1, j] - far * factors[j - 2, 3]
        inverse = 1 / (1 - weight * bands[2, j] - far * factors[j - 2, 4] - near * factors[j - 1, 3])
        factors[j, 0], factors[j, 1], factors[j, 2] = far * inverse, near * inverse, inverse
        factors[j, 3] = (-weight * bands[3, j] - near * factors[j - 1, 4]) * inverse
        factors[j, 4] = -weight * bands[4, j] * inverse


@inlined
def _solve_variance(line: np.ndarray, factors: np.ndarray, m: int) -> None:
    """Only the last product of each row waits for the row before."""
    near = far = splat(0.0)
    for j in range(np.uint64(WIDTH), np.uint64(WIDTH + m)):
        near, far = get(line, (j, 0)) * factors[j, 2] - far * factors[j, 0] - near * factors[j, 1], near
        put(line, (j, 0), near)
    near = far = splat(0.0)
    for back in range(m):
        k = np.uint64(WIDTH + m - 1 - back)
        near, far = get(line, (k, 0)) - far * factors[k, 4] - near * factors[k, 3], near
        put(line, (k, 0), near)


@inlined
def _eliminate(
    fields: np.ndarray,
    line: np.ndarray,
    own: np.ndarray,
    leader: np.ndarray,
    stencils: np.ndarray,
    bands: np.ndarray,
    pace: tuple[float, float, float],
    ends: tuple[float, float],
    holds: tuple[bool, bool, bool],
    first: int,
    n: int,
    m: int,
) -> None:
    """One band along the spot. A row whose value is given has an inverse pivot of 0, which cuts it off."""
    (step, growth, decay), (factored, swept, follows) = pace, holds
    weight = _THETA * step
    for j in range(WIDTH, WIDTH + m, WIDTH):
        transpose(line, j)
    for i in range(first, min(first + WIDTH, n + 1)):
        if i == 1 or i == n or (follows and stencils[i, TIED]):
            for j in range(WIDTH, WIDTH + m, WIDTH):
                given = get(leader, (NOW, i, j)) if 1 < i < n else splat(ends[0] if i == 1 else ends[1])
                put(fields, (_CARRIED, i, j), given - get(own, (NOW, i, j)))
                put(fields, (_INVERSE, i, j), splat(0.0))
            continue
        row, before = _row(stencils, i, growth, weight), _row(stencils, i - 1, growth, weight)
        for j in range(WIDTH, WIDTH + m, WIDTH):
            variance, right_side = get(bands, (_VARIANCE, j)), get(line, (j + i - first, 0))
            if factored:
                inverse = get(fields, (_INVERSE, i, j))
            else:
                inverse = 1.0 / _pivot(row, before, variance, weight * decay, get(fields, (_INVERSE, i - 1, j)))
                put(fields, (_INVERSE, i, j), inverse)
            if swept:
                right_side -= step * get(own, (_MULTIPLIER, i, j))
            carried = right_side + _behind(row, variance) * get(fields, (_CARRIED, i - 1, j))
            put(fields, (_CARRIED, i, j), carried * inverse)


@inlined
def _pivot(row: Row, before: Row, variance: Lanes, decay: float, inverse_before: Lanes) -> Lanes:
    kept = 1.0 - _ahead(before, variance) * inverse_before
    return 1.0 + decay + _ahead(row, variance) + _behind(row, variance) * kept


@inlined
def _substitute(
    fields: np.ndarray,
    own: np.ndarray,
    stencils: np.ndarray,
    bands: np.ndarray,
    pace: tuple[float, float, float],
    floor: tuple[float, float],
    kind: tuple[bool, bool, bool],
    n: int,
    m: int,
) -> None:
    """Finds the change, which keeps to the floor, and the multiplier. The corrector's is added to the values."""
    (step, growth, decay), (corrector, floored, swept) = pace, kind
    weight, per_step = _THETA * step, 1 / step
    for i in range(n, 0, -1):
        least, held = floor[0] + floor[1] * stencils[i, SHAPE], floored and 1 < i < n
        row, before = _row(stencils, i, growth, weight), _row(stencils, i - 1, growth, weight)
        after = _row(stencils, i + 1, growth, _THETA)
        for j in range(WIDTH, WIDTH + m, WIDTH):
            variance, value = get(bands, (_VARIANCE, j)), get(own, (NOW, i, j))
            ratio = _ahead(row, variance) * get(fields, (_INVERSE, i, j))
            change = get(fields, (_CARRIED, i, j)) + ratio * get(fields, (_CHANGE, i + 1, j))
            passed = change
            if held and swept:
                # The multiplier is the row's residual, which this lift and the next row's make up.
                lift = maximum(least - value - change, 0.0)
                passed = change = change + lift
                pivot = _pivot(row, before, variance, weight * decay, get(fields, (_INVERSE, i - 1, j)))
                put(own, (_MULTIPLIER, i, j), lift * per_step * pivot)
                pulled = get(own, (_MULTIPLIER, i + 1, j)) - _behind(after, variance) * lift
                put(own, (_MULTIPLIER, i + 1, j), maximum(pulled, 0.0))
            elif held:
                change -= step * get(own, (_MULTIPLIER, i, j))
                lift = maximum(least - value - change, 0.0)
                change += lift
                put(own, (_MULTIPLIER, i, j), lift * per_step)
            put(fields, (_CHANGE, i, j), passed)
            if corrector:
                put(own, (NOW, i, j), value + change)
