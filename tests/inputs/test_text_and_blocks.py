"""Keys that stand in a file's text, and files of several blocks."""

import pytest

DATED = "spot=100 rate=0.04 valuation_date=2026-01-15"
ROW = "Type,Strike,Expiry,IV\nP,100,2026-06-18,0.2\n"


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Quotes as of 2026-01-15; underlying price 101.5; rate 4%\n", ""),
        ("Spot=101.5 Rate=4% Date=2026-01-15\n", ""),
        ('"Underlying Index: XYZ 101.50 As on Jan 15, 2026 15:30"\nRate,0.04\n', ""),
        ('Statement,Field,Value\nData,Name,Broker\nData,Period,"January 15, 2026"\nSpot: 101.5\nr: 4%\n', ""),
        ("Spot: 101.5\nRate: 4%\n", "Downloaded as of 01-15-2026 04:00pm\n"),
    ],
)
def test_the_market_in_words(priced, above, below):
    assert priced(above + ROW + below).ok("spot", "rate", "valuation_date") == [(101.5, 0.04, "2026-01-15")]


def test_the_contract_in_a_title(priced):
    found = priced("American-style XYZ puts expiring 18 June 2026\nStrike,IV\n100,0.2\n", DATED)
    assert found.ok("kind", "exercise", "maturity") == [("put", "american", 154 / 365)]
    found = priced("Anglo American options\n" + ROW, DATED)
    assert found.ok("exercise") == [("european",)]
    assert "warning: the text above the header says American" in found.said


def test_text_that_is_overruled_is_named(priced):
    found = priced("Spot: 90\n" + ROW, DATED)
    assert found["spot"] == [100]
    assert '"Spot: 90" above the header is not read, since an argument gives spot' in found.said


def test_an_exchange_code_is_no_label(priced):
    found = priced("LAST,LX,Change,BID\n100.00,Q,0.05,99.9\n\n" + ROW, DATED)
    assert found.ok("dividend_yield") == [(0,)]


def test_each_block_has_its_own_values(priced):
    block = "Symbol: {}\nSpot: {}\nExpiry,{}\nType,Strike,IV\nC,{},0.2\n\n"
    text = block.format("AAA", 100, "2026-03-20", 95) + block.format("BBB", 50, "2026-06-18", 45)
    found = priced(text, "rate=0.04 valuation_date=2026-01-15")
    assert found.ok("spot", "strike", "maturity") == [(100, 95, 64 / 365), (50, 45, 154 / 365)]
    found = priced(text.replace("Spot: 50", "Spot: n/a"), "rate=0.04 valuation_date=2026-01-15")
    assert found.ok("strike") == [(95,)]


def test_each_block_of_a_chain_has_its_own_expiry(priced):
    block = "Expiry,{}\nCall Price,Strike,Put Price\n7,100,5\n"
    found = priced(block.format("2026-03-20") + block.format("2026-06-18"), DATED)
    assert found.ok("maturity") == [(64 / 365,)] * 2 + [(154 / 365,)] * 2


def test_a_later_header_may_have_another_order(priced):
    first = "Type,Strike,Bid,Ask,Last\nC,100,7.2,7.4,5\n"
    found = priced(first + "Type,Strike,Last,Bid,Ask\nP,100,1,5.5,5.7\n" + first, DATED + " maturity=154d")
    assert found.ok("kind", "market_price") == [("call", 7.3), ("put", 5.6), ("call", 7.3)]


def test_another_table_is_not_read_as_more_rows(priced):
    held = "Section,Symbol,Quantity,Close\nOpen,XYZ260618C00100000,1,7.3\n"
    traded = "Section,Symbol,Quantity,Fee\nTrades,XYZ260618C00100000,1,0.65\n"
    found = priced(held + traded, DATED)
    assert found["status"] == ["ok", "invalid"]
    assert "under another header, on line 3" in found["message"][1]
    found = priced(
        "Symbol,Last\nXYZ260618P00100000,5.6\n" + held.replace("Quantity", "Strike").replace(",1,", ",100,"), DATED
    )
    assert "the table that starts on line 1 has another header" in found.said
