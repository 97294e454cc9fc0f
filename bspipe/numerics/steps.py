"""Step functions of time, one per case."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Steps:
    """`values[case, i]` holds up to `ends[case, i]`, and the last end is inf. A constant is not `curved`."""

    ends: np.ndarray
    values: np.ndarray
    curved: bool = True

    @staticmethod
    def constant(values: np.ndarray) -> Steps:
        return Steps(np.full((len(values), 1), np.inf), values[:, None], False)

    @staticmethod
    def until(times: np.ndarray, values: np.ndarray) -> Steps:
        """The last value runs on."""
        return Steps(np.hstack([times[:, :-1], np.full((len(values), 1), np.inf)]), values)

    def __getitem__(self, index: np.ndarray | slice) -> Steps:
        return Steps(self.ends[index], self.values[index], self.curved)

    @property
    def now(self) -> np.ndarray:
        return self.at(np.zeros(len(self.values))) if self.curved else self.values[:, 0]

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
        if self.ends.shape[1] < 8:  # numpy is slow along a short last axis
            total, before = np.zeros(()), 0.0
            for ends, values in zip(self.ends.T, self.values.T, strict=True):
                reached = np.minimum(np.maximum(ends, 0), time)
                total, before = total + values * (reached - before), reached
            return total
        reached = np.clip(self.ends, 0, time[..., None])
        return (self.values * np.diff(reached, axis=-1, prepend=0)).sum(axis=-1)

    def range(self) -> tuple[np.ndarray, np.ndarray]:
        return (self.values.min(axis=1), self.values.max(axis=1)) if self.curved else (self.now, self.now)

    def squared(self) -> Steps:
        return Steps(self.ends, self.values**2, self.curved)

    def shifted(self, shift: np.ndarray) -> Steps:
        return Steps(self.ends, self.values + shift[:, None], self.curved)
