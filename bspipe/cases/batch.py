"""Cases held as columns: by key at the door, and as typed values inside."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Curve:
    """One curve per case: `times[case, point]` and `values[case, point]`."""

    times: np.ndarray
    values: np.ndarray

    def __getitem__(self, index: Any) -> Curve:
        if not (self.is_shared and isinstance(index, np.ndarray)):
            return Curve(self.times[index], self.values[index])
        return self[:1].for_all(int(np.count_nonzero(index)) if index.dtype == bool else len(index))

    @property
    def is_shared(self) -> bool:
        return len(self.times) > 1 and self.times.strides[0] == self.values.strides[0] == 0

    def for_all(self, size: int) -> Curve:
        """One case's curve for so many cases, held once."""
        return Curve(*(np.broadcast_to(part, (size, part.shape[1])) for part in (self.times, self.values)))


@dataclass(frozen=True)
class Quote:
    """Of quoted cases that a scenario has moved: the moved keys as they were `before`, which is the market that the
    quote is from, and the `scale` and `shift` for what it implies. Cases with one `source` were alike before."""

    before: dict[str, Any]
    source: np.ndarray
    scale: np.ndarray
    shift: np.ndarray

    def __getitem__(self, index: Any) -> Quote:
        return Quote(_taken(self.before, index), self.source[index], self.scale[index], self.shift[index])


def _taken(values: dict[str, Any], index: np.ndarray | slice) -> dict[str, Any]:
    return {k: v if v is None or isinstance(v, str | bool) else v[index] for k, v in values.items()}


@dataclass(frozen=True)
class Batch:
    """Cases of one shape: the same keys, the same choices and lists of the same lengths.

    A choice or a boolean is one Python value for all. Anything else has the case as its first axis:
    a number is `[case]`, a list `[case, entry]`, a matrix `[case, row, column]`. Times are in years,
    and `valuation_date` is a day number. `rows` are the cases' places in the caller's table.

    Once checked, `values` hold continuous rates and no conventions. `stated` holds what the user gave in their place,
    with None for a key that was not given.
    """

    rows: np.ndarray
    values: dict[str, Any]
    stated: dict[str, Any] = field(default_factory=dict)
    quote: Quote | None = None

    @property
    def shown(self) -> dict[str, Any]:
        """The keys that results show, and that name a case."""
        return {k: v for k, v in (self.values | self.stated).items() if v is not None} if self.stated else self.values

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self.values.get(name, default)

    def numbers(self, name: str, default: float) -> np.ndarray:
        """A number per case, whether or not the key is given."""
        return self.values[name] if name in self.values else np.full(len(self), default, float)

    def take(self, index: np.ndarray | slice) -> Batch:
        """The cases at these positions, or under this mask."""
        quote = None if self.quote is None else self.quote[index]
        return Batch(self.rows[index], _taken(self.values, index), _taken(self.stated, index), quote)

    def renumbered(self, rows: np.ndarray) -> Batch:
        return Batch(rows, self.values, self.stated, self.quote)

    def replace(self, **changes: Any) -> Batch:
        """A copy with keys set; a plain number goes to every case, and None removes the key."""
        values = dict(self.values)
        for name, value in changes.items():
            if value is None:
                values.pop(name, None)
            elif isinstance(value, int | float) and not isinstance(value, bool):
                values[name] = np.full(len(self), value)
            else:
                values[name] = value
        return Batch(self.rows, values, self.stated, self.quote)

    def restate(self, **changes: Any) -> Batch:
        """As `replace`, but the results go on showing the keys as they are now."""
        stated = {name: self.get(name) for name in changes} | self.stated
        return Batch(self.rows, self.replace(**changes).values, stated, self.quote)

    def with_defaults(self, **defaults: Any) -> Batch:
        return self.replace(**{name: value for name, value in defaults.items() if name not in self.values})

    def split(self, *labels: np.ndarray) -> Iterator[tuple[np.ndarray, Batch]]:
        """The positions and cases of each group that agrees on all labels."""
        for index in groups(len(self), *labels):
            yield index, self if len(index) == len(self) else self.take(index)


@dataclass(frozen=True)
class Columns:
    """A typed value for a batch. A choice, a flag or a plain number is shared; any other field has a row per case."""

    def take(self, index: np.ndarray | slice) -> Self:
        """The cases at these positions, or under this mask."""
        taken = object.__new__(type(self))
        for name in self.__dataclass_fields__:
            value = self.__dict__[name]
            if isinstance(value, Columns):
                value = value.take(index)
            elif not isinstance(value, _SHARED):
                value = value[index]
            taken.__dict__[name] = value
        return taken


_SHARED = (str, int, float, type(None))


def groups(size: int, *labels: np.ndarray) -> list[np.ndarray]:
    """The positions, in order, of each set of rows that agree on all labels."""
    varying = [label for label in labels if size > 1 and (label != label[0]).any()]
    if not varying:
        return [np.arange(size)] if size else []
    order = np.lexsort(varying)
    changes = np.logical_or.reduce([label[order[1:]] != label[order[:-1]] for label in varying])
    return np.split(order, np.flatnonzero(changes) + 1)


def distinct_rows(*labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first position of each distinct set of labels, sorted by them, and each row's place among those."""
    order = np.lexsort(labels[::-1])
    starts = np.ones(len(order), bool)
    starts[1:] = np.logical_or.reduce([label[order[1:]] != label[order[:-1]] for label in labels])
    places = np.empty(len(order), np.intp)
    places[order] = np.cumsum(starts) - 1
    return order[starts], places
