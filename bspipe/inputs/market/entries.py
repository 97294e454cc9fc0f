"""One entry of a study's `market`, as written, and the table that it becomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.cases.errors import CaseError, did_you_mean, listed
from bspipe.cases.keys import VALUATION_DATE, Key
from bspipe.cases.values import parse_value
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.market.index import Index, Labels, dates_of, labels_of
from bspipe.inputs.sources import Source, read_sources
from bspipe.inputs.spelling import key_name
from bspipe.inputs.tables import Table
from bspipe.pricing.moments import MOMENT
from bspipe.pricing.reading import Coded
from bspipe.pricing.vocabulary import KEYS

FIELDS = ("file", "sheet", "columns", "by", "gives", "quotes")
GIVES = Key("gives", "choice", "", choices=("keys", "dividends", "zero_curve", "local_volatility"))
QUOTES = Key("quotes", "choice", "", choices=("zero", "discount", "par"))
# What `columns` may name in each kind of table, and the other words for each.
ROLES = {
    "dividends": {
        "date": ("dividend_times", "ex_date", "time"),
        "amount": ("dividend_amounts", "dividends", "dividend", "value"),
        "valuation_date": (),
    },
    "zero_curve": {
        "time": ("maturity", "tenor", "times"),
        "rate": ("zero_curve", "value", "values", "discount", "yield"),
        "valuation_date": ("date",),
    },
    "local_volatility": {
        "time": ("maturity", "tenor", "times"),
        "spot": ("spots", "strike"),
        "volatility": ("local_volatility", "value", "values"),
        "valuation_date": ("date",),
    },
}
_FOR_AN_ASSET = ("ticker", "symbol", "underlying", "underlyingsymbol", "root", "stock", "asset", "ric", "isin", "secid")


@dataclass
class MarketTable:
    """An entry is what one name has on one date. `faults` say why an entry cannot be used.

    A table gives `columns`, which have a row per entry, or else points: entry i has those from `starts[i]` to
    `starts[i + 1]`.
    """

    name: str
    gives: str
    index: Index
    faults: dict[int, str]
    columns: dict[str, np.ndarray | Coded] = field(default_factory=dict)
    starts: np.ndarray = field(default_factory=lambda: np.zeros(1, int))
    times: np.ndarray = field(default_factory=lambda: np.zeros(0, MOMENT))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    quotes: str = "zero"
    names_its_date: bool = False  # its dates are under the header valuation_date

    @property
    def keys(self) -> list[str]:
        points = {"dividends": ["dividend_times", "dividend_amounts"], "zero_curve": ["zero_curve"]}
        return [*points.get(self.gives, ()), *self.columns]


@dataclass(frozen=True)
class Entry:
    file: str
    sheet: str | None
    gives: str
    quotes: str | None
    by: tuple[str, ...]
    sources: Mapping[str, Source | None]


def read_entry(raw: Any) -> Entry:
    """Raises ConfigError."""
    fields = {key_name(name): value for name, value in raw.items()} if isinstance(raw, Mapping) else {"file": raw}
    if unknown := [name for name in fields if name not in FIELDS]:
        raise ConfigError(f"unknown key {unknown[0]}{did_you_mean(unknown[0], FIELDS)}: use {listed(FIELDS)}")
    if not isinstance(fields.get("file"), str):
        raise ConfigError("each entry needs a file, as in {file: spots.csv, by: ticker}")
    try:
        gives, quotes = (fields.get(key.name) and parse_value(key, fields[key.name]) for key in (GIVES, QUOTES))
    except CaseError as error:
        raise ConfigError(str(error)) from None
    gives = gives or ("zero_curve" if quotes else "keys")
    if quotes and gives != "zero_curve":
        raise ConfigError("quotes applies only with gives: zero_curve")
    by = names_in(fields.get("by"), "by")
    words = {word: role for role, others in ROLES.get(gives, {}).items() for word in (role, *others)}
    columns = fields.get("columns")
    if words and isinstance(columns, Mapping):
        if stray := [name for name in map(key_name, columns) if name not in {*words, *map(key_name, by)}]:
            raise ConfigError(f"columns: {stray[0]} is not a column of {gives}: use {listed([*ROLES[gives], *by])}")
        columns = {words.get(key_name(name), name): entry for name, entry in columns.items()}
    sources = read_sources(columns, {*(ROLES.get(gives) or KEYS), *map(key_name, by)})
    sheet = fields.get("sheet")
    return Entry(fields["file"], None if sheet is None else str(sheet), gives, quotes or None, by, sources)


def names_in(raw: Any, field_name: str) -> tuple[str, ...]:
    """A column's name, or a list of them."""
    names = raw if isinstance(raw, list | tuple) else [] if raw is None else [raw]
    if any(name is None or isinstance(name, list | Mapping) for name in names):
        raise ConfigError(f"{field_name} must name a column, or list some, as in {field_name}: [ticker]")
    return tuple(dict.fromkeys(map(str, names)))


