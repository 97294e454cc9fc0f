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


@pytest.mark.parametrize("line", ["Dividend yield: 3%", "# Dividend yield: 3%", "American-style exercise"])
@pytest.mark.parametrize("after", ["", "P,90,2026-06-18,0.2\n"])
def test_a_key_that_is_stated_only_below_the_header_draws_a_warning(priced, line, after):
    assert "on line 3 is not read" in priced(f"{ROW}{line}\n{after}", DATED).said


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


PLAIN, SIDED, KINDLESS = "Type,Strike,IV\nC,{},0.2\n", "Call Price,Strike,Put Price\n9,{},5\n", "Strike,IV\n{},0.2\n"
NO_SPOT, NO_DATE = "rate=0.04 maturity=1", "rate=0.04 spot=100 maturity=2026-06-18"


def under(rows, *titles):
    return "".join(f"{title}\n{rows.format(95 + at)}" for at, title in enumerate(titles))


@pytest.mark.parametrize(
    ("rows", "good", "bad", "arguments"),
    [
        *(
            (PLAIN, "Spot: 100", bad, NO_SPOT)
            for bad in ("Spot:", "Spot,", "SPOT: tbd", "Spot 5O", "Sopt: 50", "Underlying price: n/a")
        ),
        (PLAIN, "Spot is 100", "Spot is unknown", NO_SPOT),
        (PLAIN, "# Spot: 100", "# Spot: ?", NO_SPOT),
        (PLAIN, "Symbol: AAA\nSpot: 100", "Symbol: BBB", NO_SPOT),
        (PLAIN, "Spot: 100; Dividend yield: 1%", "Spot: 50; Dividend yield: n/a", NO_SPOT),
        (PLAIN, "Options expiring 20 March 2026", "Options expiring TBD", DATED),
        (PLAIN, "Quotes as of 2026-01-15", "Quotes as of yesterday", NO_DATE),
        (PLAIN, "American-style", "Amercan-style", DATED + " maturity=1"),
        (SIDED, "20 March 2026", "2026-06-31", DATED),
        (SIDED, "20 March 2026", "June weekly", DATED),
        (KINDLESS, "Calls", "Ptus", DATED + " maturity=1"),
    ],
)
def test_no_block_inherits_past_a_title_that_cannot_be_read(priced, rows, good, bad, arguments):
    found = priced(under(rows, good, bad, good), arguments)
    assert set(found.ok("strike")) == {(95,), (97,)}
    (message,) = {row["message"] for row in found.rows if row.get("strike") == 96 and row["status"] == "invalid"}
    assert f'the title "{bad.rstrip(",")}" on line' in message


@pytest.mark.parametrize(
    ("rows", "first", "later", "arguments", "name", "value"),
    [
        (PLAIN, "Spot: 100; Rate: 4%", "Spot: 50; Rate: 5%", "maturity=1", "spot", 50),
        (PLAIN, "# Spot: 100", "# Spot: 50", NO_SPOT, "spot", 50),
        (PLAIN, "Spot: 100", "# spot checked by the desk", NO_SPOT, "spot", 100),
        (PLAIN, "Spot: 100", "Spot prices are delayed\nSpot: 50", NO_SPOT, "spot", 50),
        (PLAIN, "Rate: 4%", "Date: 2026-01-15", "spot=100 maturity=1", "rate", 0.04),
        (PLAIN, "Symbol: AAA\nSpot: 100", "Symbol: AAA", NO_SPOT, "spot", 100),
        (PLAIN, "Expiry: 20/03/2026", "Expiry: 03/04/2026", DATED, "maturity", 78 / 365),
        (KINDLESS, "Calls", "Page 2", DATED + " maturity=1", "kind", "call"),
        (KINDLESS, "Spot: 100\nCalls", "Spot: 50", NO_SPOT, "kind", "call"),
        (KINDLESS, "Calls", "Puts\nDelayed quotes", DATED + " maturity=1", "kind", "put"),
    ],
)
def test_other_text_between_the_rows_spoils_none(priced, rows, first, later, arguments, name, value):
    assert priced(under(rows, first, later), arguments).ok("strike", name)[1] == (96, value)
