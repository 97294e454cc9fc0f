"""What a contract or a model tells the door: its keys, their checks, and how its typed value is built."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault, listed
from bspipe.cases.keys import Key


@dataclass(frozen=True)
class Declaration:
    """A contract may be priced under any model of its `underlying`.

    `missing` names the absent keys that a case needs, `complete` fills in defaults, `check` then yields the remaining
    faults, and `build` makes the typed value of cases that have none.
    """

    name: str
    underlying: Literal["asset", "assets", "short_rate"]
    keys: tuple[Key, ...]
    missing: Callable[[Batch], list[str]]
    complete: Callable[[Batch], Batch]
    check: Callable[[Batch], Iterable[Fault]]
    build: Callable[[Batch], Any]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(key.name for key in self.keys)


@dataclass(frozen=True)
class Product(Declaration):
    """`scale` is the amount that default tolerances are a fraction of."""

    scale: Callable[[Batch], np.ndarray]


def strike_or_spot(cases: Batch, spot: np.ndarray) -> np.ndarray:
    strike = cases.numbers("strike", 0.0)
    return np.where(strike > 0, strike, np.where(spot > 0, spot, 1.0))


def absent(cases: Batch, *needs: str | tuple[str, ...]) -> list[str]:
    """The needed keys that are not given. A tuple is met by any of its keys, and named by its first."""
    choices = [(need,) if isinstance(need, str) else need for need in needs]
    return [names[0] for names in choices if not any(name in cases for name in names)]


def at_most_one(cases: Batch, *names: str) -> Iterator[Fault]:
    given = [name for name in names if name in cases]
    if len(given) > 1:
        yield True, f"{listed(given, 'and')} exclude each other: give one"


def same_length(cases: Batch, *names: str) -> Iterator[Fault]:
    lengths = {name: cases[name].shape[1] for name in names if name in cases}
    if len(set(lengths.values())) > 1:
        counts = listed((f"{name} has {count}" for name, count in lengths.items()), "and")
        yield True, f"{counts} entries: give as many of each"


def schedule(cases: Batch, name: str) -> np.ndarray:
    """`[case, entry]`: the times of a schedule, with NaN for those that are past or after maturity."""
    if name not in cases:
        return np.empty((len(cases), 0))
    return np.where((cases[name] > 0) & (cases[name] <= cases["maturity"][:, None]), cases[name], np.nan)
