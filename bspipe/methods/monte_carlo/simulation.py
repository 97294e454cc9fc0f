"""What a product gives the simulation, and the pieces that products build it from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bspipe.cases.settings import first
from bspipe.methods.problem import Problem
from bspipe.numerics.timeline import SAME_TIME, breakpoints

EXERCISE_STEPS = 50  # an American option's exercise dates, unless time_steps says otherwise


@dataclass(frozen=True)
class Chance:
    """One date of early exercise: the discounted `gain[path]`, and `features(paths)[feature, path]` to regress on.

    `alive` is the chance that the option still exists, and `paid` what it has paid so far.
    """

    gain: np.ndarray
    features: Callable[[np.ndarray], np.ndarray]
    alive: np.ndarray | float = 1.0
    paid: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Outcome:
    """Per path: the discounted `cash` if held to maturity, and `controls` whose mean is 0."""

    cash: np.ndarray
    controls: list[np.ndarray]
    chances: list[Chance] = field(default_factory=list)


@dataclass(frozen=True)
class Simulation:
    """One case. `spread` is the size of a payoff that the sample may have missed; `bias` bounds the steps' effect."""

    times: np.ndarray
    factors: int
    simulate: Callable[[np.ndarray], Outcome]
    spread: float
    bias: float = 0.0
    least: float = 0.0  # that the price can be


def path_times(case: Problem[Any, Any], steps: int, *schedules: np.ndarray) -> np.ndarray:
    """Even steps, `time_steps` of them if given, and every event; after today and up to maturity."""
    steps = first(case.settings.time_steps, steps)
    even = case.contract.maturity[:, None] * np.arange(1, steps) / steps
    return breakpoints(case.contract.maturity, even, *schedules)[0][-2::-1, 0]


def on_schedule(times: np.ndarray, schedule: np.ndarray) -> np.ndarray:
    """How many entries of the schedule fall at each time."""
    known = np.sort(schedule[np.isfinite(schedule)])
    return np.searchsorted(known, times + SAME_TIME) - np.searchsorted(known, times - SAME_TIME)


def early_dates(case: Problem[Any, Any], times: np.ndarray) -> np.ndarray:
    """The steps before the last at which the holder may exercise."""
    if case.contract.exercise == "bermudan":
        return np.flatnonzero(on_schedule(times[:-1], case.contract.exercise_times[0]))
    return np.arange(len(times) - 1 if case.contract.american else 0)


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


def polynomials(variables: list[np.ndarray], degree: int) -> np.ndarray:
    """Every product of the variables up to a degree."""
    terms = level = [(0, np.ones(len(variables[0])))]
    for _ in range(degree):
        level = [(k, term * variables[k]) for first, term in level for k in range(first, len(variables))]
        terms = terms + level
    return np.array([term for _, term in terms])


def running_sum(steps: np.ndarray) -> np.ndarray:
    """Down the first axis, in place. `np.cumsum` would walk each path alone, which is slower."""
    for k in range(1, len(steps)):
        steps[k] += steps[k - 1]
    return steps
