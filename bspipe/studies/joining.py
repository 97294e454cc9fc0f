"""Tables of market data are joined to a study's rows.

A row takes only the dividends and the points of a curve that its life reaches, so that an edit beyond them leaves its
identity, and its stored result, alone.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bspipe.cases.batch import Curve, distinct_rows, groups
from bspipe.inputs.market.entries import MarketTable
from bspipe.inputs.market.index import NO_DATE, NO_NAME, Labels, day_text
from bspipe.numerics.bootstrap import zero_rates_from_par
from bspipe.pricing.checking import keys_taken
from bspipe.pricing.moments import DATE
from bspipe.pricing.rates import PERIODS, quoted
from bspipe.pricing.timing import Faults, Timed, refuser

_BLOCK = 4_000_000  # points put on time lines at once
_LARGE_DIVIDEND = 0.2  # of the spot
_OWN_RATES = ("rate", "rate_curve", "zero_curve")


@dataclass
class Join:
    """`entries`, `labels` and `days` are by row. The masks gather what the run has to say about the rows."""

    table: MarketTable
    entries: np.ndarray
    labels: Mapping[str, Labels]
    days: np.ndarray
    served: np.ndarray = field(init=False)
    paid: np.ndarray = field(init=False)
    outlasting: np.ndarray = field(init=False)
    own_rate: np.ndarray = field(init=False)
    outsized: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.served, self.paid, self.outlasting, self.own_rate, self.outsized = np.zeros((5, len(self.entries)), bool)

    def named(self, row: int) -> str:
        return " and ".join(f"{name} {own.of(row) or '(blank)'}" for name, own in self.labels.items())

    def attach(self, timed: Timed, horizon: np.ndarray, faults: Faults) -> Iterator[Timed]:
        """The cases with what the table gives them. `horizon` is by row: the last time that matters to it."""
        cases, table = timed.cases, self.table
        if idle := self._idle_keys(timed):
            timed = timed.replace(**dict.fromkeys(idle.intersection(table.columns)))
        if idle.issuperset(table.keys):
            yield timed
            return
        entries = self.entries[cases.rows]
        self.served[cases.rows] = True
        usable = (entries >= 0) & ~np.isin(entries, list(table.faults))
        lacking = ~usable & ((entries != NO_NAME) | (table.gives != "dividends"))
        for row in cases.rows[lacking].tolist():
            faults.setdefault(row, []).append(self._why_not(row))
        if "spot" in table.columns.keys() - idle and "spot" not in cases:
            for row in cases.rows[usable].tolist():
                faults.setdefault(row, []).append(f"{table.name} has a blank spot{self._whose(row)}: fill it in")
        if table.gives not in ("dividends", "zero_curve") or "maturity" not in cases:
            yield timed
            return
        if not usable.all():
            yield timed.take(np.flatnonzero(~usable))
        index = np.flatnonzero(usable)
        points = _distinct(timed.take(index), entries[index])[0].size * int(np.diff(table.starts).max())
        for block in np.array_split(index, 1 + points // _BLOCK) if len(index) else ():
            part = timed.take(block)
            give = self._dividends if table.gives == "dividends" else self._curves
            yield from give(part, entries[block], horizon[part.cases.rows], faults)

    def _idle_keys(self, timed: Timed) -> set[str]:
        """Those of the table that mean nothing to these cases, such as a spot to a bond."""
        cases, takes = timed.cases, keys_taken(timed.cases)
        if self.table.gives == "zero_curve":
            self.own_rate[cases.rows] = own = any(name in cases for name in _OWN_RATES)
            return {"zero_curve"} if own or takes.isdisjoint(_OWN_RATES) else set()
        if self.table.gives == "dividends":  # an option that cannot take them must say so
            return set(self.table.keys) if cases.get("product") == "bond" else set()
        return set(self.table.keys) - takes

    def _whose(self, row: int) -> str:
        return f" for {self.named(row)}" if self.labels else ""

    def _why_not(self, row: int) -> str:
        table, entry = self.table, self.entries[row]
        if entry == NO_NAME:
            return f"{table.name} has no line for {self.named(row)}: add one"
        if entry != NO_DATE:
            return table.faults[entry]
        if np.isnan(day := self.days[row]):
            return f"{table.name} holds many dates: give valuation_date, to choose one"
        whose, days = self._whose(row), table.index.days
        held = f"its dates run from {day_text(days[0])} to {day_text(days[-1])}"
        return f"{table.name} has no line{whose} on {day_text(day)} ({held}): add one, or change valuation_date"

    def _laid_out(self, timed: Timed, entries: np.ndarray, faults: Faults) -> tuple[np.ndarray, ...]:
        """For each distinct entry and valuation date, `[line, point]`: the points' places in the table and their years,
        in order of time, with inf for those that are past or absent. Then each case's line."""
        firsts, lines = _distinct(timed, entries)
        starts, stops = self.table.starts[entries[firsts], None], self.table.starts[entries[firsts] + 1, None]
        places = starts + np.arange(max(1, (stops - starts).max()))
        if not len(self.table.times):
            return places, np.full(places.shape, np.inf), lines
        absent, places = places >= stops, np.minimum(places, np.maximum(stops - 1, 0))
        refuse = refuser(timed.cases.rows, faults)

        def refuse_lines(mask: np.ndarray, message: str) -> None:
            refuse((mask & ~absent).any(axis=1)[lines], message)

        years = timed.clock.take(firsts).years(self.table.name, self.table.times[places], refuse_lines)
        years = np.where(absent | ~(years > 0), np.inf, years)
        order = np.argsort(years, axis=1, kind="stable")
        return np.take_along_axis(places, order, 1), np.take_along_axis(years, order, 1), lines

    def _dividends(self, timed: Timed, entries: np.ndarray, horizon: np.ndarray, faults: Faults) -> Iterator[Timed]:
        places, years, lines = self._laid_out(timed, entries, faults)
        table, counts = self.table, np.zeros(len(lines), int)
        for point in np.flatnonzero(np.isfinite(years).any(axis=0)):
            times = table.times[places[:, point]]
            ex_day = np.where((times["unit"] == DATE) & np.isfinite(years[:, point]), times["amount"], np.nan)
            counts += (years[lines, point] <= horizon) | (ex_day[lines] <= timed.last_days)
        self.paid[timed.cases.rows] = counts > 0
        self.outlasting[timed.cases.rows] = (
            timed.cases.numbers("valuation_date", np.nan) + 365 * horizon > self._next_due[entries]
        )
        for index in groups(len(counts), counts):
            part, own = timed.take(index), places[lines[index], : counts[index[0]]]
            if not own.size:
                yield part.replace(**dict.fromkeys(table.columns))
                continue
            unknown = f"{table.name} lacks the amount of a dividend before maturity: give it"
            refuser(part.cases.rows, faults)(np.isnan(table.values[own]), unknown)
            if not table.columns and part.cases.get("dividend_type") != "proportional":
                largest = table.values[own].max(axis=1)
                self.outsized[part.cases.rows] = largest > _LARGE_DIVIDEND * part.cases.numbers("spot", np.nan)
            times = part.years("dividend_times", table.times[own], faults)
            yield part.replace(dividend_times=times, dividend_amounts=table.values[own])

    @cached_property
    def _next_due(self) -> np.ndarray:
        """By entry, the day by which another dividend would be overdue, if it has a rhythm to judge by."""
        starts, days = self.table.starts, np.where(self.table.times["unit"] == DATE, self.table.times["amount"], np.nan)
        due, regular = np.full(len(starts) - 1, np.nan), np.diff(starts) > 2
        first, last = days[starts[:-1][regular]], days[starts[1:][regular] - 1]
        due[regular] = last + 1.2 * (last - first) / (np.diff(starts)[regular] - 1)
        return due

    def _curves(self, timed: Timed, entries: np.ndarray, horizon: np.ndarray, faults: Faults) -> Iterator[Timed]:
        places, years, lines = self._laid_out(timed, entries, faults)
        name, lengths = self.table.name, np.isfinite(years).sum(axis=1)
        rates = np.full(years.shape, np.nan)
        for index in groups(len(lengths), lengths):
            if length := lengths[index[0]]:
                quotes = self.table.values[places[index, :length]]
                rates[index, :length] = self._zero_rates(years[index, :length], quotes, timed.cases.get("compounding"))
        before = sum((years[lines, point] < horizon for point in range(years.shape[1])), np.zeros(len(lines), int))
        self.outlasting[timed.cases.rows] = before == lengths[lines]
        counts = np.minimum(before + 1, lengths[lines])
        for index in groups(len(counts), counts):
            part, count = timed.take(index), counts[index[0]]
            refuse = refuser(part.cases.rows, faults)
            if not count:
                refuse(np.ones(len(index), bool), f"{name} has no point after valuation_date: check its dates")
                yield part
                continue
            curves, own = Curve(years[:, :count], rates[:, :count]), lines[index]
            curve = curves[own[:1]].for_all(len(own)) if (own == own[0]).all() else curves[own]
            for wrong, fault in (
                (np.diff(years[:, :count].clip(max=1e9)) <= 0, "has two points at one time: keep one"),
                (~(np.abs(rates[:, :count]) <= 1), "gives no zero rate within ±100%: check `quotes` and the unit"),
            ):
                refuse(np.logical_or.reduce(wrong, axis=1)[own], f"{name} {fault}")
            yield part.replace(zero_curve=curve)

    def _zero_rates(self, years: np.ndarray, quotes: np.ndarray, compounding: Any) -> np.ndarray:
        """In the cases' own compounding. Par bonds pay as often as that compounds, or else twice a year."""
        if self.table.quotes == "zero":
            return quotes
        if self.table.quotes == "par":
            rates = zero_rates_from_par(years, quotes, PERIODS.get(compounding, 2))
        else:
            rates = -np.log(np.where(quotes > 0, quotes, np.nan)) / years
        return quoted(rates, compounding or "continuous", years)


def _distinct(timed: Timed, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return distinct_rows(entries, timed.cases.numbers("valuation_date", 0))
