"""Where the mesh lies: its ends, its centre and the width of its fine part, all in ln S.

Refinement cannot show a domain that is too short, so the ends are placed by a bound: a path must travel `reach`
deviations to bring an end's error back to the spot.
"""

from typing import Literal

import numpy as np

from bspipe.contracts.option import Barriers, Option
from bspipe.methods.families import Options, event_schedules, has_two_boundaries
from bspipe.methods.mesh.placement import Placed, Placement, at, reach_of
from bspipe.models.black_scholes import BlackScholes
from bspipe.numerics.timeline import breakpoints

PlacedOptions = Placed[Option, BlackScholes]
Focus = Literal["price", "profile", "boundary"]

_WIDEST_FINE_PART = 1.5


def reach(cases: Options) -> np.ndarray:
    return reach_of(cases, cases.contract.size(cases.model.spot))


def frame_shift(cases: Options) -> np.ndarray | float:
    """A node's coordinate less the ln S that it stands for today."""
    return cases.model.growth if cases.settings.coordinates == "forward" else 0.0


def placed(cases: Options, focus: Focus = "price") -> PlacedOptions:
    """A continuous barrier in reach is an end."""
    option, model, settings = cases.contract, cases.model, cases.settings
    deviation, far = model.deviation, reach(cases)
    spot = np.log(model.risky) + frame_shift(cases)
    strike = np.where(option.strike > 0, np.log(option.strike), spot)
    drift = model.growth - frame_shift(cases)
    if not option.barriers and not model.dividend_type:
        # With the kink out of reach, a mesh as narrow as a tiny volatility would only magnify round-off.
        deviation = np.maximum(deviation, np.minimum((np.abs(spot - strike) - np.abs(drift)) / (3 * far), 3e-3))
    width = np.minimum(0.8 * deviation, _WIDEST_FINE_PART)
    if focus == "boundary":
        centre = _boundary_at_maturity(cases, strike)
        start, stop, width = np.minimum(centre, strike), np.maximum(centre, strike), width / 2
    else:
        nearby = np.abs(spot + drift / 2 - strike) < 2 * far * deviation + np.abs(drift) + deviation**2
        centre = np.where(nearby | (settings.s_min is not None or settings.s_max is not None), strike, spot)
        start, stop = np.minimum(spot, centre), np.maximum(spot, centre)
        width = np.maximum(width, np.minimum(np.abs(drift) / 2, _WIDEST_FINE_PART))
    # However high the variance, e^x bounds what lies beyond.
    spread = far * deviation * (0.75 if settings.coordinates == "spot" else 1.0)
    spread = np.minimum(spread + deviation**2 / 2 * (settings.coordinates != "spot"), far**2 / 2)
    swing = _swing(cases) if settings.coordinates != "forward" else 0.0
    low, high = start - spread - swing, stop + spread + swing
    if _is_plain_american(cases):
        low, high, centre, width = _tightened(cases, focus, far, (low, high, centre, width))
    if model.dividend_type:
        low, high, width = _after_dividends(cases, focus, spread, (low, high, width), start)
        if cases.refines and option.plain and focus == "price" and settings.coordinates in ("log", "heat"):
            low, high = _short_of_worthless(cases, far, spot, strike, low, high)
            if option.american:
                # As with no dividends, the fine part leans towards the exercise boundary.
                centre, width = centre + 0.3 * option.sign * np.minimum(deviation, _WIDEST_FINE_PART), 0.65 * width
    if option.barriers:
        low, high, centre, width = _with_barriers(cases, option.barriers, far, (low, high, centre, width))
        if option.american and option.jumps:
            centre = np.where((low < strike) & (strike < high), strike, centre)  # where it is exercised must be a node
    return at(cases, Placement(low, high, centre, width))


def _swing(cases: Options) -> np.ndarray:
    """How far the drift may carry ln S at any time before maturity."""
    if not (cases.model.rate.curved or cases.model.dividend_yield.curved):
        return np.abs(cases.model.growth)
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    path = cases.model.grown(times)
    return np.ptp(path, axis=0)


