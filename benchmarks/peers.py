"""QuantLib's instruments and engines for the benchmarks' cases. Only `NPV()` is timed."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql
from harness import timed

TODAY = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2026)
DAYS = ql.Actual365Fixed()


def day(years: float) -> ql.Date:
    return TODAY + round(365 * years)


def flat(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def process(spot: float, rate: float, dividend_yield: float, volatility: float) -> ql.BlackScholesMertonProcess:
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS))
    return ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), flat(dividend_yield), flat(rate), surface)


def market(row: Any) -> ql.BlackScholesMertonProcess:
    return process(row.spot, row.rate, row.dividend_yield, row.volatility)


def terms(row: Any) -> tuple[ql.PlainVanillaPayoff, ql.Exercise]:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if row.kind == "call" else ql.Option.Put, row.strike)
    american = row.exercise == "american"
    return payoff, ql.AmericanExercise(TODAY, day(row.maturity)) if american else ql.EuropeanExercise(day(row.maturity))


def vanilla(row: Any) -> ql.VanillaOption:
    return ql.VanillaOption(*terms(row))


def run(book: pd.DataFrame, instrument: Callable[[Any], Any], engine: Callable[[Any], Any]) -> tuple[float, np.ndarray]:
    """The seconds per case, at the best of two runs, and the prices."""

    def once(rows: Iterable[Any]) -> tuple[float, list[float]]:
        priced = []
        for row in rows:
            priced.append(instrument(row))
            priced[-1].setPricingEngine(engine(row))
        return timed(lambda: [each.NPV() for each in priced], repeats=1)

    seconds, prices = min(once(book.itertuples()) for _ in range(2))
    return seconds / len(book), np.array(prices)
