import re

import numpy as np
import pandas as pd
import pytest

import bspipe

MARKET = {"spot": 100, "maturity": 1, "rate": 0.04, "dividend_yield": 0.01}
KNOCK_OUT = {"product": "barrier", "kind": "call", "strike": 100, "knock": "out", "upper_barrier": 140}


@pytest.mark.parametrize(
    "contract",
    [
        {"product": "digital", "kind": "call", "strike": 90},
        {"product": "digital", "kind": "call", "strike": 120, "cash_amount": 5},
        {"product": "touch", "knock": "in", "upper_barrier": 125},
        KNOCK_OUT,
        KNOCK_OUT | {"knock": "in"},
        KNOCK_OUT | {"monitoring_times": [0.25, 0.5, 0.75, 1]},
    ],
)
def test_a_quote_survives_the_round_trip_or_its_volatility_is_among_those_named(contract, random):
    truth = random.uniform(0.08, 0.7, 2 if "monitoring_times" in contract else 25)
    quotes = bspipe.price_many({"volatility": truth}, **MARKET, **contract)["price"]
    found = bspipe.price_many(pd.DataFrame({"market_price": quotes}), **MARKET, **contract)
    for volatility, row in zip(truth, found.itertuples(), strict=True):
        if row.status == "no_solution":
            named = [float(word) for word in re.findall(r"[\d.]+", row.message.partition(", ")[2])]
            assert "volatilities fit" in row.message and np.abs(np.array(named) - volatility).min() < 3e-5
        else:
            assert row.status == "ok" and row.implied_volatility == pytest.approx(volatility, abs=3e-5)


def test_two_volatilities_just_under_the_peak_are_both_found_and_none_above_it():
    scan = bspipe.price_many({"volatility": np.linspace(0.05, 0.3, 2001)}, **MARKET, **KNOCK_OUT)
    peak = scan["price"].max()
    with pytest.raises(bspipe.CaseError, match="two volatilities fit"):
        bspipe.implied_volatility(market_price=peak - 1e-5, **MARKET, **KNOCK_OUT)
    with pytest.raises(bspipe.CaseError, match="no volatility gives"):
        bspipe.implied_volatility(market_price=peak + 1e-3, **MARKET, **KNOCK_OUT)


def test_a_contract_that_is_already_knocked_out_says_that_volatility_does_not_matter():
    with pytest.raises(bspipe.CaseError, match="does not depend on volatility"):
        bspipe.implied_volatility(market_price=1, **MARKET | {"spot": 150}, **KNOCK_OUT, rebate=1)
