import numpy as np
from scipy.integrate import solve_ivp

from bspipe.numerics.riccati import riccati


def test_it_solves_the_equations_past_branch_cuts_and_as_the_noise_vanishes():
    rows = [(30, 0.3, 1.5, -0.9), (20, 0.1, 2, 0.9), (5, 0, 1, 1), (1, 2, 1e-7, -0.5), (2, 0, 0, 0), (1e-4, 3, 0.5, -1)]
    time, reversion, noise, correlation = np.array(rows, float).T
    u = np.tile([0, 0.3, 1, 4, 11, 25], (len(rows), 1)).astype(float)
    a, b = u**2 + 0.25, reversion[:, None] - (correlation * noise)[:, None] * (0.5 + 1j * u)

    def slopes(_, state):
        d = state.reshape(2, *u.shape)[1]
        return (np.array([d, noise[:, None] ** 2 * d**2 / 2 - b * d - a / 2]) * time[:, None]).ravel()

    solved = solve_ivp(slopes, (0, 1), np.zeros(2 * u.size, complex), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    c, d = solved.reshape(2, *u.shape)
    for weights, expected in zip(np.eye(2), (reversion[:, None] * c, d), strict=True):
        found = riccati(u, time, reversion, noise, correlation, *(weights[:, None] + 0 * time))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)
