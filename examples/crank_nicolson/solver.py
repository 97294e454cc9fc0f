"""A European option by Crank-Nicolson in ln S, as the textbooks give it. Its price looks right; its gamma is not."""

import numpy as np
from scipy.linalg import solve_banded


def price(kind, spot, strike, maturity, rate, dividend_yield, volatility, space_steps, time_steps, damping_steps=0):
    reach = abs(np.log(spot / strike)) + 6 * volatility * np.sqrt(maturity)
    x, dx = np.linspace(-reach, reach, space_steps + 1, retstep=True)  # even steps put the strike on a node
    spots, sign, dt = strike * np.exp(x), 1 if kind == "call" else -1, maturity / time_steps
    diffusion, drift = volatility**2 / (2 * dx**2), (rate - dividend_yield - volatility**2 / 2) / (2 * dx)
    below, centre, above = diffusion - drift, -2 * diffusion - rate, diffusion + drift

    # Rannacher's cure: each of the first steps is taken as two implicit halves, which damp the payoff's kink.
    steps = [(dt / 2, 1.0)] * (2 * damping_steps) + [(dt, 0.5)] * (time_steps - damping_steps)
    values, left = np.maximum(sign * (spots - strike), 0), 0.0
    for step, weight in steps:
        left += step
        known = np.maximum(sign * (spots * np.exp(-dividend_yield * left) - strike * np.exp(-rate * left)), 0)
        known[1:-1] = values[1:-1] + (1 - weight) * step * np.convolve(values, [above, centre, below], "valid")
        bands = np.outer([-above, -centre, -below], np.full(len(x), weight * step))
        bands[0, 1] = bands[1, 0] = bands[1, -1] = bands[2, -2] = 0  # the two ends keep their known values
        bands[1] += 1
        values = solve_banded((1, 1), bands, known)

    near = np.argsort(abs(spots - spot))[:5]
    curve = np.polynomial.Polynomial.fit(spots[near], values[near], 4)
    return {"price": curve(spot), "delta": curve.deriv()(spot), "gamma": curve.deriv(2)(spot)}
