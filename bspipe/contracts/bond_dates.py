"""A bond's dates and amounts. Arrays are `[case, entry]`, with NaN for what will not happen."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.models.black_scholes import schedule
from bspipe.numerics.timeline import SAME_TIME, falls_at


class Contract:
    def __init__(self, cases: Batch) -> None:
        self.cases, self.maturity = cases, cases["maturity"]
        self.coupon = cases.numbers("coupon", 0.0) * cases["face"]
        dates = np.sort(cases.get("coupon_times", np.empty((len(cases), 0))), axis=1)
        if "coupon_frequency" in cases:
            periods = int(np.ceil((self.maturity * cases["coupon_frequency"]).max())) + 1
            dates = self.maturity[:, None] - np.arange(periods, -1, -1) / cases["coupon_frequency"][:, None]
        self.coupon_times = np.where((dates > SAME_TIME) & (dates <= self.maturity[:, None] + SAME_TIME), dates, np.nan)
        # The first coupon listed accrues over a period as long as the second's; a lone one, from today.
        first = 2 * dates[:, :1] - dates[:, 1:2] if dates.shape[1] > 1 else np.zeros(dates.shape)
        self.accrual_starts = np.hstack([first, dates[:, :-1]])
        self.put_times, self.call_times = schedule(cases, "put_times"), schedule(cases, "call_times")
        self.notice_times = self.call_times - cases.numbers("call_notice", 0.0)[:, None]
        too_late = ~(self.notice_times > SAME_TIME)
        self.call_times[too_late] = self.notice_times[too_late] = np.nan

    def schedules(self) -> list[np.ndarray]:
        return [self.coupon_times, self.put_times, self.call_times, self.notice_times]

    def prices(self, side: str) -> np.ndarray:
        times = self.call_times if side == "call" else self.put_times
        return np.broadcast_to(self.cases.get(f"{side}_prices", 0.0), times.shape) if times.size else times

    def coupon_at(self, time: np.ndarray) -> np.ndarray:
        return self.coupon * falls_at(self.coupon_times, time).sum(axis=1)

    def accrued(self, within: np.ndarray, time: np.ndarray) -> np.ndarray:
        """At `time[..., case]`, towards the first coupon after `within[case]`."""
        if not self.coupon_times.size:
            return 0 * time
        later, cases = self.coupon_times > within[:, None] + SAME_TIME, np.arange(len(within))
        start, end = (dates[cases, later.argmax(axis=1)] for dates in (self.accrual_starts, self.coupon_times))
        return np.where(later.any(axis=1), self.coupon * np.clip((time - start) / (end - start), 0, 1), 0.0)
