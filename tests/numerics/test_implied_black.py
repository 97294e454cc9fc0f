import numpy as np

from bspipe.numerics.black import black, density
from bspipe.numerics.implied_black import implied_deviation


def test_the_deviation_comes_back_as_well_as_round_off_allows(random):
    deviation = np.exp(random.uniform(-9, 2.3, 5000))
    scores = random.choice([0, 1e-6, 1, 5, 25], 5000) * random.uniform(-1, 1, 5000)
    forward, strike = np.ones(5000), np.exp(deviation * scores)
    value = black(np.where(strike > 1, 1.0, -1.0), forward, strike, deviation)
    found = implied_deviation(value, forward, strike)
    rounding = 1e-14 / density(deviation / 2 - np.abs(scores))  # of the value over its slope
    assert (np.abs(found - deviation) <= np.minimum(1e-12 * deviation + rounding, 1e-7 * deviation)).all()
