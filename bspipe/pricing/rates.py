"""Rates as they are quoted become the continuous rates that models take. The quoted ones are kept for the results."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Curve
from bspipe.cases.declaration import schedule
from bspipe.cases.errors import Fault, listed
from bspipe.numerics.steps import Steps
from bspipe.pricing.reading import read_cases

PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4}
_COMPOUNDED = ("rate", "dividend_yield", "dividend_yields", "zero_curve")
_DATED = ("exercise_times", "lower_barriers", "upper_barriers")


def continuous(rates: np.ndarray, compounding: str, years: np.ndarray) -> np.ndarray:
    """The continuous rates that discount alike over so many years. NaN where a quote gives no positive factor."""
    if compounding == "continuous":
        return rates
    period = np.maximum(years, 1e-100) if compounding == "simple" else 1 / PERIODS[compounding]
    return np.log1p(np.where(rates * period > -1, rates * period, np.nan)) / period


def quoted(rates: np.ndarray, compounding: str, years: np.ndarray) -> np.ndarray:
    """The inverse of `continuous`."""
    if compounding == "continuous":
        return rates
    period = np.maximum(years, 1e-100) if compounding == "simple" else 1 / PERIODS[compounding]
    return np.expm1(rates * period) / period


def forward_rates(zeros: Curve) -> Curve:
    """ln P is linear between a zero curve's times, so forward rates are flat there. After them the zero rate holds."""
    if zeros.is_shared:
        return forward_rates(zeros[:1]).for_all(len(zeros.times))
    times = np.maximum(zeros.times, 0)
    lengths = np.diff(times, axis=1, prepend=0)
    forwards = np.diff(times * zeros.values, axis=1, prepend=0) / np.where(lengths > 0, lengths, 1)
    forwards = np.where(lengths > 0, forwards, zeros.values)
    return Curve(np.hstack([zeros.times, zeros.times[:, -1:] + 1]), np.hstack([forwards, zeros.values[:, -1:]]))


def check_rates(cases: Batch, takes: Collection[str]) -> Iterator[Fault]:
    """`takes` are the keys of the cases' model."""
    compounding = cases.get("compounding", "continuous")
    if compounding != "continuous":
        if not any(name in cases for name in _COMPOUNDED):
            yield True, f"compounding applies to {listed(_COMPOUNDED, 'and')}, and the case has none: remove it"
        for name, rates in _continuous_rates(cases).items():
            lost = np.isnan(rates.values if isinstance(rates, Curve) else rates).reshape(len(cases), -1).any(axis=1)
            yield (
                lost & (cases.numbers("maturity", 0) >= 0),
                f"{name} loses all the money under {compounding} compounding: raise it",
            )
    if "zero_curve" not in cases or "zero_curve" in takes or "rate" not in takes:
        return
    for name in ("rate", "rate_curve"):
        yield name in cases, f"{name} and zero_curve exclude each other: give one"
    curve = cases["zero_curve"]
    yield curve.times[:, -1] <= 0, "zero_curve needs a time after today"
    if "rate_curve" not in takes and (cases.get("exercise") == "american" or any(name in cases for name in _DATED)):
        yield (
            curve.times.shape[1] > 1,
            "product {product} takes a zero_curve only if european, with no barriers: give rate",
        )


def with_continuous_rates(cases: Batch, takes: Collection[str]) -> Batch:
    """Of cases that pass `check_rates`."""
    changes: dict[str, Any] = {name: None for name in ("day_count", "calendar", "compounding") if name in cases}
    if cases.get("compounding", "continuous") != "continuous":
        changes |= _continuous_rates(cases)
    if "zero_curve" in cases and "zero_curve" not in takes and "rate" in takes:
        zeros = changes.get("zero_curve", cases["zero_curve"])
        changes["zero_curve"] = None
        if zeros.times.shape[1] == 1:
            changes["rate"] = zeros.values[:, 0]
        elif "rate_curve" in takes:
            changes["rate_curve"] = forward_rates(zeros)
        else:
            changes["rate"] = zero_rates(zeros, cases.numbers("maturity", 0))
    return cases.restate(**changes) if changes else cases


def zero_rates(zeros: Curve, years: np.ndarray) -> np.ndarray:
    """Each case's continuous zero rate to its own time."""
    forwards = forward_rates(zeros)
    years = np.maximum(years, 1e-100)
    return Steps.until(forwards.times, forwards.values).integral(years) / years


def carry_to_maturity(columns: Mapping[str, list[Any]], size: int) -> tuple[np.ndarray, np.ndarray]:
    """For stored rows: the discount factor, and the prepaid forward as a share of the spot, or NaN if cash is paid."""
    discount, kept = np.full((2, size), np.nan)
    for timed in read_cases(columns, {}, size)[0]:
        cases = with_continuous_rates(timed.cases, ("rate", "rate_curve"))
        discount[cases.rows], kept[cases.rows] = (np.exp(-_total(cases, name)) for name in ("rate", "dividend_yield"))
        if "dividend_times" in cases:
            paid = np.where(np.isnan(schedule(cases, "dividend_times")), 0, cases["dividend_amounts"])
            shares = paid if cases.get("dividend_type") == "proportional" else np.where(paid > 0, np.nan, 0)
            kept[cases.rows] *= (1 - shares).prod(axis=1)
    return discount, kept


def _total(cases: Batch, name: str) -> np.ndarray:
    if (curve := cases.get(f"{name}_curve")) is None:
        return cases.numbers(name, 0) * cases["maturity"]
    return Steps.until(curve.times, curve.values).integral(cases["maturity"])


def _continuous_rates(cases: Batch) -> dict[str, Any]:
    """A simple rate is the one to maturity, or to its own point of the curve."""
    compounding, maturity = cases["compounding"], cases.numbers("maturity", 0)
    found: dict[str, Any] = {}
    for name in filter(cases.__contains__, _COMPOUNDED):
        if isinstance(rates := cases[name], Curve):
            found[name] = Curve(rates.times, continuous(rates.values, compounding, rates.times))
        else:
            found[name] = continuous(rates.T, compounding, maturity).T
    return found
