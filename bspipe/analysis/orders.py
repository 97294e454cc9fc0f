"""The `orders` table: each measure along each ladder, with its order, its verdict, and any limit and bar it earned."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from bspipe.analysis.boundaries import Boundaries
from bspipe.analysis.ladders import RESOLUTIONS, Rungs, Varied, find_ladders, holds, numbers, resolution_of
from bspipe.analysis.measures import Measure, has_sawtooth, is_rough, measures, on_a_mesh, scheme_orders
from bspipe.analysis.sequences import Sequences, before, limits, order_between, verdicts
from bspipe.pricing.catalogue import METHODS

SOUND = ("converging", "exact")
_LEAST_RATIO = 1.15  # levels closer than this differ by little more than the mesh's noise
_THREE_DEVIATIONS = 1.53  # of a 95% interval
_SAMPLES = re.compile("path|sampl|simul|trial|draw")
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
        price["verdict"][lucky], price["extrapolated"][lucky], price["error_estimate"][lucky] = (
            "erratic",
            np.nan,
            np.nan,
        )


@dataclass(frozen=True)
class _Grid:
    """The rungs that count, as `[ladder, level]` with the finest last; -1 where a ladder is shorter."""

    rung: np.ndarray
    row: np.ndarray

    @classmethod
    def of(cls, rungs: Rungs, chosen: np.ndarray) -> "_Grid":
        at = np.flatnonzero(chosen)
        lengths = np.bincount(rungs.ladder[at], minlength=rungs.ladder[-1] + 1)
        grid = np.full((len(lengths), max(lengths.max(), 4)), -1)
        grid[rungs.ladder[at], np.arange(len(at)) - np.cumsum(lengths)[rungs.ladder[at]]] = at
        return cls(grid, np.where(grid < 0, -1, rungs.row[grid]))

    def __call__(self, per_row: np.ndarray) -> np.ndarray:
        return np.where(self.row < 0, np.nan, per_row[self.row])

    def finest(self, per_row: np.ndarray) -> np.ndarray:
        return per_row[self.row[:, -1]]

    def per_rung(self, values: np.ndarray, size: int) -> np.ndarray:
        found = np.full(size, np.nan)
        found[self.rung[self.rung >= 0]] = values[self.rung >= 0]
        return found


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

    @cached_property
    def simulated(self) -> np.ndarray:
        sampled = np.isin(self.along, [name for name in self.varied.keys if _SAMPLES.search(name)])
        return sampled | holds(self.results, "method", "monte_carlo")[self.rungs.row[self.tops]]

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
        rungs, size = self.rungs, len(self.rungs.row)
        value = measure.value[rungs.row]
        stand_in = self._stand_ins(np.isfinite(value) & (rungs.resolution > 0))
        distinct = stand_in == np.arange(size)
        every, grid = _Grid.of(rungs, distinct), _Grid.of(rungs, self._spaced(distinct))
        ladders = self._sequences(measure, grid, edges)
        whole = ladders if np.array_equal(every.rung, grid.rung) else self._sequences(measure, every, edges)
        verdict = verdicts(ladders)
        verdict[holds(self.results, "status", "unstable")[rungs.row[self.tops]]] = "diverging"
        if measure.name == "price":  # a quote fixes the price, and it is the volatility that converges
            verdict[np.isfinite(grid.finest(numbers(self.results, "market_price")))] = None
        order = np.where(self.simulated[:, None], order_between(whole.own, whole.resolution), whole.order)
        order[(self.along == "tolerance") | (self.simulated & ~np.isin(self.along, self._samples))] = np.nan
        limit, bar = (grid.per_rung(part, size) for part in limits(ladders))
        limit, bar = self._earned(measure, limit, bar, verdict[rungs.ladder], stand_in)
        twin = np.where(value == value[stand_in], stand_in, np.arange(size))  # a repeated solve adds nothing
        found = {
            "along": rungs.along,
            "measure": np.full(size, measure.name, object),
            "value": value,
            "error": measure.error[rungs.row],
            "observed_order": every.per_rung(order, size)[twin],
            "declared_order": every.per_rung(whole.declared, size)[twin],
            "extrapolated": limit[twin],
            "error_estimate": bar[twin],
            "verdict": verdict[rungs.ladder],
            "change": every.per_rung(whole.change, size)[twin],
            "ladder": rungs.ladder,
            "finest": np.isin(np.arange(size), np.where(grid.rung[:, -1] < 0, self.tops, grid.rung[:, -1])),
            "decisive": rungs.decisive,
            "row": rungs.row,
        }
        applies = (np.bincount(rungs.ladder, np.isfinite(value)) > 0)[rungs.ladder] | (measure.name == "price")
        return {name: column[applies] for name, column in found.items()}

    @property
    def _samples(self) -> list[str]:
        return [name for name in self.varied.keys if _SAMPLES.search(name)]

    def _stand_ins(self, solved: np.ndarray) -> np.ndarray:
        """For each solved rung, the last solved one of its ladder at the same resolution; -1 for the others."""
        at, found = np.flatnonzero(solved), np.full(len(solved), -1)
        if len(at):
            last = np.append((np.diff(self.rungs.ladder[at]) != 0) | (np.diff(self.rungs.resolution[at]) != 0), True)
            found[at] = at[last][np.cumsum(last) - last]
        return found

    def _spaced(self, distinct: np.ndarray) -> np.ndarray:
        """From the finest down, the levels that lie far enough apart to judge by."""
        grid = _Grid.of(self.rungs, distinct)
        resolution = np.where(grid.rung < 0, np.nan, self.rungs.resolution[grid.rung])
        kept, above = np.zeros(len(distinct), bool), np.full(len(resolution), np.inf)
        for level in reversed(range(resolution.shape[1])):
            apart = resolution[:, level] * _LEAST_RATIO <= above
            kept[grid.rung[apart, level]], above = True, np.where(apart, resolution[:, level], above)
        return kept

    def _sequences(self, measure: Measure, grid: _Grid, edges: Boundaries | None) -> Sequences:
        results, price = self.results, measure.name == "price"
        resolution = np.where(grid.rung < 0, np.nan, self.rungs.resolution[grid.rung])
        value, own = grid(measure.value), grid(measure.own)
        change = value - before(value)
        for ladder, level in np.argwhere(np.isfinite(change)) if edges else ():
            change[ladder, level] = edges.distance(*grid.row[ladder, level - 1 : level + 1])  # type: ignore[union-attr]
        # On a grid of two keys the other's error is in every value, and cancels only in their differences.
        error = np.where(self.rungs.crossed[self.tops, None], np.nan, grid(measure.error))
        tolerance = np.where((self.along == "tolerance")[:, None] & price, grid(numbers(results, "tolerance")), np.nan)
        promise = np.where(self.simulated[:, None], 2 * own, tolerance if price else 2 * own)
        ours = grid.finest(holds(results, "method", *METHODS))
        sawtooth = grid.finest(has_sawtooth(results)) & (self.along != "time_steps") | grid.finest(
            has_sawtooth(results) & ~on_a_mesh(results)
        )
        main = measure.name in ("price", "max_error")
        return Sequences(
            resolution=resolution,
            value=value,
            change=change,
            error=error,
            blur=grid(measure.blur),
            declared=self._declared(grid, resolution) if edges is None else np.nan * value,
            own=own,
            promise=promise,
            round_off=grid(measure.round_off),
            negligible=grid(measure.negligible),
            rough=grid.finest(is_rough(results))
            | (not main)
            | (ours & (numbers(results, "extrapolate") == 1)[grid.row[:, -1]]),
            sawtooth=sawtooth & main,
            noisy=self.simulated | (self.along == "tolerance"),
            frozen=grid.finest(self.frozen),
        )

    def _declared(self, grid: _Grid, resolution: np.ndarray) -> np.ndarray:
        """The order to expect in the ladder's own key: that of the error which falls slowest as the keys rise."""
        in_space, in_time = scheme_orders(self.results)
        mesh, pace = grid.finest(on_a_mesh(self.results)), np.log(resolution / before(resolution))
        declared = grid(in_space)
        declared = np.where((self.along == "time_steps")[:, None], grid(in_time), declared)
        for name, order in (("space_steps", in_space), ("time_steps", in_time)):
            steps = grid(resolution_of(self.results, name))
            share = np.log(steps / before(steps)) / pace
            declared = np.where(
                (share > 0) & ~self.simulated[:, None], np.minimum(declared, grid(order) * share), declared
            )
        counted = np.where(mesh, np.isin(self.along, RESOLUTIONS[1:]), self.along != "tolerance")
        return np.where((counted & (~self.simulated | np.isin(self.along, self._samples)))[:, None], declared, np.nan)

    def _earned(
        self, measure: Measure, limit: np.ndarray, bar: np.ndarray, verdict: np.ndarray, stand_in: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per rung. A ladder vouches only for the keys that it refines, and never against the reference."""
        rungs, results = self.rungs, self.results
        value, error, own = (column[rungs.row] for column in (measure.value, measure.error, measure.own))
        if measure.name in ("max_error", "boundary"):
            return np.nan * limit, np.nan * bar
        sound, simulated = np.isin(verdict, SOUND), self.simulated[rungs.ladder]
        bar = np.where((verdict == "exact") & np.isfinite(error), measure.round_off[rungs.row], bar)
        limit, bar = np.where(sound, limit, np.nan), np.where(sound, bar, np.nan)
        # A solve on several ladders has the error of each key.
        climbs = np.bincount(rungs.ladder, stand_in == np.arange(len(bar)))[rungs.ladder] > 1
        limit, bar = (
            np.where(rungs.crossed, np.bincount(rungs.row, np.where(climbs, part, 0))[rungs.row], part)
            for part in (limit - value, bar)
        )
        limit = np.where(numbers(results, "extrapolate")[rungs.row] == 1, np.nan, limit + value)
        bar = bar + np.broadcast_to(measure.bias, len(results))[rungs.row] * (verdict != "exact")
        controlled = simulated | np.isfinite(numbers(results, "tolerance"))[rungs.row]
        bar = np.where(
            controlled & (sound | np.equal(verdict, None)), own * np.where(simulated, _THREE_DEVIATIONS, 1), bar
        )  # type: ignore[call-overload]
        blur = (np.nan_to_num(measure.blur) + measure.round_off)[rungs.row]
        refuted = np.fmax(np.abs(error), np.abs(error + limit - value)) > bar + blur
        unchecked = self.frozen[rungs.row] & ~controlled & ~(blur + 0 * error < bar)
        troubled = holds(results, "status", "inaccurate")[rungs.row] & ~controlled
        bar = np.where((refuted & ~simulated) | unchecked | troubled | ~(climbs | controlled), np.nan, bar)
        return np.where(np.isnan(bar), np.nan, limit), bar
