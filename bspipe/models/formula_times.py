"""The times at which a formula changes so fast that even steps would pass over it, or never resolve it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bspipe.cases.formula import Formula

_SAMPLES = 2**12  # of each interval
_PANELS = (2, 16, 128, 1024)
_SMOOTH_FALL = 12  # of the misfit, for eight times the panels. It is 64 for a smooth curve, 22 for √t and 8 for a jump
_NEGLIGIBLE, _LARGE = 1e-6, 1e-2  # misfits, as shares of the whole variance
_DEEPEST, _MOST_CUTS = 24, 100
_SPOTS = np.array([[0.6], [0.8], [1.0], [1.25], [1.6]])


@dataclass(frozen=True)
class Cuts:
    """Between the `times` the formula is tame, up to `too_abrupt`, the first time at which no cut was enough."""

    times: tuple[float, ...]
    too_abrupt: float


def cuts_for(formula: Formula, spots: np.ndarray, horizons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`times[case, entry]`, padded with NaN, and each case's `too_abrupt`. Nearby cases share one scan."""
    scales = 2 ** np.ceil(np.log2(np.maximum([spots / np.sqrt(2), horizons], 1e-9)))
    distinct, places = np.unique(scales, axis=1, return_inverse=True)
    found = [_scanned(formula, *pair) for pair in distinct.T.tolist()]
    times = np.full((len(found), max((len(cuts.times) for cuts in found), default=0)), np.nan)
    for row, cuts in zip(times, found, strict=True):
        row[: len(cuts.times)] = cuts.times
    return times[places.ravel()], np.array([cuts.too_abrupt for cuts in found])[places.ravel()]


@lru_cache(maxsize=1024)
def _scanned(formula: Formula, spot: float, horizon: float) -> Cuts:
    """Halves each interval in which two straight panels miss the variance by much, or more do not close in on it."""

    def variances(start: float, end: float) -> np.ndarray:
        # The solver reports what is not finite, if it ever asks for it.
        found = formula(spot * _SPOTS, start + (end - start) * (np.arange(_SAMPLES + 1) + 0.5) / (_SAMPLES + 1))
        return np.where(np.abs(found) < 1e100, found, 0.0) ** 2

    whole = horizon * variances(0, horizon).mean(axis=1)
    times, too_abrupt, pending = list[float](), np.inf, [(0.0, horizon, 0)]
    while pending:
        start, end, depth = pending.pop()
        sampled = variances(start, end)
        misfits = (end - start) * np.array([_misfit(sampled, panels) for panels in _PANELS])
        hidden = (misfits[1:] > _NEGLIGIBLE * whole) & (misfits[1:] * _SMOOTH_FALL > misfits[:-1])
        if not (hidden | (misfits[0] > _LARGE * whole)).any():
            continue
        if depth == _DEEPEST or len(times) == _MOST_CUTS:
            too_abrupt = start
            break
        times.append(middle := (start + end) / 2)
        pending += [(middle, end, depth + 1), (start, middle, depth + 1)]
    return Cuts(tuple(sorted(times)), too_abrupt)


def _misfit(sampled: np.ndarray, panels: int) -> np.ndarray:
    """The mean distance of each row from the straight lines through so many panels."""
    stride = _SAMPLES // panels
    edges, shares = sampled[:, ::stride, None], np.arange(stride) / stride
    straight = edges[:, :-1] + np.diff(edges, axis=1) * shares
    return np.asarray(np.abs(sampled[:, :-1] - straight.reshape(len(sampled), -1)).mean(axis=1))
