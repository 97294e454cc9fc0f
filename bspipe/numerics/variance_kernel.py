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
                        holds = (corrector == 1, held and swept and corrector == 1, layer > 0)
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


@inlined
def _along_spot(stencils: np.ndarray, i: int, variance: Lanes, growth: float) -> tuple[Lanes, Lanes]:
    """The weights of the rows behind and ahead."""
    return (
        variance * stencils[i, CURVATURE] + growth * stencils[i, SLOPE],
        variance * stencils[i, CURVATURE + 1] + growth * stencils[i, SLOPE + 1],
    )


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
    of_along, of_mixed = (step * (0.5 - _THETA), step * 0.5) if corrector else (step, step)
    for j in range(WIDTH, WIDTH + m, WIDTH):
        variance, far_below, far_above = get(bands, (_VARIANCE, j)), get(bands, (0, j)), get(bands, (4, j))
        near = get(bands, (1, j)), get(bands, (2, j)) - decay, get(bands, (3, j))
        mixing = get(bands, (_MIXED, j)), get(bands, (_MIXED + 1, j)), get(bands, (_MIXED + 2, j))
        before, here = get(source, (first - 1, j)), get(source, (first, j))
        slope_before, slope = _across(source, mixing, first - 1, j), _across(source, mixing, first, j)
        for i in range(first, first + WIDTH):
            after, slope_after = get(source, (i + 1, j)), _across(source, mixing, i + 1, j)
            behind, ahead = _along_spot(stencils, i, variance, growth)
            along = _across(source, near, i, j) + far_below * get(source, (i, j - 2))
            along += far_above * get(source, (i, j + 2)) + behind * (before - here) + ahead * (after - here)
            mixed = stencils[i, SLOPE] * (slope_before - slope) + stencils[i, SLOPE + 1] * (slope_after - slope)
            total = of_along * along + of_mixed * mixed
            if corrector:
                total += get(fields, (_START, i, j))
            else:
                if jumping:
                    total += step * get(fields, (_START, i, j))
                if floored:
                    total += step * get(own, (_MULTIPLIER, i, j))
                put(fields, (_START, i, j), total)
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
    for j in range(WIDTH, WIDTH + m):
        near, far = get(line, (j, 0)) * factors[j, 2] - far * factors[j, 0] - near * factors[j, 1], near
        put(line, (j, 0), near)
    near = far = splat(0.0)
    for j in range(WIDTH + m - 1, WIDTH - 1, -1):
        near, far = get(line, (j, 0)) - far * factors[j, 4] - near * factors[j, 3], near
        put(line, (j, 0), near)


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
        if i in (1, n) or (follows and stencils[i, TIED]):
            for j in range(WIDTH, WIDTH + m, WIDTH):
                given = splat(ends[0] if i == 1 else ends[1]) if i in (1, n) else get(leader, (NOW, i, j))
                put(fields, (_CARRIED, i, j), given - get(own, (NOW, i, j)))
                put(fields, (_INVERSE, i, j), splat(0.0))
            continue
        for j in range(WIDTH, WIDTH + m, WIDTH):
            variance, right_side = get(bands, (_VARIANCE, j)), get(line, (j + i - first, 0))
            behind, ahead = _along_spot(stencils, i, variance, growth)
            if factored:
                inverse = get(fields, (_INVERSE, i, j))
            else:
                ratio = weight * _along_spot(stencils, i - 1, variance, growth)[1] * get(fields, (_INVERSE, i - 1, j))
                inverse = 1.0 / (1.0 + weight * (behind + ahead + decay - behind * ratio))
                put(fields, (_INVERSE, i, j), inverse)
            if swept:
                right_side -= step * get(own, (_MULTIPLIER, i, j))
            put(fields, (_CARRIED, i, j), (right_side + weight * behind * get(fields, (_CARRIED, i - 1, j))) * inverse)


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
    """Finds the change. The corrector's is added to the values, which keep to the floor."""
    (step, growth, decay), (corrector, floored, swept) = pace, kind
    weight = _THETA * step
    for i in range(n, 0, -1):
        least, inner = floor[0] + floor[1] * stencils[i, SHAPE], 1 < i < n
        for j in range(WIDTH, WIDTH + m, WIDTH):
            variance = get(bands, (_VARIANCE, j))
            behind, ahead = _along_spot(stencils, i, variance, growth)
            ratio = weight * ahead * get(fields, (_INVERSE, i, j))
            change = get(fields, (_CARRIED, i, j)) + ratio * get(fields, (_CHANGE, i + 1, j))
            if corrector:
                value = get(own, (NOW, i, j)) + change
                if floored and inner and swept:
                    # The multiplier is the row's residual, which this lift and the next row's make up.
                    lift = maximum(least - value, 0.0)
                    value, change = value + lift, change + lift
                    ratio = (
                        weight * _along_spot(stencils, i - 1, variance, growth)[1] * get(fields, (_INVERSE, i - 1, j))
                    )
                    put(
                        own, (_MULTIPLIER, i, j), lift * (1 / step + _THETA * (behind + ahead + decay - behind * ratio))
                    )
                    pull = _THETA * _along_spot(stencils, i + 1, variance, growth)[0] * lift
                    put(own, (_MULTIPLIER, i + 1, j), maximum(get(own, (_MULTIPLIER, i + 1, j)) - pull, 0.0))
                elif floored and inner:
                    value -= step * get(own, (_MULTIPLIER, i, j))
                    lift = maximum(least - value, 0.0)
                    value += lift
                    put(own, (_MULTIPLIER, i, j), lift * (1 / step))
                put(own, (NOW, i, j), value)
            put(fields, (_CHANGE, i, j), change)
