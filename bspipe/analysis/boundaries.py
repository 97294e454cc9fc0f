"""An exercise boundary as a measure. At any one time it jumps from cell to cell, so it is judged over all its times."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from bspipe.analysis.ladders import group_numbers, numbers

EDGES = ("exercise_from", "exercise_to", "call_below", "put_above")
_Columns = dict[str, np.ndarray]


@dataclass
class Boundaries:
    """Each row's part of the `boundary` table, if it has one."""

    parts: list[_Columns | None]

    @classmethod
    def of(cls, results: pa.Table, boundary: pa.Table) -> "Boundaries":
        names = [name for name in ("case_id", "series", "level") if name in boundary.column_names]
        both = pa.concat_tables([results.select(names), boundary.select(names)], promote_options="permissive")
        solve, owner = np.split(group_numbers(both, names), [len(results)])
        order = np.lexsort((numbers(boundary, "time"), owner))
        columns = {name: numbers(boundary, name)[order] for name in boundary.column_names if name not in names}
        starts, stops = (np.searchsorted(owner[order], solve, side) for side in ("left", "right"))
        return cls(
            [
                {name: column[start:stop] for name, column in columns.items()} if stop > start else None
                for start, stop in zip(starts, stops, strict=True)
            ]
        )

    def values(self) -> np.ndarray:
        """The earliest critical spot or rate. On a plane, the share of the nodes at which exercise is best."""
        found = np.full(len(self.parts), np.nan)
        for row, part in enumerate(self.parts):
            if part and _is_plane(part):
                found[row] = part["exercise"].mean() or np.nan
            elif part:
                found[row] = next((edge[np.isfinite(edge)][0] for edge in _edges(part).values()), np.nan)
        return found

    def errors(self) -> np.ndarray:
        """The mean distance from the reference's boundary."""
        return np.array(
            [_mean(part["error"], part["time"]) if part and "error" in part else np.nan for part in self.parts]
        )

    def distance(self, coarse: int, fine: int) -> float:
        """The mean distance between two rows' boundaries. On a plane, the share of the nodes on which they disagree."""
        first, second = self.parts[coarse], self.parts[fine]
        if not first or not second:
            return np.nan
        if _is_plane(first):
            return _disagreement(first, second)
        finer = _edges(second)
        gaps = [
            _mean(edge - np.interp(first["time"], second["time"], finer[name]), first["time"])
            for name, edge in _edges(first).items()
            if name in finer
        ]
        return float(np.fmax.reduce([np.nan, *gaps]))


def _is_plane(part: _Columns) -> bool:
    return "exercise" in part and bool(np.isfinite(part["exercise"]).any())


def _edges(part: _Columns) -> _Columns:
    """The ends of the exercise region that are spots or rates, and not 0 or infinity."""
    ends = {
        name: np.where(np.isfinite(part[name]) & (part[name] != 0), part[name], np.nan)
        for name in EDGES
        if name in part
    }
    return {name: edge for name, edge in ends.items() if np.isfinite(edge).any()}


def _mean(gaps: np.ndarray, times: np.ndarray) -> float:
    """Over time, so that a mesh's many short steps near maturity do not outvote the rest."""
    weights = (np.gradient(times) if times[-1] > times[0] else np.ones(len(times))) * np.isfinite(gaps)
    return float(np.nan_to_num(np.abs(gaps), posinf=0) @ weights / weights.sum()) if weights.any() else np.nan


def _disagreement(coarse: _Columns, fine: _Columns) -> float:
    """At the earliest time, each node of the finer mesh against the nearest of the coarser."""
    second = "spot_2" if np.isfinite(coarse.get("spot_2", np.nan)).any() else "average"
    coarse, fine = (
        {name: column[part["time"] == part["time"][0]] for name, column in part.items()} for part in (coarse, fine)
    )
    axes, places = zip(*(np.unique(coarse[name], return_inverse=True) for name in ("spot", second)), strict=True)
    region = np.zeros([len(axis) for axis in axes])
    region[places] = coarse["exercise"]
    nearest = tuple(
        np.searchsorted((axis[1:] + axis[:-1]) / 2, fine[name])
        for axis, name in zip(axes, ("spot", second), strict=True)
    )
    return float((region[nearest] != fine["exercise"]).mean())
