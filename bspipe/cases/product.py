"""What the vocabulary must know of a product, and of each method for it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault, listed
from bspipe.cases.keys import Key

Check = Callable[[Batch], Iterable[Fault]]


def covers_all(cases: Batch) -> Iterable[Fault]:
    return ()


@dataclass(frozen=True)
class Method:
    """A method, as one product uses it.

    `gaps` yields the cases it does not cover, each with a phrase that completes "method X does not
    cover ...". `check` yields faults in its settings. `tolerance` is the default, as a fraction of
    the product's scale.
    """

    name: str
    settings: frozenset[str] = frozenset()
    outputs: frozenset[str] = frozenset({"greeks"})
    gaps: Check = covers_all
    check: Check = covers_all
    tolerance: Callable[[Batch], float] = lambda cases: 1e-6


@dataclass(frozen=True)
class Product:
    """A contract and its market. `methods` stand fastest first, which is the order `auto` tries them in.

    `missing` names the absent keys that a case needs, `complete` fills in defaults, `check` then
    yields the remaining faults, and `scale` is the amount that default tolerances are a fraction of.
    """

    name: str
    keys: tuple[Key, ...]
    methods: tuple[Method, ...]
    missing: Callable[[Batch], list[str]]
    complete: Callable[[Batch], Batch]
    check: Check
    scale: Callable[[Batch], np.ndarray]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(key.name for key in self.keys)

    def method(self, name: str) -> Method:
        return next(method for method in self.methods if method.name == name)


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


def check_exercise(cases: Batch) -> Iterator[Fault]:
    """The checks that all options share."""
    if cases["exercise"] == "bermudan" and "exercise_times" not in cases:
        yield True, "bermudan exercise needs exercise_times"
    if cases["exercise"] != "bermudan" and "exercise_times" in cases:
        yield (
            True,
            "exercise_times does not apply to {exercise} exercise: remove it, or set exercise to bermudan",
        )
    if cases["exercise"] == "european" and "lcp_solver" in cases:
        yield True, "lcp_solver does not apply to european exercise: remove it, or set exercise to american"
