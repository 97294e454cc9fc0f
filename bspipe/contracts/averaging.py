"""What an Asian option has sampled so far, and how its remaining weight is spread over time."""

import numpy as np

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
            self.fixings = np.sort(np.where((times > 0) & (times <= self.maturity[:, None]), times, np.nan), axis=1)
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

    def remaining(self, time: np.ndarray) -> np.ndarray:
        """The weight after `time[..., case]`."""
        if self.fixings is None:
            return self.each * (self.maturity - np.maximum(time, self.start))
        return self.each * (self.fixings > time[..., None] + SAME_TIME).sum(axis=-1)

    def summed_after(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Σ weight × `values[case, fixing]` over the fixings after each of `times[point, case]`."""
        assert self.fixings is not None
        parts = np.where(np.isnan(self.fixings), 0.0, self.each[:, None] * values)
        merged = np.argsort(np.hstack([self.fixings, times.T + SAME_TIME]), axis=1, kind="stable")[:, ::-1]
        sums = np.hstack([parts, np.zeros(times.T.shape)])
        np.put_along_axis(sums, merged, np.cumsum(np.take_along_axis(sums, merged, axis=1), axis=1), axis=1)
        return sums[:, parts.shape[1] :].T

    def exposure(self, time: np.ndarray, power: int) -> np.ndarray:
        """The integral of `remaining` to a power, from today to `time[..., case]`."""
        if self.fixings is None:
            whole, left = self.remaining(self.start), self.remaining(time)
            mean = (whole + left) / 2 if power == 1 else (whole**2 + whole * left + left**2) / 3
            return whole**power * np.minimum(time, self.start) + mean * np.maximum(time - self.start, 0)
        dates = np.nan_to_num(self.fixings)
        if power == 1:
            return self.each * np.einsum("...f->...", np.minimum(dates, time[..., None]))
        later = np.isfinite(self.fixings).sum(axis=1)[:, None] - np.arange(dates.shape[1])
        return self.each**2 * np.einsum("...cf,cf->...c", np.minimum(dates, time[..., None]), 2.0 * later - 1)
