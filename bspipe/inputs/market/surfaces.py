"""A table of local volatilities: a time, a spot and a volatility a line, or a grid with either across the header."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bspipe.cases.batch import groups
from bspipe.inputs.cells import as_typed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import parsed
from bspipe.inputs.market.entries import MarketReading, MarketTable
from bspipe.inputs.market.index import Index
from bspipe.inputs.market.points import TIME_NAMES, header_values, numbers_across, times_across, times_in
from bspipe.inputs.sources import FRACTIONS
from bspipe.inputs.tables import ANY_NUMBER
from bspipe.pricing.day_counts import DayCount
from bspipe.pricing.moments import DATE, Clock, in_unit, moments
from bspipe.pricing.reading import Coded

_SPOTS = ("spot", "spots", "s", "level", "price", "strike", "k")
_VOLATILITIES = ("localvolatility", "localvol", "lv", "volatility", "vol", "sigma", "value", "values")
_MOST_DECIMAL = 3  # the middle volatility, above which a table is in per cent


def read_surfaces(reading: MarketReading, base: Mapping[str, Any]) -> MarketTable:
    table, labels = reading.table, reading.labels()
    places, times, spots, days = _layout(reading)
    values, signed, _ = numbers_across(reading, places, ANY_NUMBER)
    times, spots = (np.broadcast_to(each, values.shape) for each in (times, spots))
    lines, columns = np.nonzero(~np.isnan(times["amount"]) & ~np.isnan(spots))
    if not len(lines):
        raise reading.lacks("the times and spots", "time")
    if (adrift := np.argwhere(~np.isnan(values) & np.isnan(times["amount"] + spots))).size:
        raise ConfigError(f"line {table.lines[adrift[0, 0]]} has a volatility and no time or spot: correct it")
    for at in (at for at in reading.free if at not in places and len(places) > 1):
        if not np.isnan(table.cells(at, ANY_NUMBER).numbers).all():
            raise ConfigError(f"the header {table.headings[at]!r} is no time or spot: correct it, or remove its column")
    days = None if days is None else days[lines]
    years, spots = _in_years(times[lines, columns], days, base), spots[lines, columns]
    values = _as_decimals(reading, places, values[lines, columns], signed[lines, columns])
    index = Index({name: own.take(lines) for name, own in labels.items()}, days, len(lines))
    faults, surfaces = reading.damage(lines, index.entries), []
    for entry, own in enumerate(groups(len(lines), index.entries)):
        (each_time, rows), (each_spot, cells) = (np.unique(axis[own], return_inverse=True) for axis in (years, spots))
        grid = np.full((len(each_time), len(each_spot)), np.nan)
        grid[rows, cells] = values[own]
        if (gaps := np.argwhere(np.isnan(grid))).size:
            where = f"time {each_time[gaps[0, 0]]:g} and spot {each_spot[gaps[0, 1]]:g}"
            faults[entry] = f"{reading.name} has no volatility at {where}: fill the grid"
        elif (clashes := own[grid[rows, cells] != values[own]]).size:
            faults[entry] = (
                f"{table.where(lines[clashes[0]])} is not its point's only volatility: keep one, or add `by`"
            )
        surface = {"times": each_time.tolist(), "spots": each_spot.tolist(), "values": grid.tolist()}
        surfaces.append(None if entry in faults else surface)
    given = Coded(np.arange(len(surfaces)), surfaces)
    return MarketTable(reading.name, "local_volatility", index, faults, {"local_volatility": given})


def _layout(reading: MarketReading) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray | None]:
    """The columns of volatilities; the times and spots, which broadcast to their cells; and each line's date."""
    table, time, spot = reading.table, reading.find("time", TIME_NAMES, "maturity"), reading.find("spot", _SPOTS)
    days = reading.days(reading.find("valuation_date", (), "valuation_date"))
    if time is None and spot is None and reading.free:  # a grid whose corner says nothing
        reading.used.add(corner := reading.free[0])
        across, down = list(header_values(reading).values()), table.cells(corner, ANY_NUMBER).numbers
        are_numbers = bool(across) and all(isinstance(value, float) for value in across)
        spots_across = are_numbers and (np.isnan(down).all() or np.nanmax(down) < np.max(np.array(across)))
        time, spot = (corner, None) if spots_across else (None, corner)
    down_spots = (
        None if spot is None else table.read_places((spot,), reading.source("spot"), ANY_NUMBER).numbers[:, None]
    )
    if time is not None and down_spots is not None:
        if (at := reading.find("volatility", _VOLATILITIES)) is None:
            raise reading.lacks("the volatilities", "volatility")
        return [at], times_in(reading, time, "time")[:, None], down_spots, days
    if time is not None:
        spots = {at: value for at, value in header_values(reading).items() if isinstance(value, float)}
        if spots:
            reading.notes.append("times run down, and spots across")
            return list(spots), times_in(reading, time, "time")[:, None], np.array([list(spots.values())]), days
    elif down_spots is not None and (found := times_across(reading, "time"))[0]:
        reading.notes.append("spots run down, and times across")
        return found[0], found[1][None], down_spots, days
    raise reading.lacks(*(("the times", "time") if time is None else ("the spots", "spot")))


def _in_years(times: np.ndarray, days: np.ndarray | None, base: Mapping[str, Any]) -> np.ndarray:
    """Dates count from the table's own date, or else from the base's. Tenors are lengths, as in the key."""

    def refuse(mask: np.ndarray, message: str) -> None:
        if mask.any():
            raise ConfigError(message.replace("give valuation_date too", "give valuation_date under base"))

    rule, dated = DayCount(base.get("day_count") or "act/365", base.get("calendar")), times["unit"] == DATE
    today = moments([base["valuation_date"]]).repeat(len(times)) if base.get("valuation_date") else None
    today = today if days is None or np.isnan(days).any() else in_unit(DATE, days)
    years = np.zeros(len(times))
    years[~dated] = Clock(DayCount(rule.name)).years("time", times[~dated], refuse)
    if dated.any():
        years[dated] = Clock(rule, today).take(dated).years("time", times[dated], refuse)
    return years


def _as_decimals(reading: MarketReading, places: list[int], values: np.ndarray, signed: np.ndarray) -> np.ndarray:
    source, bare = reading.source("volatility"), values[~signed & ~np.isnan(values)]
    unit = source.unit or ("decimal" if source.scale else parsed(reading.table.headings[places[0]]).unit)
    if unit not in FRACTIONS:
        unit = "percent" if not len(bare) or np.median(bare) > _MOST_DECIMAL else "decimal"
    values = as_typed(values * (source.scale or 1) / np.where(signed, 1, FRACTIONS[unit]))
    ends = " to ".join(f"{100 * end.reduce(values):.4g}%" for end in (np.fmin, np.fmax))
    reading.notes.append(f"the volatilities are in {'decimals' if unit == 'decimal' else unit}, from {ends}")
    return values