def asset_column(headings: Sequence[str]) -> str | None:
    """The heading that usually names the underlying."""
    return next((heading for name in _FOR_AN_ASSET for heading in headings if parsed(heading).name == name), None)


@dataclass
class MarketReading:
    """A table being read for an entry. `used` are the columns that have been given a meaning."""

    entry: Entry
    table: Table
    used: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        file = self.table.place.rpartition(" ")[0]
        return f"sheet {self.entry.sheet} of {file}" if self.entry.sheet else file

    @property
    def free(self) -> list[int]:
        return [at for at in range(len(self.table.headings)) if at not in self.used]

    def source(self, role: str) -> Source:
        return self.entry.sources.get(role) or Source()

    def find(self, role: str, usual: Sequence[str] = (), key: str | None = None) -> int | None:
        """The column that `columns` names; or else the free one that goes by the first usual name, or by the key's."""
        if role in self.entry.sources and self.entry.sources[role] is None:
            return None
        names = [parsed(heading).name for heading in self.table.headings]
        found = list(self.table.places(self.source(role)))
        if not found:
            found = [at for name in usual for at in self.free if names[at] == name]
            found += [at for at, *pair in (candidates(self.table.headings, key) if key else ()) if not pair]
            found = [at for at in found if at not in self.used]
        self.used.update(found[:1])
        return found[0] if found else None

    def lacks(self, what: str, role: str) -> ConfigError:
        headings = ", ".join(filter(None, self.table.headings))
        return ConfigError(f"has no column known to hold {what}, among {headings}: add `columns: {{{role}: HEADER}}`")

    def labels(self) -> dict[str, Labels]:
        """Each line's value of each `by` column."""
        found = {}
        for name in self.entry.by:
            source = self.source(key_name(name))
            at = self.table.places(source)[0] if source.headers else self.table.find(name)
            if at is None:
                at = self._stand_in(name)
            self.used.add(at)
            key = KEYS.get(key_name(name))
            found[name] = labels_of(
                self.table.read_places((at,), source, key).column() if key else self.table.texts(at), key
            )
        return found

    def _stand_in(self, name: str) -> int:
        """`Symbol` serves for `ticker`."""
        other = asset_column(self.table.headings) if asset_column([name]) else None
        if other is None:
            raise self.lacks(f"the {name} that `by` names", key_name(name))
        self.notes.append(f"{name} is the column {other}")
        return self.table.headings.index(other)

    def days(self, at: int | None) -> np.ndarray | None:
        """Each line's date in this column, or NaN."""
        if at is None:
            return None
        return dates_of(self.table.cells(at, VALUATION_DATE, self.source("valuation_date").dates).column())

    def texts(self, at: int) -> pa.ChunkedArray:
        return self.table.texts(at).cast(pa.string()).fill_null("")

    def pass_over(self, lines: np.ndarray) -> None:
        """Warns of lines that hold a value, and no name or date to say whose it is."""
        if len(lines := np.unique(self.table.lines[lines])):
            more = f" and {len(lines) - 1:,} more" * bool(len(lines) > 1)
            lacking = listed([*self.entry.by, "date"])
            self.warnings.append(f"line {lines[0]}{more} is not used, for want of its {lacking}: fill that in")

    def damage(self, lines: np.ndarray, entries: np.ndarray) -> dict[int, str]:
        """The table's own faults, by the entry that each of these lines is in."""
        hit = np.flatnonzero(np.isin(lines, list(self.table.faults))).tolist()
        return {int(entries[at]): f"{self.table.where(lines[at])}: {self.table.faults[lines[at]]}" for at in hit}
