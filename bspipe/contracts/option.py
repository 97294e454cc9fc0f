"""The one form that every option on a single asset's price takes. Methods know this form, and no product's name."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.contracts.exercise import Exercisable
from bspipe.numerics.timeline import SAME_TIME


@dataclass(frozen=True)
class Window(Columns):
    """From today on and up to maturity, both ends included. One that `closes` before today is over."""

    opens: np.ndarray
    closes: np.ndarray


@dataclass(frozen=True)
class Barriers(Columns):
    """An absent level is -inf or inf. With no `checks` the watch is continuous: in the `window`, or always.

    A knock-out pays the rebate of the side that was hit: at once, or at maturity if `deferred`. A knock-in that is
    never hit pays `unhit` at maturity.
    """

    lower: np.ndarray
    upper: np.ndarray
    has_lower: bool
    has_upper: bool
    knocks_in: bool
    checks: np.ndarray | None
    lower_rebate: np.ndarray
    upper_rebate: np.ndarray
    unhit: np.ndarray
    deferred: bool = False
    window: Window | None = None

    def live_at(self, time: np.ndarray) -> np.ndarray:
        if self.window is None:
            return np.ones(time.shape, bool)
        return (time >= self.window.opens - SAME_TIME) & (time <= self.window.closes + SAME_TIME)

    def opens_at(self, time: np.ndarray) -> np.ndarray | bool:
        return self.window is not None and np.abs(time - self.window.opens) <= SAME_TIME

    def rebate(self, spots: np.ndarray) -> np.ndarray:
        """Of the side that these spots have hit."""
        return np.where(spots <= self.lower, self.lower_rebate, self.upper_rebate)

    @property
    def largest_rebate(self) -> np.ndarray:
        return np.maximum(np.maximum(self.lower_rebate, self.upper_rebate), self.unhit)


@dataclass(frozen=True)
class Option(Exercisable):
    """Pays `asset` × S + `cash` beyond the `strike`, on the side of `sign`.

    Any payment but a call's or a put's, ±(S - strike), counts as one that `jumps`.
    """

    strike: np.ndarray
    asset: float
    cash: np.ndarray
    jumps: bool
    barriers: Barriers | None = None
    exercise_start: np.ndarray | None = None

    def __post_init__(self) -> None:
        assert self.jumps or self.asset == self.sign, "methods would price this as one call or put: set jumps"

    @property
    def plain(self) -> bool:
        return not (self.jumps or self.barriers)

    @property
    def knocks_in(self) -> bool:
        return self.barriers is not None and self.barriers.knocks_in

    @property
    def watched(self) -> Barriers | None:
        """The barriers, if they are watched continuously."""
        return self.barriers if self.barriers and self.barriers.checks is None else None

    @property
    def window(self) -> Window | None:
        return self.barriers.window if self.barriers else None

    def open_before(self, time: np.ndarray) -> np.ndarray:
        """Whether `exercise_start` is past, so that an American holder may exercise just before `time[..., case]`."""
        return np.ones(time.shape, bool) if self.exercise_start is None else time > self.exercise_start + SAME_TIME

    @property
    def open_now(self) -> np.ndarray:
        """Whether the holder may exercise today."""
        return self.open_before(np.full(self.maturity.shape, 2 * SAME_TIME)) & (self.american and not self.knocks_in)

    @property
    def checks(self) -> np.ndarray:
        """The dates on which barriers are checked."""
        return (
            self.exercise_times[:, :0]
            if self.barriers is None or self.barriers.checks is None
            else self.barriers.checks
        )

    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        return (
            (self.barriers.lower, self.barriers.upper)
            if self.barriers
            else (self.strike - np.inf, self.strike + np.inf)
        )

    def walls(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The barriers that are being watched at `time[..., case]`; -inf and inf for none."""
        live, (lower, upper) = self.watched is not None and self.watched.live_at(time), self.levels()
        return np.where(live, lower, -np.inf), np.where(live, upper, np.inf)

    def schedules(self) -> list[np.ndarray]:
        """When something happens."""
        moments = (self.exercise_start, *((self.window.opens, self.window.closes) if self.window else ()))
        dates = [times for times in (self.exercise_times, self.checks) if times.size]
        return dates + [time[:, None] for time in moments if time is not None]

    def without_barriers(self) -> Self:
        return replace(self, barriers=None)

    def gain(self, spots: np.ndarray) -> np.ndarray:
        """The payment at `spots[..., case]`, continued past the strike."""
        return self.cash - spots if self.asset == -1 else self.asset * spots + self.cash

    def is_paid(self, spots: np.ndarray) -> np.ndarray:
        """At the strike itself only if the option can be exercised there, or if barriers alone decide."""
        beyond = self.sign * (spots - self.strike)
        if self.american:
            return beyond >= -1e-12 * self.strike
        return (beyond > 0) | ((self.strike == 0) & (self.sign > 0)) if self.barriers else beyond > 0

    def payoff(self, spots: np.ndarray) -> np.ndarray:
        return np.where(self.is_paid(spots), self.gain(spots), 0.0) if self.jumps else np.maximum(self.gain(spots), 0.0)

    @property
    def least(self) -> np.ndarray:
        """A bound below the value: 0, unless the holder may have to pay."""
        return np.where(self.gain(self.strike) < 0, -np.inf, 0.0)

    def size(self, spot: np.ndarray) -> np.ndarray:
        """The larger of the payment's two parts, and the rebate."""
        return np.maximum(abs(self.asset) * spot, np.abs(self.cash)) + (
            self.barriers.largest_rebate if self.barriers else 0.0
        )
