"""One barrier that is live from today until some time, or from some time until maturity.

The image is reflected for that part of the life alone, which makes its probability bivariate.
"""

import numpy as np

from bspipe.contracts.option import Barriers
from bspipe.models.black_scholes import BlackScholes


def image_weight(model: BlackScholes, level: np.ndarray, tilt: float) -> np.ndarray:
    """It multiplies the round-off of a bivariate probability, which is absolute."""
    return np.exp(2 * level * (model.growth / model.deviation**2 + tilt))


def survives_window(
    model: BlackScholes, barriers: Barriers, level: np.ndarray, start: np.ndarray, stop: np.ndarray, tilt: float
) -> np.ndarray:
    """The chance that the log return ends between start and stop with no hit of `level` in the window."""
    from bspipe.numerics.bivariate import bivariate_chance

    assert barriers.window
    way, late = 1 if barriers.has_lower else -1, barriers.window.opens > 0
    share = np.where(late, barriers.window.opens, barriers.window.closes) / model.horizon
    deviation, root, turn = model.deviation, np.sqrt(share), np.where(late, -1.0, 1.0)
    drift, wall, weight = way * (model.growth + tilt * deviation**2), way * level, image_weight(model, level, tilt)
    clear = (drift * share - wall) / (deviation * root), turn * (drift * share + wall) / (deviation * root)

    def beyond(end: np.ndarray) -> np.ndarray:
        end = np.where(late, np.maximum(end, wall), end)
        if np.isposinf(end).all():
            return np.zeros(end.shape)
        free = bivariate_chance(clear[0], (drift - end) / deviation, root)
        return free - weight * bivariate_chance(clear[1], (drift + 2 * wall - end) / deviation, turn * root)

    return way * (beyond(way * start) - beyond(way * stop))
