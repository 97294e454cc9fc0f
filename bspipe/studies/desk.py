"""A desk's part of a study: its market, its scenarios, its totals and the values that it is set against."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import GREEKS
from bspipe.inputs.case_tables import CaseTable
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.reading import Given
from bspipe.pricing.timing import Faults, Timed
from bspipe.studies.book import column_named, displace, read_against, read_score, read_totals
from bspipe.studies.case_reading import read_cases_entry
from bspipe.studies.joining import Join
from bspipe.studies.market import Market, notes_on, read_market, settle_base, warnings_on
from bspipe.studies.ranges import numbers_of
from bspipe.studies.scenarios import UNMOVED, Move, Scenarios


@dataclass
class Desk:
    market: Market = field(default_factory=Market)
    moves: list[Move] = field(default_factory=list)
    totals: dict[str, Any] | None = None
    against: dict[str, dict[str, Any]] = field(default_factory=dict)
    score: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def axes(self) -> list[str]:
        """The names in the sweep that are no keys, such as `spot_scale`."""
        return [axis for move in self.moves for axis in move.axes.values()]

    @property
    def gives(self) -> dict[str, tuple[()]]:
        """The keys that the cases need not have."""
        return dict.fromkeys([*self.market.keys, *(move.key for move in self.moves if move.of != move.key)], ())

    @property
    def results(self) -> list[str]:
        """The columns that it adds to the results."""
        return [*self.axes, *(f"{name}_difference" for name in self.against)]

    @property
    def outputs(self) -> frozenset[str]:
        """Those that it cannot do without."""
        needs = dict.fromkeys(GREEKS, "greeks") | dict.fromkeys(("clean_price", "accrued"), "accrual")
        return frozenset(needs[name] for name in self.against if name in needs)

    def read_tables(
        self, study: Mapping[str, Any], folders: list[Path], given: Given, base: dict[str, Any]
    ) -> CaseTable | None:
        """Returns the cases, which are read after the market, as it gives keys. Raises ConfigError."""
        self.market = read_market(study.get("market"), folders, given)
        self.warnings += self.market.warnings
        given = replace(given, varied={**given.varied, **self.gives}, dated=self.market.dated)
        against, cases = study.get("against"), None
        if study.get("cases") is not None:
            # The user's implied volatilities are to be compared with those of the quotes, not priced with.
            unread = ["volatility"] if isinstance(against, Mapping) and "implied_volatility" in against else []
            cases = read_cases_entry(study["cases"], folders, given, unread)
        moved = {move.key for move in self.moves}
        if cases and cases.on_forwards and "rate" in moved:
            self.warnings.append(
                "the sweep moves the rate and not its copy in dividend_yield, so the forwards move too"
            )
        settle_base(self.market, base, [*given.varied, *(cases.columns if cases else ())])
        self._read_book(study, cases)
        return cases

    def _read_book(self, study: Mapping[str, Any], cases: CaseTable | None) -> None:
        displace(cases, self.axes)
        faults = []
        for part, read in (("against", read_against), ("totals", read_totals), ("score", read_score)):
            try:
                setattr(self, part, read(study.get(part), cases, self.warnings))
            except ConfigError as error:
                faults += error.at(part)
        if faults:
            raise ConfigError(*faults)

    def record(self, sweep: Mapping[str, Any], cases: CaseTable | None, size: int) -> dict[str, Any]:
        """For study.json. The rows have the `shape` cases × each swept key × series and levels."""
        shape = [len(cases) if cases else 1, *map(len, sweep.values())]
        scenarios = {}
        for move in (move for move in self.moves if move.of == move.key):
            for how, axis in move.axes.items():
                places = np.flatnonzero(numbers_of(sweep[axis]) == UNMOVED[how]).tolist()
                scenarios[axis] = {"unmoved": UNMOVED[how], "place": next(iter(places), None)}
        by = [name for table in self.market.tables for name in table.index.by if _is_carried(name, cases)]
        return {
            "shape": [*shape, size // int(np.prod(shape))],
            "scenarios": scenarios,
            "market_by": list(dict.fromkeys(column_named(name, cases) for name in by)),
            "totals": self.totals,
            "against": self.against,
            "score": self.score,
        }


def _is_carried(name: str, cases: CaseTable | None) -> bool:
    try:
        return cases is not None and column_named(name, cases) in cases.extras
    except ConfigError:
        return False


@dataclass
class Preparation:
    """Gives the rows their market, and then moves it."""

    joins: list[Join]
    scenarios: Scenarios

    def __post_init__(self) -> None:
        self._horizon = np.empty(len(self.scenarios.source) if self.joins else 0)

    def __call__(self, timed: Timed, faults: Faults) -> Iterator[Batch]:
        parts = [timed]
        if self.joins:
            self._horizon[timed.cases.rows] = self.scenarios.horizon(timed.cases)
        for join in self.joins:
            parts = [piece for part in parts for piece in join.attach(part, self._horizon, faults)]
        for part in parts:
            yield self.scenarios.apply(part.cases, faults) if self.scenarios.moves else part.cases

    @property
    def notes(self) -> list[str]:
        return [note for join in self.joins for note in notes_on(join)]

    def warnings(self, faults: Faults) -> list[str]:
        """Raises ConfigError for a move that no row can make."""
        found, size = [warning for join in self.joins for warning in warnings_on(join)], len(self.scenarios.source)
        for move, parts in self.scenarios.unmoved.items():
            count = len(np.setdiff1d(np.concatenate(parts), list(faults)))
            if count and count == size - len(faults) and move.of == move.key:
                raise ConfigError(f"sweep: no row has any {move.key} to {move.hows[0]}: give one, or list its values")
            if count:
                found.append(
                    f"{count:,} of {size:,} rows have no {move.of}, so the sweep leaves their {move.key} alone"
                )
        return found
