"""One case's paths under any model that offers a step. The jumps of a step come at its end."""

from dataclasses import dataclass

import numpy as np

from bspipe.methods.monte_carlo.simulation import on_schedule
from bspipe.models.offers import Dynamics, StochasticVariance


@dataclass(frozen=True)
class Paths:
    """`[step, path]`: the spot once it has `diffused`, `jumped` and `paid` any dividend, and the `variance` of the
    diffusion over the step. `martingale[path]` has mean 1.
    """

    diffused: np.ndarray
    jumped: np.ndarray
    paid: np.ndarray
    variance: np.ndarray
    martingale: np.ndarray


class Stepper:
    """To these times, from a start that is `lead` earlier than today, with today's market until then."""

    def __init__(self, model: Dynamics, times: np.ndarray, lead: float = 0.0) -> None:
        self.model, self.times, self.clock = model, times, np.concatenate([[-lead], times])
        later = times[:, None]
        self.discounts = np.concatenate([[1.0], model.discount(later)[:, 0] * np.exp(-model.rate.now * lead)])
        self.growth = np.diff(model.grown(later)[:, 0], prepend=-lead * (model.rate.now - model.dividend_yield.now))
        self.compensation = model.compensation[0] * np.diff(self.clock)
        self.pays = on_schedule(times, model.dividend_times[0]) > 0
        self.escrow = model.escrow(np.maximum(self.clock, 0)[:, None]) * np.ones((len(self.clock), 1))
        self.escrow[0] *= np.exp(-model.rate.now * lead)
        self.factors = model.noises + (model.jumping.noises if model.jumping else 0)

    def shocks(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The diffusion's normals, and the jumps' sum `[step, path]`."""
        model, jumps = self.model, np.zeros(normals[:, 0].shape)
        for k, duration in enumerate(np.diff(self.clock) if model.jumping else ()):
            assert model.jumping
            jumps[k] = model.jumping.draw(duration, normals[k, model.noises :])
        return normals[:, : model.noises], jumps

    def __call__(self, normals: np.ndarray, jumps: np.ndarray) -> Paths:
        diffused, jumped, paid, variance = np.empty((4, *jumps.shape))
        spots, state, total = np.full(jumps.shape[1], self.model.spot[0]), None, jumps.sum(axis=0)
        for k in range(len(self.times)):
            spots = spots - self.escrow[k]
            moved, variance[k], state = self.model.step(spots, state, self.clock[k], self.clock[k + 1], normals[k])
            diffused[k], jumped[k], paid[k] = self._spots(k, spots, moved, jumps[k])
            spots, total = paid[k], total + moved
        return Paths(diffused, jumped, paid, variance, np.exp(total - self.compensation.sum()))

    def _spots(self, k: int, spots: np.ndarray, moved: np.ndarray, jumps: np.ndarray | float) -> list[np.ndarray]:
        """From the part of the spot that follows the model."""
        diffused = spots * np.exp(moved + (self.growth[k] - self.compensation[k]))
        jumped = diffused * np.exp(jumps) if self.model.jumping else diffused
        if self.model.escrowed:
            due = self.escrow[k + 1] + self.model.paid_at(self.times[k : k + 1]).sum()
            return [diffused + due, jumped + due, jumped + self.escrow[k + 1]]
        paid = np.maximum(self.model.ex_dividend(jumped, self.times[k : k + 1]), 0.0) if self.pays[k] else jumped
        return [diffused, jumped, paid]

    @property
    def start(self) -> np.ndarray:
        """A state for `step`: the spot before and after any dividend, and the variance if that moves."""
        model = self.model
        return np.hstack(
            [model.spot, model.spot, model.initial_variance if isinstance(model, StochasticVariance) else []]
        )

    def step(self, k: int, state: np.ndarray, normals: np.ndarray) -> np.ndarray:
        model, (start, end) = self.model, self.clock[k : k + 2]
        spots = state[1] - self.escrow[k]
        moved, _, own = model.step(spots, state[2] if len(state) > 2 else None, start, end, normals[: model.noises])
        jumps = model.jumping.draw(end - start, normals[model.noises :]) if model.jumping else 0.0
        return np.array(self._spots(k, spots, moved, jumps)[1:] + ([] if own is None else [own]))
