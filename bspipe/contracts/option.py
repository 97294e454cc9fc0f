"""The one form that every option on a single asset's price takes. Methods know this form, and no product's name."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.contracts.exercise import Exercisable


@dataclass(frozen=True)
class Barriers(Columns):
    """An absent level is -inf or inf. `checks` is None if the barriers are watched always.

    A knock-out pays the rebate of the side that was hit. A knock-in that is never hit pays `unhit` at maturity.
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

    def rebate(self, spots: np.ndarray) -> np.ndarray:
        """Of the side that these spots have hit."""
        return np.where(spots <= self.lower, self.lower_rebate, self.upper_rebate)

    @property
    def largest_rebate(self) -> np.ndarray:
        return np.maximum(np.maximum(self.lower_rebate, self.upper_rebate), self.unhit)


@dataclass(frozen=True)
class Option(Exercisable):
    """Pays `asset` × S + `cash` beyond the `strike`, on the side of `sign`. Unless it `jumps`, that starts from 0."""

    strike: np.ndarray
    asset: float
    cash: np.ndarray
    jumps: bool
    barriers: Barriers | None = None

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

    def schedules(self) -> list[np.ndarray]:
        """When something happens."""
        return [times for times in (self.exercise_times, self.checks) if times.size]

    def without_barriers(self) -> Self:
        return replace(self, barriers=None)

    def gain(self, spots: np.ndarray) -> np.ndarray:
        """The payment at `spots[..., case]`, continued past the strike."""
        return self.asset * spots + self.cash

    def payoff(self, spots: np.ndarray) -> np.ndarray:
        """What exercise pays. A jump is paid at the strike itself only if the option can be exercised there."""
        if not self.jumps:
            return np.maximum(self.gain(spots), 0.0)
        beyond = self.sign * (spots - self.strike)
        return np.where(beyond >= -1e-12 * self.strike if self.american else beyond > 0, self.gain(spots), 0.0)

    def size(self, spot: np.ndarray) -> np.ndarray:
        """The larger of the payment's two parts."""
        return np.maximum(abs(self.asset) * spot, np.abs(self.cash))