def _is_plain_american(cases: Options) -> bool:
    plain = cases.contract.plain and not cases.model.dividend_type and cases.settings.coordinates != "forward"
    return bool(cases.contract.open_now.all()) and not cases.model.curves() and plain


def _carry(cases: Options) -> tuple[np.ndarray, np.ndarray]:
    """The rates earned and given up by exercising, at maturity."""
    last = cases.contract.maturity * (1 - 1e-9)
    rate, dividend_yield = cases.model.rate.at(last), cases.model.dividend_yield.at(last)
    return (rate, dividend_yield) if cases.contract.sign < 0 else (dividend_yield, rate)


def _boundary_at_maturity(cases: Options, strike: np.ndarray) -> np.ndarray:
    if not cases.contract.american or not cases.contract.plain:
        return strike
    earned, given_up = _carry(cases)
    return strike + cases.contract.sign * np.where((earned > 0) & (given_up > earned), np.log(given_up / earned), 0.0)


def _tightened(
    cases: Options, focus: Focus, far: np.ndarray, placement: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    """Worked out for a put; a call is its mirror image. Nothing is needed beyond the perpetual boundary."""
    option, model = cases.contract, cases.model
    low, high, centre, width = placement
    way, deviation = -option.sign, model.deviation
    earned, given_up = (rate * option.maturity for rate in _carry(cases))
    drift = earned - given_up - deviation**2 / 2
    power = (drift + np.sqrt(drift**2 + 2 * earned * deviation**2)) / deviation**2
    strike = np.log(option.strike)
    spot = way * (np.log(model.spot) - strike)
    inner, outer = np.sort(way * (np.array([low, high]) - strike), axis=0)
    single = (earned > 0) & (option.strike > 0)
    perpetual = -np.log1p(1 / power)
    layer = np.minimum(deviation, 1 / power)
    if focus == "price":
        inner = np.where(single, np.maximum(inner, np.minimum(perpetual, spot) - layer / 2), inner)
        there_and_back = np.sqrt((far * deviation) ** 2 + spot**2) + np.abs(drift) + deviation**2
        held = np.minimum((there_and_back + np.abs(spot)) / 2, far**2 / 2 / power + np.maximum(spot, 0))
        outer = np.where(single, np.minimum(outer, np.maximum(held, spot + layer)), outer)
    elif focus == "boundary":
        inner = np.where(single, np.maximum(inner, perpetual - layer), inner)
        second = np.log(earned / given_up) - deviation
        inner = np.where(has_two_boundaries(cases), np.minimum(inner, second), inner)
    # Most of the error arises along the boundary, so the fine part leans towards it.
    scale = np.minimum(np.where(drift > 0, np.minimum(deviation, 2.5 * layer), deviation), _WIDEST_FINE_PART)
    width = np.where(single, (0.25 if focus == "boundary" else 0.45) * scale, width)
    centre = np.where(single, centre - way * 0.3 * scale, centre)
    ends = np.sort(strike + way * np.array([inner, outer]), axis=0)
    known = np.isfinite(ends).all(axis=0)
    return np.where(known, ends[0], low), np.where(known, ends[1], high), centre, width


def _after_dividends(
    cases: Options, focus: Focus, spread: np.ndarray, placement: tuple[np.ndarray, ...], start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Dividends carry the spot down. Well below the strike and the largest of them, the value is straight."""
    low, high, width = placement
    amounts = cases.model.dividend_amounts
    if cases.model.escrowed:
        # Before a dividend, exercise and checks see the strike lowered by what is in escrow.
        drop = -np.log(np.maximum(1 - amounts.sum(axis=1) / np.exp(start), 0.01))
        return low - drop, high, np.maximum(width, drop / 2)
    if cases.model.dividend_type == "proportional":
        drop = -np.log1p(-amounts).sum(axis=1)
        return low - drop, high + drop, np.maximum(width, drop / 2)
    paid, swing = amounts.sum(axis=1), np.exp(_swing(cases))
    smallest = np.minimum(np.exp(start), np.maximum(amounts.max(axis=1, initial=0), 0.01 * np.exp(start)))
    straight = np.log(smallest / swing) - np.minimum(spread, 3.0)
    if cases.contract.sign < 0 and not cases.contract.european:
        # Near 0 a put is exercised where the interest until the next dividend exceeds the spot.
        interest = (
            cases.contract.strike
            * cases.model.rate.range()[1]
            * cases.contract.maturity
            / (1 + (amounts > 0).sum(axis=1))
        )
        straight = np.where(
            interest > 0, np.minimum(straight, np.log(np.maximum(0.3 * interest, 2e-3 * smallest))), straight
        )
    lowered = np.log(np.maximum(np.exp(low) - paid * swing, 0)) if focus != "boundary" else -np.inf
    low = np.where(paid > 0, np.minimum(low, np.maximum(lowered, straight)), low)
    drop = np.log1p(paid / np.exp(start))
    return low, high + drop, np.maximum(width, np.minimum(drop / 2, _WIDEST_FINE_PART))


def _short_of_worthless(
    cases: Options, far: np.ndarray, spot: np.ndarray, strike: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Out of the money, an end matters only to paths that reach it and then come back to the strike."""
    model, deviation = cases.model, cases.model.deviation
    apart, shift = np.abs(spot - strike), _swing(cases) + deviation**2
    beyond = np.maximum((np.sqrt((far * deviation) ** 2 + apart**2) - apart) / 2 + shift, deviation)
    paid = model.dividend_amounts.sum(axis=1) * np.exp(_swing(cases))
    drop = (
        np.log1p(paid / np.exp(strike))
        if model.dividend_type != "proportional"
        else -np.log1p(-model.dividend_amounts).sum(axis=1)
    )
    if cases.contract.sign < 0:
        return low, np.minimum(high, np.maximum(spot, strike) + beyond + drop)
    # Dividends only carry a call further from the strike.
    return low if model.escrowed else np.maximum(low, np.minimum(spot, strike) - beyond - deviation), high


def _with_barriers(
    cases: Options, barriers: Barriers, far: np.ndarray, placement: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    option, model = cases.contract, cases.model
    low, high, centre, width = placement
    lower, upper = (np.log(np.maximum(level, 0)) for level in option.levels())
    spot, deviation = np.log(model.spot), model.deviation
    nearest = np.where(np.abs(spot - lower) < np.abs(upper - spot), lower, upper)
    felt = np.abs(nearest - spot) < 2 * deviation + np.abs(model.growth)
    if option.window:
        low = np.minimum(low, np.minimum(np.where(barriers.has_lower, lower, low + deviation), upper) - deviation)
        high = np.maximum(high, np.maximum(np.where(barriers.has_upper, upper, high - deviation), lower) + deviation)
        between = np.where(upper - lower < 4 * deviation, (lower + upper) / 2, nearest)
        return low, high, np.where(felt, between, centre), np.minimum(width, (upper - lower) / 3)
    if option.watched:
        low, high = np.maximum(low, lower), np.minimum(high, upper)
        # A drift that dominates leaves a thin layer at the barrier.
        layer = 4 * deviation**2 / np.abs(model.growth)
        thin = felt & (layer < deviation) & ((nearest - spot) * model.growth < 0)
        centre = np.where(thin, nearest, np.clip(centre, low, high))
        return low, high, centre, np.where(thin, layer, 2 * width)
    if not option.knocks_in and not model.volatility.curved and not model.dividend_type:
        times = breakpoints(option.maturity, option.checks)[0]
        gap = -np.diff(times, axis=0).min(axis=0) / option.maturity
        beyond = far * deviation * np.sqrt(gap) + deviation**2 * gap + _swing(cases)
        low = np.maximum(low, np.minimum(lower, spot) - beyond)
        high = np.minimum(high, np.maximum(upper, spot) + beyond)
    single = not (barriers.has_lower and barriers.has_upper)
    centre = np.where(felt, nearest if single else (lower + upper) / 2, centre)
    width = width if single else np.maximum(width, np.where(felt, (upper - lower) / 2, 0.0))
    return low, high, np.clip(centre, low, high), width
