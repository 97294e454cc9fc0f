"""What moved between two runs of a study, beyond their error bars."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bspipe.cases.settings import GREEKS

# A row has the first of these that holds for it. The first three fail the comparison.
FAILURES = ("worse", "missing", "moved")
CHANGES = (*FAILURES, "better", "added")
OTHER_MEASURES = ("implied_volatility", *GREEKS)
_ESTIMATES = ("error_estimate", *(f"{name}_error_estimate" for name in OTHER_MEASURES))
COMPARED = ("case_id", "level", "series", "status", "price", "strike", "face", *OTHER_MEASURES, *_ESTIMATES)
_RANKS = {"ok": 0, "inaccurate": 1, "failed": 3}
_UNPRICED = 2  # the rank of every other status
_ROUND_OFF = 1e-12


@dataclass
class Difference:
    """`changes` has a row per change, worst first: `change`, `old_row` and `new_row` (-1 for none), `by`, `allowed`.

    `others` gives, for each measure but the price that moved, the rows in which it did and its largest move.
    """

    compared: int
    changes: pd.DataFrame
    largest_move: float
    others: dict[str, tuple[int, float]] = field(default_factory=dict)

    @property
    def counts(self) -> dict[str, int]:
        found = self.changes["change"].value_counts()
        return {name: int(found[name]) for name in CHANGES if name in found}

    @property
    def fails(self) -> bool:
        return any(name in FAILURES for name in self.counts)


def compare(old: pd.DataFrame, new: pd.DataFrame, within: float | None = None) -> Difference:
    """Of two tables of results. `within` takes the place of the price's two error estimates."""
    old_rows, new_rows = _pairs(old, new)
    before, after = old.iloc[old_rows], new.iloc[new_rows]
    by, allowed = _moves(before, after, "price", "error_estimate")
    if within is not None:
        allowed = np.full(len(by), within)
    worsening = _ranks(after) - _ranks(before)
    lost = np.isfinite(_numbers(before, "price")) & np.isnan(by)
    change = np.select([worsening > 0, (np.abs(by) > allowed) | lost, worsening < 0], ["worse", "moved", "better"], "")
    paired = pd.DataFrame({"change": change, "old_row": old_rows, "new_row": new_rows, "by": by, "allowed": allowed})
    missing = pd.DataFrame({"change": "missing", "old_row": np.delete(np.arange(len(old)), old_rows), "new_row": -1})
    added = pd.DataFrame({"change": "added", "old_row": -1, "new_row": np.delete(np.arange(len(new)), new_rows)})
    changes = pd.concat([paired[change != ""], missing, added], ignore_index=True)
    order = np.lexsort([-changes["by"].abs().fillna(np.inf), changes["change"].map(CHANGES.index)])
    found = Difference(len(by), changes.iloc[order], float(np.fmax.reduce(np.abs(by), initial=0.0)))
    for name in OTHER_MEASURES:
        by, allowed = _moves(before, after, name, f"{name}_error_estimate")
        if (moved := np.abs(by) > allowed).any():
            found.others[name] = int(moved.sum()), float(np.abs(by[moved]).max())
    return found


def _pairs(old: pd.DataFrame, new: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The places of the rows that both have. A book may hold a case twice: its first rows pair, then its second."""

    def named(rows: pd.DataFrame) -> pd.DataFrame:
        names = pd.DataFrame({"case_id": rows["case_id"].astype(str), "level": rows["level"].astype(int)})
        return names.assign(repeat=names.groupby(["case_id", "level"], sort=False).cumcount(), row=np.arange(len(rows)))

    both = named(old).merge(named(new), on=["case_id", "level", "repeat"])
    return both["row_x"].to_numpy(int), both["row_y"].to_numpy(int)


def _numbers(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.full(len(rows), np.nan)


def _ranks(rows: pd.DataFrame) -> np.ndarray:
    return rows["status"].map(_RANKS).to_numpy(float, na_value=_UNPRICED)


def _moves(before: pd.DataFrame, after: pd.DataFrame, name: str, estimate: str) -> tuple[np.ndarray, np.ndarray]:
    """New less old, and the two error estimates together. One that is missing, or infinite, counts as round-off."""
    allowed = np.zeros(len(before))
    for rows in (before, after):
        scale = np.fmax.reduce([np.abs(_numbers(rows, each)) for each in (name, "strike", "face")], initial=1.0)
        allowed += np.fmax(np.nan_to_num(_numbers(rows, estimate), posinf=0.0), _ROUND_OFF * scale)
    return _numbers(after, name) - _numbers(before, name), allowed
