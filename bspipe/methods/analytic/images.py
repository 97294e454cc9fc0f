"""Continuous barriers by the method of images: one reflection for a single barrier, a series for two.

An image's weight overflows at small volatility just as its probability underflows, so they meet as logarithms.
"""

import numpy as np
from scipy.special import log_ndtr

from bspipe.cases.batch import Batch
from bspipe.models import black_scholes as market
from bspipe.numerics.black import black

_ESCAPE = 3.0  # deviations per corridor width, beyond which under 1e-19 of the paths survive


def barrier_value(cases: Batch, spots: np.ndarray) -> np.ndarray:
    """The European value at `spots[..., case]`, continued smoothly past the barriers."""
    sign, strike, maturity = market.sign(cases), cases["strike"], cases["maturity"]
    lower, upper = (np.log(np.maximum(level, 0) / spots) for level in market.barriers(cases))
    kink = np.clip(np.log(strike / spots), lower, upper)
    paid = (kink, upper) if sign > 0 else (lower, kink)
    discount = np.exp(-cases["rate"] * maturity)
    forward = spots * np.exp((cases["rate"] - cases["dividend_yield"]) * maturity)
    asset, cash = (_survives_into(cases, lower, upper, *paid, tilt) for tilt in (0.5, -0.5))
    knock_out = sign * discount * (forward * asset - strike * cash)
    rebated = cases["rebate"].any()
    if cases["knock"] == "out":
        return knock_out + cases["rebate"] * _paid_at_hit(cases, lower, upper) if rebated else knock_out
    vanilla = black(sign, forward, strike, market.deviation(cases))
    never_hit = _survives_into(cases, lower, upper, lower, upper, -0.5) if rebated else 0.0
    return discount * (vanilla + cases["rebate"] * never_hit) - knock_out


def _reflections(deviation: np.ndarray, width: np.ndarray) -> range:
    count = int(4.5 * np.nanmax(np.minimum(deviation / width, _ESCAPE))) + 2
    return range(-count, count + 1)


def _survives_into(
    cases: Batch, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, stop: np.ndarray, tilt: float
) -> np.ndarray:
    """The chance that the log return ends between start and stop without a hit. `tilt` +½ gives the asset's measure."""
    deviation = market.deviation(cases)
    drift = (cases["rate"] - cases["dividend_yield"]) * cases["maturity"] + tilt * deviation**2

    def image(offset: np.ndarray | float) -> np.ndarray:
        low, high = (start - offset - drift) / deviation, (stop - offset - drift) / deviation
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        weight = drift * offset / deviation**2
        return np.where(start < stop, np.exp(weight + log_ndtr(high)) - np.exp(weight + log_ndtr(low)), 0.0)

    if "lower_barrier" not in cases or "upper_barrier" not in cases:
        return image(0.0) - image(2 * (lower if "lower_barrier" in cases else upper))
    width = upper - lower
    series = sum(image(2 * n * width) - image(2 * (lower + n * width)) for n in _reflections(deviation, width))
    return np.where(deviation < _ESCAPE * width, series, 0.0)


def _paid_at_hit(cases: Batch, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The value of 1 paid at the first hit. The root turns imaginary at negative rates; the sum stays real."""
    variance, width = cases["volatility"] ** 2, upper - lower
    time = np.minimum(cases["maturity"], (_ESCAPE * width) ** 2 / variance)
    drift, deviation = cases["rate"] - cases["dividend_yield"] - variance / 2, np.sqrt(variance * time)
    root = np.sqrt(drift**2 + 2 * cases["rate"] * variance + 0j)

    def passage(level: np.ndarray, distance: np.ndarray) -> np.ndarray:
        up, down = (
            np.exp((drift * level + way * distance) / variance + log_ndtr(-(distance + way * time) / deviation))
            for way in (root, -root)
        )
        return (up + down).real

    sides = [
        (level, way) for name, level, way in (("lower", lower, -1), ("upper", upper, 1)) if f"{name}_barrier" in cases
    ]
    value = np.zeros(np.shape(width))
    for level, way in sides:
        value += passage(level, way * level)
        for n in _reflections(deviation, width) if len(sides) == 2 else ():
            if n:
                value += np.sign(n) * passage(level, np.sign(n) * (way * level + 2 * n * width))
    return value
