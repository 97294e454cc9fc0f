"""Which rows of a study form ladders: solves of one case that differ only in their resolution."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.pricing.catalogue import METHODS

# Where several of these change along a ladder, its order is counted in the first.
RESOLUTIONS = ("tolerance", "space_steps", "paths", "time_steps", "variance_steps")
_WIDTH = re.compile(r"tol|eps|^d[tsxy]$|^h$|step_?size|spacing")
_NO_RESOLUTION = re.compile(r"seed|damp|rannacher|width|domain|(^|_)(min|max)$")


@dataclass(frozen=True)
class Varied:
    """The keys that a study varies, by the part of its config that does so, and the keys of users' solvers."""

    refined: Sequence[str] = ()
    swept: Sequence[str] = ()
    case_keys: Sequence[str] = ()
    own_settings: Sequence[str] = ()

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Varied":
        return cls(*(record.get(part.name, ()) for part in fields(cls)))

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([*self.case_keys, *self.swept, *self.refined]))


@dataclass(frozen=True)
class Rungs:
    """One entry per solve and ladder, by ladder and then from coarse to fine.

    `resolution` grows as the key `along` is refined. A ladder is `crossed` if its solves also lie on ladders along
    another key, and `decisive` unless that key has finer values than the one it is held at here.
    """

    row: np.ndarray
    ladder: np.ndarray
    resolution: np.ndarray
    along: np.ndarray
    crossed: np.ndarray
    decisive: np.ndarray


def numbers(results: pa.Table, name: str) -> np.ndarray:
    """A column as floats; NaN where it is null, absent or no number."""
    if name in results.column_names:
        kind = results[name].type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            return results[name].cast(pa.float64(), safe=False).to_numpy()
    return np.full(len(results), np.nan)


def holds(results: pa.Table, name: str, *values: str) -> np.ndarray:
    if name not in results.column_names or pa.types.is_null(results[name].type):
        return np.zeros(len(results), bool)
    return pc.is_in(results[name].cast(pa.string()), pa.array(values)).to_numpy()


def group_numbers(results: pa.Table, names: Sequence[str]) -> np.ndarray:
    """Equal for rows that agree in these columns, and rising in the order of first appearance."""
    group = np.zeros(len(results), np.int64)
    for name in names:
        if name in results.column_names and not pa.types.is_null(results[name].type):
            column = results[name].combine_chunks()
            if pa.types.is_nested(column.type):
                column = pa.array(map(repr, column.to_pylist()), pa.string())
            group = _numbered(group * len(results) + _numbered(column))
    return group


def _numbered(values: Any) -> np.ndarray:
    return pc.dictionary_encode(pa.array(values), null_encoding="encode").indices.to_numpy().astype(np.int64)


def swept_resolutions(results: pa.Table, varied: Varied) -> list[str]:
    """The keys of `sweep` and `cases` that say how finely a case is solved, and take several values."""
    found = []
    for name in dict.fromkeys([*varied.case_keys, *varied.swept]):
        if name in RESOLUTIONS or name in varied.own_settings:
            values = np.unique(numbers(results, name))
            values = values[np.isfinite(values)]
            if len(values) > 1 and (name in RESOLUTIONS or _looks_like_a_resolution(name, values)):
                found.append(name)
    return found


def _looks_like_a_resolution(name: str, values: np.ndarray) -> bool:
    """A solver's own setting may be a count of nodes, or a weight. Only `refine` says so for certain."""
    if values[0] <= 0 or values[-1] < 2 * values[0] or _NO_RESOLUTION.search(name):
        return False
    return bool(_WIDTH.search(name) or ((values % 1 == 0).all() and values[-1] >= 16))


def resolution_of(results: pa.Table, name: str) -> np.ndarray:
    """The key's values, turned so that finer is greater. NaN for steps that a solver chose to meet a tolerance."""
    values = numbers(results, name)
    given = values[np.isfinite(values)]
    if name in RESOLUTIONS[1:]:
        ours = holds(results, "method", *METHODS) & ~(holds(results, "method", "monte_carlo") & (name == "time_steps"))
        return np.where(ours & np.isfinite(numbers(results, "tolerance")), np.nan, values)
    if _WIDTH.search(name) or name == "s_min" or ((given % 1 != 0).any() and given[-1] < given[0]):
        return 1 / np.where(values > 0, values, np.nan)
    return values


