"""Workers seldom run the cycle collector, so a solve must free its arrays by itself."""

import gc
import tracemalloc

import pytest

import bspipe

DIVIDEND = {"dividend_times": [0.5], "dividend_amounts": [1.0]}
MESH = {"method": "fd", "space_steps": 2000, "time_steps": 20}
HESTON = {"model": "heston", "initial_variance": 0.04, "long_run_variance": 0.04, "mean_reversion": 1}
HESTON |= {"volatility_of_variance": 0.3, "correlation": -0.5, "volatility": None}


@pytest.mark.parametrize(
    "terms",
    [
        MESH | {"exercise": "american", "outputs": ["greeks", "boundary", "profile", "surface"]},
        MESH | DIVIDEND | {"product": "barrier", "knock": "in", "lower_barrier": 80},
        MESH | {"product": "barrier", "knock": "out", "lower_barrier": 80, "barrier_to": 0.5},
        MESH | {"model": "cev", "elasticity": 1, "exercise": "american", "outputs": ["greeks", "boundary"]},
        MESH | HESTON | {"space_steps": 200, "outputs": ["greeks"]},
        MESH | {"product": "asian", "fixing_times": [0.5, 1], "outputs": ["greeks"]},
        {"method": "monte_carlo", "exercise": "american", "paths": 2000, "time_steps": 5},
    ],
)
def test_a_solve_leaves_no_arrays_to_the_collector(put, terms):
    case = {name: value for name, value in (put | terms).items() if value is not None}
    bspipe.price(**case)
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        bspipe.price(**case)
        left = tracemalloc.take_snapshot().traces
    finally:
        tracemalloc.stop()
        gc.enable()
    assert max(trace.size for trace in left) < 16_000
