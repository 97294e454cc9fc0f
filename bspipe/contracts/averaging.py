"""What an Asian option has sampled so far, and how its remaining weight is spread over time."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from bspipe.cases.batch import Batch
from bspipe.methods.bumping import central_difference
from bspipe.models import black_scholes as market
from bspipe.numerics.timeline import SAME_TIME


class Averaging:
    """`known` is the weight already fixed, with the average `so_far`. The rest lies on `fixings[case, entry]`,
    `each` apiece, or, if those are None, evenly from `start` to maturity at `each` a year."""

    def __init__(self, cases: Batch) -> None:
        self.cases, self.maturity = cases, cases["maturity"]
        past, spot = cases.get("past_average", cases["spot"]), cases.get("fixed_today", cases["spot"])
        self.fixings: np.ndarray | None = None
        if "fixing_times" in cases:
            self.fixings = market.schedule(cases, "fixing_times")
            before, today = (cases["fixing_times"] < 0).sum(axis=1), (cases["fixing_times"] == 0).sum(axis=1)
            self.each = 1 / (before + today + np.isfinite(self.fixings).sum(axis=1))
            self.known, self.started = (before + today) * self.each, before + today > 0
            share = today / np.maximum(before + today, 1)
            geometric = cases["average"] == "geometric"
            self.so_far = past ** (1 - share) * spot**share if geometric else past + share * (spot - past)
        else:
            start = cases.numbers("averaging_start", 0.0)
            self.start, self.started, self.so_far = np.maximum(start, 0), start <= 0, past
            self.each = np.where(self.maturity > start, 1 / (self.maturity - start), 0.0)
            self.known = np.where(self.maturity > 0, (self.start - start) * self.each, 1.0)

    def schedules(self) -> list[np.ndarray]:
        sampling = self.start[:, None] if self.fixings is None else self.fixings
        return [sampling, market.schedule(self.cases, "exercise_times")]

    def remaining(self, time: np.ndarray, growth: np.ndarray | float = 0.0) -> np.ndarray:
        """The weight after `time[..., case]`, each part discounted from maturity at the rate `growth`."""
        if self.fixings is None:
            left = self.maturity - np.maximum(time, self.start)
            return self.each * left * exprel(-growth * left)
        weights = self.each[:, None] * np.exp(np.reshape(growth, (-1, 1)) * (self.fixings - self.maturity[:, None]))
        return np.where(self.fixings > time[..., None] + SAME_TIME, weights, 0.0).sum(axis=-1)


def gain(cases: Batch, spots: np.ndarray, averages: np.ndarray) -> np.ndarray:
    """What exercise pays, before the floor at zero."""
    return market.sign(cases) * (averages - cases["strike"] if "strike" in cases else spots - averages)


def payoff(cases: Batch, spots: np.ndarray, averages: np.ndarray) -> np.ndarray:
    return np.maximum(gain(cases, spots, averages), 0.0)


def spot_greeks(cases: Batch, value: Callable[[Batch], np.ndarray], share: np.ndarray | float) -> dict[str, np.ndarray]:
    """Delta and gamma move a fixing of today with the spot. Theta holds the spot still and lets the average accrue."""
    step, middle = share * cases["spot"], value(cases)

    def slopes(held: Batch) -> tuple[np.ndarray, np.ndarray]:
        low, high = (value(held.replace(spot=cases["spot"] + way * step)) for way in (-1, 1))
        return (high - low) / (2 * step), (high - 2 * middle + low) / step**2

    delta, gamma = ahead = slopes(cases)
    if "fixing_times" in cases and (cases["fixing_times"] == 0).any():
        ahead = slopes(cases.replace(fixed_today=cases["spot"]))
    return {"delta": delta, "gamma": gamma, "theta": market.theta_from_equation(cases, middle, *ahead)}


def bumped_greeks(cases: Batch, value: Callable[[Batch], np.ndarray], fraction: float) -> dict[str, np.ndarray]:
    """Vega and rho, also where there is no volatility or time to scale the bumps by."""
    lively = cases.replace(
        volatility=np.maximum(cases["volatility"], 1e-3), maturity=np.maximum(cases["maturity"], 1e-6)
    )
    return {name: central_difference(value, cases, *bump) for name, bump in market.bump_sizes(lively, fraction).items()}
