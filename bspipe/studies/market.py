"""A study's `market`: its tables are read, matched to the rows, and reported on."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from bspipe.cases.errors import listed
from bspipe.inputs.case_tables import CaseTable
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.market.entries import MarketTable, read_entry
from bspipe.inputs.market.index import NO_NAME, Labels, dates_of, day_text, labels_of, loosely
from bspipe.inputs.market.reading import read_market_table
from bspipe.inputs.reading import Given
from bspipe.inputs.spelling import key_name
from bspipe.pricing.moments import DATE
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import KEYS
from bspipe.studies.book import column_named
from bspipe.studies.joining import Join

Column = np.ndarray | Coded
_MOST_NAMED = 8
_REPLACED = {"zero_curve": ("rate", "rate_curve", "zero_curve"), "dividends": ("dividend_times", "dividend_amounts")}


@dataclass
class Market:
    tables: list[MarketTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return [name for table in self.tables for name in table.keys]

    @property
    def exclusive(self) -> list[str]:
        """The keys that nothing else may set. A row with a rate of its own does without the table's curve."""
        return [name for table in self.tables if table.gives != "zero_curve" for name in table.keys]

    @property
    def dated(self) -> bool:
        """Whether the rows need a valuation date."""
        return any(table.index.dated or (table.times["unit"] == DATE).any() for table in self.tables)


def read_market(raw: Any, folders: list[Path], given: Given) -> Market:
    """Raises ConfigError with the faults of every entry."""
    market, faults = Market(), []
    for written in raw if isinstance(raw, list) else [] if raw is None else [raw]:
        file = written.get("file") if isinstance(written, Mapping) else written
        try:
            known = replace(given, varied={**given.varied, **dict.fromkeys(market.keys, ())})
            table, reading = read_market_table(read_entry(written), folders, known)
            for other in market.tables:
                if both := [name for name in table.keys if name in other.keys]:
                    raise ConfigError(f"{both[0]} comes from {other.name} too: keep it in one")
        except ConfigError as error:
            faults += error.at("market" + f" {file}" * isinstance(file, str))
            continue
        market.tables.append(table)
        market.notes += [f"{table.name}: {note}" for note in reading.notes]
        market.warnings += [f"{table.name}: {warning}" for warning in reading.warnings]
    if faults:
        raise ConfigError(*faults)
    return market


def settle_base(market: Market, base: dict[str, Any], given: Collection[str]) -> None:
    """A table's curve or dividends replace the base's, and its one valuation date serves if nothing else is `given`."""
    for table in market.tables:
        for name in _REPLACED.get(table.gives, ()):
            if base.pop(name, None) is not None:
                market.notes.append(f"{table.name} takes the place of the base's {name}")
        if table.names_its_date and len(table.index.days) == 1 and "valuation_date" not in given:
            base.setdefault("valuation_date", date.fromordinal(int(table.index.days[0])))


def join_rows(
    market: Market, columns: dict[str, Column], shared: Mapping[str, Any], cases: CaseTable | None, case: np.ndarray
) -> list[Join]:
    """Finds each row's entry in each table, and adds the keys that tables give to `columns`. Raises ConfigError."""

    def column(name: str) -> Column:
        return columns.get(name, Coded(np.zeros(len(case), np.int8), [shared.get(name)]))

    def labels(table: MarketTable, by: str) -> Labels:
        if (key := key_name(by)) in KEYS and (key in columns or key in shared):
            return labels_of(column(key), KEYS[key])
        try:
            name = column_named(by, cases)
        except ConfigError as error:
            raise ConfigError(*error.at(f"market {table.name}: by")) from None
        assert cases is not None
        return labels_of(cases.extras[name]).take(case)

    joins, today = [], dates_of(column("valuation_date"))
    for table in market.tables:
        named = {by: labels(table, by) for by in table.index.by}
        entries = table.index.look_up(named, today)
        for name, own in table.columns.items():
            columns[name] = _taken(own, entries)
        joins.append(Join(table, entries, named, today))
    return joins


def _taken(column: Column, entries: np.ndarray) -> Column:
    if isinstance(column, Coded):
        return Coded(np.where(entries < 0, len(column.values), column.codes[entries.clip(0)]), [*column.values, None])
    return np.where(entries < 0, np.nan, column[entries.clip(0)])


def notes_on(join: Join) -> Iterator[str]:
    table, served = join.table, join.served
    if table.gives == "dividends":
        if (unmatched := served & (join.entries == NO_NAME)).any():
            yield f"{table.name} has no line for {_names(join, unmatched)}: no dividends in {_rows(unmatched)}"
        if join.paid.any():
            yield f"{table.name}: a dividend falls before maturity in {_rows(join.paid)} of {served.sum():,}"
    if join.outlasting.any():
        held = "its last zero rate holds, or for a bond its last forward rate"
        after = "no later dividend is assumed" if table.gives == "dividends" else held
        yield f"{table.name} ends before maturity in {_rows(join.outlasting)}: {after}"
    if join.own_rate.any() and served.any():
        yield f"{table.name} is not used in {_rows(join.own_rate)}, with a rate of their own"


def warnings_on(join: Join) -> Iterator[str]:
    table, matched = join.table, join.served & (join.entries >= 0)
    if not join.served.any():
        why = "each has a rate of its own" if join.own_rate.all() else f"{listed(table.keys, 'and')} applies to none"
        yield f"{table.name} is used by no row, as {why}"
    elif table.gives == "dividends" and not join.paid.any():
        why = "none of its dates falls between valuation_date and maturity" if matched.any() else "it matches no row"
        yield f"{table.name} gives no row a dividend: {why}"
    # Elsewhere a name without a line is a fault. BA. and BA may be two companies, so they are never taken for one.
    if table.gives == "dividends" and (misses := table.index.near_misses(join.labels)):
        own, theirs = (text.upper() for text in misses[0])
        more = f", and likewise {len(misses) - 1:,} more" if misses[1:] else ""
        yield f"{table.name} has dividends for {own!r} that {theirs!r} does not get{more}: spell one name one way"
    if join.outsized.any():
        yield (
            f"{table.name} has a dividend of over a fifth of the spot in {_rows(join.outsized)}: "
            "if it is in cents or pence, add `columns: {amount: {scale: 0.01}}`"
        )
    if len(table.index.days) == 1 and (stale := matched & (np.abs(join.days - table.index.days[0]) > 0)).any():
        yield (
            f"{table.name} is of {day_text(table.index.days[0])}, and is used as it is in {_rows(stale)} "
            f"valued on another date, such as {day_text(join.days[stale][0])}"
        )


def _rows(mask: np.ndarray) -> str:
    return "1 row" if mask.sum() == 1 else f"{mask.sum():,} rows"


def _names(join: Join, mask: np.ndarray) -> str:
    rows = np.flatnonzero(mask)
    firsts = rows[np.sort(np.unique(loosely(next(iter(join.labels.values()))).codes[rows], return_index=True)[1])]
    more = [f"{len(firsts) - _MOST_NAMED:,} more"] if len(firsts) > _MOST_NAMED else []
    names = ["/".join(own.of(row) or "(blank)" for own in join.labels.values()) for row in firsts[:_MOST_NAMED]]
    return f"{'/'.join(join.labels)} {listed([*names, *more])}"
