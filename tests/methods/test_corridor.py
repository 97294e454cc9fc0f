"""Two barriers by images, against the corridor's sine series."""

import numpy as np
import pytest

import bspipe

LOWER, UPPER, RATE = 85.0, 120.0, 0.04


def by_sines(spot, rate, volatility, maturity):
    """A no-touch, and 1 paid at a hit of the lower barrier: the perpetual value less what comes after maturity."""
    width, place, variance = np.log(UPPER / LOWER), np.log(spot / LOWER), volatility**2
    lean, waves = (rate - variance / 2) / variance, np.pi / width * np.arange(1, 400)
    decay = rate + variance / 2 * (lean**2 + waves**2)
    modes = 2 / width * waves * np.sin(waves * place) * np.exp(-lean * place - decay * maturity)
    alive = modes @ ((1 - np.cos(waves * width) * np.exp(lean * width)) / (lean**2 + waves**2))
    root = np.sqrt(lean**2 + 2 * rate / variance)
    perpetual = np.exp(-lean * place) * np.sinh(root * (width - place)) / np.sinh(root * width)
    return alive, perpetual - modes @ (variance / 2 / decay)


@pytest.mark.parametrize("volatility", [0.1, 0.3, 0.9, 2])
@pytest.mark.parametrize("spot", [85.1, 100, 119])
def test_survival_and_first_passage(spot, volatility):
    case = {"spot": spot, "rate": RATE, "volatility": volatility, "maturity": 0.5, "knock": "out"}
    case |= {"lower_barrier": LOWER, "upper_barrier": UPPER, "method": "analytic"}
    alive = bspipe.price(**case, product="touch")
    hit = bspipe.price(**case, product="barrier", kind="put", strike=1, lower_rebate=1)
    assert (alive.price, hit.price) == pytest.approx(by_sines(spot, RATE, volatility, 0.5), abs=1e-13)


def test_delta_in_a_corridor_far_narrower_than_the_deviation():
    """The hit is all but immediate, so the value runs straight from one rebate to the other."""
    case = {"product": "barrier", "knock": "out", "kind": "put", "spot": 100, "strike": 1, "maturity": 4, "rate": 0}
    found = bspipe.price(
        **case, volatility=0.5, lower_barrier=99.99, upper_barrier=100.01, upper_rebate=1, outputs=["greeks"]
    )
    assert abs(found.delta - 50) <= found.delta_error_estimate < 1e-3
