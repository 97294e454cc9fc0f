"""The value of holding on at one date, as a least-squares fit over paths.

The basis is random sigmoids of a few variables each. Polynomials would grow in number with the assets, and their tails,
which the upper bound visits, are wild.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bspipe.methods.monte_carlo.simulation import Position

_RIDGE, _APART = 1e-8, 1e-6  # of each feature's own square
_PATHS_AT_ONCE = 1024  # whose features stay in cache
_OWN = 4  # features that are not sigmoids or variables


@cache
def _directions(count: int, inputs: int) -> np.ndarray:
    """`[sigmoid, input]`. The first input is 1, and each sigmoid mixes up to three of the others."""
    random = np.random.default_rng(0)
    # Products list their most telling variables first.
    ranks = np.argsort(np.argsort(random.random((count, inputs - 1)) * np.sqrt(1 + np.arange(inputs - 1) / 2)))
    slopes = random.standard_normal(ranks.shape) * (ranks <= np.arange(count)[:, None] % 3)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    steepness = np.exp(random.uniform(np.log(0.5), np.log(1.5), (count, 1)))
    return (steepness * np.hstack([random.uniform(-2, 2, (count, 1)), slopes])).astype(np.float32)


def _squash(values: np.ndarray) -> None:
    """In place, to x / √(1 + x²), which costs a fraction of tanh."""
    root = values * values
    root += 1
    values /= np.sqrt(root, out=root)


@dataclass
class Continuation:
    """Variables are taken about their `centre` in units of their `scale`, and the lead in units of its `blur`: how far
    it may yet move. There is a row of `coefficients` for each regime.
    """

    centre: np.ndarray
    scale: np.ndarray
    blur: float
    sigmoids: int
    coefficients: np.ndarray

    @classmethod
    def fitted(cls, position: Position, worth: np.ndarray, blur: float, sigmoids: int) -> "Continuation":
        """To what the paths are `worth` if held, with what they have paid."""
        alive, variables = np.broadcast_to(position.alive, worth.shape), position.variables
        centre, scale = (each(variables, axis=1, keepdims=True) for each in (np.mean, np.std))
        scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)  # what does not vary is left out
        fit = cls(centre, scale, blur, sigmoids, np.empty(0))
        features = fit._features(variables, position.lead) * alive.astype(float)
        owed, regime = worth - position.paid, np.broadcast_to(position.regime, worth.shape)
        parts = [(features[:, own], owed[own]) for own in (regime == k for k in range(position.regimes))]
        grams, sums = np.array([part @ part.T for part, _ in parts]), np.array([part @ own for part, own in parts])
        ridge = np.diag(np.diag(grams.sum(axis=0)) + len(worth))
        rows = np.linalg.solve(grams.sum(axis=0) + _RIDGE * ridge, sums.sum(axis=0))[None]
        if position.regimes > 1:
            # A regime that few paths reach stays near the fit to all.
            rows = rows + np.linalg.solve(grams + _APART * ridge, (sums - grams @ rows[0])[..., None])[..., 0]
        fit.coefficients = rows.astype(np.float32)
        return fit

    def _features(self, variables: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """In single precision, whose sigmoids are several times faster. Any function of the state keeps the bounds."""
        count = len(variables)
        features = np.empty((_OWN + 1 + count + self.sigmoids, len(lead)), np.float32)
        inputs, hidden = features[_OWN - 1 : _OWN + 1 + count], features[_OWN + 1 + count :]
        ahead = (lead / self.blur).astype(np.float32)
        inputs[0], inputs[1], inputs[2:] = 1.0, 3 * np.tanh(ahead / 3), (variables - self.centre) / self.scale
        # These three span the payoff, as the time left rounds its kink.
        side = np.tanh(0.8 * ahead)
        features[0], features[1], features[2] = ahead, ahead * side, 1 - side * side
        _squash(np.matmul(_directions(self.sigmoids, len(inputs)), inputs, out=hidden))
        # Most of the value's detail is in the money, or at its edge.
        hidden[::2] *= features[0] + features[1] + 0.8 * features[2]
        hidden[1::4] *= features[2]
        return features

    def __call__(self, position: Position, paths: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Per option that is alive."""
        variables, lead = position.variables[:, paths], position.lead[paths]
        values = np.empty((len(self.coefficients), len(lead)))
        for start in range(0, len(lead), _PATHS_AT_ONCE):
            part = slice(start, start + _PATHS_AT_ONCE)
            values[:, part] = self.coefficients @ self._features(variables[:, part], lead[part])
        regime = np.broadcast_to(position.regime, position.lead.shape)[paths]
        return np.maximum(values[regime, np.arange(len(lead))] if len(values) > 1 else values[0], 0.0)
