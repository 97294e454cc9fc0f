"""From the last payment back to today, with coupons, calls and puts at their dates."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bspipe.methods.families import Bonds
from bspipe.methods.mesh.bond.holding import Holding, schedules
from bspipe.methods.mesh.bond.notice import MovingCeiling, called_values
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.placement import Placement
from bspipe.models.short_rate.processes import process_of
from bspipe.numerics.march import Conditions, Observation, System, march
from bspipe.numerics.timeline import SAME_TIME, breakpoints

# (times[stage, lane], whole, values[stage, node, lane], within[lane])
Marched = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
# (side, time[lane], due[lane], gap[node, lane]), where the option is exercised if the gap is not above 0
Decided = Callable[[str, np.ndarray, np.ndarray, np.ndarray], None]

_NODES_AT_ONCE = 2**17


class Rollback(Holding):
    """The bond with the issuer's calls."""

    def __init__(self, cases: Bonds, resolution: Resolution) -> None:
        model = process_of(cases.model)
        nodes = mesh_as_set(cases, resolution, Placement(*model.span()), (not model.squared, True))
        super().__init__(cases, resolution, nodes**2 if model.squared else nodes)
        self.times = breakpoints(cases.contract.maturity, *schedules(cases))[0]
        self._moving: MovingCeiling | None = None

    def bound(self, side: str, time: np.ndarray, within: np.ndarray) -> np.ndarray:
        """`[stage, node, case]`: what a "call" or "put" at any time is worth, in the interval last marched."""
        if side == "call" and self._moving:
            return self._moving(time)
        return np.broadcast_to(self.limit(side, time, within), time.shape)[:, None]

    def today(self, marched: Marched | None = None, decided: Decided | None = None) -> np.ndarray:
        counts, discounts = steps_between(self.times, self.cases, self.resolution), self.model.discount(self.times)
        values, scheme = self.cases.contract.face * discounts[0] + 0 * self.nodes, scheme_of(self.cases)
        intervals = zip(self.times, self.times[1:], counts, discounts, self._calls(), self._ceilings(), strict=False)
        for start, end, count, discount, (due, called), self._moving in intervals:
            if due.any():
                if decided:
                    decided("call", start, due, called - values)
                values = np.where(due, -greater(self.cases, -values, -called), values)
            if decided and (price := self.put_price(start) * discount).any():
                decided("put", start, price > 0, values - price)
            values, within = self.paid(values, start, discount), (start + end) / 2
            if self.cases.contract.call.any_time:
                values = np.minimum(values, self.bound("call", start[None], within)[0])
            values = np.maximum(values, self.limit("put", start, within))
            if marched:
                marched(start[None], np.ones((1, len(start)), bool), values[None], within)
            # The march has a floor that may differ from node to node, and no such ceiling.
            way, system = (-1, self._upside_down(start, within)) if self._moving else (1, self.system(start, within))
            observer = _observer(marched, start, within, way)
            values = way * march(way * values, system, scheme, start - end, count, observer)
        return values

    def _in_blocks(self, copies: int) -> Iterator[slice]:
        size = max(1, _NODES_AT_ONCE // (copies * self.nodes.size))
        return (slice(first, first + size) for first in range(0, len(self.times) - 1, size))

    def _calls(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """At the start of each interval: the cases that may give notice for a date, and their value if they do."""
        dates = self.contract
        for block in self._in_blocks(1):
            times = self.times[:-1][block]
            due = np.abs(dates.notice_times - times[..., None]) <= SAME_TIME
            prices = np.where(due, dates.prices("call") if due.size else 0.0, np.inf).min(axis=-1, initial=np.inf)
            yield from zip(np.isfinite(prices), called_values(self, times, prices), strict=True)

    def _ceilings(self) -> Iterator[MovingCeiling | None]:
        if not self.cases.contract.notice_at_any_time.any():
            yield from [None] * len(self.times)
            return
        for block in self._in_blocks(MovingCeiling.points(self.resolution)):
            yield from MovingCeiling.over(self, self.times[:-1][block], self.times[1:][block])

    def _upside_down(self, start: np.ndarray, within: np.ndarray) -> System:
        upright = self.system(start, within)

        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            now = upright.conditions(elapsed, stages)
            return Conditions(None, None, 0.0, -1.0, -now.floor_offset, now.weights)

        return replace(
            upright, conditions=conditions, floor_shape=lambda elapsed: self.bound("call", start - elapsed, within)
        )


def _observer(
    marched: Marched | None, start: np.ndarray, within: np.ndarray, way: int
) -> Callable[[Observation], None] | None:
    if marched is None:
        return None
    return lambda seen: marched(start - seen.elapsed, seen.whole, way * seen.values, within)
