"""The series of images between two barriers, each case to as many reflections as it needs.

Places are log returns. The terms left out are under e^(-2 (count × width / deviation)²), which is 1e-17.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, load, minimum, splat, store, where
from bspipe.numerics.normal import weighted_tail


@kernel
def survival(terms: np.ndarray, found: np.ndarray) -> None:
    """The chance of ending between start and stop without a hit."""
    for lane in range(0, len(found), WIDTH):
        lower, width = load(terms, (0, lane)), load(terms, (1, lane))
        start, stop = load(terms, (2, lane)), load(terms, (3, lane))
        drift, deviation, count = load(terms, (4, lane)), load(terms, (5, lane)), load(terms, (6, lane))
        inverse, total, turn = 1.0 / deviation, splat(0.0), 0
        while anywhere(count >= abs(_reflection(turn // 2))):
            n, mirrored = _reflection(turn // 2), turn % 2
            offset = 2.0 * (n * width + mirrored * lower)
            low, high = (start - offset - drift) * inverse, (stop - offset - drift) * inverse
            image = _between(drift * offset * inverse * inverse, low, high)
            total += where(count >= abs(n), (1 - 2 * mirrored) * image, 0.0)
            turn += 1
        store(found, lane, total)


@kernel
def first_passage(terms: np.ndarray, found: np.ndarray) -> None:
    """What 1 is worth at a hit of the barrier that is `near` away. `lean` and `root` are over the variance rate."""
    for lane in range(0, len(found), WIDTH):
        near, width = load(terms, (0, lane)), load(terms, (1, lane))
        lean, root = load(terms, (2, lane)), load(terms, (3, lane))
        deviation, count = load(terms, (4, lane)), load(terms, (5, lane))
        inverse, total, turn = 1.0 / deviation, splat(0.0), 0
        while anywhere(count >= abs(_reflection(turn // 2))):
            n, way = _reflection(turn // 2), (1 - 2 * (turn % 2)) * root
            side = -1.0 if n < 0 else 1.0
            distance = side * (near + 2 * n * width)
            weight, score = lean + way * distance, -(distance * inverse + way * deviation)
            tail = weighted_tail(weight, score)
            total += where(count >= abs(n), side * where(score > 0.0, _moderate(weight) - tail, tail), 0.0)
            turn += 1
        store(found, lane, total)


@inlined
def _reflection(turn: int) -> int:
    """0, 1, -1, 2, -2, ..."""
    return (turn + 1) // 2 if turn % 2 else -(turn // 2)


@inlined
def _between(weight: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """e^weight (Φ(high) - Φ(low))."""
    below, above = weighted_tail(weight, low), weighted_tail(weight, high)
    return where(low > 0.0, below - above, where(high > 0.0, _moderate(weight) - above - below, above - below))


@inlined
def _moderate(weight: Lanes) -> Lanes:
    """e^weight, which counts only where it is far from overflow."""
    return where(weight > -600.0, exp(minimum(weight, 600.0)), 0.0)
