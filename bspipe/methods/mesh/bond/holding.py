"""A bond in its holder's hands: the equation between dates, and the coupons and puts on them."""

import numpy as np

from bspipe.contracts.bond_dates import BondDates
from bspipe.methods.families import Bonds
from bspipe.methods.mesh.driver import Resolution, greater
from bspipe.models.short_rate.processes import process_of
from bspipe.numerics import operators
from bspipe.numerics.march import Conditions, System
from bspipe.numerics.timeline import falls_at


def schedules(cases: Bonds) -> list[np.ndarray]:
    """When something is paid or decided, or a coefficient or an obstacle is not smooth."""
    bond, dates = cases.contract, BondDates(cases.contract)
    events = [dates.coupon_times, dates.put_times]
    events += process_of(cases.model).schedules(bond.call.any_time or bond.put.any_time)
    if bond.notice_at_any_time.any():
        events += [times - bond.call_notice[:, None] for times in (*events, bond.maturity[:, None])]
    return [*events, dates.notice_times]


class Holding:
    """Values are `[node, case]`, discounted to today by the deterministic part of the rate."""

    def __init__(self, cases: Bonds, resolution: Resolution, nodes: np.ndarray) -> None:
        self.cases, self.resolution, self.nodes = cases, resolution, nodes
        self.contract, self.model = BondDates(cases.contract), process_of(cases.model)
        self.mass = operators.mass_matrix(nodes) if cases.settings.method == "fem" else None
        self._steps_at = np.hstack([np.empty((len(cases), 0)), *self.model.schedules()])
        self._piece, self._operator = np.full(len(cases), -1), np.empty(0)

    def operator(self, within: np.ndarray) -> np.ndarray:
        """One term; or, if the rate has a weight that changes with time, the rate's term apart."""
        piece = (self._steps_at <= within[:, None]).sum(axis=1)
        if (piece != self._piece).any():
            diffusion, drift, rate = self.model.coefficients(self.nodes, within)
            terms = (
                [(diffusion, drift, 0 * rate), (0 * rate, 0 * rate, rate)]
                if self.cases.model.log_levels is not None
                else [(diffusion, drift, rate)]
            )
            self._piece, self._operator = (
                piece,
                np.array(
                    [
                        operators.differences(self.nodes, *term, self.cases.settings.convection)
                        if self.mass is None
                        else operators.elements(self.nodes, *term)
                        for term in terms
                    ]
                ),
            )
        return self._operator

    def limit(self, side: str, time: np.ndarray, within: np.ndarray) -> np.ndarray | float:
        """What a "call" or "put" at any time pays on the spot."""
        right = self.cases.contract.right(side)
        if not right.any_time:
            return np.inf if side == "call" else -np.inf
        return (right.prices[:, 0] + self.contract.accrued(within, time)) * self.model.discount(time)

    def put_price(self, time: np.ndarray) -> np.ndarray:
        """With accrued interest; 0 where it is no put date."""
        if not self.contract.put_times.size or not (due := falls_at(self.contract.put_times, time)).any():
            return 0 * time
        clean = np.where(due, self.contract.prices("put"), 0.0).max(axis=1)
        return clean + (clean > 0) * self.contract.accrued(time, time)

    def paid(self, values: np.ndarray, time: np.ndarray, discount: np.ndarray) -> np.ndarray:
        """The values just before the put and the coupon of a time."""
        if (price := self.put_price(time) * discount).any():
            values = np.where(price > 0, greater(self.cases, values, price), values)
        return values + self.contract.coupon_at(time) * discount

    def system(self, start: np.ndarray, within: np.ndarray) -> System:
        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            time = start - elapsed
            weight = self.model.rate_weight(time, within)
            floor, ceiling = self.limit("put", time, within), self.limit("call", time, within)
            return Conditions(None, None, floor, 0.0, ceiling, () if weight is None else (1.0, weight))

        solver = self.cases.settings.lcp_solver or "brennan_schwartz"
        side = "left" if self.cases.contract.call.any_time else "right"
        return System(self.operator(within), conditions, self.mass, None, solver, side)
