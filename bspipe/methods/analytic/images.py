"""Continuous barriers by the method of images: one reflection for a single barrier, a series for two.

An image's weight overflows at small volatility just as its probability underflows, so they meet as logarithms.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from bspipe.contracts.option import Barriers, Option
from bspipe.methods.analytic.windows import survives_window
from bspipe.methods.families import Options
from bspipe.models.black_scholes import BlackScholes
from bspipe.numerics.black import black, standardised

_ESCAPE = 3.0  # deviations per corridor width, beyond which under 1e-19 of the paths survive


def barrier_value(cases: Options, spots: np.ndarray) -> np.ndarray:
    """The European value at `spots[..., case]`, continued smoothly past the barriers."""
    option, model, barriers = cases.contract, cases.model, cases.contract.barriers
    assert barriers
    lower, upper = (np.log(np.maximum(level, 0) / spots) for level in option.levels())
    kink = np.log(option.strike / spots)
    endless = np.full(kink.shape, np.inf)
    start, stop = (kink, endless) if option.sign > 0 else (-endless, kink)
    discount, forward = model.discount(option.maturity), spots * np.exp(model.growth)
    knock_out = np.zeros(np.shape(lower))
    for amount, tilt in ((option.asset * forward, 0.5), (option.cash, -0.5)):
        if amount.any():
            knock_out = knock_out + discount * amount * _survives_into(model, barriers, lower, upper, start, stop, tilt)
    if barriers.knocks_in:
        knock_out = discount * plain_value(option, forward, model.deviation) - knock_out
    if not barriers.largest_rebate.any():
        return knock_out
    if not (barriers.knocks_in or barriers.deferred):
        return knock_out + paid_at_hit(model, barriers, lower, upper)
    never_hit = _survives_into(model, barriers, lower, upper, -endless, endless, -0.5)
    return knock_out + discount * barriers.largest_rebate * (never_hit if barriers.knocks_in else 1 - never_hit)


def plain_value(option: Option, forward: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The expected payment with no barriers."""
    if not option.jumps:
        return black(option.sign, forward, option.strike, deviation)
    score = standardised(forward, option.strike, deviation)
    value = option.cash * ndtr(option.sign * score)
    return value + option.asset * forward * ndtr(option.sign * (score + deviation)) if option.asset else value


def _reflections(deviation: np.ndarray, width: np.ndarray) -> np.ndarray:
    return np.floor(4.5 * np.minimum(deviation / width, _ESCAPE)) + 1


def _summed(series: str, *terms: np.ndarray) -> np.ndarray:
    """One of the series for two barriers, whose kernels no other closed form has to load."""
    from bspipe.methods.analytic import corridor

    table = np.array(np.broadcast_arrays(*terms), float)
    found = np.empty(table[0].size)
    getattr(corridor, series)(table.reshape(len(terms), -1), found)
    return found.reshape(table.shape[1:])


def _survives_into(
    model: BlackScholes,
    barriers: Barriers,
    lower: np.ndarray,
    upper: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    tilt: float,
) -> np.ndarray:
    """The chance that the log return ends between start and stop without a hit. `tilt` +½ gives the asset's measure."""
    if barriers.window:
        return survives_window(model, barriers, lower if barriers.has_lower else upper, start, stop, tilt)
    deviation, start, stop = model.deviation, np.clip(start, lower, upper), np.clip(stop, lower, upper)
    drift = model.growth + tilt * deviation**2

    def image(offset: np.ndarray | float) -> np.ndarray:
        low, high = (start - offset - drift) / deviation, (stop - offset - drift) / deviation
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        weight = drift * offset / deviation**2
        return np.where(start < stop, np.exp(weight + log_ndtr(high)) - np.exp(weight + log_ndtr(low)), 0.0)

    if not (barriers.has_lower and barriers.has_upper):
        return image(0.0) - image(2 * (lower if barriers.has_lower else upper))
    width = upper - lower
    series = _summed("survival", lower, width, start, stop, drift, deviation, _reflections(deviation, width))
    return np.where((deviation < _ESCAPE * width) & (start < stop), series, 0.0)


def paid_at_hit(model: BlackScholes, barriers: Barriers, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The rebates, paid at the first hit. The root turns imaginary at negative rates; the sum stays real."""
    variance, width = model.volatility.now**2, upper - lower
    time = np.minimum(barriers.window.closes if barriers.window else model.horizon, (_ESCAPE * width) ** 2 / variance)
    drift, deviation = model.rate.now - model.dividend_yield.now - variance / 2, np.sqrt(variance * time)
    square = drift**2 + 2 * model.rate.now * variance
    root = np.sqrt(square if (square >= 0).all() else square + 0j)

    def passage(level: np.ndarray, distance: np.ndarray) -> np.ndarray:
        up, down = (
            np.exp((drift * level + way * distance) / variance + log_ndtr(-(distance + way * time) / deviation))
            for way in (root, -root)
        )
        return (up + down).real

    value, both = np.zeros(np.shape(width)), barriers.has_lower and barriers.has_upper
    sides = (
        (barriers.has_lower, lower, -1, barriers.lower_rebate),
        (barriers.has_upper, upper, 1, barriers.upper_rebate),
    )
    counts = _reflections(deviation, width) if both else 0 * deviation
    most = int(np.nanmax(counts, initial=0))
    for _, level, way, rebate in (side for side in sides if side[0]):
        if both and not np.iscomplexobj(root):
            terms = way * level, width, drift * level / variance, root / variance, deviation, counts
            value += rebate * _summed("first_passage", *terms)
            continue
        for n in range(-most, most + 1):
            side = np.sign(n) or 1
            value += rebate * side * passage(level, side * (way * level + (2 * n * width if n else 0)))
    return value
