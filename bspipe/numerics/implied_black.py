"""The deviation at which Black's formula gives a value, in two or three steps."""

import math

import numpy as np
from scipy.special import ndtri

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import log
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, load, maximum, minimum, splat, sqrt, store, where
from bspipe.numerics.normal import normal

_MOST_STEPS = 12
_SETTLED = 1e-4  # a step leaves about the fourth power of this


def implied_deviation(time_value: np.ndarray, forward: np.ndarray, strike: np.ndarray) -> np.ndarray:
    """Of ln X, for a call or put whose undiscounted value is this far above max(sign (forward - strike), 0).

    The time value must lie between 0 and the lesser of forward and strike.
    """
    lesser = np.minimum(forward, strike)
    share, gap = np.clip(time_value / lesser, 1e-300, 1 - 2e-16), np.abs(forward - strike) / lesser
    # The d₁ of a lower bound that is exact at the money, and close for both small and large deviations.
    scores = ndtri(np.maximum(share * ((share + 1 + gap) / (2 * share + gap)), 1e-305))
    found = np.empty(len(share))
    _polish(scores, np.log1p(gap), share, found)
    return found


@kernel
def _polish(scores: np.ndarray, distances: np.ndarray, shares: np.ndarray, found: np.ndarray) -> None:
    for lane in range(0, len(found), WIDTH):
        score, distance, share = load(scores, lane), load(distances, lane), load(shares, lane)
        deviation, wanted = maximum(score + sqrt(score * score + 2.0 * distance), share), log(share)
        busy = splat(1.0) > 0.0
        for _ in range(_MOST_STEPS):
            step = _step(deviation, distance, wanted)
            deviation = where(busy & (abs(step) < math.inf), maximum(deviation + step, 0.5 * deviation), deviation)
            busy &= abs(step) > _SETTLED * minimum(deviation, 1.0)
            if not anywhere(busy):
                break
        store(found, lane, deviation)


@inlined
def _step(deviation: Lanes, distance: Lanes, wanted: Lanes) -> Lanes:
    """Householder's fourth-order step on the logarithm of the value, written with Mills' ratios against underflow."""
    far = distance / deviation
    score = 0.5 * deviation - far
    (density, chance), (other_density, other_chance) = normal(score), normal(score - deviation)
    ratios = maximum(chance / density - other_chance / other_density, 1e-300)
    newton = (wanted + 0.5 * (score * score + math.log(2 * math.pi)) - log(ratios)) * ratios
    slope, pull = 1.0 / ratios, far * far / deviation
    bend = pull - 0.25 * deviation - slope
    twist = bend * (bend - slope) - 3.0 * pull / deviation - 0.25
    gain = (1.0 + 0.5 * newton * bend) / (1.0 + newton * (bend + newton * twist * (1 / 6)))
    return newton * minimum(maximum(gain, 0.5), 4.0)
