"""What a pricer returns for a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

Table = dict[str, np.ndarray]
OK = "ok"


class Solution:
    """Columns with one entry per case, notes on the cases that need one, and tables per case.

    A column is a result (`price`, `error_estimate`, a Greek, `declared_order`) or a setting that the
    pricer chose. A value shared by all cases may be given once. NaN and None mean "does not apply".
    """

    def __init__(self, size: int, **columns: Any) -> None:
        self.size = size
        self.columns: dict[str, Any] = columns
        self.notes: dict[int, tuple[str, str]] = {}
        self.tables: dict[str, dict[int, Table]] = {}

    @staticmethod
    def joined(parts: Sequence[Solution]) -> Solution:
        """The solutions of consecutive pieces of a batch, as one."""
        names = dict.fromkeys(name for part in parts for name in part.columns)
        whole = Solution(sum(part.size for part in parts))
        whole.set(**{name: np.concatenate([part[name] for part in parts]) for name in names})
        start = 0
        for part in parts:
            whole.notes |= {start + at: note for at, note in part.notes.items()}
            for name, tables in part.tables.items():
                whole.tables.setdefault(name, {}).update({start + at: table for at, table in tables.items()})
            start += part.size
        return whole

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        """The column as an array; all NaN if it was never set."""
        column = self.columns.get(name, np.nan)
        if isinstance(column, np.ndarray):
            return column
        return np.full(self.size, column, object if isinstance(column, str | bool) else float)

    def set(self, **columns: Any) -> Solution:
        self.columns.update(columns)
        return self

    def flag(self, where: np.ndarray, status: str, message: str | Sequence[str]) -> None:
        """Gives a status to the cases under a mask, or at these positions. One message for all, or one each."""
        positions = where.nonzero()[0] if where.dtype == bool else where
        for count, position in enumerate(positions.tolist()):
            text = message if isinstance(message, str) else message[count]
            before, said = self.notes.get(position, (OK, ""))
            self.notes[position] = (status if before == OK else before, f"{said}; {text}" if said else text)

    def has_status(self, *statuses: str) -> np.ndarray:
        mask = np.full(self.size, OK in statuses)
        for position, (status, _) in self.notes.items():
            mask[position] = status in statuses
        return mask

    def add_table(self, name: str, position: int, **columns: np.ndarray) -> None:
        self.tables.setdefault(name, {})[int(position)] = columns

    def absorb(self, positions: np.ndarray, part: Solution) -> None:
        """Takes over the columns, notes and tables of the cases at these positions, which increase."""
        for name, column in part.columns.items():
            if part.size == self.size:
                self.columns[name] = column
                continue
            values = part[name]
            if name not in self.columns:
                blank = None if values.dtype == object else np.nan
                self.columns[name] = np.full((self.size, *values.shape[1:]), blank)
            merged = self[name].astype(object if values.dtype == object else float)
            merged[positions] = values
            self.columns[name] = merged
        for position, (status, message) in part.notes.items():
            self.flag(positions[position : position + 1], status, message)
        for name, tables in part.tables.items():
            self.tables.setdefault(name, {}).update({int(positions[at]): table for at, table in tables.items()})

    def take(self, positions: np.ndarray) -> Solution:
        """The part for the cases at these positions."""
        columns = {k: v[positions] if isinstance(v, np.ndarray) else v for k, v in self.columns.items()}
        part = Solution(len(positions), **columns)
        if self.notes or self.tables:
            places = list(enumerate(positions.tolist()))
            part.notes = {new: self.notes[old] for new, old in places if old in self.notes}
            for name, tables in self.tables.items():
                part.tables[name] = {new: tables[old] for new, old in places if old in tables}
        return part
