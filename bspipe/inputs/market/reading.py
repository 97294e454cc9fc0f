"""An entry of `market` goes to the reader for what it gives."""

from pathlib import Path

from bspipe.inputs.market.curves import read_curves
from bspipe.inputs.market.dividends import read_dividends
from bspipe.inputs.market.entries import Entry, MarketReading, MarketTable
from bspipe.inputs.market.key_tables import read_keys
from bspipe.inputs.market.points import TIME_NAMES
from bspipe.inputs.market.surfaces import read_surfaces
from bspipe.inputs.reading import Given
from bspipe.inputs.sheets import ANY_LINE
from bspipe.inputs.sources import find_file
from bspipe.inputs.tables import open_table

# Those that help to tell the header from the lines above it.
_HEADERS = {
    "dividends": ("ex_date", "ex_dividend_date", "dividends", "amount", "cash_amount"),
    "zero_curve": (*TIME_NAMES, "zero_rate", "discount_factor", "yield", "1y", "1_yr", "10y", "10_yr"),
    "local_volatility": ("time", "local_vol", ANY_LINE),
}


def read_market_table(entry: Entry, folders: list[Path], given: Given) -> tuple[MarketTable, MarketReading]:
    """With the notes and warnings of its reading. Raises ConfigError."""
    path = find_file(entry.file, folders)
    if entry.gives == "keys":
        return read_keys(entry, path, given)
    named = [header for source in entry.sources.values() if source for header in source.headers]
    reading = MarketReading(entry, open_table(path, entry.sheet, [*_HEADERS[entry.gives], *named, *entry.by]))
    if entry.gives == "local_volatility":
        return read_surfaces(reading, given.base), reading
    return (read_dividends if entry.gives == "dividends" else read_curves)(reading), reading
