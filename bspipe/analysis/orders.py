"""The `orders` table: each measure along each ladder, with its order, its verdict, and any limit and bar it earned."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from bspipe.analysis.boundaries import Boundaries
from bspipe.analysis.ladders import RESOLUTIONS, Rungs, Varied, find_ladders, holds, numbers, resolution_of
from bspipe.analysis.levels import Levels
from bspipe.analysis.measures import Measure, has_sawtooth, is_rough, measures, on_a_mesh, scheme_orders
from bspipe.analysis.sequences import Sequences, before, limits, order_between, reach, stays_wide, verdicts
from bspipe.pricing.catalogue import METHODS
from bspipe.pricing.vocabulary import SETTING_NAMES

SOUND = ("converging", "exact")
_THREE_DEVIATIONS = 1.53  # of a 95% interval
SAMPLES = re.compile("path|sampl|simul|trial|draw")
_Columns = dict[str, np.ndarray]


def orders(results: pa.Table, varied: Varied, boundary: pa.Table | None = None) -> pa.Table | None:
    """One row per solve, ladder and measure; None if no resolution varies.

    `results` needs `price`, the varied keys and, for `refine`, `level`, which starts each ladder at 0. Whatever else
    it has of a study's results is used: references, estimates, Greeks, statuses and settings.
    """
    if (rungs := find_ladders(results, varied)) is None:
        return None
    study, parts = _Ladders(results, varied, rungs), []
    with np.errstate(all="ignore"):
        parts += [study.judged(measure) for measure in measures(results)]
        _doubt_lucky_prices(parts, has_sawtooth(results))
        if boundary is not None:
            edges = Boundaries.of(results, boundary)
            value, unknown = edges.values(), np.full(len(results), np.nan)
            measure = Measure(
                "boundary", value, edges.errors(), 1e-5 * value, unknown, 1e-12 * value, 2e-4 * np.abs(value)
            )
            parts.append(study.judged(measure, edges))
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    names = [name for name in ("case_id", "series", "level", *varied.keys) if name in results.column_names]
    labels = results.select(names).take(found["row"])
    columns = {name: labels[name] for name in names if name not in found}
    for name, values in found.items():
        kind = pa.string() if values.dtype == object else None
        columns[name] = pa.array(values, kind, mask=~np.isfinite(values) if values.dtype.kind == "f" else None)
    return pa.table(columns)


def _doubt_lucky_prices(parts: list[_Columns], sawtooth: np.ndarray) -> None:
    """Where the error over the whole mesh is erratic, a price that looks steady is so by the luck of its spot."""
    price = parts[0]
    for part in parts:
        erratic = part["ladder"][(part["measure"] == "max_error") & (part["verdict"] == "erratic")]
        lucky = np.isin(price["ladder"], erratic) & sawtooth[price["row"]] & (price["verdict"] == "converging")
        price["verdict"][lucky] = "erratic"
    for part in parts:  # nor is a Greek more to be trusted than the price that it comes from
        unsound = np.isin(
            part["ladder"], price["ladder"][price["verdict"].astype(bool) & ~np.isin(price["verdict"], SOUND)]
        )
        part["extrapolated"][unsound] = part["error_estimate"][unsound] = np.nan


@dataclass
class _Ladders:
    results: pa.Table
    varied: Varied
    rungs: Rungs

    @cached_property
    def tops(self) -> np.ndarray:
        return np.flatnonzero(np.append(np.diff(self.rungs.ladder) > 0, True))

    @cached_property
    def along(self) -> np.ndarray:
        return self.rungs.along[self.tops]

    def _finest(self, per_row: np.ndarray) -> np.ndarray:
        return per_row[self.rungs.row[self.tops]]

    @cached_property
    def sampled(self) -> np.ndarray:
        """Per ladder, as the next three are: whether it raises a number of random samples."""
        return np.isin(self.along, [name for name in self.varied.keys if SAMPLES.search(name)])

    @cached_property
    def simulated(self) -> np.ndarray:
        return self.sampled | self._finest(holds(self.results, "method", "monte_carlo"))

    @cached_property
    def ours(self) -> np.ndarray:
        return self._finest(holds(self.results, "method", *METHODS))

    @cached_property
    def orderless(self) -> np.ndarray:
        """The error is no power of a tolerance, of a domain's end, or of the steps of a simulation."""
        stepless = np.isin(self.along, list(SETTING_NAMES - set(RESOLUTIONS[1:])))
        return stepless | (self.simulated & ~self.sampled)

    @cached_property
    def frozen(self) -> np.ndarray:
        """Per row, whether it has a step count that none of its ladders refines, whose error they cannot show."""
        rungs, frozen = self.rungs, np.zeros(len(self.results), bool)
        starts = np.append(0, self.tops[:-1] + 1)
        for name in {*RESOLUTIONS[1:], *self.varied.refined} - {"paths"}:
            steps = resolution_of(self.results, name)
            moves = np.fmax.reduceat(steps[rungs.row], starts) > np.fmin.reduceat(steps[rungs.row], starts)
            frozen |= np.isfinite(steps) & (np.bincount(rungs.row, moves[rungs.ladder], len(steps)) == 0)
        return frozen

    def judged(self, measure: Measure, edges: Boundaries | None = None) -> _Columns:
        rungs, value = self.rungs, measure.value[self.rungs.row]
        levels = Levels.of(rungs, value)
        ladders = self._sequences(measure, levels, edges)
        verdict = verdicts(ladders)
        verdict[self._stalls_on_a_grid(measure, levels, ladders) & np.isin(verdict, SOUND)] = "stalled"
        if measure.name == "price":
            verdict[self.sampled & self.ours & stays_wide(ladders) & (verdict == "converging")] = "stalled"
        verdict[self._finest(holds(self.results, "status", "unstable"))] = "diverging"
        if measure.name == "price":  # a quote fixes the price, and it is the volatility that converges
            verdict[np.isfinite(self._finest(numbers(self.results, "market_price")))] = None
        order = np.where(self.simulated[:, None], order_between(ladders.own, ladders.resolution), ladders.order)
        order[self.orderless] = np.nan
        limit, bar = self._earned(measure, levels, ladders, verdict[rungs.ladder])
        finest = np.zeros(len(value), bool)
        finest[np.where(levels.rung[:, -1] < 0, self.tops, levels.rung[:, -1])] = True
        found = {
            "along": rungs.along,
            "measure": np.full(len(value), measure.name, object),
            "value": value,
            "error": measure.error[rungs.row],
            "observed_order": levels.per_rung(order),
            "declared_order": levels.per_rung(ladders.declared),
            "extrapolated": limit,
            "error_estimate": bar,
            "verdict": verdict[rungs.ladder],
            "change": levels.per_rung(ladders.change),
            "ladder": rungs.ladder,
            "finest": finest,
            "decisive": rungs.decisive,
            "row": rungs.row,
        }
        applies = (levels.rung[rungs.ladder, -1] >= 0) | (measure.name == "price")
        return {name: column[applies] for name, column in found.items()}

    def _sequences(self, measure: Measure, levels: Levels, edges: Boundaries | None) -> Sequences:
        results, value, own = self.results, levels(measure.value), levels(measure.own)
        change, declared = value - before(value), self._declared(levels)
        if edges:
            declared[:] = np.nan
            for ladder, level in np.argwhere(np.isfinite(change)):
                change[ladder, level] = edges.distance(*levels.row[ladder, level - 1 : level + 1])
        by_tolerance = self.along == "tolerance"
        # Another key's error is in every value of these, and cancels only in their differences.
        shifted = self.rungs.crossed[self.tops] & ~self.simulated | (self.orderless & ~by_tolerance & ~self.simulated)
        asked = (by_tolerance & ~self.simulated)[:, None] & (measure.name == "price")
        of_prices = measure.name in ("price", "max_error")
        # Refining a mesh's time steps alone leaves its nodes where they are.
        nodes_move = (self.along != "time_steps") | ~self._finest(on_a_mesh(results))
        return Sequences(
            resolution=levels.resolution,
            value=value,
            change=change,
            error=np.where(shifted[:, None], np.nan, levels(measure.error)),
            blur=levels(measure.blur),
            declared=declared,
            own=own,
            promise=np.where(asked, levels(numbers(results, "tolerance")), 2 * own),
            round_off=levels(measure.round_off),
            negligible=levels(measure.negligible),
            rough=self._finest(is_rough(results) | (numbers(results, "extrapolate") == 1)) | (not of_prices),
            sawtooth=self._finest(has_sawtooth(results)) & nodes_move & of_prices,
            untried=~self.ours,
            noisy=self.simulated | self.orderless,
            sampled=self.sampled,
            frozen=self._finest(self.frozen),
        )

    def _stalls_on_a_grid(self, measure: Measure, levels: Levels, ladders: Sequences) -> np.ndarray:
        """Each key of a grid may converge, and the finest solve still miss the reference by more than both explain."""
        corner = self.rungs.crossed[self.tops] & self.rungs.decisive[self.tops] & (levels.row[:, -1] >= 0)
        row = levels.row[:, -1].clip(0)
        explained = np.bincount(row, np.where(corner, reach(ladders)[:, -1], 0))[row]
        slack = (ladders.floor + ladders.negligible)[:, -1]
        return corner & ~ladders.noisy & (np.abs(measure.error[row]) > 3 * explained + slack)

    def _declared(self, levels: Levels) -> np.ndarray:
        """The order to expect in the ladder's own key: that of the error which falls slowest as the keys rise."""
        in_space, in_time = scheme_orders(self.results)
        pace = np.log(levels.resolution / before(levels.resolution))
        declared = np.where((self.along == "time_steps")[:, None], levels(in_time), levels(in_space))
        for name, order in (("space_steps", in_space), ("time_steps", in_time)):
            steps = levels(resolution_of(self.results, name))
            share = np.log(steps / before(steps)) / pace
            lags = (share > 0) & ~self.simulated[:, None]
            declared = np.where(lags, np.minimum(declared, levels(order) * share), declared)
        return np.where(self.orderless[:, None], np.nan, declared)

    def _earned(
        self, measure: Measure, levels: Levels, ladders: Sequences, verdict: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per rung. A ladder vouches only for the keys that it refines, and never against the reference."""
        rungs, results = self.rungs, self.results
        value, error, own = (column[rungs.row] for column in (measure.value, measure.error, measure.own))
        if measure.name in ("max_error", "boundary"):
            return np.nan * value, np.nan * value
        limit, bar = (levels.per_rung(part) for part in limits(ladders))
        bar = np.where((verdict == "exact") & np.isfinite(error), measure.round_off[rungs.row], bar)
        sound, simulated = np.isin(verdict, SOUND), self.simulated[rungs.ladder]
        # A solve on several ladders has the error of each key.
        climbs = levels.rung[rungs.ladder, -2] >= 0
        correction, bar = (
            np.bincount(rungs.row, np.where(climbs, np.where(sound, part, np.nan), 0))[rungs.row]
            for part in (limit - value, bar)
        )
        correction[numbers(results, "extrapolate")[rungs.row] == 1] = np.nan
        bar += np.broadcast_to(measure.bias, len(results))[rungs.row] * (verdict != "exact")
        blur = (np.nan_to_num(measure.blur) + measure.round_off)[rungs.row]
        unchecked = self.frozen[rungs.row] & ~(np.isfinite(error) & (blur < bar))
        bar[~climbs | unchecked | holds(results, "status", "inaccurate")[rungs.row]] = np.nan
        # A solve under a tolerance, or a simulation, has a bar of its own.
        controlled = np.isfinite(own) & (simulated | np.isfinite(numbers(results, "tolerance"))[rungs.row])
        controlled &= sound | ~verdict.astype(bool)
        bar = np.where(controlled, own * np.where(simulated, _THREE_DEVIATIONS, 1), bar)
        # A simulation may miss by chance, but not by twice its bar.
        bar[np.fmax(np.abs(error), np.abs(error + correction)) > np.where(simulated, 2, 1) * bar + blur] = np.nan
        return np.where(np.isnan(bar) | controlled, np.nan, value + correction), bar
