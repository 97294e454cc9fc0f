"""Expectations of a lognormal variable."""

import numpy as np
from scipy.special import ndtr


def density(x: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def standardised(forward: np.ndarray, strike: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """d₂: the chance of ending above the strike is Φ of this. Infinite where the outcome is certain."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        score = np.log(forward / strike) / deviation - deviation / 2
    return np.where(strike <= 0, np.inf, np.where(np.isnan(score), 0.0, score))


def black(sign: np.ndarray | float, forward: np.ndarray, strike: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """E max(sign (X - strike), 0), where X has this mean and ln X this deviation. Any strike will do."""
    score = standardised(forward, strike, deviation)
    return np.maximum(sign * (forward * ndtr(sign * (score + deviation)) - strike * ndtr(sign * score)), 0.0)
