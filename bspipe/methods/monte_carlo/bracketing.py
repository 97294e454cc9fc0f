"""A price with early exercise: the middle of an interval from a lower and an upper bound."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from bspipe.cases.settings import first
from bspipe.methods.monte_carlo.exercise import BETWEEN_DATES, LOWER, UPPER, Effort, Rule, thinned
from bspipe.methods.monte_carlo.sampling import REPLICATES
from bspipe.methods.monte_carlo.simulation import Simulation
from bspipe.methods.monte_carlo.tally import Tally
from bspipe.methods.problem import P
from bspipe.methods.solution import OK, Solution

_FIRST_PATHS, _BLOCK = 2**10, 2**10
_MOST_HEDGED = 2**12  # of given paths. The rest only follow the rule, which costs a tenth
_HEDGED_STREAM = 2 * REPLICATES
_MOST_WORK = 6e9  # sigmoids in one fit or one round of paths, under a tolerance
_MOST_NUMBERS = 2**25  # in the states that a fit keeps
_MOST_LEVELS = 6


class Bracket(Generic[P]):
    """One rule for one case, and what the paths so far say of it."""

    def __init__(self, case: P, simulation_of: Callable[[P], Simulation], level: int) -> None:
        self.case, self.simulation_of, self.simulation = case, simulation_of, simulation_of(case)
        self.rule = Rule(self.simulation, first(case.settings.seed, 0), effort_of(self.simulation, level))
        paths = first(case.settings.paths, _FIRST_PATHS)
        self.hedged = self._hedged(self.simulation).extend(min(max(paths, _FIRST_PATHS // 4), _MOST_HEDGED))
        self.plain: Tally | None = None
        if paths > _MOST_HEDGED or not case.settings.control_variate:
            self.plain = self._plain(self.simulation).extend(paths)

    def _hedged(self, simulation: Simulation) -> Tally:
        assert simulation.stopping
        sample = partial(self.rule.bounds, simulation.stopping, self.rule.branching())
        return Tally(self.case.settings, simulation, sample, True, _HEDGED_STREAM, _BLOCK)

    def _plain(self, simulation: Simulation) -> Tally:
        assert simulation.stopping
        return Tally(self.case.settings, simulation, partial(self.rule.cash, simulation.stopping), True, 0, 4 * _BLOCK)

    @property
    def tallies(self) -> list[Tally]:
        """Those that the lower bound is taken from."""
        return [self.hedged] * bool(self.case.settings.control_variate) + ([self.plain] if self.plain else [])

    def bounds(self) -> "Bounds":
        means, errors = np.array([each.estimate(each.row(LOWER)) for each in self.tallies]).T
        errors += [self.simulation.unseen(each.paying, each.paths) * (each is self.plain) for each in self.tallies]
        weights = (errors.min() / (errors + 1e-300) + 1e-100) ** 2
        weights /= weights.sum()
        upper, blur = self.hedged.estimate(self.hedged.row(UPPER))
        lower, error = float(weights @ means), float(np.linalg.norm(weights * errors))
        slack = self.simulation.bias + self.simulation.spread / self.hedged.paths / 4
        now = self.rule.now
        low = max(lower - error - slack, now, self.simulation.least)
        between = self.hedged.estimate(self.hedged.row(BETWEEN_DATES))[0]
        return Bounds(low, max(upper + blur + slack, low), max(upper - max(lower, now), 0.0), between)

    def batches(self, moved: P) -> np.ndarray:
        """Of the lower bound of a case nearby, under the same rule: the best rule's own change is of second order."""
        own, simulation = self.tallies[0], self.simulation_of(moved)
        assert simulation.stopping
        again = (self._hedged if own is self.hedged else self._plain)(simulation).extend(*own.rounds)
        held = again.batches(again.row(LOWER))
        now = simulation.stopping.now
        return np.full(len(held), now) if now > max(held.mean(), 0) else held


