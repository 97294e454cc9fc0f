"""Time schemes, each written as a list of stages of one form:

    (M - implicit A) u_new = M (u + older (u_old - u)) + explicit A u

where u_old is the value one stage before u. A new scheme is a function that returns those weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import sqrt

import numpy as np

_GAMMA = 2 - sqrt(2)  # TR-BDF2's inner point, at which both stages have the same matrix
_DAMPED_STEPS = 2  # Rannacher's start: enough to keep gamma second order too

# Rows: the time at the stage's end, implicit, explicit, older, and 1 where a whole step ends.
Pattern = np.ndarray


def _pattern(*rows: np.ndarray | float) -> Pattern:
    return np.array(np.broadcast_arrays(*rows), float)


def _theta(times: np.ndarray, weight: float) -> Pattern:
    steps = np.diff(times)
    return _pattern(times[1:], weight * steps, (1 - weight) * steps, 0, 1)


def _interleaved(first: Pattern, second: Pattern) -> Pattern:
    first[-1] = 0
    return np.stack([first, second], axis=-1).reshape(len(first), -1)


def _rannacher(times: np.ndarray) -> Pattern:
    """Crank-Nicolson, whose first steps are each two implicit half steps: those damp what a kink excites."""
    start = times[: _DAMPED_STEPS + 1]
    half = np.diff(start) / 2
    damped = _interleaved(_pattern(start[1:] - half, half, 0, 0, 0), _pattern(start[1:], half, 0, 0, 1))
    return np.hstack([damped, _theta(times[_DAMPED_STEPS:], 0.5)])


def _bdf2(times: np.ndarray) -> Pattern:
    """Variable steps. The first has no past, and its ratio of 0 makes it implicit Euler."""
    steps = np.diff(times)
    ratio = np.concatenate([[0], steps[1:] / steps[:-1]])
    return _pattern(times[1:], steps * (1 + ratio) / (1 + 2 * ratio), 0, -(ratio**2) / (1 + 2 * ratio), 1)


def _tr_bdf2(times: np.ndarray) -> Pattern:
    steps = np.diff(times)
    weight = _GAMMA / 2 * steps
    older = -((1 - _GAMMA) ** 2) / (_GAMMA * (2 - _GAMMA))
    return _interleaved(
        _pattern(times[:-1] + 2 * weight, weight, weight, 0, 0), _pattern(times[1:], weight, 0, older, 1)
    )


_WEIGHTS = {"explicit": 0.0, "implicit": 1.0, "crank_nicolson": 0.5}
_SECOND_ORDER: dict[str, Callable[[np.ndarray], Pattern]] = {
    "rannacher": _rannacher,
    "bdf2": _bdf2,
    "tr_bdf2": _tr_bdf2,
}


@dataclass(frozen=True)
class Scheme:
    """A graded mesh has times t_j ∝ j²: from a kink the solution moves as √t, so it moves evenly in j."""

    name: str
    graded: bool = False
    implicit_weight: float | None = None

    @property
    def weight(self) -> float | None:
        """The implicit weight, for the theta family."""
        return _WEIGHTS.get(self.name, self.implicit_weight)

    @property
    def order(self) -> int:
        return 2 if self.weight in (None, 0.5) else 1

    @property
    def explicitness(self) -> float:
        """Steps are stable while step * explicitness * `operators.stiffness` is at most 1."""
        return 0.0 if self.weight is None else max(0.0, 1 - 2 * self.weight)

    def longest_step(self, durations: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return durations * ((2 * counts - 1) / counts**2 if self.graded else 1 / counts)

    def pattern(self, count: int) -> Pattern:
        """The stages of `count` steps over a time of 1, after a stage 0 that stands for the start."""
        return (_cached_pattern if count <= 1024 else _make_pattern)(self, count)

    def stages(self, times: np.ndarray) -> Pattern:
        """The stages of the steps between any times from 0."""
        return _SECOND_ORDER[self.name](times) if self.weight is None else _theta(times, self.weight)


class EasedScheme(Scheme):
    """Graded at both ends, for a kink at each, or coefficients that move as the root of the time from today."""

    def stages(self, times: np.ndarray) -> Pattern:
        return super().stages(np.sin(np.pi / 2 * np.sqrt(times)) ** 2)


class SlowingScheme(Scheme):
    """Even at the start and graded at the end, for a kink that forms as the march ends."""

    def stages(self, times: np.ndarray) -> Pattern:
        return super().stages(np.sin(np.pi / 2 * times))


def _make_pattern(scheme: Scheme, count: int) -> Pattern:
    stages = scheme.stages(np.linspace(0, 1, count + 1) ** (2 if scheme.graded else 1))
    return np.hstack([np.zeros((len(stages), 1)), stages])


_cached_pattern = lru_cache(maxsize=512)(_make_pattern)
