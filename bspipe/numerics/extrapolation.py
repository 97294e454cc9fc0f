"""Richardson extrapolation, and how far to trust it."""

import numpy as np


def richardson(coarse: np.ndarray, fine: np.ndarray, order: float, ratio: float = 2) -> np.ndarray:
    """The limit of values whose error falls as the mesh width to this order."""
    return fine + (fine - coarse) / (ratio**order - 1)


class Ladder:
    """The values of many problems on successively halved meshes."""

    def __init__(
        self, order: float, extrapolate: bool = True, smooth: bool = False, wary: bool = False, roughness: float = 1.0
    ) -> None:
        self.smooth, self.wary, self.roughness = smooth, wary, roughness
        self.order = order
        self.extrapolate = extrapolate
        self.values: list[np.ndarray] = []

    def add(self, values: np.ndarray) -> None:
        self.values = [*self.values[-3:], values]

    def keep(self, mask: np.ndarray) -> None:
        self.values = [values[mask] for values in self.values]

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The best value so far and a bound on its error, which needs three levels.

        The bound is the last change in the Richardson value. Two of those can agree by luck, so it is
        floored by what the change before would shrink to at the fastest believable rate, and by a
        sixth of the correction that extrapolation made: a free boundary leaves terms that it cannot remove. For a
        `smooth` problem a fiftieth is enough, and otherwise `roughness` multiplies the sixth.
        A `wary` ladder believes a fast rate only once it has seen the order, and the less the rougher it is.
        """
        values = self.values
        if len(values) < 3:
            return values[-1], np.full(values[-1].shape, np.inf)
        limits = [richardson(values[k - 1], values[k], self.order) for k in range(1, len(values))]
        earlier = limits[-2] - limits[-3] if len(limits) > 2 else (values[1] - values[0]) / 4
        before, last = values[-2] - values[-3], values[-1] - values[-2]
        error = np.abs(last) * (1 / 150 if self.smooth else self.roughness / 18)
        if self.wary and not self.smooth:
            ratio = before / last / 2**self.order
            earlier = earlier * (3 if len(limits) == 2 else np.where((ratio > 0.75) & (ratio < 1.4), 1, 2))
            earlier = earlier * min(self.roughness, 2)
            if len(limits) == 2:  # with no order in sight, the errors of space and time may be cancelling
                error = np.where((ratio > 0.5) & (ratio < 2), error, np.abs(before) + np.abs(last))
        error = np.maximum(error, np.maximum(np.abs(limits[-1] - limits[-2]), np.abs(earlier) / (1.5 * 2**self.order)))
        error = error + 1e-14 * np.abs(values[-1])
        if self.extrapolate:
            return limits[-1], error
        return values[-1], error + np.abs(limits[-1] - values[-1])