@dataclass(frozen=True)
class Bounds:
    """Each end holds with 97.5% confidence. `gap` is the width that more paths would leave, `between_dates` in it."""

    low: float
    high: float
    gap: float
    between_dates: float

    @property
    def error(self) -> float:
        return (self.high - self.low) / 2


def effort_of(simulation: Simulation, level: int) -> Effort:
    stopping = simulation.stopping
    assert stopping
    steps, variables = len(simulation.times), len(stopping.look(0, stopping.starts(1)).variables)
    paths = max(min(2048 * 2**level, _MOST_NUMBERS // (steps * len(stopping.start))), 256)
    # A star is exact for a short step, in which the value hardly bends.
    stars = int(np.clip(32 * 2**level / steps, 1, 128 // simulation.factors + 1))
    return Effort(paths, int(min(16 * variables, 64) * 1.5**level), stars)


def _work(simulation: Simulation, effort: Effort, paths: int) -> float:
    branches = 2 * simulation.factors * effort.stars + 2
    return paths * len(simulation.times) * branches * (effort.sigmoids + 20 * simulation.factors)


def bracketed(case: P, simulation_of: Callable[[P], Simulation]) -> tuple[Bracket[P], Bounds]:
    """Under a tolerance, whichever is the widest part of the interval is refined: noise, the dates, or the fit."""
    bracket, level, more_dates = Bracket(case, simulation_of, 0), 0, case.settings.time_steps is None
    best = bracket, (bounds := bracket.bounds())
    tolerance = case.tolerance[0] if case.refines else np.inf
    for _ in range(_MOST_LEVELS if tolerance > bracket.simulation.bias else 0):
        while bounds.error > tolerance > 0.55 * bounds.gap and _extended(bracket):
            bounds = bracket.bounds()
        best = (bracket, bounds) if bracket is best[0] or bounds.error < best[1].error else best
        if bounds.error <= tolerance:
            break
        if more_dates and bounds.between_dates > 0.4 * bounds.gap:
            steps = len(bracket.simulation.times) * (4 if bounds.gap > 2.5 * tolerance else 2)
            case = replace(case, settings=replace(case.settings, time_steps=np.array([steps])))
        else:
            level += 1
        effort = effort_of(simulation := simulation_of(case), level)
        if _work(simulation, effort, effort.paths) > _MOST_WORK:
            break
        bracket = Bracket(case, simulation_of, level)
        bounds = bracket.bounds()
    return (bracket, bounds) if bounds.error < best[1].error else best


def _extended(bracket: Bracket[Any]) -> bool:
    """Doubles the paths of the noisier bound, if that is allowed."""
    hedged, plain = bracket.hedged, bracket.plain
    noisier = plain and plain.estimate(plain.row(LOWER))[1] > hedged.estimate(hedged.row(UPPER))[1]
    tally = plain if plain and noisier else hedged
    if _work(bracket.simulation, bracket.rule.effort, tally.paths) > _MOST_WORK * (8 if noisier else 1):
        return False
    tally.extend(tally.paths)
    return True


def described(bracket: Bracket[Any], bounds: Bounds) -> Solution:
    case, stopping, alone = bracket.case, bracket.simulation.stopping, np.arange(1)
    assert stopping
    solution = Solution(1, price=bounds.low + bounds.error, error_estimate=bounds.error)
    solution.set(paths=bracket.tallies[-1].paths)
    if case.refines and bounds.error > case.tolerance[0]:
        cause = f"the bounds are ±{bounds.error:.1e} apart at the most work allowed"
        solution.flag(alone, "inaccurate", f"{cause}: ask for less, or use method fd where it applies")
    if stopping.any_time and thinned(stopping)[1] < 2:
        cause = "the upper bound leaves out exercise between so few dates"
        solution.flag(alone, "inaccurate", f"{cause}: give more time_steps, or leave them out")
    solution.flag(alone, OK, f"the middle of a lower bound of {bounds.low:.6g} and an upper bound of {bounds.high:.6g}")
    return solution
