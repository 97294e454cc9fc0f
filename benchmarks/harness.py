"""What every benchmark shares: a timer, an error measure, the put book and the verdict line."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> tuple[float, T]:
    """The least seconds of several runs, which leaves out compiling, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = clock()
        result = work()
        best = min(best, clock() - start)
    return best, result


def rms(prices: object, truth: object) -> float:
    return float(np.sqrt(np.mean((np.asarray(prices) - np.asarray(truth)) ** 2)))


def put_book(size: int, seed: int = 1) -> pd.DataFrame:
    """American puts across strikes, whole days to maturity, rates, yields and volatilities."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "kind": "put",
            "exercise": "american",
            "spot": 100.0,
            "strike": random.uniform(80, 120, size),
            "maturity": random.integers(30, 731, size) / 365,
            "rate": random.uniform(0.01, 0.08, size),
            "dividend_yield": random.uniform(0, 0.04, size),
            "volatility": random.uniform(0.1, 0.6, size),
        }
    )


def compare(name: str, ours: tuple[float, float], peer: tuple[float, float], target: float) -> bool:
    """Prints one race, each side as (seconds per case, error), and whether it was won by the target ratio."""
    ratio = peer[0] / ours[0]
    met = ratio >= target and ours[1] <= peer[1]
    print(
        f"{name}: {ours[0] * 1e6:,.1f} µs at {ours[1]:.1e} against {peer[0] * 1e6:,.1f} µs at {peer[1]:.1e}: "
        f"{ratio:,.1f} times faster, target {target:,g}, {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met
