"""One case's paths under any model that offers a step. The jumps of a step come at its end."""

from dataclasses import dataclass

import numpy as np

from bspipe.methods.monte_carlo.simulation import on_schedule
from bspipe.models.offers import Dynamics


@dataclass(frozen=True)
class Paths:
    """`[step, path]`: the spot once it has `diffused`, `jumped` and `paid` any dividend, and the `variance` of the
    diffusion over the step. `states` are the model's own. `martingale[path]` has mean 1.
    """

    diffused: np.ndarray
    jumped: np.ndarray
    paid: np.ndarray
    variance: np.ndarray
    states: list[np.ndarray | None]
    martingale: np.ndarray


class Stepper:
    """To these times, from a start that is `lead` earlier than today, with today's market until then."""

    def __init__(self, model: Dynamics, times: np.ndarray, lead: float = 0.0) -> None:
        self.model, self.times, self.clock = model, times, np.concatenate([[-lead], times])
        later = times[:, None]
        self.discounts = np.concatenate([[1.0], model.discount(later)[:, 0] * np.exp(-model.rate.now * lead)])
        self.growth = np.diff(model.grown(later)[:, 0], prepend=-lead * (model.rate.now - model.dividend_yield.now))
        self.pays = on_schedule(times, model.dividend_times[0]) > 0
        self.factors = model.noises + (model.jumping.noises if model.jumping else 0)

    def shocks(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The diffusion's normals, and the jumps' sum `[step, path]`."""
        model, jumps = self.model, np.zeros(normals[:, 0].shape)
        for k, duration in enumerate(np.diff(self.clock) if model.jumping else ()):
            assert model.jumping
            jumps[k] = model.jumping.draw(duration, normals[k, model.noises :])
        return normals[:, : model.noises], jumps

    def __call__(self, normals: np.ndarray, jumps: np.ndarray) -> Paths:
        model, compensation = self.model, self.model.compensation[0] * np.diff(self.clock)
        diffused, jumped, paid, variance = np.empty((4, *jumps.shape))
        spots, state, states, total = np.full(jumps.shape[1], model.spot[0]), None, [], jumps.sum(axis=0)
        for k in range(len(self.times)):
            moved, variance[k], state = model.step(spots, state, self.clock[k], self.clock[k + 1], normals[k])
            diffused[k] = spots = spots * np.exp(moved + (self.growth[k] - compensation[k]))
            jumped[k] = spots = spots * np.exp(jumps[k]) if model.jumping else spots
            paid[k] = spots = (
                np.maximum(model.ex_dividend(spots, self.times[k : k + 1]), 0.0) if self.pays[k] else spots
            )
            total += moved
            states.append(state)
        return Paths(diffused, jumped, paid, variance, states, np.exp(total - compensation.sum()))
