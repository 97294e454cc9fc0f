"""From the last payment back to today, with coupons, calls and puts at their dates."""

from collections.abc import Callable

import numpy as np

from bspipe.contracts.bond_dates import BondDates
from bspipe.methods.families import Bonds
from bspipe.methods.mesh.driver import Resolution, greater, mesh_as_set, scheme_of, steps_between
from bspipe.methods.mesh.placement import Placement
from bspipe.models.short_rate.processes import process_of
from bspipe.numerics import operators
from bspipe.numerics.march import Conditions, Observation, System, march
from bspipe.numerics.timeline import SAME_TIME, breakpoints, falls_at

# (times[stage, lane], whole, values[stage, node, lane], within[lane])
Marched = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
# (side, time[lane], due[lane], gap[node, lane]), where the option is exercised if the gap is not above 0
Decided = Callable[[str, np.ndarray, np.ndarray, np.ndarray], None]


class Rollback:
    """Values are `[node, case]`, discounted to today by the deterministic part of the rate."""

    def __init__(self, cases: Bonds, resolution: Resolution) -> None:
        self.cases, self.resolution = cases, resolution
        self.contract, self.model = BondDates(cases.contract), process_of(cases.model)
        self.nodes = mesh_as_set(cases, resolution, Placement(*self.model.span()), (not self.model.squared, True))
        self.nodes = self.nodes**2 if self.model.squared else self.nodes
        self.steps_at = self.model.schedules(cases.contract.call.any_time or cases.contract.put.any_time)
        self.times = breakpoints(cases.contract.maturity, *self.contract.schedules(), *self.steps_at)[0]
        self.mass = operators.mass_matrix(self.nodes) if cases.settings.method == "fem" else None
        self._operator: np.ndarray | None = None

    def operator(self, within: np.ndarray) -> np.ndarray:
        """One term; or, if the rate has a weight that changes with time, the rate's term apart."""
        if self._operator is None or any(np.isfinite(times).any() for times in self.steps_at):
            diffusion, drift, rate = self.model.coefficients(self.nodes, within)
            terms = (
                [(diffusion, drift, 0 * rate), (0 * rate, 0 * rate, rate)]
                if self.cases.model.log_levels is not None
                else [(diffusion, drift, rate)]
            )
            self._operator = np.array(
                [
                    operators.differences(self.nodes, *term, self.cases.settings.convection)
                    if self.mass is None
                    else operators.elements(self.nodes, *term)
                    for term in terms
                ]
            )
        return self._operator

    def limit(self, side: str, time: np.ndarray, within: np.ndarray) -> np.ndarray | float:
        """What a "call" or "put" at any time pays."""
        if not self.cases.contract.right(side).any_time:
            return np.inf if side == "call" else -np.inf
        return (
            self.cases.contract.right(side).prices[:, 0] + self.contract.accrued(within, time)
        ) * self.model.discount(time)

    def today(self, marched: Marched | None = None, decided: Decided | None = None) -> np.ndarray:
        contract, counts = self.contract, steps_between(self.times, self.cases, self.resolution)
        discounts = self.model.discount(self.times)
        values = self.cases.contract.face * discounts[0] + 0 * self.nodes
        # For each call whose notice runs: what the holder gets once it is given.
        called: dict[int, np.ndarray] = {}
        for start, end, count, discount in zip(self.times[:-1], self.times[1:], counts, discounts, strict=False):
            accrued = contract.accrued(start, start)
            for call in np.flatnonzero((due := falls_at(contract.call_times, start)).any(axis=0)).tolist():
                redeemed = (contract.prices("call")[:, call] + accrued) * discount
                called[call] = np.where(due[:, call], redeemed, called.get(call, values))
            for call in np.flatnonzero((due := falls_at(contract.notice_times, start)).any(axis=0)).tolist():
                if decided:
                    decided("call", start, due[:, call], called[call] - values)
                values = np.where(due[:, call], -greater(self.cases, -values, -called[call]), values)
            called = {k: v for k, v in called.items() if (contract.notice_times[:, k] < start - SAME_TIME).any()}
            if (due := falls_at(contract.put_times, start)).any():
                price = (np.where(due, contract.prices("put"), 0.0).max(axis=1) + accrued) * discount
                if decided:
                    decided("put", start, due.sum(axis=1) > 0, values - price)
                values = np.where(due.any(axis=1), greater(self.cases, values, price), values)
                called = {k: np.where(due.any(axis=1), greater(self.cases, v, price), v) for k, v in called.items()}
            coupon, within = contract.coupon_at(start) * discount, (start + end) / 2
            limits = self.limit("put", start, within), self.limit("call", start, within)
            values = np.maximum(np.minimum(values + coupon, limits[1]), limits[0])
            if marched:
                marched(start[None], np.ones((1, len(start)), bool), values[None], within)
            system = self._system(start, within)
            values = march(
                values, system, scheme_of(self.cases), start - end, count, self._observer(marched, start, within)
            )
            called = {
                k: march(v + coupon, system, scheme_of(self.cases), start - end, count) for k, v in called.items()
            }
        return values

    @staticmethod
    def _observer(
        marched: Marched | None, start: np.ndarray, within: np.ndarray
    ) -> Callable[[Observation], None] | None:
        return None if marched is None else lambda seen: marched(start - seen.elapsed, seen.whole, seen.values, within)

    def _system(self, start: np.ndarray, within: np.ndarray) -> System:
        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            time = start - elapsed
            weight = self.model.rate_weight(time, within)
            floor, ceiling = self.limit("put", time, within), self.limit("call", time, within)
            return Conditions(None, None, floor, 0.0, ceiling, () if weight is None else (1.0, weight))

        solver, side = (
            (self.cases.settings.lcp_solver or "brennan_schwartz"),
            "left" if self.cases.contract.call.any_time else "right",
        )
        return System(self.operator(within), conditions, self.mass, None, solver, side)
