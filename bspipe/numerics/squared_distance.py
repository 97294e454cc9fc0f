"""u' = (h - c z)² u'', where h steps from interval to interval.

`march` would build and pack an operator for each interval, which costs more than the few steps of a short one.
"""

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.lanes import WIDTH, anywhere, get, load, put, splat, store
from bspipe.numerics.march import stage_patterns
from bspipe.numerics.schemes import Scheme
from bspipe.numerics.tridiagonal import eliminate, workspace

_BELOW, _ABOVE, _PLACE, _RATIO, _CARRIED, _VALUES = range(6)
_PIECE = 2**24  # node-steps in one call of the kernel, which bounds the wait for a Ctrl-C


def diffuse(
    values: np.ndarray,
    second: np.ndarray,
    places: np.ndarray,
    levels: np.ndarray,
    durations: np.ndarray,
    counts: np.ndarray,
    scheme: Scheme,
) -> np.ndarray:
    """`second` is u'' as an operator and `places[node, lane]` is c z. The others are `[interval, lane]`."""
    patterns, which = stage_patterns(scheme, counts.ravel())
    kinds = np.zeros(counts.shape, np.int64) if isinstance(which, slice) else which.reshape(counts.shape)
    lengths = 1 + (patterns[1:3].sum(axis=0) > 0).sum(axis=0)
    fields, work = np.array([second[0], second[2], places, values]), workspace(_VALUES + 2, len(values) + 4)
    piece = max(1, _PIECE // (values.size * int(counts.max())))
    for first in range(0, len(counts), piece):
        part = slice(first, first + piece)
        track = np.array([levels[part], durations[part]])
        _diffuse(fields, track, np.array(patterns[1:4]), np.array(kinds[part]), lengths, work)
    return fields[3]


@kernel
def _diffuse(
    fields: np.ndarray,
    track: np.ndarray,
    patterns: np.ndarray,
    kinds: np.ndarray,
    lengths: np.ndarray,
    work: np.ndarray,
) -> None:
    n, lanes = fields.shape[1:]
    weights = np.zeros((3, WIDTH))
    for lane in range(0, lanes, WIDTH):
        now, older, used = _VALUES, _VALUES + 1, min(WIDTH, lanes - lane)
        for i in range(n):
            for field, slot in enumerate((_BELOW, _ABOVE, _PLACE, _VALUES)):
                put(work, (slot, i + 1, 0), load(fields, (field, i, lane)))
        for interval in range(len(kinds)):
            level, duration, stages = load(track, (0, interval, lane)), load(track, (1, interval, lane)), 0
            for k in range(used):
                stages = max(stages, lengths[kinds[interval, lane + k]])
            for stage in range(1, stages):
                for row in range(3):
                    for k in range(used):
                        weights[row, k] = patterns[row, stage, kinds[interval, lane + k]]
                implicit, explicit = duration * get(weights, (0, 0)), duration * get(weights, (1, 0))
                past, has_explicit = get(weights, (2, 0)), anywhere(explicit > 0.0)
                ratio = carried = splat(0.0)
                for i in range(1, n + 1):
                    distance, value = level - get(work, (_PLACE, i, 0)), get(work, (now, i, 0))
                    below = distance * distance * get(work, (_BELOW, i, 0))
                    above = distance * distance * get(work, (_ABOVE, i, 0))
                    known = value + past * (get(work, (older, i, 0)) - value)
                    if has_explicit:
                        bend = below * (get(work, (now, i - 1, 0)) - value) + above * (
                            get(work, (now, i + 1, 0)) - value
                        )
                        known += explicit * bend
                    below, above = implicit * below, implicit * above
                    ratio, carried = eliminate(-below, 1.0 + below + above, -above, known, ratio, carried)
                    put(work, (_RATIO, i, 0), ratio)
                    put(work, (_CARRIED, i, 0), carried)
                value = splat(0.0)
                for i in range(n, 0, -1):
                    value = get(work, (_CARRIED, i, 0)) - get(work, (_RATIO, i, 0)) * value
                    put(work, (older, i, 0), value)
                now, older = older, now
        for i in range(n):
            store(fields, (3, i, lane), get(work, (now, i + 1, 0)))
