import numpy as np
import pytest
from scipy.integrate import quad

from bspipe.numerics.exponential_sums import ExponentialSum, normal_density
from bspipe.numerics.jump_integral import BEYOND, LINE, integrate, jump_tables, scratch_for


def averaged(spots, values, density, beyond, together=True):
    tables = jump_tables(spots, density, together)
    scratch, lanes = scratch_for(tables), spots.shape[1]
    scratch[LINE, : len(spots), :lanes], scratch[BEYOND, :4] = values, np.array(beyond)[:, None]
    integrate(scratch, tables[0])
    return scratch[LINE, : len(spots), :lanes]


def mesh(steps, lanes=1):
    return np.repeat(np.exp(0.3 * np.sinh(np.linspace(-3, 3, steps + 1)))[:, None], lanes, axis=1)


def test_normal_jumps_of_any_size_keep_cash_and_the_asset():
    mean, deviation = np.array([-0.9, 0.3, -0.01, -0.2, 0.0]), np.array([0.45, 1.5, 0.02, 0.0, 0.1])
    spots = mesh(24, 5)
    found = averaged(spots, 3 + 2 * spots, normal_density(mean, deviation), [3, 2, 3, 2])
    assert found == pytest.approx(3 + 2 * spots * np.exp(mean + deviation**2 / 2), rel=1e-7)


@pytest.mark.parametrize(("mean", "deviation"), [(-0.5, 0.4), (0.1, 0.003)])
def test_the_error_is_of_fourth_order_even_for_jumps_shorter_than_a_cell(mean, deviation):
    errors = []
    for steps in (50, 200):
        logs, variance = np.log(mesh(steps)), 0.1 + deviation**2
        exact = np.exp(-((logs + mean) ** 2) / (2 * variance)) * np.sqrt(0.1 / variance)
        density = normal_density(np.array([mean]), np.array([deviation]))
        errors.append(np.abs(averaged(mesh(steps), np.exp(-(logs**2) / 0.2), density, [0] * 4) - exact).max())
    assert errors[1] < min(errors[0] / 60, 2e-6)


def test_exponential_jumps_see_the_values_past_the_ends():
    spots, density = mesh(40), ExponentialSum(np.array([[[0.7]], [[0.3]]]), np.array([[[3.0]], [[2.0]]]))
    found = averaged(spots, 0 * spots, density, [5, 0, 0, 1], together=False)[20, 0]
    above = quad(lambda y: 0.6 * np.exp(-y), np.log(spots[-1, 0]), np.inf)[0]
    assert found == pytest.approx(5 * 0.7 * spots[0, 0] ** 3 + above, rel=1e-10)
