"""Headers that mislead, and what else in a table shows it."""

import pytest
import QuantLib as ql

from bspipe.inputs.errors import ConfigError

MARKET = "spot=100 rate=0.04"
DATED = f"{MARKET} valuation_date=2026-01-15"
PUT = "XYZ260618P00100000"


@pytest.mark.parametrize(("header", "cell"), [("Ex-Date", "2026-02-01"), ("Time", "1"), ("X", "101"), ("Side", "C")])
def test_symbols_overrule_a_vague_header(priced, header, cell):
    found = priced(f"Symbol,{header},IV\n{PUT},{cell},0.25\n", DATED)
    assert found.ok("kind", "strike", "maturity") == [("put", 100, 154 / 365)]
    assert f"column {header} is not the" in found.said


def test_a_clear_header_stands_against_the_symbols_with_a_warning(priced):
    found = priced(f"Symbol,Strike,Expiry,IV\n{PUT},100,2026-06-20,0.25\n{PUT},105,2026-06-18,0.25\n", DATED)
    assert found["strike"] == [100, 105]
    assert found.said.count("warning") == 1
    assert "differ in strike on line 3" in found.said


def test_days_left_check_the_dates(priced):
    found = priced("Type,Strike,Ex-Date,DTE,IV\nC,100,2026-02-01,154,0.25\n", DATED)
    assert found["maturity"] == [154 / 365]
    assert "the dates leave 154 days" in priced("Type,Strike,Expiry,DTE,IV\nC,100,2026-06-18,30,0.25\n", DATED).said
    assert "warning" not in priced("Type,Strike,Expiry,DTE,IV\nC,100,2026-06-18,106,0.25\n", DATED).said


@pytest.mark.parametrize(
    ("header", "years"),
    [
        ("T (d)", 2 / 365),
        ("T (y)", 2),
        ("Tenor (m)", 2 / 12),
        ("Maturity (weeks)", 14 / 365),
        ("Trading Days to Expiry", 2 / 252),
        ("Hours to expiry", 2 / 8760),
    ],
)
def test_units_of_time(priced, header, years):
    assert priced(f"Type,Strike,{header},IV\nC,100,2,0.25\n", MARKET)["maturity"] == [pytest.approx(years, rel=1e-14)]


def test_quotes_question_the_usual_unit(priced):
    assert priced("Type,Strike,T,IV,Mid\nC,100,1,0.25,0.53\nC,100,2,0.25,0.75\n", MARKET)["maturity"] == [
        1 / 365,
        2 / 365,
    ]
    assert priced("Type,Strike,T,IV,Mid\nC,104,1,2.5,1.03\n", MARKET)["volatility"] == [0.025]
    assert priced("Type,Strike,T,IV,Mid\nC,100,1,0.25,11.8\n", MARKET)["maturity"] == [1]
    with pytest.raises(ConfigError, match="too cheap for years"):
        priced("Type,Strike,T,Mid\nC,100,1,0.53\nC,100,2,0.75\n", MARKET)


def test_prices_far_from_the_quotes_draw_a_warning(priced):
    text = f"Symbol,Vol,Price\n{PUT},{{}},5.61\n"
    assert "differ from those in Price by a factor of about 2.4" in priced(text.format(12), DATED).said
    assert "warning" not in priced(text.format(25), DATED).said


def test_counts_and_cash_are_no_rates(priced):
    assert priced(f"Symbol,Vol,Settle\n{PUT},12,5.61\n", DATED).ok("volatility", "market_price") == [(None, 5.61)]
    with pytest.raises(ConfigError, match="Interest is no rate"):
        priced(f"Symbol,Settle,Interest\n{PUT},5.61,12\n", "spot=100 valuation_date=2026-01-15")
    found = priced(f"Symbol,IV,Dividend\n{PUT},0.25,$0.08\n", DATED)
    assert found["dividend_yield"] == [0]
    assert "warning: column Dividend has no effect" in found.said
    with pytest.raises(ConfigError, match="decimals or percent"):
        priced(f"Symbol,IV,Div Yield\n{PUT},25%,0.25\n", DATED)
    assert (
        "not from Risk Free Rate" in priced("Type,K,T,IV,Rate,Risk Free Rate\nC,100,1,0.2,7.5,0.04\n", "spot=100").said
    )


def test_a_failed_side_is_not_averaged_into_a_volatility(priced):
    found = priced("Type,Strike,T,Bid IV,Ask IV\nC,100,1,0.2,0.24\nC,200,1,0,0.24\n", MARKET)
    assert (found["volatility"], found["status"]) == ([0.22, None], ["ok", "invalid"])


def test_a_last_price_comes_before_the_premium_paid(priced):
    assert priced(f"Symbol,Premium,Last\n{PUT},4.10,5.61\n", DATED)["market_price"] == [5.61]


def test_dates_that_may_start_with_the_year(priced):
    text = "Type,Strike,Expiry,Date,IV\nC,100,26-06-18,26-01-15,0.2\n"
    with pytest.raises(ConfigError, match="dates: year_first"):
        priced(text, MARKET)
    assert priced(text, MARKET, "maturity={dates: year_first}")["maturity"] == [154 / 365]
    assert priced("Type,Strike,Expiry,Date,IV\nC,100,18-06-26,15-01-26,0.2\n", MARKET)["maturity"] == [154 / 365]


def test_options_on_futures_follow_black(priced):
    text = "Type,Futures Price,Strike,T,Rate,IV\nP,100,95,0.5,4%,25%\n"
    black = ql.blackFormula(ql.Option.Put, 95, 100, 0.25 * 0.5**0.5, 2.718281828459045**-0.02)
    assert priced(text)["price"] == pytest.approx([black], abs=1e-10)
    assert priced(text, "", "spot=Futures Price")["price"] == pytest.approx([black], abs=1e-10)
    assert priced(text, "dividend_yield=0.01")["dividend_yield"] == [0.01]
    assert priced(text, "spot=98").ok("spot", "dividend_yield") == [(98, 0)]


@pytest.mark.parametrize(
    "header",
    [
        "details.contract_type,details.strike_price,details.expiration_date,last_quote.bid,last_quote.ask",
        "Option Type,Option Strike,Contract Expiry,Bid (Sell),Ask (Buy)",
        "Typ,Basispreis,Verfall,bid_px_00,ask_px_00",
    ],
)
def test_names_with_more_to_them(priced, header):
    found = priced(f"{header}\nput,100,2026-06-18,5.5,5.7\n", DATED)
    assert found.ok("kind", "strike", "maturity", "market_price") == [("put", 100, 154 / 365, 5.6)]


def test_the_ask_of_one_side_does_not_serve_the_other(priced):
    found = priced("Last,Bid,Ask,Strike,Last,Bid\n10.1,10,10.2,95,3.5,3.4\n", f"{MARKET} maturity=154d")
    assert found.ok("kind", "market_price") == [("call", 10.1), ("put", 3.5)]
