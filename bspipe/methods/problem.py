"""What a method is given, and how it declares what it can solve."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any, Generic, Self, TypeVar

import numpy as np

from bspipe.cases.batch import Columns, groups
from bspipe.cases.errors import Fault
from bspipe.cases.settings import Settings
from bspipe.methods.solution import Solution

C = TypeVar("C", covariant=True)
M = TypeVar("M", covariant=True)


@dataclass(frozen=True)
class Problem(Columns, Generic[C, M]):
    """Cases of one shape. The `tolerance` is the user's or the default; it binds unless the resolution is given."""

    contract: C
    model: M
    settings: Settings
    tolerance: np.ndarray

    def __len__(self) -> int:
        return len(self.tolerance)

    @property
    def refines(self) -> bool:
        if self.settings.method == "monte_carlo":
            return self.settings.paths is None
        steps = self.settings.space_steps, self.settings.time_steps, self.settings.variance_steps
        return all(given is None for given in steps)

    def under(self, model: Columns) -> Self:
        return replace(self, model=model)  # type: ignore[arg-type]

    def of(self, contract: Columns) -> Self:
        return replace(self, contract=contract)  # type: ignore[arg-type]

    def with_defaults(self, defaults: Settings) -> Self:
        return replace(self, settings=Settings(**(defaults.given() | self.settings.given())))

    def each(self) -> Iterator[Self]:
        return (self.take(slice(at, at + 1)) for at in range(len(self)))

    def split(self, *labels: np.ndarray | None) -> Iterator[tuple[np.ndarray, Self]]:
        """The positions and cases of each group that agrees on all labels."""
        for index in groups(len(self), *(label for label in labels if label is not None)):
            yield index, self if len(index) == len(self) else self.take(index)


P = TypeVar("P", bound=Problem[Any, Any])
Solve = Callable[[P, frozenset[str]], Solution]


@dataclass(frozen=True)
class Solver:
    """A method for the contracts and models of two classes, whose `module` has `solve(problem, outputs)`.

    `gaps` yields the cases it does not cover, each with a phrase that completes "method X does not cover ...". `check`
    yields faults in its settings. `tolerance` is the default, as a fraction of the product's scale. `plane` says
    whether its mesh has two dimensions.
    """

    method: str
    contract: type
    model: type
    module: str
    settings: frozenset[str] = frozenset()
    outputs: frozenset[str] = frozenset({"greeks"})
    gaps: Callable[[Any], Iterable[Fault]] = lambda cases: ()
    check: Callable[[Any], Iterable[Fault]] = lambda cases: ()
    tolerance: Callable[[Any], np.ndarray | float] = lambda cases: 1e-6
    plane: Callable[[Any], bool] = lambda cases: False

    def covers(self, cases: Problem[Any, Any]) -> np.ndarray:
        gaps = np.zeros(len(cases), bool)
        for mask, _ in self.gaps(cases):
            if mask is not False:
                gaps |= mask
        return ~gaps

    def load(self) -> Solve[Any]:
        """Imported on first use, so that a job loads only the kernels it runs."""
        return _load(self.module)


@cache
def _load(module: str) -> Solve[Any]:
    return import_module(f"bspipe.methods.{module}").solve
