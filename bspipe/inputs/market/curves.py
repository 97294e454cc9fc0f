"""A table of zero rates, discount factors or par yields, with its tenors down a column or across the header."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from bspipe.inputs.cells import as_typed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import parsed
from bspipe.inputs.market.entries import MarketReading, MarketTable
from bspipe.inputs.market.index import Index
from bspipe.inputs.market.points import TIME_NAMES, dates_across, numbers_across, times_across, times_in
from bspipe.inputs.sources import FRACTIONS
from bspipe.inputs.tables import ANY_NUMBER
from bspipe.pricing.moments import DATE, MONTHS, YEARS

NAMES = {
    "zero": ("zerorate", "zerorates", "zero", "zerocurve", "zerocouponrate", "zeroyield", "spotrate"),
    "discount": ("discountfactor", "discountfactors", "discount", "df"),
    "par": ("paryield", "parrate", "par", "swaprate"),
}
_ANY_RATE = ("rate", "rates", "yield", "yields", "interestrate", "riskfreerate", "value", "mid", "quote", "r")
_CURVE_NAMES = ("currency", "ccy", "curve", "curvename", "curveid", "country")
_WORDS = {"zero": "zero rates", "discount": "discount factors", "par": "par yields"}
_USUAL_LEAST, _SELDOM, _USUAL_MOST = -0.02, 0.1, 0.2  # of a rate, as a decimal


@dataclass
class _Grid:
    """`times` and `days` broadcast to the cells, `[line, column]`, of the columns at `places`."""

    places: list[int]
    times: np.ndarray
    days: np.ndarray | None
    quotes: str


def read_curves(reading: MarketReading) -> MarketTable:
    table, labels = reading.table, reading.labels()
    grid = _layout(reading)
    for at in () if labels else reading.free:
        if parsed(table.headings[at]).name in _CURVE_NAMES and len(pc.unique(table.texts(at).drop_null())) > 1:
            raise ConfigError(f"holds several curves: add `by: {table.headings[at]}`, and that column to the cases")
    values, signed, wrong = numbers_across(reading, grid.places, ANY_NUMBER)
    times: np.ndarray = np.broadcast_to(grid.times, values.shape)
    days = None if grid.days is None else np.broadcast_to(grid.days, values.shape)
    given = ~np.isnan(values)
    # A line with no number, such as a footer, is no point of any curve.
    lines, columns = np.nonzero(given | (wrong & ~np.isnan(times["amount"]) & (days is None or ~np.isnan(days))))
    if not given.any():
        raise ConfigError(f"column {table.headings[grid.places[0]]} holds no numbers: add `columns: {{rate: HEADER}}`")
    times, values, signed = times[lines, columns], values[lines, columns], signed[lines, columns]
    index = Index(
        {name: own.take(lines) for name, own in labels.items()},
        None if days is None else days[lines, columns],
        len(lines),
    )
    faults = reading.damage(lines, index.entries)
    reading.pass_over(lines[index.orphans])
    if unread := [table.headings[at] for at in reading.free if at not in grid.places and table.headings[at]]:
        reading.notes.append(f"not read: {', '.join(unread[:25])}")
    for at in np.flatnonzero(np.isnan(values) | np.isnan(times["amount"])).tolist():
        lacking = (
            f"number under {table.headings[grid.places[columns[at]]]}" if np.isnan(values[at]) else "tenor or date"
        )
        faults[int(index.entries[at])] = f"{table.where(lines[at])} has no {lacking}: correct it"
    # In a curve a month is a twelfth of a year, as its quotes take it.
    months = times["unit"] == MONTHS
    times["amount"][months] /= 12
    times["unit"][months] = YEARS
    order = np.lexsort((values, times["amount"], times["unit"], index.entries))
    times = times[order]
    entries, values, signed, lines = (each[order] for each in (index.entries, values, signed, lines))
    same = np.r_[False, (np.diff(entries) == 0) & (np.diff(times["unit"]) == 0) & (np.diff(times["amount"]) == 0)]
    for at in np.flatnonzero(same & np.r_[False, np.diff(values) != 0]).tolist():
        faults[int(entries[at])] = (
            f"{table.where(lines[at - 1])} and line {table.lines[lines[at]]} give one time two quotes: "
            "keep one, or name the column that tells the curves apart under `by`"
        )
    kept = ~same & ~np.isnan(values) & ~np.isnan(times["amount"])
    entries, times, values, signed = (each[kept] for each in (entries, times, values, signed))
    values = _as_decimals(reading, grid, entries, times, values * (reading.source("rate").scale or 1), signed)
    starts = np.searchsorted(entries, np.arange(len(index) + 1))
    return MarketTable(reading.name, "zero_curve", index, faults, {}, starts, times, values, grid.quotes)


def _layout(reading: MarketReading) -> _Grid:
    table, quotes = reading.table, reading.entry.quotes
    down = reading.find("time", TIME_NAMES, "maturity")
    dated = reading.find("valuation_date", ("curvedate", "observationdate", "day"), "valuation_date")
    if down is None and not reading.source("rate").headers:
        places, times = times_across(reading, "time")
        if places:
            if dated is None and not reading.entry.by and 0 in reading.free and 0 not in places:
                dated = 0  # whatever its header, as long as it holds dates
            days = reading.days(dated)
            reading.notes.append(f"the tenors run across: {', '.join(table.headings[at] for at in places)[:200]}")
            return _Grid(
                places, times[None], None if days is None or np.isnan(days).all() else days[:, None], quotes or "zero"
            )
    if down is None:
        down, dated = dated, None
        if down is None:
            raise reading.lacks("the tenors", "time")
        _refuse_a_history(reading, down)
    times, days = times_in(reading, down, "time")[:, None], reading.days(dated)
    reading.notes.append(f"{table.headings[down]} holds the times")
    if not reading.source("rate").headers and (across := dates_across(reading)):
        return _Grid(list(across), times, np.array([list(across.values())], float), quotes or "zero")
    usual = [*NAMES[quotes or "zero"], *_ANY_RATE, *(() if quotes else (*NAMES["discount"], *NAMES["par"]))]
    if (at := reading.find("rate", usual)) is None:
        numeric = [at for at in reading.free if not np.isnan(table.cells(at, ANY_NUMBER).numbers).all()]
        if len(numeric) != 1:
            raise reading.lacks("the quotes", "rate")
        at = numeric[0]
        if re.search("forward|fwd", parsed(table.headings[at]).name):
            raise ConfigError(
                f"column {table.headings[at]} holds forward rates: give them as rate_curve in base, "
                f"or add `columns: {{rate: {table.headings[at]}}}` to read them as zero rates"
            )
    named = next((kind for kind, names in NAMES.items() if parsed(table.headings[at]).name in names), "zero")
    return _Grid([at], times, None if days is None else days[:, None], quotes or named)


def _refuse_a_history(reading: MarketReading, at: int) -> None:
    """Dates and one column of rates could be a curve's points, or one rate from day to day."""
    days = reading.days(at)
    gaps = np.diff(np.unique(days[~np.isnan(days)])) if days is not None else np.zeros(0)
    if len(gaps) and gaps.max() <= 35 and reading.entry.quotes != "discount":
        raise ConfigError(
            f"could be one rate over many days, or a curve: for the first leave `gives` out, and for the second add "
            f"`columns: {{time: {reading.table.headings[at]}}}`"
        )


