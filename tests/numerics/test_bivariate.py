import numpy as np

from bspipe.methods.analytic.two_assets import bivariate_normal
from bspipe.numerics.bivariate import bivariate_chance


def test_against_scipys_owen_function(random):
    x, y = random.normal(size=(2, 5001)) * random.choice([0, 1e-9, 1, 1, 4, np.inf], (2, 5001))
    correlation = random.choice([0, 0.9, 0.99], 5001) * random.uniform(-1, 1, 5001)
    np.testing.assert_allclose(bivariate_chance(x, y, correlation), bivariate_normal(x, y, correlation), 0, 1e-15)


def test_the_orthant():
    correlation = np.linspace(-0.99, 0.99, 21)
    exact = 0.25 + np.arcsin(correlation) / (2 * np.pi)
    np.testing.assert_allclose(bivariate_chance(0.0, 0.0, correlation), exact, 0, 1e-15)
