"""What sequences of ever finer solves show: their order, their limit, their error and a verdict.

Arrays are `[ladder, level]`, with the finest level last and NaN before the coarsest. The tests follow the grid
convergence index of Roache (1994) and Celik and others (2008).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_SAFETY = 1.25  # Roache's factor, for a ladder whose order is confirmed
_HALF_SURE = 2.0  # for an order that is repeated or as declared, but not both
_LEAST_ORDER = 0.3  # below this the error is not falling in any useful sense
_WINDOW = 4  # levels that a verdict looks back on


def before(values: np.ndarray, levels: int = 1) -> np.ndarray:
    return np.hstack([np.full((len(values), levels), np.nan), values])[:, : values.shape[1]]


def order_between(sizes: np.ndarray, resolution: np.ndarray) -> np.ndarray:
    """From the errors of two levels."""
    return np.log(before(sizes) / sizes) / np.log(resolution / before(resolution))


def order_from_changes(change: np.ndarray, resolution: np.ndarray) -> np.ndarray:
    """From the values of three levels: the p at which c / nᵖ makes these two changes. Bisection, for any ratios."""
    last = np.log(resolution / before(resolution))
    first, shrinkage = before(last), np.log(np.abs(before(change) / change))
    order = shrinkage / last
    uneven = np.isfinite(order) & (np.abs(first - last) > 1e-12)
    first, last, shrinkage = first[uneven], last[uneven], shrinkage[uneven]
    middle, half = np.full(len(first), 1e-9), 16.0
    for _ in range(44):
        too_low = np.log(np.expm1(middle * first) / -np.expm1(-middle * last)) < shrinkage
        middle, half = middle + np.where(too_low, half, -half), half / 2
    order[uneven] = middle
    return order


@dataclass(frozen=True)
class Sequences:
    """One measure along many ladders.

    `error` is against a reference that is good to `blur`. `own` is a solve's estimate of its error, and `promise`
    the error that it undertakes to keep within. A difference under `round_off` is none, and one under `negligible`
    is no cause for alarm. Per ladder: `rough` errors wobble about their trend by nature, as at a free boundary;
    `sawtooth` ones are known to depend on where a kink falls between nodes, and `untried` ones, a user's solver's,
    may; `noisy` ones have no order from level to level, as under a tolerance or, if `sampled`, by chance;
    `frozen` ones hold a step count fixed.
    """

    resolution: np.ndarray
    value: np.ndarray
    change: np.ndarray
    error: np.ndarray
    blur: np.ndarray
    declared: np.ndarray
    own: np.ndarray
    promise: np.ndarray
    round_off: np.ndarray
    negligible: np.ndarray
    rough: np.ndarray
    sawtooth: np.ndarray
    untried: np.ndarray
    noisy: np.ndarray
    sampled: np.ndarray
    frozen: np.ndarray

    @cached_property
    def ratio(self) -> np.ndarray:
        return self.resolution / before(self.resolution)

    @cached_property
    def floor(self) -> np.ndarray:
        return self.round_off + 2 * np.nan_to_num(self.blur)

    @cached_property
    def change_order(self) -> np.ndarray:
        return order_from_changes(np.where(np.abs(self.change) > self.round_off, self.change, np.nan), self.resolution)

    @cached_property
    def error_order(self) -> np.ndarray:
        return order_between(np.where(np.abs(self.error) > self.floor, np.abs(self.error), np.nan), self.resolution)

    @cached_property
    def order(self) -> np.ndarray:
        """The observed order: of the errors where the reference resolves them, and else of the changes."""
        unresolved = ~(np.abs(self.error) > self.floor)
        return np.where(unresolved, self.change_order, self.error_order)

    def remainder(self, order: np.ndarray) -> np.ndarray:
        """What is left to the limit, if the error falls at this order."""
        return self.change / (self.ratio**order - 1)


def verdicts(ladders: Sequences) -> np.ndarray:
    """Per ladder; None where it is too short to tell."""
    known = np.isfinite(ladders.error[:, -1])
    size = np.abs(np.where(known[:, None], ladders.error, ladders.change))
    floor = np.where(known[:, None], ladders.floor, ladders.round_off)
    small = size[:, -1] <= (floor + ladders.negligible)[:, -1]
    # One small change may be luck, and so may one small error on a sawtooth.
    leeway = np.where(ladders.sawtooth, 1, np.where(known, np.inf, 16))
    small &= ~(size[:, -2] > leeway * (floor + ladders.negligible)[:, -1])
    change = np.abs(ladders.change)
    growing = (size[:, -1] > 1.2 * size[:, -2]) & ~(size[:, -2] < size[:, -3]) & ~(change[:, -1] < 0.8 * change[:, -2])
    growing &= (np.isfinite(size[:, -3]) & (size[:, -1] > 2 * size[:, -3])) | (size[:, -1] > 0.05 * _extent(ladders))
    falls, swings = _falls(ladders, size), _swings(ladders)
    level = np.fmax.reduce(size[:, -3:], axis=1) < 1.5 * np.fmin.reduce(size[:, -3:], axis=1)
    outcomes = {
        "converging": small,
        "stalled": _misses_the_reference(ladders),
        "diverging": growing & ~(ladders.sawtooth & (size[:, -1] < 0.05 * _extent(ladders))),
        "erratic": swings | (~falls & (~level | ladders.sawtooth)),
    }
    found = np.select([*outcomes.values(), ~falls], [*outcomes, "stalled"], "converging").astype(object)
    # Two small changes that fail to shrink may be errors that cancel, and only a reference or another level can tell.
    unproven = ~known & np.isnan(size[:, -3]) & ~ladders.sawtooth & (size[:, -1] < 100 * ladders.negligible[:, -1])
    found[unproven & (found != "converging")] = None
    found[ladders.noisy] = _noisy_verdicts(ladders)[ladders.noisy]
    levels = np.isfinite(ladders.resolution).sum(axis=1)
    found[levels + (known | (ladders.noisy & np.isfinite(ladders.promise[:, -1]))) < 3] = None
    found[(levels > 1) & ~(size > ladders.round_off).any(axis=1) & np.isfinite(size[:, -1])] = "exact"
    return found


def _extent(ladders: Sequences) -> np.ndarray:
    return np.nan_to_num(np.fmax.reduce(np.abs(ladders.value), axis=1), nan=np.inf)


def _falls(ladders: Sequences, size: np.ndarray) -> np.ndarray:
    """Whether the last size is under the line that falls from some earlier one, at the least order that counts."""
    fallen = (size * (ladders.resolution / ladders.resolution[:, -1:]) ** _LEAST_ORDER)[:, -_WINDOW:-1]
    recent = np.where(ladders.rough, np.fmax.reduce(fallen, axis=1), np.fmax.reduce(fallen[:, -2:], axis=1))
    return (size[:, -1] <= recent) & ~(size[:, -1] > np.maximum(size[:, -2], size[:, -3]))


def _swings(ladders: Sequences) -> np.ndarray:
    """An order that turns back is erratic, unless one change of sign upset it. One that drifts is settling."""
    orders = ladders.order[:, -_WINDOW:]
    steps = np.diff(orders, axis=1)
    up, down = np.fmax.reduce(steps, axis=1), -np.fmin.reduce(steps, axis=1)
    signed = np.where(np.isfinite(ladders.error[:, -1:]), ladders.error, ladders.change)
    crossings = (signed * before(signed) < 0)[:, -_WINDOW:].sum(axis=1)
    turns = (np.maximum(up, down) > 1) & (np.minimum(up, down) > 0.5) & (crossings != 1)
    step = np.fmax(up, down)
    astray = (np.abs(orders - ladders.declared[:, -1:])[:, -3:] > 0.45).any(axis=1) & ~(step < 0.25)
    return np.where(ladders.sawtooth, (step > 1) | astray, turns & ladders.untried & ~ladders.rough)


def _cautious_order(ladders: Sequences) -> np.ndarray:
    return np.clip(np.nan_to_num(np.fmin(ladders.change_order, ladders.declared), nan=0.5), _LEAST_ORDER, 8)


def reach(ladders: Sequences) -> np.ndarray:
    """How far the values may yet move, by the last change or the one before it."""
    order = _cautious_order(ladders)
    return np.fmax(np.abs(ladders.remainder(order)), np.abs(before(ladders.change)) / ladders.ratio**order)


def _misses_the_reference(ladders: Sequences) -> np.ndarray:
    """The values settle, but on something else: what is left of their changes cannot make up the error."""
    seen, error = ladders.change_order, ladders.error
    settling = _monotone(ladders) & (seen > _LEAST_ORDER) & ~ladders.sawtooth[:, None]
    # At a steady order the limit is known well enough to hold it against the reference.
    gap = np.abs(error + ladders.remainder(seen)) - ladders.floor
    sure = (np.abs(seen - before(seen)) < 0.1) & (gap > np.abs(ladders.remainder(_cautious_order(ladders))))
    sure &= ~(ladders.rough[:, None] & (seen > ladders.declared + 0.5))  # such an order is steady only by chance
    passing = ladders.frozen[:, None] & (ladders.error_order < 0)
    far = np.abs(error) > np.where(ladders.sawtooth, 12, 3)[:, None] * reach(ladders) + ladders.floor
    return ((settling & (sure | passing)) | far)[:, -1]


def _monotone(ladders: Sequences) -> np.ndarray:
    return ladders.change * before(ladders.change) > 0


def _noisy_verdicts(ladders: Sequences) -> np.ndarray:
    """Such a ladder converges if its finest level keeps its promise. With none, its scatter stands in."""
    change, slack = np.abs(ladders.change), ladders.floor + ladders.negligible
    promised = np.isfinite(ladders.promise)
    several = ladders.sampled & (np.isfinite(change).sum(axis=1) > 1)  # one change alone may be small by luck
    left = np.where(several[:, None], np.sqrt(before(ladders.resolution) / ladders.resolution[:, -1:]), 1)
    allowed = np.where(promised, ladders.promise, 10 * np.fmax.reduce(change * left, axis=1, keepdims=True))
    broken = (np.abs(ladders.error) > allowed + slack) | (ladders.own > ladders.promise)
    broken |= np.isnan(ladders.error) & (change > ladders.promise + before(ladders.promise) + slack)
    growing = ~promised & (change > 2 * before(change)) & (before(change) > 2 * before(change, 2))
    growing &= change > 0.2 * _extent(ladders)[:, None] + slack
    return np.select([growing[:, -1], broken[:, -1]], ["diverging", "stalled"], "converging")


def stays_wide(ladders: Sequences) -> np.ndarray:
    """Per ladder, whether a simulation's interval hardly narrows over three levels and four times the paths."""
    own, gain = ladders.own, ladders.resolution[:, -1] / ladders.resolution[:, -3]
    flat = own[:, -1] * gain ** (_LEAST_ORDER / 2) > np.maximum(own[:, -3], own[:, -2])
    return flat & (gain > 3.9) & (own[:, -1] > ladders.negligible[:, -1])


