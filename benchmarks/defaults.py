"""What a row costs at the default tolerance, through `price_many` on one thread.

The unit is one American price by QuantLib's QdFp fast scheme, timed beside each row.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import peers
import QuantLib as ql
from harness import put_book, timed

import bspipe

GREEKS = {"outputs": ["greeks"]}


def unit() -> float:
    scheme = ql.QdFpAmericanEngine.fastScheme()
    return peers.run(put_book(1000), peers.vanilla, lambda row: ql.QdFpAmericanEngine(peers.market(row), scheme))[0]


def cost(name: str, most: float, book: pd.DataFrame, **contract: Any) -> bool:
    """Prints one row. It counts only if nearly all cases are ok: a quote deep in the money may have no volatility."""
    before = unit()
    seconds, table = timed(lambda: bspipe.price_many(book, threads=1, **contract), 4)
    each, solved = seconds / len(book), (table["status"] == "ok").mean()
    units = each / min(before, unit())
    met = units <= most and solved >= 0.99
    print(
        f"{name}: {each * 1e6:,.1f} µs, {solved:.1%} ok: {units:,.3g} QuantLib prices, at most {most:g}, "
        f"{'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def quotes(book: pd.DataFrame) -> pd.DataFrame:
    """The book with its prices in place of its volatilities, less the puts that are exercised at once."""
    prices = bspipe.price_many(book)["price"]
    held = (book["exercise"] == "european") | (prices > book["strike"] - book["spot"] + 1e-9)
    return book.drop(columns="volatility").assign(market_price=prices)[held]


def one_year(size: int, **changes: Any) -> pd.DataFrame:
    return put_book(size).assign(maturity=1.0, **changes)


def evenly(count: int) -> np.ndarray:
    return np.arange(1, count + 1) / count


def default_americans() -> Iterator[bool]:
    sweep = put_book(400).drop(columns="strike").merge(pd.Series(np.linspace(80, 120, 50), name="strike"), how="cross")
    yield cost("American, swept over 50 strikes", 0.07, sweep)
    yield cost("American with five Greeks", 1.5, put_book(4000), **GREEKS)


def default_implied() -> Iterator[bool]:
    yield cost("American implied volatility", 1, quotes(put_book(4000)))
    yield cost("European implied volatility", 0.03, quotes(put_book(40_000).assign(exercise="european")))


def default_dividends() -> Iterator[bool]:
    dividends = {"dividend_times": evenly(4) - 1 / 8, "dividend_amounts": [1.0] * 4}
    yield cost("one-year American, four cash dividends", 15, one_year(400), **dividends)
    yield cost("the same with five Greeks", 100, one_year(400), **dividends, **GREEKS)


def default_dates() -> Iterator[bool]:
    yield cost("Bermudan, 12 dates", 8, one_year(1000, exercise="bermudan"), exercise_times=evenly(12))
    europeans = one_year(200, exercise="european")
    barrier = {"product": "barrier", "knock": "out", "lower_barrier": 75, "monitoring_times": evenly(252)}
    yield cost("down-and-out, 252 checks", 30, europeans, **barrier)
    yield cost("Asian, 252 fixings", 100, europeans, product="asian", fixing_times=evenly(252))


def _hard_cases() -> Iterator[tuple[str, float, dict[str, Any]]]:
    """Each with the seconds that it may take."""
    american = {"exercise": "american", "maturity": 1, "rate": 0.05}
    spread = american | {"product": "multi_asset", "payoff": "spread", "spots": [100, 96], "strike": 4}
    spread |= {"volatilities": [0.3, 0.25], "dividend_yields": [0.04, 0.02]}
    asian = american | {"product": "asian", "spot": 100, "volatility": 0.3, "fixing_times": evenly(12)}
    digital = american | {"product": "digital", "spot": 100, "volatility": 0.3, "rate": -0.02}
    for kind, sign in (("put", -1), ("call", 1)):
        for correlation in (0.9, 0.97, 0.995):
            yield f"American spread {kind} at {correlation}", 2, spread | {"kind": kind, "correlation": correlation}
        yield f"American Asian {kind} in the money", 2, asian | {"kind": kind, "strike": 100 - 20 * sign}
        yield f"American digital {kind} at a negative rate", 2, digital | {"kind": kind, "strike": 100 + 10 * sign}
    bond = {"product": "bond", "model": "hull_white", "zero_curve": "1: 0.03; 20: 0.04", "mean_reversion": 0.1}
    bond |= {"volatility": 0.01, "face": 100, "maturity": 20, "coupon": 0.04, "coupon_frequency": 2}
    calls = {"call_times": np.arange(12, 240) / 12, "call_prices": [100], "call_notice": 0.25}
    yield "bond callable monthly for 19 years with notice", 1, bond | calls


def hard_cases() -> Iterator[bool]:
    for name, most, case in _hard_cases():
        seconds, result = timed(partial(bspipe.price, **case), 2)
        print(f"{name}: {seconds:.3f} s, {result.status}, at most {most} s", flush=True)
        yield seconds < most and result.status == "ok"


DEFAULTS = (default_americans, default_implied, default_dividends, default_dates, hard_cases)
