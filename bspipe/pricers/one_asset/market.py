"""One asset's rate, yield and volatility as functions of time, and its schedules as lists of events."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.one_asset import upcoming


@dataclass(frozen=True)
class Steps:
    """A step function of time per case: `values[case, i]` holds up to `ends[case, i]`, and the last end is inf."""

    ends: np.ndarray
    values: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        """The value just after `time[..., case]`."""
        if self.ends.shape[1] == 1:
            return np.broadcast_to(self.values[:, 0], time.shape)
        piece = (self.ends[:, :-1] <= time[..., None]).sum(axis=-1)
        return self.values[np.arange(len(self.values)), piece]

    def integral(self, time: np.ndarray) -> np.ndarray:
        """From today to `time[..., case]`."""
        if self.ends.shape[1] == 1:
            return self.values[:, 0] * time
        reached = np.clip(self.ends, 0, time[..., None])
        return (self.values * np.diff(reached, axis=-1, prepend=0)).sum(axis=-1)

    def squared(self) -> "Steps":
        return Steps(self.ends, self.values**2)


def steps(cases: Batch, name: str) -> Steps:
    """`rate`, `dividend_yield` or `volatility`, whether given as a constant or a curve."""
    endless = np.full((len(cases), 1), np.inf)
    if name in cases:
        return Steps(endless, cases[name][:, None])
    curve = cases[f"{name}_curve"]
    return Steps(np.hstack([curve.times[:, :-1], endless]), curve.values)


def schedule(cases: Batch, name: str) -> np.ndarray:
    """`[case, entry]`: the times of a schedule, with NaN for those that will not happen."""
    if name not in cases:
        return np.empty((len(cases), 0))
    return np.where(upcoming(cases, name), cases[name], np.nan)


def dividends(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """`[case, entry]` times and amounts, with NaN and 0 for those that will not happen or pay nothing."""
    times = schedule(cases, "dividend_times")
    amounts = np.where(np.isnan(times), 0.0, cases.get("dividend_amounts", times))
    return np.where(amounts > 0, times, np.nan), amounts


def sign(cases: Batch) -> float:
    """+1 for calls and -1 for puts."""
    return 1.0 if cases["kind"] == "call" else -1.0