def limits(ladders: Sequences) -> tuple[np.ndarray, np.ndarray]:
    """Per level, the extrapolated value, and a bar that holds for it and for the level's own value.

    Both are NaN until the changes keep their sign and shrink at an order that something else confirms.
    """
    seen, declared = ladders.change_order, ladders.declared
    earlier, monotone = before(seen), _monotone(ladders)
    repeated = (np.abs(seen - earlier) < np.minimum(0.15 * seen, 0.25)) & (before(monotone.astype(float)) == 1)
    as_declared = np.abs(seen - declared) < 0.15 * declared
    settling = as_declared & ~(np.abs(earlier - declared) > 0.4 * declared)
    confirmed = repeated | settling | (np.isnan(declared) & (np.abs(seen - ladders.error_order) < 0.1))
    earned = (
        monotone
        & (seen > _LEAST_ORDER)
        & np.where(ladders.sawtooth[:, None], repeated & (as_declared | (np.abs(seen - earlier) < 0.05)), confirmed)
    )
    earned &= ~ladders.noisy[:, None] & (ladders.ratio > 1.1)
    # The order may yet move as far as it last did, and further if it is sinking with no declared order to stop at.
    lower = np.fmin(seen, declared)
    sinking = np.where(seen >= declared, 0, 3 * (earlier - seen))
    doubt = np.fmax(np.fmax(np.abs(seen - earlier), sinking), as_declared * np.abs(seen - declared))
    wobbly = (ladders.rough | ladders.sawtooth)[:, None]
    safety = np.select([wobbly, as_declared & repeated], [2 * _SAFETY, _SAFETY], _HALF_SURE)
    bar = ladders.round_off + np.maximum(
        safety * np.abs(ladders.remainder(lower)),
        _SAFETY * np.abs(ladders.remainder(np.maximum(lower - doubt, _LEAST_ORDER / 2))),
    )
    limit = ladders.value + ladders.remainder(np.where(as_declared, declared, seen))
    return np.where(earned, limit, np.nan), np.where(earned, bar, _bracket(ladders))


def _bracket(ladders: Sequences) -> np.ndarray:
    """A bar for values that wobble while they close in: no limit can be read off, but the last changes bound it."""
    change = np.abs(ladders.change)
    half_order = np.where(np.isfinite(ladders.declared), ladders.declared / 2, 1.0)
    fallen = before(change) / before(ladders.ratio) ** half_order
    closing = (change < before(change, 2) / (ladders.ratio * before(ladders.ratio)) ** half_order) & (
        before(change) < before(change, 2)
    )
    closing &= ~(ladders.noisy | ladders.sawtooth)[:, None] & (ladders.ratio > 1.1)
    reach = np.maximum(change, fallen) / np.minimum(ladders.ratio**half_order - 1, 1)
    return np.where(closing, 2 * reach + ladders.round_off, np.nan)
