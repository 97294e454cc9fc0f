"""The other models against QuantLib's engines, on one thread: `python benchmarks/models.py [word of a race's name]`.

Each race takes `auto` at the loosest tolerance whose error is no greater than the peer's. The truth is our own price
at a far tighter tolerance, and errors are RMS on strikes near 100.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql
from harness import compare, rms, timed

import bspipe

_TODAY, _DAYS = ql.Date(5, 1, 2026), ql.Actual365Fixed()
_TOLERANCES = (1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-7)
_HESTON = ("initial_variance", "mean_reversion", "long_run_variance", "volatility_of_variance", "correlation")
_JUMPS = ("jump_intensity", "jump_mean", "jump_volatility")
_RANGES = {
    "strike": (85, 115),
    "rate": (0.01, 0.08),
    "dividend_yield": (0, 0.03),
    **dict(zip(_HESTON, [(0.02, 0.09), (1, 4), (0.02, 0.09), (0.2, 0.7), (-0.8, -0.2)], strict=True)),
    **dict(zip(_JUMPS, [(0.1, 0.6), (-0.4, -0.05), (0.1, 0.4)], strict=True)),
    "elasticity": (0.4, 0.8),
    "volatility": (0.15, 0.3),
}


def book(size: int, *names: str, **shared: Any) -> pd.DataFrame:
    """Puts of three months to two years, no two of which share a parameter."""
    random = np.random.default_rng(1)
    drawn = {name: random.uniform(*_RANGES[name], size) for name in ("strike", "rate", "dividend_yield", *names)}
    return pd.DataFrame(
        {"kind": "put", "spot": 100.0, "maturity": random.integers(90, 731, size) / 365} | drawn | shared
    )


def wide_book(size: int) -> pd.DataFrame:
    """Heston puts of a week to ten years, with any noise that a calibration may give."""
    random = np.random.default_rng(3)
    ranges = {
        "strike": (70, 130),
        "mean_reversion": (0.5, 4),
        "volatility_of_variance": (0.1, 1),
        "correlation": (-0.9, 0),
    }
    days = np.rint(np.exp(random.uniform(np.log(7), np.log(3650), size)))
    drawn = {name: random.uniform(*ends, size) for name, ends in ranges.items()}
    return book(size, *_HESTON, model="heston", maturity=days / 365, **drawn)


def _market(row: Any) -> tuple[Any, Any, Any]:
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, r, _DAYS)) for r in (row.rate, row.dividend_yield))
    return *curves, ql.QuoteHandle(ql.SimpleQuote(row.spot))


def _heston(row: Any) -> Any:
    return ql.HestonModel(ql.HestonProcess(*_market(row), *(getattr(row, name) for name in _HESTON)))


def _bates(row: Any) -> Any:
    return ql.BatesModel(ql.BatesProcess(*_market(row), *(getattr(row, name) for name in (*_HESTON, *_JUMPS))))


def _cev(row: Any) -> Any:
    """QuantLib's own CEV engine has no drift, so the model goes in as a table of local volatilities."""
    spots = np.geomspace(1, 2000, 800)
    table = ql.Matrix([[row.volatility * spot ** (row.elasticity - 1)] * 2 for spot in spots])
    local = ql.LocalVolTermStructureHandle(ql.FixedLocalVolSurface(_TODAY, [0.0, 3.0], list(spots), table, _DAYS))
    flat = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), row.volatility * row.spot ** (row.elasticity - 1), _DAYS)
    rate, dividend_yield, spot = _market(row)
    process = ql.GeneralizedBlackScholesProcess(spot, dividend_yield, rate, ql.BlackVolTermStructureHandle(flat), local)
    return ql.FdBlackScholesVanillaEngine(process, 1600, 400, 0, ql.FdmSchemeDesc.Douglas(), True)


