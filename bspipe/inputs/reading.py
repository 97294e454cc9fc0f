"""A table part of the way to being cases: what has been taken from it so far, and what there is to say of that."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bspipe.cases.errors import listed
from bspipe.inputs.cells import Cells
from bspipe.inputs.headers import exact_key, parsed
from bspipe.inputs.sources import Source, Sources
from bspipe.inputs.tables import Table
from bspipe.pricing.catalogue import PRODUCTS
from bspipe.pricing.checking import keys_of
from bspipe.pricing.vocabulary import KEYS

CONTRACT = ("kind", "strike", "maturity")
REQUIRED = (*CONTRACT, "spot", "rate", "volatility")
_VOLATILITIES = (
    "volatility",
    "market_price",
    "volatility_curve",
    "volatilities",
    "local_volatility",
    "initial_variance",
)
# Any of these makes a header needless for the key that they are listed under.
_ALIKE = {
    "volatility": _VOLATILITIES,
    "market_price": _VOLATILITIES,
    "spot": ("spot", "spots"),
    "rate": ("rate", "rate_curve", "zero_curve", "short_rate"),
    "dividend_yield": ("dividend_yield", "dividend_yield_curve", "dividend_yields", "dividend_amounts"),
}
_MOST_LINES = 8


@dataclass(frozen=True)
class Given:
    """The keys that come from outside the table: `base` for every row, and `varied` with their values, where known.

    `dated` says that the valuation date is needed, whatever the table holds. A table `of_market` holds no contracts.
    """

    base: Mapping[str, Any] = field(default_factory=dict)
    varied: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    dated: bool = False
    of_market: bool = False
    on_command_line: bool = False

    def __contains__(self, name: str) -> bool:
        return self.base.get(name) is not None or name in self.varied

    def giver(self, name: str) -> str:
        return "the study" if name in self.varied else "an argument" if self.on_command_line else "base"

    def line(self, name: str, source: Source | None) -> str:
        """What to write, to say where a key is."""
        entry = "null" if source is None else source.as_yaml()
        if not self.on_command_line:
            return f"`columns: {{{name}: {entry}}}`"
        return f"--column '{name}={entry}'" if source and not entry.isalnum() else f"--column {name}={entry}"


@dataclass
class Taken:
    """One key's cells. `source` would take them again, once they are settled; `how` says what was done, and why.

    They are `exact` if their header is the key's name, `chosen` if the user named it, and otherwise recognised.
    A later key is `undisputed` in rows that no older table can hold.
    """

    cells: Cells
    origin: str
    source: Source = field(default_factory=Source)
    places: tuple[int, ...] = ()
    exact: bool = False
    chosen: bool = False
    how: list[str] = field(default_factory=list)
    undisputed: bool = False

    @property
    def settled(self) -> bool:
        return bool(self.source.unit or self.source.scale)

    @property
    def is_implied(self) -> bool:
        """Of a volatility, to judge by its header."""
        return any(re.search("iv|imp", parsed(header).name) for header in self.source.headers)


@dataclass
class Reading:
    """`refusals` stop the run. A table is `foreign` if it has a needed key under another name."""

    table: Table
    given: Given
    sources: Sources
    taken: dict[str, Taken] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)  # of the rows under a title that cannot be read
    foreign: bool = False
    is_chain: bool = False  # then each line became two rows, and the last column says which is which
    side: str | None = None  # the one kind that its headers name, as Call Price does
    on_forwards: bool = False  # then dividend_yield is a copy of the rate
    underlyings: list[str] = field(default_factory=list)

    def holder(self, name: str) -> str | None:
        """The key, this one or one in its place, that already has a value."""
        return next((other for other in _ALIKE.get(name, (name,)) if other in self.taken or other in self.given), None)

    @property
    def used(self) -> set[int]:
        return {at for taken in self.taken.values() for at in taken.places}

    def take(self, name: str, places: tuple[int, ...]) -> Taken:
        """With the unit that `columns` gives the key, if any."""
        chosen = self.sources.get(name) or Source()
        source = replace(chosen, headers=tuple(self.table.headings[at] for at in places))
        origin = f"the mean of {listed(source.headers, 'and')}" if places[1:] else f"column {source.headers[0]}"
        cells = self.table.read_places(places, source, KEYS[name])
        exact = not places[1:] and exact_key(source.headers[0]) == name
        self.taken[name] = Taken(cells, origin, source, places, exact, bool(chosen.headers))
        return self.taken[name]

    def numbers(self, name: str) -> np.ndarray:
        """The key's number in each row, or NaN."""
        base = self.given.base.get(name)
        shared = base if isinstance(base, int | float) else np.nan
        if name not in self.taken:
            return np.full(len(self.table), shared, float)
        cells = self.taken[name].cells
        return np.where(cells.filled, cells.numbers, shared)

    def is_one_of(self, name: str, words: Sequence[str]) -> np.ndarray:
        """The rows in which a choice may be one of these words."""

        def fits(value: Any) -> bool:
            return str(KEYS[name].default if value is None else value).strip().lower().replace(" ", "_") in words

        shared = any(map(fits, self.given.varied.get(name) or [self.given.base.get(name)]))
        if name not in self.taken:
            return np.full(len(self.table), shared)
        cells = self.taken[name].cells
        return np.where(cells.filled, cells.rows_where(fits), shared)

    def applying(self, name: str) -> np.ndarray:
        """The rows whose product has this key."""
        return self.is_one_of("product", [product for product in PRODUCTS if name in keys_of(product)])

    def fix(self, name: str, **settled: Any) -> str:
        return self.given.line(name, replace(self.taken[name].source, **settled))

    def doubt(self, name: str, text: str) -> None:
        """A table in bspipe's own words is priced as it is written, with a warning. Any other waits for an answer."""
        taken = self.taken[name]
        if taken.exact and not self.foreign:
            self.warnings.append(f"{name} is taken as written, but {text}")
        elif self.foreign or taken.chosen or name in REQUIRED or self.given.of_market:
            self.refusals.append(f"{name}, from {taken.origin}: {text}")
        else:
            self.warnings.append(f"{taken.origin} looks like {name}, but is not read: {text}")
            del self.taken[name]

    def lines(self, rows: np.ndarray) -> str:
        return self.numbered(self.table.lines[rows])

    def numbered(self, lines: np.ndarray) -> str:
        """'line 3', 'lines 3 and 7', or the first few and a count."""
        lines, word = np.unique(lines), self.table.place.split()[-1]
        more = [f"{len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
        return f"{word}{'s' * (len(lines) > 1)} {listed([*map(str, lines[:_MOST_LINES]), *more], 'and')}"
