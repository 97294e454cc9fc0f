"""What a scenario moves, and by how much."""

import numpy as np

from bspipe.cases.batch import Batch


def implied_key(cases: Batch) -> str | None:
    """The key that the cases' quotes stand in for."""
    if "market_price" not in cases:
        return None
    return "rate_spread" if cases.get("product") == "bond" else "volatility"


def moved_by(values: np.ndarray, scale: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """To 14 digits, so that 100 × 1.1 is on a barrier at 110 and not just above it. No move changes no digit."""
    moved = values * scale + shift
    size = np.fmax(np.abs(values * scale), np.abs(shift))
    unit = 10.0 ** np.clip(13 - np.floor(np.log10(np.where(size > 0, size, 1))), 0, 22)
    return np.where((scale == 1) & (shift == 0), values, np.rint(moved * unit) / unit + 0.0)
