"""A table's own prices as a witness to its units."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from bspipe.cases.times import day_or_instant, tenor
from bspipe.inputs.fitting import fitting_columns
from bspipe.inputs.reading import Reading
from bspipe.inputs.sources import Source
from bspipe.inputs.tables import ANY_NUMBER

_MOST_ROWS = 500


def quotes(reading: Reading) -> np.ndarray:
    """Whether or not they are read as `market_price`. NaN where there is none."""
    if "market_price" not in reading.taken and (places := next(fitting_columns(reading, "market_price"), None)):
        return reading.table.read_places(places, Source(), ANY_NUMBER).numbers
    return reading.numbers("market_price")


def signs(reading: Reading) -> np.ndarray:
    return np.where(reading.is_one_of("kind", ["put"]), -1.0, 1.0)


def misfit_to_quotes(reading: Reading) -> Callable[[Mapping[str, float]], float] | None:
    """How far, as a typical logarithm, European prices are from the quotes once some keys' bare numbers are divided."""
    if not (logs := _log_ratios(reading, quotes(reading))):
        return None
    return lambda divisors: float(np.median(np.abs(logs(divisors))))


def factor_from_quotes(reading: Reading) -> float | None:
    """The typical factor between a European price and its quote, where that is neither a tick nor a contract's."""
    quoted, spot = quotes(reading), reading.numbers("spot")
    usable = (quoted > 0.002 * spot) & (quoted < spot)
    logs = _log_ratios(reading, np.where(usable, quoted, np.nan))
    return float(np.exp(min(np.median(np.abs(logs({}))), 20))) if logs else None


def are_too_cheap(reading: Reading) -> bool:
    """Whether the quotes near the money imply a volatility under about 3%, if the maturities are years."""
    quoted, spot, strike, years = quotes(reading), *map(reading.numbers, ("spot", "strike", "maturity"))
    rows = (quoted > 2e-4 * spot) & (years > 0) & (np.abs(strike - spot) < 0.01 * spot)
    rows &= reading.is_one_of("product", ["vanilla"])
    return bool(rows.any() and np.median(quoted[rows] / (0.4 * spot[rows] * np.sqrt(years[rows]))) < 0.03)


def _log_ratios(reading: Reading, quoted: np.ndarray) -> Callable[[Mapping[str, float]], np.ndarray] | None:
    inputs = {name: reading.numbers(name) for name in ("spot", "strike", "volatility")} | {"maturity": _years(reading)}
    rows = np.logical_and.reduce([values > 0 for values in (quoted, *inputs.values())])
    rows = np.flatnonzero(rows & reading.is_one_of("product", ["vanilla"]))[:_MOST_ROWS]
    inputs |= {name: np.nan_to_num(reading.numbers(name)) for name in ("rate", "dividend_yield")}
    sign = signs(reading)[rows]

    def logs(divisors: Mapping[str, float]) -> np.ndarray:
        from scipy.special import ndtr

        case = {name: values[rows] for name, values in inputs.items()}
        for name, divisor in divisors.items():
            case[name] = np.where(reading.taken[name].cells.signed[rows], case[name], case[name] / divisor)
        with np.errstate(all="ignore"):
            asset = case["spot"] * np.exp(-case["dividend_yield"] * case["maturity"])
            cash = case["strike"] * np.exp(-case["rate"] * case["maturity"])
            deviation = case["volatility"] * np.sqrt(case["maturity"])
            above = np.log(asset / cash) / deviation + deviation / 2
            prices = sign * (asset * ndtr(sign * above) - cash * ndtr(sign * (above - deviation)))
            return np.nan_to_num(np.log(prices / quoted[rows]), nan=-1e3, posinf=1e3, neginf=-1e3)

    return logs if len(rows) else None


def _per_row(reading: Reading, name: str, number: Callable[[Any], float]) -> np.ndarray:
    shared = number(reading.given.base.get(name))
    if name not in reading.taken:
        return np.full(len(reading.table), shared)
    cells = reading.taken[name].cells
    return np.where(cells.filled, np.array([number(value) for value in cells.others])[cells.codes], shared)


def day_numbers(reading: Reading, name: str) -> np.ndarray:
    """NaN where the key is no date."""
    return _per_row(reading, name, lambda value: day.toordinal() if (day := day_or_instant(value)) else np.nan)


def has_clock(reading: Reading, name: str) -> np.ndarray:
    return _per_row(reading, name, lambda value: isinstance(day_or_instant(value), datetime))


def _years(reading: Reading) -> np.ndarray:
    dated = (day_numbers(reading, "maturity") - day_numbers(reading, "valuation_date")) / 365
    named = _per_row(reading, "maturity", lambda value: length.years if (length := tenor(value)) else np.nan)
    return np.fmax(reading.numbers("maturity"), np.fmax(dated, named))
