"""What a bond is worth once notice of a call is given. Each notice period is a lane, so all are marched at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from bspipe.methods.mesh.bond.holding import Holding, schedules
from bspipe.methods.mesh.driver import Resolution, scheme_of
from bspipe.numerics.march import march
from bspipe.numerics.timeline import breakpoints

_NEVER = 1e100  # a ceiling that binds nowhere, and that arithmetic leaves finite
_COARSER = 8  # times the bond's own steps, which serve a value that has no kink


def called_values(held: Holding, notices: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """`[notice, node, case]`, for times of notice and clean prices `[notice, case]`. An infinite price is no call."""
    which, case = np.nonzero(np.isfinite(prices))
    found = np.full((len(notices), *held.nodes.shape), _NEVER)
    if not len(case):
        return found
    if not held.cases.contract.call_notice.any():
        accrued = np.array([held.contract.accrued(time, time) for time in notices])
        found[which, :, case] = ((prices + accrued) * held.model.discount(notices))[which, case, None]
        return found
    bond = held.cases.contract
    uncallable = replace(bond.call, times=bond.call.times[:, :0], any_time=False)
    cases, since = held.cases.of(replace(bond, call=uncallable)).take(case), notices[which, case]
    stubs, resolution = Holding(cases, held.resolution, held.nodes[:, case]), held.resolution
    times = since + breakpoints(cases.contract.call_notice, *(each - since[:, None] for each in schedules(cases)))[0]
    discounts = stubs.model.discount(times)
    values = (prices[which, case] + stubs.contract.accrued(times[0], times[0])) * discounts[0] + 0 * stubs.nodes
    smooth = not bond.put.prices.size and scheme_of(cases).order == 2
    for start, end, discount in zip(times, times[1:], discounts, strict=False):
        within = (start + end) / 2
        before = np.maximum(stubs.paid(values, start, discount), stubs.limit("put", start, within))
        # As many steps as the whole bond would spend on this time, in a number that doubles with the level.
        counts = np.maximum(np.ceil((start - end) / cases.contract.maturity * resolution.time_base), 1).astype(int)
        counts *= resolution.time_steps // resolution.time_base
        counts = -(-counts // _COARSER) if smooth else counts
        after = march(before, stubs.system(start, within), scheme_of(cases), start - end, counts)
        values = np.where(start > end, after, values)
    found[which, :, case] = values.T
    return found


@cache
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points inside -1 to 1, and the matrix from values there to the coefficients of powers."""
    points = np.polynomial.chebyshev.chebpts1(count)
    return points, np.linalg.inv(np.vander(points, increasing=True))


@dataclass(frozen=True)
class MovingCeiling:
    """The called value at any time of an interval, in which it is smooth: a polynomial in time at each node.

    Its degree grows with the mesh, so a ladder sees its error. `powers` is `[case, power, node]`.
    """

    start: np.ndarray
    end: np.ndarray
    powers: np.ndarray

    @staticmethod
    def points(resolution: Resolution) -> int:
        return int(np.clip(np.log2(resolution.space_steps) - 1, 3, 8))

    @classmethod
    def over(cls, held: Holding, starts: np.ndarray, ends: np.ndarray) -> Iterator[Self]:
        """One for each of some `[interval, case]`."""
        bond, (points, to_powers) = held.cases.contract, _chebyshev(cls.points(held.resolution))
        times = ends + (starts - ends) * (points[:, None, None] + 1) / 2
        prices = np.where(times + bond.call_notice < bond.maturity, bond.call.prices[:, 0], np.inf)
        values = called_values(held, *(each.reshape(-1, len(held.cases)) for each in (times, prices)))
        powers = np.tensordot(to_powers, values.reshape(len(points), len(starts), *held.nodes.shape), 1)
        return map(cls, starts, ends, powers.transpose(1, 3, 0, 2))

    def __call__(self, time: np.ndarray) -> np.ndarray:
        """`[stage, node, case]`, at `time[stage, case]`."""
        place = 2 * (time - self.end) / (self.start - self.end) - 1
        return (place.T[..., None] ** np.arange(self.powers.shape[1]) @ self.powers).transpose(1, 2, 0)
