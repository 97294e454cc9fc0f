import numpy as np
import pytest

import bspipe


@pytest.mark.parametrize(
    ("contract", "accuracy"),
    [
        ({}, 1e-9),
        ({"exercise": "american"}, 1e-5),
        ({"exercise": "american", "dividend_times": [0.4], "dividend_amounts": [2]}, 1e-4),
    ],
)
def test_a_table_of_quotes_gives_back_its_volatilities(book, contract, accuracy):
    cases = book(60)
    priced = bspipe.price_many(cases, outputs=["greeks"], **contract)
    quotes = cases.drop(columns="volatility").assign(market_price=priced["price"])[priced["vega"] > 2]
    found = bspipe.price_many(quotes, **contract)
    assert len(found) > 40
    assert (found["status"] == "ok").all()
    np.testing.assert_allclose(found["implied_volatility"], cases["volatility"][found.index], atol=accuracy)


@pytest.mark.parametrize(("strike", "volatility"), [(40, 0.2), (250, 4), (100, 0.002)])
def test_far_quotes(put, strike, volatility):
    case = put | {"strike": strike, "rate": 0, "volatility": None}
    quote = bspipe.price(**case | {"volatility": volatility}).price
    assert bspipe.implied_volatility(market_price=quote, **case) == pytest.approx(volatility, rel=1e-8)


@pytest.mark.parametrize(
    ("exercise", "quote", "said"),
    [
        ("european", 14, "lower bound 14.1475"),
        ("american", 19.9, "lower bound 20"),
        ("european", 115, "upper bound 114.1475"),
    ],
)
def test_a_quote_outside_the_bounds_names_the_bound(put, exercise, quote, said):
    case = put | {"strike": 120, "volatility": None, "exercise": exercise, "market_price": quote}
    row = bspipe.price_many([case]).iloc[0]
    assert row["status"] == "no_solution"
    assert said in row["message"]
    with pytest.raises(bspipe.CaseError, match=said):
        bspipe.implied_volatility(**case)
