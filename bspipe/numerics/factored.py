"""u' = (A₁ + A₂) u above a floor, on a plane with no mixed term: BDF2, with its matrix factored by axis.

The floor is solved for exactly along the first axis, by policy iteration, and its multiplier is carried into the solve
along the second. Where the floor has a ridge the multiplier is a line force, which a splitting that only lags it, as
in `adi`, would catch up with too slowly.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.lanes import WIDTH, anywhere, get, get_column, maximum, put, put_column, splat, where
from bspipe.numerics.tridiagonal import eliminate, workspace

_NOW, _OLDER, _FLOOR, _FORCE, _CHANGE = range(5)
_KNOWN, _HELD, _RATIO, _CARRIED, _NEW = range(5)
_PIECE = 2**24  # node-steps in one call of the kernel, which bounds the wait for a Ctrl-C
_NO_FLOOR = -1e300


def march_plane(values: np.ndarray, operators: np.ndarray, stages: np.ndarray, floor: np.ndarray | None) -> np.ndarray:
    """`operators[axis, 3, node]`; `stages[stage]` holds the implicit weight and the older value's."""
    size = len(values)
    # A ring of zeros spares the stencils their special cases, and lets every vector of lanes be whole.
    room, inside = WIDTH * (size // WIDTH + 2 | 1), (slice(1, size + 1),) * 2
    fields, bands = np.zeros((5, room, room)), np.zeros((2, 3, room))
    bands[..., 1 : size + 1], fields[_FLOOR] = operators, _NO_FLOOR
    fields[_NOW][inside] = fields[_OLDER][inside] = values
    if floor is not None:
        fields[_FLOOR][inside] = np.maximum(floor, _NO_FLOOR)
    work, piece = workspace(5, room), max(1, _PIECE // values.size)
    for first in range(0, len(stages), piece):
        _advance(fields, bands, np.array(stages[first : first + piece], order="C"), work, size)
    return fields[_NOW][inside].copy()


@kernel
def _advance(fields: np.ndarray, bands: np.ndarray, stages: np.ndarray, work: np.ndarray, n: int) -> None:
    for stage in range(len(stages)):
        step, past = stages[stage, 0], stages[stage, 1]
        ratio = 0.0
        for j in range(1, n + 1):
            inverse = 1 / (1 - step * (bands[1, 1, j] + bands[1, 0, j] * ratio))
            ratio = step * bands[1, 2, j] * inverse
            work[_RATIO, j, 0], work[_RATIO, j, 1], work[_RATIO, j, 2] = ratio, inverse, step * bands[1, 0, j] * inverse
        for first in range(1, n + 1, WIDTH):
            for i in range(first, first + WIDTH):
                _residual(fields, bands, step, past, i, n)
            value = splat(0.0)
            for j in range(1, n + 1):
                value = get_column(fields, (_CHANGE, first, j)) * work[_RATIO, j, 1] + work[_RATIO, j, 2] * value
                put(work, (_CARRIED, j, 0), value)
            value = splat(0.0)
            for j in range(n, 0, -1):
                value = get(work, (_CARRIED, j, 0)) + work[_RATIO, j, 0] * value
                put_column(fields, (_CHANGE, first, j), value)
        for j in range(1, n + 1, WIDTH):
            _solve_above_floor(fields, bands, step, work, j, n)


@inlined
def _residual(fields: np.ndarray, bands: np.ndarray, step: float, past: float, i: int, n: int) -> None:
    for j in range(1, n + 1, WIDTH):
        here = get(fields, (_NOW, i, j))
        rate = get(fields, (_FORCE, i, j)) + (bands[0, 1, i] + get(bands, (1, 1, j))) * here
        rate += bands[0, 0, i] * get(fields, (_NOW, i - 1, j)) + bands[0, 2, i] * get(fields, (_NOW, i + 1, j))
        rate += get(bands, (1, 0, j)) * get(fields, (_NOW, i, j - 1))
        rate += get(bands, (1, 2, j)) * get(fields, (_NOW, i, j + 1))
        put(fields, (_CHANGE, i, j), step * rate + past * (get(fields, (_OLDER, i, j)) - here))


@inlined
def _solve_above_floor(fields: np.ndarray, bands: np.ndarray, step: float, work: np.ndarray, j: int, n: int) -> None:
    """For the change over the step, on WIDTH lines. `_HELD` is the change to the floor where that binds."""
    for i in range(1, n + 1):
        force, gap = get(fields, (_FORCE, i, j)), get(fields, (_FLOOR, i, j)) - get(fields, (_NOW, i, j))
        put(work, (_KNOWN, i, 0), get(fields, (_CHANGE, i, j)) - step * force)
        put(work, (_HELD, i, 0), where(force > 0.0, gap, splat(_NO_FLOOR)))
    for _ in range(n):
        ratio = carried = changes = value = splat(0.0)
        for i in range(1, n + 1):
            held, known = get(work, (_HELD, i, 0)), get(work, (_KNOWN, i, 0))
            lower, own, upper = -step * bands[0, 0, i], 1 - step * bands[0, 1, i], -step * bands[0, 2, i]
            ratio, carried = eliminate(splat(lower), splat(own), splat(upper), known, ratio, carried)
            ratio, carried = where(held > _NO_FLOOR, splat(0.0), ratio), where(held > _NO_FLOOR, held, carried)
            put(work, (_RATIO, i, 0), ratio)
            put(work, (_CARRIED, i, 0), carried)
        for i in range(n, 0, -1):
            value = get(work, (_CARRIED, i, 0)) - get(work, (_RATIO, i, 0)) * value
            put(work, (_NEW, i, 0), value)
        for i in range(1, n + 1):
            value, held, now = get(work, (_NEW, i, 0)), get(work, (_HELD, i, 0)), get(fields, (_NOW, i, j))
            rate = bands[0, 0, i] * get(work, (_NEW, i - 1, 0)) + bands[0, 2, i] * get(work, (_NEW, i + 1, 0))
            push = value - step * (rate + bands[0, 1, i] * value) - get(work, (_KNOWN, i, 0))
            gap, slack = get(fields, (_FLOOR, i, j)) - now, 1e-13 * abs(now)
            wrong = where(held > _NO_FLOOR, -push, gap - value) - slack
            put(work, (_HELD, i, 0), where(wrong > 0.0, where(held > _NO_FLOOR, splat(_NO_FLOOR), gap), held))
            put(work, (_CARRIED, i, 0), where(held > _NO_FLOOR, maximum(push, 0.0), splat(0.0)))
            changes = maximum(changes, wrong)
        if not anywhere(changes > 0.0):
            break
    for i in range(1, n + 1):
        now = get(fields, (_NOW, i, j))
        put(fields, (_OLDER, i, j), now)
        put(fields, (_NOW, i, j), now + get(work, (_NEW, i, 0)))
        put(fields, (_FORCE, i, j), get(work, (_CARRIED, i, 0)) * (1 / step))
