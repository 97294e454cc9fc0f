"""A table of dividends: an ex-date and an amount a line."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bspipe.cases.keys import Key
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import parsed
from bspipe.inputs.market.entries import MarketReading, MarketTable, asset_column
from bspipe.inputs.market.index import Index, day_text
from bspipe.inputs.market.points import times_in
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.sources import FRACTIONS
from bspipe.pricing.moments import DATE, in_unit
from bspipe.pricing.reading import Coded

_DATES = """exdate exdividenddate exdivdate dividendexdate divexdate dvdexdt exeffdate exdt exdividend exday
dividendtimes dividendtime"""
_ANY_DATES = ("date", "time", "tenor")
_EX_DATE = re.compile(r"(div(idend)?)?ex(div(idend)?|eff(ective)?)?(date|dt|day)?")
_AMOUNTS = """dividendamounts dividendamount dividends dividend cashamount cashdividend divamount divamt
dividendpershare amountpershare dps amount grossamount div cash value"""
_AMOUNT = Key("dividend amount", "number", "")


def read_dividends(reading: MarketReading) -> MarketTable:
    table, labels = reading.table, reading.labels()
    days = reading.days(reading.find("valuation_date", ("valuationdate", "as", "asdate")))
    ex_dates = [name for heading in table.headings if _EX_DATE.fullmatch(name := parsed(heading).name)]
    if (dates := reading.find("date", [*_DATES.split(), *ex_dates, *_ANY_DATES])) is None:
        raise reading.lacks("the ex-dates", "date")
    if (paid := reading.find("amount", _AMOUNTS.split())) is None:
        raise reading.lacks("the amounts", "amount")
    asset = None if labels else asset_column(table.headings)
    if asset and len(pc.unique(table.texts(table.headings.index(asset)).drop_null())) > 1:
        raise ConfigError(f"holds the dividends of several assets: add `by: {asset}`")
    source = reading.source("amount")
    if not (source.unit or source.scale) and (unit := parsed(table.headings[paid]).unit) in FRACTIONS:
        source = replace(source, unit=unit)
    times, cells = times_in(reading, dates, "date"), table.read_places((paid,), source, _AMOUNT)
    cells.column()  # stops at an ambiguous number
    amounts, timed = np.where(_splits(reading), 0, cells.numbers), ~np.isnan(times["amount"])
    times = np.where(times["unit"] == DATE, in_unit(DATE, times["amount"]), times)  # an ex-date has no hour
    index = Index(labels, days, len(table))
    faults = reading.damage(np.arange(len(table)), index.entries)
    summary = as_mask(pc.match_substring_regex(reading.texts(dates), r"^(total|sum|mean|average)\b", ignore_case=True))
    for line in np.flatnonzero(~timed & (amounts > 0) & ~summary).tolist():
        faults[int(index.entries[line])] = f"{table.where(line)} has a dividend and no ex-date: give the date"
    unknown = timed & ~(amounts >= 0)
    if unknown.any():
        reading.notes.append(
            f"line {table.lines[unknown][0]} has no amount from 0, so a row that lives to its date is invalid"
        )
    kept = np.flatnonzero(timed & (amounts != 0))
    if not timed.any():
        raise ConfigError(f"column {table.headings[dates]} holds no dates: add `columns: {{date: HEADER}}`")
    reading.pass_over(kept[index.orphans[kept]])
    kept = _without_repeats(reading, kept, index.entries, times, amounts)
    columns: dict[str, np.ndarray | Coded] = {}
    shares = cells.signed[kept] | (source.unit in ("percent", "basis_points"))
    if shares.any():
        if not shares[~unknown[kept]].all():
            raise ConfigError(f"column {table.headings[paid]} mixes cash and per cent: keep one kind to a table")
        columns["dividend_type"] = Coded(np.zeros(len(index), int), ["proportional"])
    kind = "shares of the spot" if columns else "cash a share"
    reading.notes.append(
        f"{table.headings[dates]} holds the ex-dates, and {table.headings[paid]} the amounts, as {kind}"
    )
    starts = np.searchsorted(index.entries[kept], np.arange(len(index) + 1))
    values = np.where(unknown, np.nan, amounts)[kept]
    return MarketTable(reading.name, "dividends", index, faults, columns, starts, times[kept], values)


def _splits(reading: MarketReading) -> np.ndarray:
    """A table of corporate actions has a split's ratio where it has a dividend's amount."""
    table, rows = reading.table, np.zeros(len(reading.table), bool)
    for texts in filter(is_text, map(table.texts, reading.free)):
        rows |= as_mask(pc.match_substring_regex(texts, r"(?i)^((stock|share|reverse|forward)[ _])*splits?$"))
    if rows.any():
        reading.notes.append(
            f"a split is no dividend, and changes no strike: the first is on line {table.lines[rows][0]}"
        )
    return rows


def _without_repeats(
    reading: MarketReading, lines: np.ndarray, entries: np.ndarray, times: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """In order. Two amounts on one date are both paid; the same amount twice is a line that was pasted twice."""
    fields = (amounts[lines], times["amount"][lines], times["unit"][lines], entries[lines])
    order = np.lexsort(fields)
    repeats = np.r_[False, np.logical_and.reduce([np.diff(field[order]) == 0 for field in fields])][: len(lines)]
    if repeats.any():
        first = lines[order][repeats][0]
        when = f" of {day_text(times['amount'][first])}" if times["unit"][first] == DATE else ""
        reading.warnings.append(
            f"line {reading.table.lines[first]} repeats a dividend{when}, which is counted once: "
            "if both are paid, put their sum on one line"
        )
    return lines[order][~repeats]
