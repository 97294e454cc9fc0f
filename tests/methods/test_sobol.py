import numpy as np
import pytest
from scipy.stats import qmc

import bspipe
from bspipe.methods.monte_carlo import sobol


@pytest.mark.parametrize("dimensions", [1, 7])
def test_the_points_are_scipys_however_they_are_drawn(dimensions):
    theirs = qmc.Sobol(dimensions, bits=40, seed=np.random.Generator(np.random.SFC64([5, 3]))).random(256)
    ours = sobol.SobolPoints(5, 3, dimensions)
    assert (np.hstack([ours.draw(count) for count in (1, 100, 155)]) == theirs.T).all()


def test_cases_and_bumps_share_their_scramblings(put):
    sobol._scrambled.cache_clear()
    bspipe.price_many([put, put | {"strike": 90}], method="monte_carlo", sampler="sobol", paths=64, outputs=["greeks"])
    assert sobol._scrambled.cache_info().misses == 32
