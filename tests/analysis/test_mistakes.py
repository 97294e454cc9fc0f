"""Under each model and contract, a solver gets the whole case, and its usual mistakes are named."""

import json
import math

import pytest

import bspipe
from bspipe.analysis.mistakes import mistake_behind

MARKET = {"spot": 100, "maturity": 1, "rate": 0.05, "dividend_yield": 0.01}
CALL = MARKET | {"kind": "call", "strike": 105, "volatility": 0.25}
MERTON = CALL | {"model": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.2}
KOU = CALL | {"model": "kou", "jump_intensity": 1, "jump_up_probability": 0.4, "jump_up_rate": 10, "jump_down_rate": 5}
HESTON = CALL | {"model": "heston", "volatility": None, "initial_variance": 0.04, "long_run_variance": 0.06}
HESTON |= {"mean_reversion": 2, "volatility_of_variance": 0.4, "correlation": -0.6}
BARRIER = CALL | {"product": "barrier", "knock": "out", "lower_barrier": 90, "rebate": 2}
TOUCH = MARKET | {"product": "touch", "knock": "in", "upper_barrier": 120, "volatility": 0.25}
PAIR = {"product": "multi_asset", "payoff": "best_of", "kind": "call", "strike": 100, "maturity": 1, "rate": 0.05}
PAIR |= {"spots": [100, 95], "volatilities": [0.2, 0.3], "correlation": 0.4}
ESCROWED = CALL | {"dividend_times": [0.5], "dividend_amounts": [3], "dividend_type": "escrowed"}
# The case, what the solver prices instead, and words of the explanation.
MISTAKES = [
    (MERTON, {"jump_intensity": 0}, "jumps are left out"),
    (MERTON, {"dividend_yield": 0.01 - 0.5 * (math.exp(-0.08) - 1)}, "does not make up for the jumps"),
    (KOU, {"dividend_yield": 0.01 - (0.4 * 10 / 9 + 0.6 * 5 / 6 - 1)}, "does not make up for the jumps"),
    (HESTON, {"correlation": 0}, "correlation is left out"),
    (HESTON, {"initial_variance": 0.06, "long_run_variance": 0.04}, "are swapped"),
    (CALL | {"product": "gap", "trigger": 115}, {"trigger": 105}, "take trigger"),
    (CALL | {"product": "digital", "cash_amount": 10}, {"cash_amount": 1}, "multiply by cash_amount"),
    (TOUCH, {"paid_at": "maturity"}, "check paid_at"),
    (BARRIER, {"rebate": 0}, "rebate is left out"),
    (PAIR, {"correlation": -0.4}, "wrong sign"),
    (ESCROWED, {"dividend_amounts": [0]}, "discrete dividends are left out"),
    (CALL | {"compounding": "annual"}, {"rate": 0, "dividend_yield": 1.01 / 1.05 - 1}, "nothing is discounted"),
]


@pytest.mark.parametrize(("case", "instead", "words"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_a_mistake_is_named_and_a_stray_price_is_not(case, instead, words):
    right, wrong = bspipe.price(**case), bspipe.price(**case | instead).price
    row = right.case | {"reference": right.price, "reference_error_estimate": right.error_estimate}
    assert words in mistake_behind(row, wrong)
    assert mistake_behind(row, right.price + 0.77 * (wrong - right.price)) is None


def judged(project, code, study):
    (project.folder / "mine.py").write_text(code)
    solver = "mine: {python: 'mine.py:price', settings: [flaw]}"
    project.write(f"solvers: {{{solver}}}\nstudies: {json.dumps({'s': study})}").solve()
    return json.loads((project.results / "studies/s/study.json").read_text())


def test_what_a_solver_gets_prices_as_the_case_does(project):
    dated = CALL | {"valuation_date": "2026-01-15", "maturity": "6M", "day_count": "act/360", "compounding": "simple"}
    curved = CALL | {"rate": None, "zero_curve": {"times": [0.5, 2], "values": [0.03, 0.05]}, "compounding": "annual"}
    bond = {"product": "bond", "model": "vasicek", "maturity": 5, "short_rate": 0.03, "long_run_mean": 0.04}
    bond |= {"mean_reversion": 0.3, "volatility": 0.01, "coupon": 0.02, "coupon_frequency": 2}
    cases = [*(case for case, *_ in MISTAKES), dated, curved, bond]
    study = {"base": {"method": "mine"}, "cases": cases, "expect": {"status": "ok", "error": 1e-3}}
    record = judged(project, "import bspipe\ndef price(**case): return bspipe.price(**case)", study)
    assert record["outcome"] == "sound", record["findings"]


def test_a_simulations_bias_is_told_from_a_bar_that_is_too_small(project):
    code = """import numpy as np
def price(spot, strike, maturity, rate, dividend_yield, volatility, paths, flaw, **rest):
    drift = rate - dividend_yield - volatility**2 / 2 * (flaw != "drift")
    ends = spot * np.exp(drift + volatility * np.random.default_rng(paths).standard_normal(paths))
    paid = np.exp(-rate) * np.maximum(ends - strike, 0)
    return {"price": paid.mean(), "error_estimate": 1.96 * paid.std() / (paths if flaw == "bar" else paths**0.5)}"""
    series = {flaw: {"flaw": flaw} for flaw in ("none", "drift", "bar")}
    study = {"base": CALL | {"method": "mine"}, "series": series, "refine": {"paths": [4000, 16000, 64000]}}
    found = {text.split(",")[0]: text for text in judged(project, code, study)["findings"]}
    assert "lacks its −σ²/2" in found["For drift"] and "error bars, which are too small" in found["For bar"]
    assert "is converging" in found["For none"]


def test_each_series_of_one_solver_is_explained(project):
    right, wrong = (bspipe.price(**CALL | changes).price for changes in ({}, {"dividend_yield": 0}))
    prices = {"none": right, "lost": wrong, "put": bspipe.price(**CALL | {"kind": "put"}).price}
    study = {"base": CALL | {"method": "mine"}, "series": {flaw: {"flaw": flaw} for flaw in prices}}
    lost, put, *rest = judged(project, f"def price(flaw, **case): return {prices}[flaw]", study)["findings"]
    assert "(series lost)" in lost and "yield is left out" in lost and "(series put)" in put and "check kind" in put
    assert "(series none)" not in " ".join(rest)
