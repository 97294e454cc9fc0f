"""The usual mistakes in a pricer, each of which prices another contract correctly. We price that one, and compare."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bspipe.analysis.wording import is_missing
from bspipe.cases.errors import CaseError
from bspipe.pricing.api import price
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_CLOSENESS = 0.02  # of the error: any nearer by chance is unlikely among a dozen candidates
_NOISY_CLOSENESS = 0.25  # a simulation comes no nearer than its interval
_THREE_DEVIATIONS = 1.53  # of a 95% interval
_GLANCE = 1e-3  # of the price: a tolerance that rules out most candidates cheaply
_PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4}
_JUMPS = [name for name in KEYS if name.startswith("jump_")]
_Case = dict[str, Any]
_Mistakes = Iterator[tuple[str, _Case]]


def mistake_behind(row: Mapping[str, Any], value: float, doubt: float = 0.0, is_random: bool = False) -> str | None:
    """The mistake that makes this row's contract worth `value`, give or take `doubt`: its cause and its remedy."""
    case = {name: row[name] for name in KEYS.keys() - SETTING_NAMES if not is_missing(row.get(name))}
    error = abs(value - row["reference"])
    furthest = (_NOISY_CLOSENESS if is_random else _CLOSENESS) * error
    if not furthest > doubt + 2 * row["reference_error_estimate"]:
        return None
    misses, fine = {}, _CLOSENESS * error / 10
    rough = max(fine, _GLANCE * abs(value))
    for text, changes in _mistakes(_as_the_solver_saw(case), row.get("reference_method") == "fd"):
        try:
            miss = abs(price(**changes, tolerance=rough).price - value)
            if miss < furthest + 3 * rough:
                misses[text] = abs(price(**changes, tolerance=fine).price - value) if fine < rough else miss
        except CaseError:
            continue
    # Two mistakes can give one price, as a lost yield and a lost σ²/2 do where the two are equal.
    allowed = min(furthest, 3 * min(misses.values(), default=0) + doubt + _CLOSENESS * error / 5)
    allowed = min(furthest, _THREE_DEVIATIONS * doubt + _CLOSENESS * error) if is_random else allowed
    return "; or if ".join(text for text, miss in misses.items() if miss < allowed) or None


def _as_the_solver_saw(case: _Case) -> _Case:
    """With continuous rates. The results hold them as they were quoted."""
    compounding, years = case.get("compounding", "continuous"), case["maturity"]
    if compounding == "continuous" or "zero_curve" in case or not years > 0:
        return case
    periods = _PERIODS.get(compounding, 1 / years)
    rates = {name: periods * math.log1p(case[name] / periods) for name in ("rate", "dividend_yield") if name in case}
    return {name: value for name, value in (case | rates).items() if name != "compounding"}


def _mistakes(case: _Case, needs_a_mesh: bool) -> _Mistakes:
    """Each with its whole case. Those that change nothing, or need a solve on a plane, are passed over."""
    early = case.get("exercise", "european") != "european"
    two_factors = case["product"] == "multi_asset" or "initial_variance" in case
    is_costly = (two_factors and (early or needs_a_mesh)) or (case["product"] == "asian" and early)
    if early and (not two_factors or case["product"] in ("vanilla", "multi_asset")):
        european = {"exercise": "european", "exercise_times": None, "exercise_start": None}
        yield "early exercise is left out: apply it at every step", case | european
    for family in () if is_costly else (_of_the_equation, _of_the_model, _of_the_contract):
        for text, changes in family(case):
            if any(name in case if new is None else case.get(name) != new for name, new in changes.items()):
                yield text, case | changes


def _of_the_equation(case: _Case) -> _Mistakes:
    rate, dividend_yield, volatility = (case.get(name) for name in ("rate", "dividend_yield", "volatility"))
    is_lognormal = volatility is not None and "elasticity" not in case and case["product"] != "bond"
    if dividend_yield is not None:
        yield "the dividend yield is left out: take it off the drift", {"dividend_yield": 0.0}
        yield "the dividend yield is added to the drift: take it off", {"dividend_yield": -dividend_yield}
    if dividend_yield is not None and volatility is not None and is_lognormal:
        for sign, text in ((-1, "lacks its −σ²/2"), (-2, "has +σ²/2 for −σ²/2")):
            changes = {"dividend_yield": dividend_yield + sign * volatility**2 / 2}
            yield f"the drift of ln S {text}: it must be r − q − σ²/2", changes
    if dividend_yield is not None and rate is not None:
        yield "the drift has no rate in it: it must be r − q", {"dividend_yield": dividend_yield + rate}
        yield "nothing is discounted: put the term −rV in", {"rate": 0.0, "dividend_yield": dividend_yield - rate}
    if rate is not None and rate > -1 and "compounding" not in case:
        yield "the rate is taken as compounded yearly: it is continuous", {"rate": math.log1p(rate)}
    if volatility is not None:
        yield "the diffusion lacks its factor ½: it is σ²/2", {"volatility": volatility * math.sqrt(2)}
    if volatility is not None and is_lognormal:
        yield "the volatility stands where the variance should: square it", {"volatility": math.sqrt(volatility)}
    for days in (360, 252) if case["product"] != "bond" else ():
        changes = {"maturity": case["maturity"] * 365 / days}
        yield f"time is counted in years of {days} days: maturity comes in years already", changes


