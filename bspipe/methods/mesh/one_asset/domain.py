"""Where the mesh lies: its ends, its centre and the width of its fine part, all in ln S.

Refinement cannot show a domain that is too short, so the ends are placed by a bound: a path must travel `reach`
deviations to bring an end's error back to the spot.
"""

from typing import Literal

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import has_two_boundaries
from bspipe.models import black_scholes as market
from bspipe.numerics.timeline import breakpoints

Focus = Literal["price", "profile", "boundary"]

_FIXED_REACH = 6.5
_SHARE = 0.02  # of the tolerance
_WIDEST_FINE_PART = 1.5


def reach(cases: Batch) -> np.ndarray:
    """The deviations beyond which a path is too rare to matter."""
    if "tolerance" not in cases:
        return np.full(len(cases), _FIXED_REACH)
    spot = cases["spots"].max(axis=1) if "spots" in cases else cases["spot"]
    size = 1.0 if cases["product"] == "digital" else np.maximum(spot, cases.get("strike", 0.0))
    return np.sqrt(np.clip(2 * np.log((size + cases.get("rebate", 0.0)) / (_SHARE * cases["tolerance"])), 16, 72))


def growth(cases: Batch) -> np.ndarray:
    return market.total(cases, "rate") - market.total(cases, "dividend_yield")


def frame_shift(cases: Batch) -> np.ndarray | float:
    """A node's coordinate less the ln S that it stands for today."""
    return growth(cases) if cases["coordinates"] == "forward" else 0.0


def placed(cases: Batch, focus: Focus = "price") -> Batch:
    """The cases with `low`, `high`, `centre` and `width`. A continuous barrier in reach is an end."""
    deviation, far = market.deviation(cases), reach(cases)
    spot = np.log(cases["spot"]) + frame_shift(cases)
    strike = np.where(cases["strike"] > 0, np.log(cases["strike"]), spot)
    drift = growth(cases) - frame_shift(cases)
    if cases["product"] != "barrier" and "dividend_times" not in cases:
        # With the kink out of reach, a mesh as narrow as a tiny volatility would only magnify round-off.
        deviation = np.maximum(deviation, np.minimum((np.abs(spot - strike) - np.abs(drift)) / (3 * far), 3e-3))
    width = np.minimum(0.8 * deviation, _WIDEST_FINE_PART)
    if focus == "boundary":
        centre = _boundary_at_maturity(cases, strike)
        start, stop, width = np.minimum(centre, strike), np.maximum(centre, strike), width / 2
    else:
        nearby = np.abs(spot + drift / 2 - strike) < 2 * far * deviation + np.abs(drift) + deviation**2
        centre = np.where(nearby | ("s_min" in cases or "s_max" in cases), strike, spot)
        start, stop = np.minimum(spot, centre), np.maximum(spot, centre)
        width = np.maximum(width, np.minimum(np.abs(drift) / 2, _WIDEST_FINE_PART))
    # However high the variance, e^x bounds what lies beyond.
    spread = far * deviation * (0.75 if cases["coordinates"] == "spot" else 1.0)
    spread = np.minimum(spread + deviation**2 / 2 * (cases["coordinates"] != "spot"), far**2 / 2)
    swing = _swing(cases) if cases["coordinates"] != "forward" else 0.0
    low, high = start - spread - swing, stop + spread + swing
    if _is_plain_american(cases):
        low, high, centre, width = _tightened(cases, focus, far, (low, high, centre, width))
    if "dividend_times" in cases:
        low, high, width = _after_dividends(cases, focus, spread, (low, high, width), start)
    if cases["product"] == "barrier":
        low, high, centre, width = _with_barriers(cases, far, (low, high, centre, width))
    return cases.replace(low=low, high=high, centre=centre, width=width)


def _swing(cases: Batch) -> np.ndarray:
    """How far the drift may carry ln S at any time before maturity."""
    if "rate" in cases and "dividend_yield" in cases:
        return np.abs(growth(cases))
    times = breakpoints(cases["maturity"], *market.event_schedules(cases))[0]
    path = market.steps(cases, "rate").integral(times) - market.steps(cases, "dividend_yield").integral(times)
    return np.ptp(path, axis=0)


def _is_plain_american(cases: Batch) -> bool:
    constant = all(name in cases for name in ("rate", "dividend_yield", "volatility"))
    plain = cases["product"] == "vanilla" and "dividend_times" not in cases and cases["coordinates"] != "forward"
    return cases["exercise"] == "american" and constant and plain