def find_ladders(results: pa.Table, varied: Varied) -> Rungs | None:
    """None if no resolution varies. The ladders of `refine` come first, in the order of the results."""
    swept = swept_resolutions(results, varied)
    if not (swept or varied.refined) or not len(results):
        return None
    resolution = {name: resolution_of(results, name) for name in (*varied.refined, *swept)}
    others = ["series", *(name for name in (*varied.case_keys, *varied.swept) if name not in swept)]
    parts = []
    if varied.refined:
        group = np.cumsum(numbers(results, "level") == 0) - 1
        parts.append(_paired(group, {name: resolution[name] for name in varied.refined}))
    if swept:
        parts += _swept(group_numbers(results, [*others, "level"]), {name: resolution[name] for name in swept})
    row, ladder, fineness, along = (np.concatenate(part) for part in zip(*parts, strict=True))
    ladder = _numbered(ladder + len(results) * np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts]))
    order = np.lexsort((fineness, ladder))
    row, ladder, fineness, along = row[order], ladder[order], fineness[order], along[order]
    # A solve that stands alone along one key needs no entry for it, if a longer ladder holds it.
    climbs = _changes(ladder, fineness)[ladder]
    ladders_of_row = np.bincount(row[climbs], minlength=len(results))
    first = np.zeros(len(row), bool)
    first[np.unique(row, return_index=True)[1]] = True
    kept = climbs | (first & (ladders_of_row[row] == 0)) | (order < len(results)) & bool(varied.refined)
    row, ladder, fineness, along, climbs = row[kept], _numbered(ladder[kept]), fineness[kept], along[kept], climbs[kept]
    below_top = climbs & (fineness < _reduced(np.fmax, ladder, fineness)[ladder])
    held_coarse = np.bincount(row[below_top], minlength=len(results))[row] - below_top
    crossed, indecisive = (np.bincount(ladder, flag)[ladder] > 0 for flag in (ladders_of_row[row] > 1, held_coarse))
    return Rungs(row, ladder, fineness, along, crossed, ~indecisive)


_Part = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # row, group, resolution, along


def _reduced(how: np.ufunc, group: np.ndarray, values: np.ndarray) -> np.ndarray:
    found = np.full(group.max(initial=-1) + 1, np.nan)
    how.at(found, group, values)
    return found


def _changes(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return _reduced(np.fmax, group, values) > _reduced(np.fmin, group, values)


def _paired(group: np.ndarray, resolution: Mapping[str, np.ndarray]) -> _Part:
    """Each group as one ladder, along the first key that changes in it."""
    names = list(resolution)
    if set(names) <= set(RESOLUTIONS):
        names.sort(key=RESOLUTIONS.index)
    fineness, along = np.full(len(group), np.nan), np.full(len(group), names[0], object)
    for must_change in (False, True):
        for name in reversed(names):
            own = _changes(group, resolution[name])[group] if must_change else np.isfinite(resolution[name])
            fineness[own], along[own] = resolution[name][own], name
    return np.arange(len(group)), group, fineness, along


def _swept(case: np.ndarray, resolution: Mapping[str, np.ndarray]) -> list[_Part]:
    """A ladder along each key with the others held, but one ladder for a case whose keys rise together."""
    keys = np.nan_to_num(np.array(list(resolution.values())), nan=-1.0)
    order = np.lexsort((*keys, case))
    steps, same_case = np.diff(keys[:, order], axis=1), np.diff(case[order]) == 0
    falls, rises = (
        np.bincount(case[order][1:], same_case & flag, case.max() + 1) > 0
        for flag in ((steps < 0).any(axis=0), (steps > 0).sum(axis=0) > 1)
    )
    together = (rises & ~falls)[case]
    parts = [tuple(column[together] for column in _paired(case, resolution))]
    for name, values in resolution.items():
        held = pa.table({" case": case} | {other: keys[at] for at, other in enumerate(resolution) if other != name})
        part = _paired(group_numbers(held, held.column_names), {name: values})
        parts.append(tuple(column[~together] for column in part))
    return parts