def _of_the_model(case: _Case) -> _Mistakes:
    if "jump_intensity" in case:
        without = dict.fromkeys(_JUMPS) | {"model": "heston" if case["model"] == "bates" else None}
        yield "the jumps are left out: take the jump keys", without
    if "jump_intensity" in case and "dividend_yield" in case:
        changes = {"dividend_yield": case["dividend_yield"] - case["jump_intensity"] * _mean_jump(case)}
        yield "the drift does not make up for the jumps: take their intensity times their mean size off it", changes
    if "jump_mean" in case:
        changes = {"jump_mean": case["jump_mean"] - case["jump_volatility"] ** 2 / 2}
        yield "jump_mean is taken as the logarithm of the mean jump: it is the mean of its logarithm", changes
    if "correlation" in case:
        yield "the correlation is left out: put the mixed term in", {"correlation": 0.0}
        yield "the correlation has the wrong sign: turn it round", {"correlation": -case["correlation"]}
    if "initial_variance" in case:
        first, last = case["initial_variance"], case["long_run_variance"]
        changes = {"initial_variance": last, "long_run_variance": first}
        yield "initial_variance and long_run_variance are swapped: check their order", changes
        changes = {"initial_variance": first**2, "long_run_variance": last**2}
        yield "the variances are taken as volatilities: do not square them", changes
    if "dividend_yields" in case:
        yield "the dividend yields are left out: take them off the drifts", {"dividend_yields": None}
    if "dividend_times" in case:
        dropped = dict.fromkeys(("dividend_times", "dividend_amounts", "dividend_type"))
        yield "the discrete dividends are left out: take dividend_times and dividend_amounts", dropped
    if case.get("dividend_type") == "cash":
        yield "the dividends are escrowed: drop the spot on each ex-date", {"dividend_type": "escrowed"}
    if case.get("dividend_type") == "escrowed":
        yield "the dividends drop the spot: take their present value off it", {"dividend_type": "cash"}


def _mean_jump(case: _Case) -> float:
    """As a share of the spot."""
    if "jump_mean" in case:
        return math.expm1(case["jump_mean"] + case["jump_volatility"] ** 2 / 2)
    up = case["jump_up_probability"]
    return up / (case["jump_up_rate"] - 1) - (1 - up) / (case["jump_down_rate"] + 1)


def _of_the_contract(case: _Case) -> _Mistakes:
    for name, both, words in (
        ("kind", ("call", "put"), "calls and puts"),
        ("knock", ("in", "out"), "knock-ins and knock-outs"),
        ("average", ("arithmetic", "geometric"), "the arithmetic and the geometric mean"),
        ("paid_at", ("hit", "maturity"), "payment at the hit and at maturity"),
        ("payoff", ("best_of", "worst_of"), "the best and the worst asset"),
    ):
        if case.get(name) in both:
            yield f"{words} are mixed up: check {name}", {name: both[case[name] == both[0]]}
    for text, names in (
        ("the barrier is watched all the time: watch it at monitoring_times only", ["monitoring_times"]),
        ("the barrier is alive all the time: take barrier_from and barrier_to", ["barrier_from", "barrier_to"]),
        ("the average is continuous: take it at fixing_times only", ["fixing_times"]),
        ("exercise is allowed from today: take exercise_start", ["exercise_start"]),
        ("the issuer's call is left out: take call_prices", ["call_times", "call_prices", "call_notice"]),
        ("the call needs no notice: take call_notice", ["call_notice"]),
        ("the holder's put is left out: take put_prices", ["put_times", "put_prices"]),
    ):
        yield text, dict.fromkeys(names)
    if any(case.get(name) for name in ("rebate", "lower_rebate", "upper_rebate")):
        yield "the rebate is left out: pay it", dict.fromkeys(("rebate", "lower_rebate", "upper_rebate"))
    if case.get("exercise") == "bermudan":
        changes = {"exercise": "american", "exercise_times": None}
        yield "exercise is allowed at every step: allow it at exercise_times only", changes
    if "trigger" in case:
        yield "the strike stands for the trigger: take trigger", {"trigger": case["strike"]}
    if "cash_amount" in case:
        yield "it pays 1: multiply by cash_amount", {"cash_amount": 1.0}