def _carry(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The rates earned and given up by exercising, at maturity."""
    last = cases["maturity"] * (1 - 1e-9)
    rate, dividend_yield = (market.steps(cases, name).at(last) for name in ("rate", "dividend_yield"))
    return (rate, dividend_yield) if cases["kind"] == "put" else (dividend_yield, rate)


def _boundary_at_maturity(cases: Batch, strike: np.ndarray) -> np.ndarray:
    if cases["exercise"] != "american" or cases["product"] != "vanilla":
        return strike
    earned, given_up = _carry(cases)
    return strike + market.sign(cases) * np.where((earned > 0) & (given_up > earned), np.log(given_up / earned), 0.0)


Placement = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _tightened(cases: Batch, focus: Focus, far: np.ndarray, placement: Placement) -> Placement:
    """Worked out for a put; a call is its mirror image. Nothing is needed beyond the perpetual boundary."""
    low, high, centre, width = placement
    way, deviation = -market.sign(cases), market.deviation(cases)
    earned, given_up = (rate * cases["maturity"] for rate in _carry(cases))
    drift = earned - given_up - deviation**2 / 2
    power = (drift + np.sqrt(drift**2 + 2 * earned * deviation**2)) / deviation**2
    strike = np.log(cases["strike"])
    spot = way * (np.log(cases["spot"]) - strike)
    inner, outer = np.sort(way * (np.array([low, high]) - strike), axis=0)
    single = (earned > 0) & (cases["strike"] > 0)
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
    cases: Batch, focus: Focus, spread: np.ndarray, placement: tuple[np.ndarray, ...], start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Dividends carry the spot down. Well below the strike and the largest of them, the value is straight."""
    low, high, width = placement
    amounts = market.dividends(cases)[1]
    if cases["dividend_type"] == "proportional":
        drop = -np.log1p(-amounts).sum(axis=1)
        return low - drop, high + drop, np.maximum(width, drop / 2)
    paid, swing = amounts.sum(axis=1), np.exp(_swing(cases))
    smallest = np.minimum(np.exp(start), np.maximum(amounts.max(axis=1, initial=0), 0.01 * np.exp(start)))
    straight = np.log(smallest / swing) - np.minimum(spread, 3.0)
    lowered = np.log(np.maximum(np.exp(low) - paid * swing, 0)) if focus != "boundary" else -np.inf
    low = np.where(paid > 0, np.minimum(low, np.maximum(lowered, straight)), low)
    drop = np.log1p(paid / np.exp(start))
    return low, high + drop, np.maximum(width, np.minimum(drop / 2, _WIDEST_FINE_PART))


def _with_barriers(cases: Batch, far: np.ndarray, placement: Placement) -> Placement:
    low, high, centre, width = placement
    lower, upper = (np.log(np.maximum(level, 0)) for level in market.barriers(cases))
    spot, deviation = np.log(cases["spot"]), market.deviation(cases)
    nearest = np.where(np.abs(spot - lower) < np.abs(upper - spot), lower, upper)
    felt = np.abs(nearest - spot) < 2 * deviation + np.abs(growth(cases))
    if market.watched_always(cases):
        low, high = np.maximum(low, lower), np.minimum(high, upper)
        # A drift that dominates leaves a thin layer at the barrier.
        layer = 4 * deviation**2 / np.abs(growth(cases))
        thin = felt & (layer < deviation) & ((nearest - spot) * growth(cases) < 0)
        centre = np.where(thin, nearest, np.clip(centre, low, high))
        return low, high, centre, np.where(thin, layer, 2 * width)
    if cases["knock"] == "out" and "volatility" in cases and "dividend_times" not in cases:
        times = breakpoints(cases["maturity"], market.schedule(cases, "monitoring_times"))[0]
        gap = -np.diff(times, axis=0).min(axis=0) / cases["maturity"]
        beyond = far * deviation * np.sqrt(gap) + deviation**2 * gap + _swing(cases)
        low = np.maximum(low, np.minimum(lower, spot) - beyond)
        high = np.minimum(high, np.maximum(upper, spot) + beyond)
    single = "lower_barrier" not in cases or "upper_barrier" not in cases
    centre = np.where(felt, nearest if single else (lower + upper) / 2, centre)
    width = width if single else np.maximum(width, np.where(felt, (upper - lower) / 2, 0.0))
    return low, high, np.clip(centre, low, high), width