def _as_decimals(
    reading: MarketReading, grid: _Grid, entries: np.ndarray, times: np.ndarray, values: np.ndarray, signed: np.ndarray
) -> np.ndarray:
    headings, source = [reading.table.headings[at] for at in grid.places], reading.source("rate")
    unit, reason = source.unit or ("decimal" if source.scale else None), "as `columns` says"
    if unit is None and (shown := set(FRACTIONS).intersection(parsed(heading).unit for heading in headings)):
        unit, reason = min(shown), "as the header says"
    if unit is None and signed.all():
        unit, reason = "percent", "as their signs say"
    if unit is None and grid.quotes == "discount":
        unit, reason = ("percent", "since they are far above 1") if np.median(values) > 5 else ("decimal", "")
    if unit is None:
        unit, reason = _unit_of_rates(reading, entries[~signed], times[~signed], values[~signed])
    values = np.where(signed, values, as_typed(values / FRACTIONS[unit]))
    held = f"{headings[0]} holds" if len(headings) == 1 else "the cells are"
    scale = 1 if grid.quotes == "discount" else 100
    ends = " to ".join(f"{scale * end:.4g}{'%' * (scale > 1)}" for end in (values.min(), values.max()))
    in_unit = "decimals" if unit == "decimal" else unit.replace("_", " ")
    reading.notes.append(f"{held} {_WORDS[grid.quotes]} in {in_unit}{f' ({reason})' * bool(reason)}, from {ends}")
    return values


def _unit_of_rates(
    reading: MarketReading, entries: np.ndarray, times: np.ndarray, values: np.ndarray
) -> tuple[str, str]:
    def doubt(text: str, other: str = "decimal") -> ConfigError:
        return ConfigError(f"{text}: add `columns: {{rate: {{unit: percent}}}}`, or {other}")

    own, low, high = values[entries == entries[0]], values.min(), values.max()
    years = np.where(times["unit"] == YEARS, times["amount"], times["amount"] / 365)
    first = own[np.argmin(years[entries == entries[0]])]
    if (
        not reading.entry.quotes
        and 0.94 < first < 1.01
        and 0 < low < high < 1.1
        and own.min() >= 0.05
        and first >= np.median(own)
    ):
        raise ConfigError("its numbers could be discount factors or rates: add `quotes: discount`, or `quotes: zero`")
    if 60 < low <= high < 101 and not reading.entry.quotes:
        raise doubt(
            "its numbers could be bonds' prices, for which add `quotes: discount`. If they are rates", "basis_points"
        )
    if high > 60:
        raise doubt(f"its rates reach {high:g}, which could be per cent or basis points", "basis_points")
    if high > 1:
        if len(values) > 3 and (values > _USUAL_MOST).sum() == 1:
            raise doubt(f"one rate is {high:g} and the rest are like decimals. Correct it, or say which they are")
        return "percent", f"since {high:g} is too large for a decimal"
    if low < _USUAL_LEAST:
        return "percent", f"since {low:g} is too far below 0 for a decimal"
    if high <= _USUAL_MOST:
        if high > _SELDOM:
            reading.warnings.append(
                f"{high:g} is taken for {100 * high:g}%: to confirm that, "
                "add `columns: {rate: {unit: decimal}}`, or else percent"
            )
        return "decimal", ""
    steps = (np.diff(entries) == 0) & (np.diff(years) > 0) & (times["unit"][1:] != DATE)
    if (np.abs(np.diff(years * values)[steps]) > np.diff(years)[steps]).any():
        return "percent", "since as decimals they would give a forward rate above 100%"
    raise doubt(f"its rates reach {high:g}, which could be {high:g}% or {100 * high:g}%")
