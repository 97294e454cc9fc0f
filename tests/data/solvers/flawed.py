"""A sound second-order solver in ln S, and flaws that its setting `flaw` plants in it, one at a time."""

import numpy as np
from scipy.linalg import solve_banded


def price(kind, exercise, spot, strike, maturity, rate, dividend_yield, volatility, flaw="none", **case):
    space_steps, time_steps, barrier = case["space_steps"], case["time_steps"], case.get("lower_barrier")
    if flaw == "yield_ignored":
        dividend_yield = 0
    if flaw == "year_of_360_days":
        maturity *= 365 / 360
    x = _mesh(np.log(spot / strike), volatility * np.sqrt(maturity), barrier and np.log(barrier / strike), case, flaw)
    dx, spots, sign = x[1] - x[0], strike * np.exp(x), 1 if kind == "call" else -1
    drift = rate - dividend_yield - (0 if flaw == "wrong_drift" else volatility**2 / 2)
    diffusion = volatility**2 / (2 * dx**2) + (abs(drift) / (2 * dx) if flaw == "upwind_drift" else 0)
    discount = 0 if flaw == "no_discounting" else rate
    stencil = np.array([diffusion + drift / (2 * dx), -2 * diffusion - discount, diffusion - drift / (2 * dx)])

    payoff = np.maximum(sign * (spots - strike), 0)
    early = exercise == "american" and flaw != "exercise_ignored"
    times = maturity * np.linspace(0, 1, time_steps + 1) ** (2 if early else 1)
    times = np.sort(np.append(times, (times[:2] + times[1:3]) / 2))
    values = payoff
    for count, (left, step) in enumerate(zip(times[1:], np.diff(times), strict=True)):
        if flaw == "one_step_short" and left == times[-1]:
            break
        weight = 0.0 if flaw == "explicit_steps" else 1.0 if count < 4 or flaw == "implicit_steps" else 0.5
        if flaw == "late_exercise":
            values = np.maximum(values, payoff)
        forward = spots * np.exp((rate - dividend_yield) * left)
        known = np.maximum(sign * (forward - strike) * np.exp(-discount * left), payoff if early else 0)
        known[1:-1] = values[1:-1] + (1 - weight) * step * np.convolve(values, stencil, "valid")
        known[0] *= not barrier
        bands = np.outer(-stencil, np.full(space_steps + 1, weight * step))
        bands[0, 1] = bands[1, 0] = bands[1, -1] = bands[2, -2] = 0
        bands[1] += 1
        values = _step(bands, known, payoff if early and flaw != "late_exercise" else None, values)

    near = np.argsort(abs(spots - spot))[:5]
    curve = np.polynomial.Polynomial.fit(spots[near], values[near], 4)
    delta = curve.deriv()(spot) * (spot if flaw == "delta_in_log_spot" else 1)
    return {"price": curve(spot), "delta": delta, "gamma": curve.deriv(2)(spot)}


def _mesh(spot, deviation, barrier, case, flaw):
    """The strike is at 0, and on a node; so is a barrier."""
    steps = case["space_steps"]
    if barrier:
        x = barrier * np.linspace(1, -9, steps + 1)
        return x - (x[1] - x[0]) * (flaw == "first_order_boundary")
    reach = abs(spot) + (0.7 if flaw == "short_domain" else 6) * deviation
    return np.linspace(-reach, reach, steps + 1) + (flaw == "strike_between_nodes") * reach / 70


def _step(bands, known, floor, guess):
    """Early exercise by a penalty, until the nodes that it acts on settle."""
    if floor is None:
        return solve_banded((1, 1), bands, known, check_finite=False)
    held = (guess <= floor) & (floor > 0)
    for _ in range(100):
        stiff = bands + np.outer([0, 1e8, 0], held)
        values = solve_banded((1, 1), stiff, known + 1e8 * held * floor, check_finite=False)
        if np.array_equal(held, held := values < floor):
            break
    return values
