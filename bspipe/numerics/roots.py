"""The roots of many increasing functions at once."""

from collections.abc import Callable

import numpy as np

_MOST_ITERATIONS = 100


def increasing_root(
    value: Callable[[np.ndarray, np.ndarray], np.ndarray],
    target: np.ndarray,
    start: np.ndarray,
    slope: np.ndarray,
    slack: np.ndarray,
    width: float,
    most: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Where `value(index, points)` meets its target between 0 and `most`, and its slope there.

    Secants, kept in a bracket by bisection, until the miss is within `slack` or the bracket within a relative `width`.
    Each point returned is the last that was tried.
    """
    point, slope = start.copy(), slope.copy()
    low, high = np.zeros(len(point)), np.full(len(point), most, float)
    before, missed_before, stride = np.full((3, len(point)), np.nan)
    active = np.arange(len(point))
    for iteration in range(_MOST_ITERATIONS):
        here = point[active]
        missed = value(active, here) - target[active]
        moved = here - before[active]
        secant = (missed - missed_before[active]) / moved
        slope[active] = np.where((np.abs(moved) > 1e3 * width * here) & (secant > 0), secant, slope[active])
        low[active], high[active] = np.where(missed < 0, here, low[active]), np.where(missed < 0, high[active], here)
        step = -missed / slope[active]
        done = ~(np.abs(missed) > slack[active]) | (high[active] - low[active] < width * here)
        done |= np.abs(step) < width * here / 10
        middle = np.minimum((low[active] + high[active]) / 2, 2 * here)
        sound = (here + step > low[active]) & (here + step < np.minimum(high[active], 2 * here))
        sound &= ~(np.abs(step) > 0.5 * stride[active])
        before[active], missed_before[active], stride[active] = here, missed, np.abs(moved)
        done |= iteration == _MOST_ITERATIONS - 1
        point[active] = np.where(done, here, np.where(sound, here + step, middle))
        if not len(active := active[~done]):
            break
    return point, slope
