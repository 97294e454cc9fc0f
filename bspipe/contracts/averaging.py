"""What an Asian option has sampled so far, and how its remaining weight is spread over time."""

import numpy as np
from scipy.special import exprel

from bspipe.contracts.asian import Asian
from bspipe.numerics.timeline import SAME_TIME


class Averaging:
    """`known` is the weight already fixed, with the average `so_far`. The rest lies on `fixings[case, entry]`,
    `each` apiece, or, if those are None, evenly from `start` to maturity at `each` a year."""

    def __init__(self, asian: Asian, spot: np.ndarray) -> None:
        self.asian, self.maturity, times = asian, asian.maturity, asian.fixing_times
        past, spot = [spot if given is None else given for given in (asian.past_average, asian.fixed_today)]
        self.fixings: np.ndarray | None = None
        if times is not None:
            self.fixings = np.where((times > 0) & (times <= self.maturity[:, None]), times, np.nan)
            before, today = (times < 0).sum(axis=1), (times == 0).sum(axis=1)
            self.each = 1 / (before + today + np.isfinite(self.fixings).sum(axis=1))
            self.known, self.started = (before + today) * self.each, before + today > 0
            share = today / np.maximum(before + today, 1)
            self.so_far = past ** (1 - share) * spot**share if asian.geometric else past + share * (spot - past)
        else:
            start = asian.averaging_start
            self.start, self.started, self.so_far = np.maximum(start, 0), start <= 0, past
            self.each = np.where(self.maturity > start, 1 / (self.maturity - start), 0.0)
            self.known = np.where(self.maturity > 0, (self.start - start) * self.each, 1.0)

    def schedules(self) -> list[np.ndarray]:
        sampling = self.start[:, None] if self.fixings is None else self.fixings
        return [sampling, self.asian.exercise_times]

    def remaining(self, time: np.ndarray, growth: np.ndarray | float = 0.0) -> np.ndarray:
        """The weight after `time[..., case]`, each part discounted from maturity at the rate `growth`."""
        if self.fixings is None:
            left = self.maturity - np.maximum(time, self.start)
            return self.each * left * exprel(-growth * left)
        weights = self.each[:, None] * np.exp(np.reshape(growth, (-1, 1)) * (self.fixings - self.maturity[:, None]))
        return np.where(self.fixings > time[..., None] + SAME_TIME, weights, 0.0).sum(axis=-1)
