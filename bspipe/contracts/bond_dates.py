"""A bond's dates and amounts. Arrays are `[case, entry]`, with NaN for what will not happen."""

import numpy as np

from bspipe.contracts.bond import Bond
from bspipe.numerics.timeline import SAME_TIME, falls_at


class BondDates:
    def __init__(self, bond: Bond) -> None:
        self.bond, self.maturity, self.coupon = bond, bond.maturity, bond.coupon
        dates = np.sort(bond.coupon_dates, axis=1)
        if bond.coupon_frequency is not None:
            periods = int(np.ceil((self.maturity * bond.coupon_frequency).max())) + 1
            dates = self.maturity[:, None] - np.arange(periods, -1, -1) / bond.coupon_frequency[:, None]
        self.coupon_times = np.where((dates > SAME_TIME) & (dates <= self.maturity[:, None] + SAME_TIME), dates, np.nan)
        # The first coupon listed accrues over a period as long as the second's; a lone one, from today.
        first = 2 * dates[:, :1] - dates[:, 1:2] if dates.shape[1] > 1 else np.zeros(dates.shape)
        self.accrual_starts = np.hstack([first, dates[:, :-1]])
        self.put_times, self.call_times = bond.put.times, bond.call.times.copy()
        self.notice_times = self.call_times - bond.call_notice[:, None]
        too_late = ~(self.notice_times > SAME_TIME)
        self.call_times[too_late] = self.notice_times[too_late] = np.nan

    def prices(self, side: str) -> np.ndarray:
        times = self.call_times if side == "call" else self.put_times
        return np.broadcast_to(self.bond.right(side).prices, times.shape) if times.size else times

    def coupon_at(self, time: np.ndarray) -> np.ndarray:
        return self.coupon * falls_at(self.coupon_times, time).sum(axis=1)

    def accrued(self, within: np.ndarray, time: np.ndarray) -> np.ndarray:
        """At `time[..., case]`, towards the first coupon after `within[case]`."""
        if not self.coupon_times.size:
            return 0 * time
        later, cases = self.coupon_times > within[:, None] + SAME_TIME, np.arange(len(within))
        start, end = (dates[cases, later.argmax(axis=1)] for dates in (self.accrual_starts, self.coupon_times))
        return np.where(later.any(axis=1), self.coupon * np.clip((time - start) / (end - start), 0, 1), 0.0)
