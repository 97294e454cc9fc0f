"""A volatility that is a function of spot and time: the user's formula or table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import CaseError, Fault
from bspipe.cases.formula import Formula
from bspipe.cases.keys import PER_CENT_HINT, Key
from bspipe.cases.surfaces import Table, between, surface_of
from bspipe.models import offers, one_asset
from bspipe.models.formula_times import cuts_for
from bspipe.models.offers import LocalVariance
from bspipe.numerics.timeline import breakpoints

_KEY = Key(
    "local_volatility",
    "surface",
    "A formula in `spot` and `time`, or `{times, spots, values}` with `values[time][spot]`.",
    "per √year",
    minimum=0,
    maximum=10,
    hint=PER_CENT_HINT,
)
_SHARES = (np.arange(16)[:, None, None] + 0.5) / 16  # of an interval
_FIRST_INSTANT = 1e-14  # stands for today, at which a formula in √time is often 0 / 0
_SAMPLES = 4  # per cell, of a formula that has kinks


@dataclass(frozen=True)
class LocalVolatility(LocalVariance):
    """All cases share the `text` of the surface. Each adds its own `shift`, for vega."""

    text: str
    shift: np.ndarray

    @property
    def surface(self) -> Formula | Table:
        return surface_of(self.text)

    @property
    def changes_with_time(self) -> bool:
        return self.surface.uses("time") if isinstance(self.surface, Formula) else len(self.surface.times) > 1

    @property
    def straight_in_time(self) -> bool:
        return isinstance(self.surface, Table) and self.changes_with_time

    @property
    def rough_today(self) -> bool:
        return (
            isinstance(self.surface, Formula) and self.surface.uses("time") and self.surface.uses("sqrt", "log", "**")
        )

    def schedules(self) -> list[np.ndarray]:
        return [*super().schedules(), self._own_times()] if self.changes_with_time else super().schedules()

    def _own_times(self) -> np.ndarray:
        """Those that steps must land on: a table's kinks, and the cuts around what is brief in a formula."""
        if not self.changes_with_time:
            return np.empty((len(self.spot), 0))
        if isinstance(self.surface, Formula):
            return cuts_for(self.surface, self.spot, self.horizon)[0]
        return np.broadcast_to(self.surface.times, (len(self.spot), len(self.surface.times)))

    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Times `[sample, case]` that miss nothing brief, and the years that each stands for."""
        edges = breakpoints(self.horizon, self._own_times())[0]
        lengths = (edges[:-1] - edges[1:]) + 0 * _SHARES
        times = np.where(lengths > 0, edges[1:] + lengths * _SHARES, self.horizon / 2)
        return times.reshape(-1, len(self.spot)), lengths.reshape(-1, len(self.spot)) / len(_SHARES)

    @property
    def deviation(self) -> np.ndarray:
        """Along the forward. None is left if the spot or the time is 0."""
        live = (self.spot > 0) & (self.horizon > 0)
        if not live.all():
            found = np.zeros(len(live))
            found[live] = self.take(live).deviation
            return found
        times, years = self._samples()
        return np.sqrt((self.variance(self.spot * np.exp(self.grown(times)), times) * years).sum(axis=0))

    @property
    def volatility_scale(self) -> np.ndarray:
        return self.deviation / np.sqrt(self.horizon)

    def with_volatility_moved(self, shift: np.ndarray) -> Self:
        return replace(self, shift=self.shift + shift)

    def variance(self, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
        volatility = self.surface(spots, np.maximum(time, _FIRST_INSTANT))
        bad = ~((volatility >= 0) & (volatility < 1e100))
        if bad.any():
            places = np.flatnonzero(bad)
            at_spots, at_times, today = (
                np.broadcast_to(part, bad.shape).flat[places] for part in (spots, time, self.spot)
            )
            near = np.argmin(np.abs(np.log(at_spots / today)))
            raise CaseError(
                f"local_volatility is {volatility.flat[places[near]]:.4g} at spot {at_spots[near]:.6g} and time "
                f"{max(at_times[near], 0):.4g}: it must be finite and not negative wherever the spot may go, "
                "so bound it with min and max"
            )
        return (volatility + self.shift) ** 2

    def variance_on(self, spots: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Averaged around each node, so that a kink's place between the nodes does not show in the error."""
        if isinstance(self.surface, Table):
            return (_hat_average(self.surface, spots, times) + self.shift) ** 2
        if not self.surface.uses("min", "max"):
            return super().variance_on(spots, times)
        gaps, total = np.diff(spots, axis=1), 0.0
        for share in (np.arange(_SAMPLES) + 0.5) / _SAMPLES:
            found = np.sqrt(self.variance(spots[:, :-1] + share * gaps, times[:, None])) * gaps
            total = total + share * found[:, :-1] + (1 - share) * found[:, 1:]
        return (total * (2 / _SAMPLES) / (gaps[:, :-1] + gaps[:, 1:])) ** 2

    def reach(self, low: np.ndarray, high: np.ndarray, rarity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return offers.reach_by_walking(self, *self._samples(), low, high, rarity)


def _hat_average(table: Table, spots: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Exact: the value at the mean of the node and its neighbours' line, plus what each kink between them adds."""
    early, late, later = between(table.times, times[:, None])
    slopes = np.pad(np.diff(table.values) / np.diff(table.spots), ((0, 0), (1, 1)))
    below, here, above = spots[:, :-2], spots[:, 1:-1], spots[:, 2:]
    piece = np.searchsorted(table.spots, here)

    def at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return rows[early, columns] * (1 - later) + rows[late, columns] * later

    found = table(here, times[:, None]) + at(slopes, piece) * (below + above - 2 * here) / 3
    kinks, last = np.diff(slopes), len(table.spots) - 1
    for way, end, knot in ((-1, below, piece - 1), (1, above, piece)):
        while (inside := (knot >= 0) & (knot <= last) & (way * (end - table.spots[knot.clip(0, last)]) > 0)).any():
            room = inside * way * (end - table.spots[knot.clip(0, last)])
            found = found + at(kinks, knot.clip(0, last)) * (room**3 / (3 * way * (end - here) * (above - below)))
            knot = knot + way
    return found


def _check(cases: Batch) -> Iterator[Fault]:
    if isinstance(surface := surface_of(cases["local_volatility"]), Formula) and surface.uses("time"):
        abrupt = cuts_for(surface, cases["spot"], cases["maturity"])[1]
        for time in np.unique(abrupt[abrupt < cases["maturity"]]):
            cause = f"local_volatility changes too abruptly near time {time:.4g} for steps to follow it"
            yield (abrupt == time) & (time < cases["maturity"]), f"{cause}: bound it with min and max, or give a table"


LOCAL_VOLATILITY = offers.declare(
    "local_volatility",
    (_KEY,),
    lambda cases: LocalVolatility(*one_asset.fields(cases), cases["local_volatility"], np.zeros(len(cases))),
    _check,
)
