"""An exercise rule learnt by least squares, and the bounds on the price that paths give with it.

Following the rule gives a lower bound (Longstaff and Schwartz, 2001). For any martingale M from 0, the mean of the best
of payoff less M in hindsight is an upper bound (Rogers, 2002; Haugh and Kogan, 2004). Here M adds up the surprises in
the fitted value from step to step, so it also takes most of the noise out of the lower bound, and out of the fit.
"""

from dataclasses import dataclass

import numpy as np

from bspipe.methods.monte_carlo.regression import Continuation
from bspipe.methods.monte_carlo.sampling import REPLICATES, Stream
from bspipe.methods.monte_carlo.simulation import Position, Simulation, Stopping

LOWER, UPPER, BETWEEN_DATES = range(3)  # the rows of `Rule.bounds`

_THINNING = 4
_MEMORY = 0.75  # per step, of a path's own outcome in what is fitted. All of it is noisy, and none lets errors pile up
_MARGIN = 1.25  # on what lies between the dates, which is extrapolated
_HIDDEN = 0.25  # the share that counts, of a loss that exercise today hides
_TRAINING_STREAM, _BRANCHING_STREAM = REPLICATES, REPLICATES + 1


@dataclass(frozen=True)
class Effort:
    """Of the fit: its `paths` and `sigmoids`. Each expectation takes so many `stars` of branches."""

    paths: int
    sigmoids: int
    stars: int


def star(random: np.random.Generator, factors: int, paths: int) -> tuple[np.ndarray, np.ndarray]:
    """Normals `[factor, arm, path]` at both ends of random orthogonal axes, and the weight `[path]` of each.

    With the rest of the weight at 0, this gives any expectation without bias, and that of a cubic exactly (Genz and
    Monahan, 1998). Independent branches would need hundreds to match it.
    """
    axes = random.standard_normal((factors, factors, paths))
    for k, axis in enumerate(axes):
        axis /= np.sqrt((axis * axis).sum(axis=0))
        axes[k + 1 :] -= axis * (axes[k + 1 :] * axis).sum(axis=1, keepdims=True)
    square = random.chisquare(factors + 2, paths)
    arms = axes.transpose(1, 0, 2) * np.sqrt(square)
    return np.concatenate([arms, -arms], axis=1), 1 / (2 * square)


def thinned(stopping: Stopping) -> tuple[np.ndarray, float]:
    """Every fourth date with the events, and how many times more dates there are than these."""
    kept = stopping.events | (np.arange(len(stopping.dates))[::-1] % _THINNING == 0)
    return kept, stopping.dates.sum() / (kept & stopping.dates).sum()


class Rule:
    """Fitted on paths of its own: a price from those would profit from having seen their future."""

    def __init__(self, simulation: Simulation, seed: int, effort: Effort) -> None:
        stopping = simulation.stopping
        assert stopping
        self.seed, self.effort, self.last = seed, effort, len(simulation.times) - 1
        self.now = stopping.now
        self.fits: dict[int, Continuation] = {}
        stream = Stream(seed, _TRAINING_STREAM, simulation.times[:1], simulation.factors)
        states, state = [], stopping.starts(effort.paths)
        for k in range(self.last + 1):
            # A wide first step covers where the branches and the Greeks' bumps will go.
            normals = stream.random.standard_normal((simulation.factors, effort.paths)) * (1 if k else 1.5)
            states.append(state := stopping.step(k, state, normals))
        end = stopping.look(self.last, state)
        surplus = np.zeros(effort.paths)  # of what a path goes on to earn, hedged, over its fitted value
        for k in reversed(range(self.last)):
            here = stopping.look(k, states[k])
            worth = _MEMORY * surplus + self._ahead(stopping, k + 1, states[k], stream.random)
            blur = float(max(np.std(end.lead - here.lead), 1e-3 * np.abs(here.lead).mean(), 1e-30))
            self.fits[k] = Continuation.fitted(here, worth, blur, effort.sigmoids)
            held = self.fits[k](here)
            surplus = np.where(here.gain * stopping.dates[k] > held, 0.0, worth - here.paid - here.alive * held)

    def _value(self, stopping: Stopping, k: int, position: Position) -> np.ndarray:
        held = self.fits[k](position) if k < self.last else 0.0
        return position.paid + position.alive * np.maximum(position.gain * stopping.dates[k], held)

    def _ahead(self, stopping: Stopping, k: int, state: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The fitted value after step k, as expected from the state before it."""
        paths, stars = state.shape[1], self.effort.stars
        arms, weights = star(random, stopping.factors, stars * paths)
        normals = np.hstack([np.zeros((len(arms), paths)), arms.reshape(len(arms), -1)])
        branches = stopping.step(k, np.tile(state, normals.shape[1] // paths), normals)
        values = self._value(stopping, k, stopping.look(k, branches))
        centre = values[:paths]
        spread = (values[paths:].reshape(-1, stars, paths) - centre).sum(axis=0)
        return centre + (spread * weights.reshape(stars, paths)).mean(axis=0)

    def branching(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([self.seed, _BRANCHING_STREAM]))

    def cash(self, stopping: Stopping, normals: np.ndarray) -> np.ndarray:
        """`[1, path]`: what following the rule pays."""
        cash, waiting = np.zeros((1, normals.shape[-1])), np.ones(normals.shape[-1], bool)
        state = stopping.starts(len(waiting))
        for k, step in enumerate(normals):
            state = stopping.step(k, state, step)
            if stopping.dates[k]:
                here = stopping.look(k, state)
                stop = np.flatnonzero(waiting & ((here.gain > 0) | (k == self.last)))
                stop = stop[here.gain[stop] > self.fits[k](here, stop)] if k < self.last else stop
                cash[0, stop], waiting[stop] = here.taken[stop], False
        return cash

    def bounds(self, stopping: Stopping, random: np.random.Generator, normals: np.ndarray) -> np.ndarray:
        """`[row, path]`, whose means are the two bounds and the part of the upper that lies between the dates.

        That part shrinks as the root of the step at worst, so it follows from what thinning the dates loses.
        """
        paths, (kept, denser) = normals.shape[-1], thinned(stopping)
        state, waiting, (lower, hedge) = stopping.starts(paths), np.ones(paths, bool), np.zeros((2, paths))
        best, best_of_few = np.full((2, paths), -np.inf)
        for k, step in enumerate(normals):
            hedge -= self._ahead(stopping, k, state, random)
            state = stopping.step(k, state, step)
            here, ends = stopping.look(k, state), k == self.last
            held, gain = 0.0 if ends else self.fits[k](here), here.gain * stopping.dates[k]
            hedge += here.paid + here.alive * np.maximum(gain, held)
            # No best rule takes nothing early, so hindsight need not try it.
            taken = np.where((gain > 0) | ends, here.taken - hedge, -np.inf)
            best, best_of_few = np.maximum(best, taken), np.maximum(best_of_few, taken) if kept[k] else best_of_few
            stop = waiting & ((gain > held) | ends)
            lower, waiting = np.where(stop, taken, lower), waiting & ~stop
        lost, now = best - best_of_few, stopping.now if stopping.now > 0 else -np.inf
        best, best_of_few = np.maximum(best, now), np.maximum(best_of_few, now)
        # Exercise today hides what is gained within the first step, which shrinks as the step itself.
        lost = _HIDDEN * lost + (1 - _HIDDEN) * (best - best_of_few)
        between = lost * (_MARGIN / (np.sqrt(denser) - 1) if stopping.any_time and denser > 1 else 0)
        return np.array([lower, best + between, between])
