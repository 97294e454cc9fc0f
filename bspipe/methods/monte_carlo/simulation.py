"""What a product gives the simulation, and the pieces that products build it from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.settings import first
from bspipe.methods.problem import Problem
from bspipe.numerics.timeline import SAME_TIME, breakpoints

_EXERCISE_STEPS = 48
_RARE = 30  # paths of a kind, below which the sample's variance means little


@dataclass(frozen=True)
class Position:
    """What paths show at one date, in today's money. Exercise pays the `gain`; `lead` is that before its floor at 0.

    The value of holding on is fitted to `variables[variable, path]`, apart in each of the `regimes`. `alive` is the
    chance that the option still exists, and `paid` what it has paid so far.
    """

    variables: np.ndarray
    lead: np.ndarray
    gain: np.ndarray
    alive: np.ndarray | float = 1.0
    paid: np.ndarray | float = 0.0
    regime: np.ndarray | int = 0
    regimes: int = 1

    @property
    def taken(self) -> np.ndarray:
        return self.paid + self.alive * self.gain


@dataclass(frozen=True)
class Stopping:
    """A contract with early exercise, step by step, so that paths can branch. States are `[entry, path]`.

    `step(k, state, normals[factor, path])` gives the state at the k-th time, and `look(k, state)` what it shows. The
    holder may exercise on the `dates`, which stand for `any_time` between them too if that is set; `events` are the
    times that matter in themselves. Exercise today pays `now`.
    """

    start: np.ndarray
    factors: int
    step: Callable[[int, np.ndarray, np.ndarray], np.ndarray]
    look: Callable[[int, np.ndarray], Position]
    dates: np.ndarray
    events: np.ndarray
    any_time: bool
    now: float

    def starts(self, paths: int) -> np.ndarray:
        return np.repeat(self.start[:, None], paths, axis=1)


@dataclass(frozen=True)
class Outcome:
    """Per path: the discounted `cash` if held to maturity, and `controls` whose mean is 0."""

    cash: np.ndarray
    controls: list[np.ndarray]


@dataclass(frozen=True)
class Simulation:
    """One case. `spread` is the size of a payoff that the sample may have missed; `bias` bounds the steps' effect."""

    times: np.ndarray
    factors: int
    simulate: Callable[[np.ndarray], Outcome]
    spread: float
    bias: float = 0.0
    least: float = 0.0  # that the price can be
    stopping: Stopping | None = None  # where exercise before maturity may pay

    def unseen(self, paying: int, paths: int) -> float:
        """The rule of three, for an outcome that was hardly seen."""
        return 3 * self.spread / paths if min(paying, paths - paying) < _RARE else 0.0


def exercise_steps(*schedules: np.ndarray) -> int:
    """For American exercise, unless time_steps says otherwise: several between one event and the next."""
    return max(_EXERCISE_STEPS, 4 * sum(int(np.isfinite(schedule).sum()) for schedule in schedules))


def path_times(case: Problem[Any, Any], steps: int, *schedules: np.ndarray) -> np.ndarray:
    """Even steps, `time_steps` of them if given, and every event; after today and up to maturity."""
    steps = first(case.settings.time_steps, steps)
    even = case.contract.maturity[:, None] * np.arange(1, steps) / steps
    return breakpoints(case.contract.maturity, even, *schedules)[0][-2::-1, 0]


def on_schedule(times: np.ndarray, schedule: np.ndarray) -> np.ndarray:
    """How many entries of the schedule fall at each time."""
    known = np.sort(schedule[np.isfinite(schedule)])
    return np.searchsorted(known, times + SAME_TIME) - np.searchsorted(known, times - SAME_TIME)


def on_any(times: np.ndarray, schedules: list[np.ndarray]) -> np.ndarray:
    return on_schedule(times, np.hstack([np.empty((1, 0)), *schedules])) > 0


def exercise_dates(case: Problem[Any, Any], times: np.ndarray) -> np.ndarray:
    """At which of the times the holder may exercise."""
    dates = (on_schedule(times, case.contract.exercise_times[0]) > 0) | case.contract.american
    dates[-1] = True
    return dates


def bridge_survival(
    start: np.ndarray, end: np.ndarray, variance: np.ndarray | float, lower: float, upper: float
) -> np.ndarray:
    """The chance that Brownian motion between two known points stays between two levels."""
    inside = (np.minimum(start, end) > lower) & (np.maximum(start, end) < upper)
    start, end, rate = np.clip(start, lower, upper), np.clip(end, lower, upper), -2 / np.maximum(variance, 1e-300)
    if np.isinf(lower) and np.isinf(upper):
        return np.ones(end.shape)
    if np.isinf(lower) or np.isinf(upper):
        level = upper if np.isinf(lower) else lower
        return np.where(inside, -np.expm1(rate * (start - level) * (end - level)), 0.0)
    width, chance = upper - lower, np.zeros(end.shape)
    inside &= variance <= 9 * width**2
    if not inside.any():
        return chance
    count = int(4.5 * min(np.sqrt(np.max(variance)) / width, 3)) + 1
    for shift in width * np.arange(-count, count + 1):
        chance += np.exp(rate * shift * (shift + end - start))
        chance -= np.exp(rate * (shift + start - lower) * (shift + end - lower))
    return np.where(inside, np.clip(chance, 0, 1), 0.0)


def running_sum(steps: np.ndarray) -> np.ndarray:
    """Down the first axis, in place. `np.cumsum` would walk each path alone, which is slower."""
    for k in range(1, len(steps)):
        steps[k] += steps[k - 1]
    return steps
