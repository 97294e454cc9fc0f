"""The usual mistakes in a pricer, each of which prices another contract correctly. We price that one, and compare."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bspipe.analysis.wording import is_missing
from bspipe.cases.errors import CaseError
from bspipe.pricing.api import price
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_CLOSENESS = 0.02  # of the error: any nearer by chance is unlikely among a dozen candidates
_Mistake = tuple[str, dict[str, Any]]


def mistake_behind(row: Mapping[str, Any], value: float, doubt: float = 0.0) -> str | None:
    """The mistake that makes this row's contract worth `value`, give or take `doubt`: its cause and its remedy."""
    case = {name: row[name] for name in KEYS.keys() - SETTING_NAMES if not is_missing(row.get(name))}
    error = abs(value - row["reference"])
    plain = {"spot", "rate", "dividend_yield", "volatility"} <= case.keys() and case["product"] != "asian"
    if not plain or "model" in case or not _CLOSENESS * error > doubt + 2 * row["reference_error_estimate"]:
        return None
    misses = {}
    for text, changes in _mistakes(case):
        try:
            misses[text] = abs(price(**case | changes, tolerance=_CLOSENESS * error / 10).price - value)
        except CaseError:
            continue
    # Two mistakes can give one price, as a lost yield and a lost σ²/2 do where the two are equal.
    allowed = min(_CLOSENESS * error, 3 * min(misses.values(), default=0) + doubt + _CLOSENESS * error / 5)
    return "; or if ".join(text for text, miss in misses.items() if miss < allowed) or None


def _mistakes(case: dict[str, Any]) -> Iterator[_Mistake]:
    """Those that cannot matter to this contract give its own price, which is far from the value."""
    rate, dividend_yield, volatility = case["rate"], case["dividend_yield"], case["volatility"]
    yield "early exercise is left out: apply it at every step", {"exercise": "european", "exercise_times": None}
    yield "the dividend yield is left out: take it off the drift", {"dividend_yield": 0.0}
    yield "the dividend yield is added to the drift: take it off", {"dividend_yield": -dividend_yield}
    for sign, text in ((-1, "lacks its −σ²/2"), (-2, "has +σ²/2 for −σ²/2")):
        changes = {"dividend_yield": dividend_yield + sign * volatility**2 / 2}
        yield f"the drift of ln S {text}: it must be r − q − σ²/2", changes
    yield "the drift has no rate in it: it must be r − q", {"dividend_yield": dividend_yield + rate}
    yield "nothing is discounted: put the term −rV in", {"rate": 0.0, "dividend_yield": dividend_yield - rate}
    if rate > -1:
        yield "the rate is taken as compounded yearly: it is continuous", {"rate": math.log1p(rate)}
    yield "the diffusion lacks its factor ½: it is σ²/2", {"volatility": volatility * math.sqrt(2)}
    yield "the volatility stands where the variance should: square it", {"volatility": math.sqrt(volatility)}
    for days in (360, 252):
        changes = {"maturity": case["maturity"] * 365 / days}
        yield f"time is counted in years of {days} days: maturity comes in years already", changes
    if "kind" in case:
        yield "calls and puts are mixed up: check kind", {"kind": "call" if case["kind"] == "put" else "put"}
    if "dividend_times" in case:
        dropped = dict.fromkeys(("dividend_times", "dividend_amounts", "dividend_type"))
        yield "the discrete dividends are left out: take dividend_times and dividend_amounts", dropped
    if "monitoring_times" in case:
        yield "the barrier is watched all the time: watch it at monitoring_times only", {"monitoring_times": None}
