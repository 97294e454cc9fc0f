"""Zero rates from the yields of bonds that are worth their face."""

import numpy as np

_NEWTON_STEPS = 30


def zero_rates_from_par(times: np.ndarray, yields: np.ndarray, frequency: int) -> np.ndarray:
    """Continuous `rates[curve, point]` under which every bond is at par, with ln P linear between the times.

    Coupons fall `frequency` times a year back from each maturity, and the first is short: a bond with one coupon
    is a bill. Times are above 0 and increase. A rate depends on no later point, and is NaN if no discount factor fits.
    """
    curves, points = times.shape
    ends, logs = np.hstack([np.zeros((curves, 1)), times]), np.zeros((curves, points + 1))  # logs are -ln P
    each = np.arange(curves)[:, None]
    for point in range(1, points + 1):
        maturity, before = ends[:, point, None], ends[:, point - 1, None]
        dates = maturity - np.arange(np.ceil(maturity.max() * frequency)) / frequency
        flows = yields[:, point - 1, None] * dates.clip(0, 1 / frequency)
        flows[:, 0] += 1
        piece = sum((dates > ends[:, at, None] for at in range(1, point)), np.zeros(dates.shape, int))
        share = (dates - ends[each, piece]) / (ends[each, piece + 1] - ends[each, piece])
        unknown = np.where(piece == point - 1, share, 0)
        logs[:, point] = logs[:, point - 1] + yields[:, point - 1] * (maturity - before)[:, 0]
        moving = np.ones(curves, bool)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                worth = flows * np.exp(-(1 - share) * logs[each, piece] - share * logs[each, piece + 1])
                # Summed in order, and stopped curve by curve, so that no digit depends on the other curves.
                step = (worth.cumsum(axis=1)[:, -1] - 1) / (worth * unknown).cumsum(axis=1)[:, -1]
                logs[moving, point] += step[moving]
                if not (moving := moving & (np.abs(step) > 1e-12)).any():
                    break
        logs[moving | ~np.isfinite(logs[:, point]), point] = np.nan
    return logs[:, 1:] / times
