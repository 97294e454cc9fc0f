"""Events cut the time to maturity into intervals, which share the time steps."""

import numpy as np

SAME_TIME = 1e-10  # years; 3 ms


def breakpoints(maturity: np.ndarray, *schedules: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`times[point, case]` from maturity back to today through every event between, and the intervals' number.

    Schedules are `[case, entry]` and may hold NaN. A case with fewer events ends on repeated zeros.
    """
    times = np.hstack([np.zeros((len(maturity), 1)), *schedules])
    times = np.where((times > SAME_TIME) & (times < maturity[:, None] - SAME_TIME), times, 0.0)
    times = np.sort(times, axis=1)
    times[:, :-1][np.diff(times, axis=1) <= SAME_TIME] = 0.0
    times = np.sort(times, axis=1)[:, ::-1]
    intervals = (times > 0).sum(axis=1) + 1
    return np.vstack([maturity, times[:, : intervals.max()].T]), intervals


def falls_at(schedule: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Which entries of `schedule[case, entry]` are at `time[case]`."""
    return np.abs(schedule - time[:, None]) <= SAME_TIME


def coarsest_relative(steps: int, least: int) -> int:
    """The fewest steps, `least` or more, from which doubling reaches `steps`.

    Whatever is rounded to a whole step is rounded there, so that the levels of a ladder are nested.
    """
    while steps % 2 == 0 and steps // 2 >= least:
        steps //= 2
    return steps


def share_steps(durations: np.ndarray, steps: int, base: int, graded: bool) -> np.ndarray:
    """`[interval, case]` counts that add up to `steps`, each a multiple of `steps // base`.

    A graded interval starts afresh from a kink, so its share follows the root of its length.
    """
    intervals = len(durations)
    if intervals == 1:
        return np.full(durations.shape, steps)
    weights = np.cumsum(np.sqrt(durations) if graded else durations, axis=0)
    taken = np.arange(1, intervals + 1)[:, None]
    spare = np.clip(np.floor(weights / weights[-1] * base + 0.5 + 1e-9) - taken, 0, base - intervals)
    edges = np.maximum.accumulate(spare, axis=0).astype(int) + taken
    return np.diff(edges, axis=0, prepend=0) * (steps // base)


def happens(schedule: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The cases whose schedule holds `time[case]`."""
    return falls_at(schedule, time).sum(axis=1) > 0