def _option(row: Any, engine: Any) -> Any:
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if row.kind == "put" else ql.Option.Call, row.strike)
    end = _TODAY + round(365 * row.maturity)
    exercise = ql.AmericanExercise(_TODAY, end) if hasattr(row, "exercise") else ql.EuropeanExercise(end)
    if hasattr(row, "knock"):
        side, level = (
            (ql.Barrier.UpOut, row.upper_barrier) if row.upper_barrier > 0 else (ql.Barrier.DownOut, row.lower_barrier)
        )
        option = ql.BarrierOption(side, level, 0.0, payoff, exercise)
    else:
        option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(engine)
    return option


def race(
    name: str, cases: pd.DataFrame, sample: int, engine: Callable[[Any], Any], exact: float, target: float
) -> bool:
    """Errors are those of the first `sample` cases, which the peer prices. Building its objects is not timed."""
    ql.Settings.instance().evaluationDate = _TODAY
    options = [_option(row, engine(row)) for row in cases[:sample].itertuples()]

    def peer() -> list[float]:
        for option in options:
            option.recalculate()
        return [option.NPV() for option in options]

    def ours(rows: pd.DataFrame, tolerance: float) -> pd.Series:
        return bspipe.price_many(rows, tolerance=tolerance, threads=1)["price"]

    truth = ours(cases[:sample], exact)
    seconds, prices = timed(peer, 3 if sample > 100 else 1)
    allowed = rms(prices, truth)
    tolerance = next((each for each in _TOLERANCES if rms(ours(cases[:sample], each), truth) <= allowed), exact)
    own, found = timed(lambda: ours(cases, tolerance))
    return compare(
        f"{name}, tolerance {tolerance:g}",
        (own / len(cases), rms(found[:sample], truth)),
        (seconds / sample, allowed),
        target,
    )


def other_models(word: str = "") -> Iterator[bool]:
    def fitted(row: Any) -> Any:
        return ql.ExponentialFittingHestonEngine(_heston(row))

    smiles = wide_book(400).drop(columns="strike")
    smiles = smiles.merge(pd.DataFrame({"strike": np.linspace(70, 130, 50)}), "cross")
    barriers = book(64, *_HESTON, model="heston", product="barrier", knock="out")
    up, distance = np.arange(64) % 2 == 0, np.random.default_rng(2).uniform(0.15, 0.3, 64)
    barriers = barriers.assign(
        kind=np.where(np.arange(64) % 4 < 2, "call", "put"),
        upper_barrier=np.where(up, 105 + 100 * distance, np.nan),
        lower_barrier=np.where(up, np.nan, 100 - 100 * distance),
    )
    cev = book(1024, "elasticity", "volatility", model="cev", exercise="american")
    cev["volatility"] *= cev["spot"] ** (1 - cev["elasticity"])
    entries = {
        "Heston Europeans": (wide_book(8192), 2000, fitted, 1e-10, 2),
        "Heston Europeans, 50 strikes each": (smiles.sample(frac=1, random_state=1), 2000, fitted, 1e-10, 15),
        "Heston Americans": (
            book(64, *_HESTON, model="heston", exercise="american"),
            16,
            lambda row: ql.FdHestonVanillaEngine(_heston(row), 100, 200, 50),
            2e-4,
            30,
        ),
        "Heston barriers": (barriers, 16, lambda row: ql.FdHestonBarrierEngine(_heston(row), 100, 200, 50), 1e-3, 30),
        "Bates Americans": (
            book(32, *_HESTON, *_JUMPS, model="bates", exercise="american"),
            8,
            lambda row: ql.FdBatesVanillaEngine(_bates(row), 100, 200, 50),
            5e-4,
            50,
        ),
        "CEV Americans": (cev, 24, _cev, 1e-5, 300),
    }
    return (race(name, *entry) for name, entry in entries.items() if word in name)


MODELS = (other_models,)

if __name__ == "__main__":
    sys.exit(not all(list(other_models(*sys.argv[1:]))))
