"""Made-up rows in the layouts that exchanges, brokers, data vendors and textbooks use."""

import pyarrow as pa
import pytest

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.symbols import read_symbols

DATED = "spot=200 rate=0.04 valuation_date=2025-05-21"
MONTH = 30 / 365
BY_VOLATILITY = [("call", 195, 200, MONTH, 0.295, None), ("put", 195, 200, MONTH, 0.296, None)]
BY_QUOTE = [("call", 195, 200, MONTH, None, 10.2), ("put", 195, 200, MONTH, None, 4.2)]
LAYOUTS = {
    "symbols, and a last trade that is no expiry": (
        "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility\n"
        "XYZ250620C00195000,2025-05-20 19:54:22+00:00,195.0,10,10.1,10.3,0.295\n"
        "XYZ250620P00195000,2025-05-19 19:54:22+00:00,195.0,4,4.1,4.3,0.296\n",
        DATED,
        BY_VOLATILITY,
    ),
    "two sides under a spot and a date": (
        '\nXyz Index,Last: 200.00,Change:  2.1\n"Date: May 21 2025, 8:09 PM EDT",Bid: 199,Ask: 201\n'
        "Expiration Date,Calls,Bid,Ask,IV,Strike,Puts,Bid,Ask,IV\n"
        "Fri Jun 20 2025,XYZ250620C00195000,10.1,10.3,0.295,195.00,XYZ250620P00195000,4.1,4.3,0.296\n",
        "rate=0.04",
        BY_VOLATILITY,
    ),
    "two mirrored sides, puts first": (
        'PUTS,,CALLS\n,OI,IV,LTP,STRIKE,LTP,IV,OI,\n,"2,19,368",29.6,4.20,195.00,10.20,29.5,-,\n',
        "spot=200 rate=0.04 maturity=30d",
        BY_VOLATILITY,
    ),
    "two sides with prefixes, in brackets": (
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]\n"
        "2025-05-21, 200.000000, 2025-06-20, 30.04, 10.1, 10.3, 195.000000, 4.1, 4.3\n",
        "rate=0.04",
        BY_QUOTE,
    ),
    "two sides in camel case": (
        "ticker,stkPx,expirDate,yte,strike,cBidPx,cAskPx,pBidPx,pAskPx,cMidIv,pMidIv,iRate,trade_date\n"
        "XYZ,200,6/20/2025,0.0822,195,10.1,10.3,4.1,4.3,0.295,0.296,0.04,5/21/2025\n",
        "",
        BY_VOLATILITY,
    ),
    "two sides in blocks by expiry": (
        'Exp. Date,Bid,Ask,Strike,Bid,Ask\n"June 20, 2025",,,,,\nJun 20,10.1,10.3,195.00,4.1,4.3\n',
        DATED,
        BY_QUOTE,
    ),
    "a terminal's dump": (
        "Stock quote and option quote for XYZ on 5/21/25 10:02:20\n\nUNDERLYING\nLAST,LX,BID,ASK\n200.00,D,199,201\n\n"
        "20 JUN 25  (30)  100\n,,Impl Vol,BID,ASK,Exp,Strike,BID,ASK,Impl Vol,,\n"
        ",,29.50%,10.1,10.3,20 JUN 25,195,4.1,4.3,29.6%,,\n",
        "rate=0.04",
        BY_VOLATILITY,
    ),
    "calls above puts": (
        "Calls\nStrike,Last Price,Volume\n195,10.2,7\nPuts\nStrike,Last Price,Volume\n195,4.2,9\n",
        "spot=200 rate=0.04 maturity=30d",
        BY_QUOTE,
    ),
    "strikes in thousandths": (
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,exercise_style\n"
        "20250521,20250620,C,195000,10.1,10.3,E\n20250521,20250620,P,195000,4.1,4.3,E\n",
        "spot=200 rate=0.04",
        BY_QUOTE,
    ),
    "quotes in the underlying, and Unix time": (
        "instrument_name,kind,mark_price,underlying_price,interest_rate,timestamp\n"
        "XYZ-20JUN25-195-C,option,0.051,200,0.04,1747814400000\nXYZ-20JUN25-195-P,option,0.021,200,0.04,1747814400000\n"
        "XYZ-PERPETUAL,future,200.5,,,1747814400000\n",
        "",
        BY_QUOTE,
    ),
    "a product that is the exchange's, among futures": (
        "Product;Expiry Date;Call/Put;Strike price;Bid price;Ask price;Date\nFXYZ;20.06.2025;;0;200;201;21.05.2025\n"
        "OXYZ;20.06.2025;C;195,00;10,10;10,30;21.05.2025\nOXYZ;20.06.2025;P;195,00;4,10;4,30;21.05.2025\n",
        "spot=200 rate=0.04",
        BY_QUOTE,
    ),
    "dates that the symbols settle": (
        "UnderlyingPrice,OptionSymbol,Type,Expiration,DataDate,Strike,IV\n"
        "200,XYZ250606C00195000,call,06/06/2025,05/07/2025,195,0.295\n"
        "200,XYZ250703P00195000,put,07/03/2025,06/03/2025,195,0.296\n",
        "rate=0.04",
        BY_VOLATILITY,
    ),
    "positions": (
        '"Positions as of 09:30 PM ET, 2025/05/21"\n\n"Symbol","Qty (Quantity)","Price","Type",\n'
        '"XYZ","100","$200.00","Cash",\n"XYZ 06/20/2025 195.00 C","-1","$10.20","Margin",\n'
        '"XYZ 06/20/2025 195.00 P","2","$4.20","Cash",\n"Account Total","--","--","--",\n',
        "spot=200 rate=0.04",
        BY_QUOTE,
    ),
    "a textbook's units in headers": (
        "Stock Price (S),Strike Price (K),Time to Maturity (days),Risk-free Rate (%),Volatility (σ),Option\n"
        "200,195,30,4,29.5,Call\n200,195,30,4,29.6,Put\n",
        "",
        BY_VOLATILITY,
    ),
    "two sides whose symbols have a letter for the month": (
        "XYZ (XYZ INDEX),200.00,+1.2,\nCalls,Last Sale,Bid,Ask,Vol,Puts,Last Sale,Bid,Ask,Vol,\n"
        "25 Jun 195.00 (XYZ2520F195-E),10,10.1,10.3,0,25 Jun 195.00 (XYZ2520R195-E),4,4.1,4.3,0,\n",
        DATED,
        BY_QUOTE,
    ),
    "a price that is the underlying's": (
        "Symbol,Price,Type,Strike,DTE,Bid,Ask\nXYZ,200,Call,195,30,10.1,10.3\nXYZ,200,Put,195,30,4.1,4.3\n",
        "rate=0.04",
        BY_QUOTE,
    ),
    "columns lined up with spaces": (
        "S    K    T    r     sigma  type\n200  195  30d  0.04  0.295  call\n\n200  195  30d  0.04  0.296  put\n",
        "",
        BY_VOLATILITY,
    ),
    "parameters above the table": (
        "Spot,200\nRate,4%\n\nStrike,Expiry,Call,Put\n195,30d,10.2,4.2\n",
        "",
        BY_QUOTE,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_prices_with_only_the_keys_it_lacks(priced, layout):
    text, arguments, expected = LAYOUTS[layout]
    found = priced(text, arguments)
    assert found.ok("kind", "strike", "spot", "maturity", "volatility", "market_price") == expected
    assert found.ok("rate") == [(0.04,)] * 2
    assert "how " in found.said
    assert all("not an option" in row["message"] for row in found.rows if row["status"] != "ok")


@pytest.mark.parametrize(
    "symbol",
    [
        "XYZ260116P00202500",
        "XYZ1  260116P00202500",
        "O:XYZ260116P00202500",
        "XYZ    JAN2026 202.5 P [XYZW  260116P00202500 100]",
        " -XYZ260116P202.5",
        ".XYZ260116P202.5",
        "XYZ_011626P202.5",
        "XYZ 01/16/2026 202.50 P",
        "XYZ US 1/16/26 P202.5 Equity",
        "XYZ-16JAN26-202d5-P",
        "XYZ-USD-260116-202.5-P",
        "XYZ16JAN26P202.5",
        "XYZ Jan16'26 202.5 PUT",
        "XYZ JAN 16 2026 $202.5 PUT",
        "XYZ Jan 16 '26 $202.50 Put",
        "XYZ 100 (Weeklys) 16 JAN 26 202.5 PUT",
        "PUT XYZ CORP $202.5 EXP 01/16/26",
        "XYZ $202.50 Put 1/16/2026",
        "XYZ 2026-01-16 202.5 PE",
    ],
)
def test_symbols(symbol):
    others = ["XYZ", "MES MAR2026", "XYZ-16JAN26", "912828C57", "XYZ 16 JAN 26 200/205 CALL", "NIFTY26JAN22000CE", None]
    found = read_symbols(pa.chunked_array([[symbol, *others]]))
    kind, maturity = (found.cells[name].others[found.cells[name].codes[0]] for name in ("kind", "maturity"))
    assert (kind, found.cells["strike"].numbers[0], maturity) == ("put", 202.5, "2026-01-16")
    assert not found.found[1:].any()


def test_a_textbook_table(priced):
    """Hull, Options, Futures, and Other Derivatives: the example of 42 and 40 gives 4.76 and 0.81."""
    found = priced("Type,S,K,T,r,sigma,Price\nC,42,40,0.5,0.1,0.2,4.76\nP,42,40,0.5,0.1,0.2,0.81\n")
    assert found["price"] == pytest.approx([4.7594, 0.8086], abs=5e-5)
    assert (found["input_price"], found["K"]) == ([4.76, 0.81], [40, 40])
    assert "Price is carried and not read as market_price" in found.said


def test_other_names_for_optional_keys(priced):
    text = "kind,exercise_style,spot,strike,maturity,rate,divyield,volatility\n"
    text += "put,American,100,110,1,0.05,0.02,0.2\ncall,European,100,95,0.5,0.05,0.02,0.3\n"
    assert priced(text).ok("exercise", "dividend_yield") == [("american", 0.02), ("european", 0.02)]
    found = priced(text, "exercise=european dividend_yield=0")
    assert found.ok("exercise", "dividend_yield", "exercise_style")[0] == ("european", 0, "American")
    assert "warning: exercise_style is carried and not read as exercise" in found.said
    assert priced(text, "", "dividend_yield=null")["dividend_yield"] == [0, 0]


@pytest.mark.parametrize(
    "lines",
    [
        ("type,is_american", "put,1", "call,0"),
        ("type,European", "put,False", "call,True"),
        ("C/P,A/E", "P,A", "C,E"),
        ("type", "American Put", "Call"),
    ],
)
def test_other_ways_to_say_the_exercise(priced, lines):
    text = "".join(f"{start},{line}\n" for start, line in zip(("K", 95, 95), lines, strict=True))
    found = priced(text, "spot=100 maturity=1 rate=0.04 volatility=0.2")
    assert found.ok("kind", "exercise") == [("put", "american"), ("call", "european")]


def test_the_headers_of_the_quotes_may_give_the_kind(priced):
    found = priced("K,put_bid,put_ask\n195,4.1,4.3\n", "spot=200 rate=0.04 maturity=30d")
    assert found.ok("kind", "market_price") == [("put", 4.2)]


@pytest.mark.parametrize(("header", "cell"), [("rf", "0.02"), ("d", "0.02"), ("Instrument", "Asian option")])
def test_a_column_that_may_matter_and_is_not_read_draws_a_warning(priced, header, cell):
    found = priced(f"Type,S,K,T,r,sigma,{header}\nC,42,40,0.5,0.1,0.2,{cell}\n")
    assert found["price"] == pytest.approx([4.7594], abs=5e-5)
    assert f"warning: column {header} has no effect" in found.said


def test_a_header_that_only_sounds_like_a_key_is_carried(priced):
    text = "kind,strike,style,q,date,type\nput,95,A,20,2026-01-15,x\nput,105,B,5,2026-01-15,y\n"
    found = priced(text, "spot=100 maturity=1 rate=0.04 volatility=0.2")
    assert found.ok("exercise", "dividend_yield", "valuation_date") == [("european", 0, None)] * 2
    assert not found.said
    found = priced("Type,Strike,Bid,Ask,Vol\nC,195,10.1,10.3,40\n", "spot=200 rate=0.04 maturity=30d")
    assert found.ok("volatility", "market_price") == [(None, 10.2)]


def test_footers_and_other_rows_stop_nothing(priced):
    text = "Symbol,Quantity,Last Price\nCASH,,\n-XYZ250620C195,-2,$10.20\n"
    text += "-ABC250620P195,1,$4.20\nTotal,USD,1.234\n\nLegal.\n"
    found = priced(text, DATED)
    assert (found["status"], found["Quantity"]) == (["invalid", "ok", "ok", "invalid"], [None, -2, 1, None])
    assert "line 7 is a footer" in found.said
    assert "one spot serves options on ABC and XYZ" in found.said


def test_a_line_of_sums_is_no_option(priced):
    found = priced("id,strike,volatility\na,95,20\nb,105,30\nTotal,200,50\n", "kind=put spot=100 rate=0 maturity=1")
    assert found["status"] == ["ok", "ok", "invalid"]


def test_a_missing_value_is_not_a_zero(priced):
    found = priced("Type,Strike,IV\nC,195,0.3\nC,100,0.00001\nP,195,-99.99\n", "spot=200 rate=0.04 maturity=1")
    assert found["status"] == ["ok", "invalid", "invalid"]
    found = priced("Type,Strike,Bid,Ask\nC,195,10.1,10.3\nC,400,0,0\nC,300,0,0.1\n", "spot=200 rate=0.04 maturity=0.1")
    assert found["market_price"] == [10.2, None, 0.05]
    found = priced("Type,Strike,Bid,Ask\nC,195,12,10\n", "spot=200 rate=0.04 maturity=0.1")
    assert "Bid is above Ask on line 2" in found.said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "Type,K,IV,F\nC,95,0.2,100\n",
            r"missing spot, rate and maturity|missing maturity, spot and rate.*Not read: F",
        ),
        ("Type,K,IV,S,r,Expiry\nC,95,0.2,100,0.04,Mar26\n", "Expiry"),
        ("Type,K,IV,S,r,T,t\nC,95,0.2,100,0.04,1,0.5\n", "T and t could each be maturity"),
        ("Type,K,IV,S,r,Expiry\nC,95,0.2,100,0.04,260320\n", "260320 looks like a date"),
        ("S K T r sigma type\n100 95 1 0.2 put\n", "line 2 has 5 where the header has 6"),
        ("a,b\n1,2\n", "no header that names a key.*--column strike=HEADER"),
    ],
)
def test_a_refusal_leads_to_the_fix(priced, text, said):
    with pytest.raises(ConfigError, match=said):
        priced(text)


def test_columns_name_what_is_not_recognised(priced):
    text = "Wert;Art;Basis;Frist;Schwankung;Zins;Geld;Brief\nXYZ250620P00195000;put;19500;30;29,6;400;4,1;4,3\n"
    rate, strike = "rate={column: Zins, unit: basis_points}", "strike={column: basis, scale: 0.01}"
    columns = ["kind=Art", strike, "maturity={column: Frist, unit: days}", rate, "volatility=Schwankung"]
    names = ("kind", "strike", "spot", "maturity", "volatility", "market_price")
    assert priced(text, "spot=200", *columns).ok(*names) == BY_VOLATILITY[1:]
    assert priced(text, DATED, "contract=Wert", "market_price=[Geld, Brief]").ok(*names) == BY_QUOTE[1:]
    for column, said in [
        ("strike=Basic", "no column Basic.*the headers are Wert"),
        ("Basis=strike", "the key comes first"),
        ("rate={column: Zins, unit: days}", "its unit may be decimal, percent or basis_points"),
        ("contract=Art", "holds no option symbol"),
    ]:
        with pytest.raises(ConfigError, match=said):
            priced(text, DATED, column)
