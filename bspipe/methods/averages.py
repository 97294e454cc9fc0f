"""What Black-Scholes says of an Asian option's average, on curves and with dividends that leave the spot lognormal."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from bspipe.contracts.averaging import Averaging
from bspipe.methods.families import Asians
from bspipe.numerics.steps import Steps
from bspipe.numerics.timeline import SAME_TIME, breakpoints

OfTime = Callable[[np.ndarray], np.ndarray]


def follows_the_spot(cases: Asians) -> np.ndarray:
    """Where dividends make the average's law depend on the spot's level, so that no one variable describes both."""
    kind = cases.model.dividend_type
    return cases.model.pays_dividends & (kind == "cash" or (kind == "escrowed" and cases.contract.geometric))


def needs_a_plane(cases: Asians) -> np.ndarray:
    return follows_the_spot(cases) | (not cases.contract.european)


def event_times(cases: Asians, averaging: Averaging) -> tuple[np.ndarray, np.ndarray]:
    """As `breakpoints`."""
    return breakpoints(cases.contract.maturity, *averaging.schedules(), *cases.model.schedules())


def log_growth(cases: Asians, time: np.ndarray) -> np.ndarray:
    """ln of the forward for `time[..., case]` over today's value, after any proportional dividend of that time."""
    model, grown = cases.model, cases.model.grown(time)
    if model.dividend_type == "proportional":
        for date, amount in zip(model.dividend_times.T, model.dividend_amounts.T, strict=True):
            grown = grown + np.log1p(-amount) * (date <= time + SAME_TIME)
    return grown


def weight_ahead(averaging: Averaging, value: OfTime, growth: OfTime, times: np.ndarray) -> np.ndarray:
    """Σ weight × value over what is sampled from the end of each interval of `times[point, case]` on.

    In an interval the value grows at a constant rate. With fixings, `times` need not hold every event.
    """
    if averaging.fixings is not None:
        dates = np.nan_to_num(averaging.fixings)
        return averaging.summed_after(times[1:], value(dates.T).T)
    lengths, middles = times[:-1] - times[1:], (times[:-1] + times[1:]) / 2
    parts = value(middles) * np.exp(-growth(middles) * lengths / 2) * lengths * exprel(growth(middles) * lengths)
    return np.cumsum(averaging.each * parts * (middles > averaging.start), axis=0)


def log_moments(cases: Asians, averaging: Averaging) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance of the geometric average's logarithm, and its covariance with the last spot's."""
    model, variance = cases.model, cases.model.volatility.squared()
    covariance = _integral(averaging, variance, 1)
    mean = averaging.known * np.log(averaging.so_far) + (1 - averaging.known) * np.log(model.spot) - covariance / 2
    if model.rate.curved or model.dividend_yield.curved:
        mean += _integral(averaging, model.rate, 1) - _integral(averaging, model.dividend_yield, 1)
    else:
        mean += _integral(averaging, Steps.constant(model.rate.now - model.dividend_yield.now), 1)
    if model.dividend_type == "proportional":
        later = averaging.remaining(np.nan_to_num(model.dividend_times.T) - 2 * SAME_TIME)
        mean += (np.log1p(-model.dividend_amounts.T) * later).sum(axis=0)
    return mean, _integral(averaging, variance, 2), covariance


def variance_over_strike(cases: Asians, variance: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """That of ln of the geometric average over the strike, which may float."""
    if cases.contract.strike is not None:
        return variance
    return np.maximum(cases.model.deviation**2 + variance - 2 * covariance, 0)


def _integral(averaging: Averaging, steps: Steps, power: int) -> np.ndarray:
    """∫ W(t)^power f(t) dt, where W is the weight still to come."""
    reached = averaging.exposure(np.clip(steps.ends.T, 0, averaging.maturity), power)
    return (steps.values.T * np.diff(reached, axis=0, prepend=0)).sum(axis=0)
