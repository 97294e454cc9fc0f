import numpy as np
import pytest

from bspipe.numerics.compiling import kernel
from bspipe.numerics.elementary import exp, log
from bspipe.numerics.lanes import WIDTH, anywhere, load, maximum, minimum, splat, sqrt, store, where


@kernel
def _evaluate(x, out):
    negative = 0
    for first in range(0, len(x), WIDTH):
        value = load(x, first)
        total = splat(1)
        total += 2 * value - value / 4.0
        store(out, (0, first), total)
        store(out, (1, first), where((value > 1) & ~(value >= 3.0), -value, sqrt(abs(value))))
        store(out, (2, first), minimum(maximum(value, -1.0), 2.0))
        store(out, (3, first), exp(value))
        store(out, (4, first), log(exp(value)))
        negative += anywhere(value < 0.0)
    return negative


@pytest.mark.parametrize("size", [1, 5, WIDTH, 1003])
def test_lanes_compute_what_numpy_does_whatever_the_tail(size):
    x = np.random.default_rng(size).normal(size=size) * np.geomspace(3, 100, size)
    out = np.full((6, size), 7.0)
    negative = _evaluate(x, out)
    expected = [1 + 1.75 * x, np.where((x > 1) & (x < 3), -x, np.sqrt(abs(x))), np.clip(x, -1, 2), np.exp(x)]
    np.testing.assert_allclose(out[:4], expected, rtol=1e-13)
    np.testing.assert_allclose(out[3], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(out[4], x, rtol=1e-15, atol=5e-16)
    assert (out[5] == 7).all()
    assert negative == len(np.unique(np.flatnonzero(x < 0) // WIDTH))


def test_a_bound_does_not_hide_nan():
    out = np.zeros((5, 1))
    _evaluate(np.array([np.nan]), out)
    assert np.isnan(out[2:4]).all()
