import re

import numpy as np
import pytest

import bspipe


@pytest.mark.parametrize("tree", ["crr", "leisen_reimer", "trinomial"])
@pytest.mark.parametrize(
    "style", [{}, {"exercise": "american"}, {"exercise": "bermudan", "exercise_times": [0.3, 0.6]}]
)
def test_trees_meet_a_tolerance_with_greeks(put, tree, style):
    found = bspipe.price(**put, **style, tree=tree, tolerance=2e-3, outputs=["greeks"])
    best = bspipe.price(**put, **style, outputs=["greeks"])
    assert abs(found.price - best.price) <= found.error_estimate + best.error_estimate < 2.2e-3
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        assert getattr(found, name) == pytest.approx(getattr(best, name), rel=5e-3)


def test_crr_is_the_textbook_sum(put):
    from scipy.stats import binom

    steps, up = 400, np.exp(0.2 / 20)
    chances = binom.pmf(np.arange(steps + 1), steps, (np.exp(0.05 / steps) - 1 / up) / (up - 1 / up))
    expected = np.exp(-0.05) * chances @ np.maximum(100 - 100 * up ** np.arange(-steps, steps + 1.0, 2), 0)
    assert bspipe.price(**put, tree="crr", time_steps=steps).price == pytest.approx(expected, abs=1e-10)


def test_leisen_reimer_is_second_order_and_takes_odd_steps(put):
    errors = [
        bspipe.price(**put, tree="leisen_reimer", time_steps=steps).price - bspipe.price(**put).price
        for steps in (201, 401)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)
    even = bspipe.price(**put, tree="leisen_reimer", time_steps=100)
    assert even.time_steps == 101
    assert "odd" in even.message


@pytest.mark.parametrize("tree", ["crr", "trinomial"])
def test_a_negative_probability_is_refused_with_the_steps_needed(put, tree):
    case = put | {"kind": "call", "rate": 0.21, "volatility": 0.01, "tree": tree}
    with pytest.raises(bspipe.CaseError, match=r"outside \[0, 1\]") as refusal:
        bspipe.price(**case, time_steps=50)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert bspipe.price(**case, time_steps=least).price == pytest.approx(100 - 100 * np.exp(-0.21), abs=1e-6)
