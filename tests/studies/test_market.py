import json

import numpy as np
import pandas as pd
import pytest

import bspipe
from bspipe.inputs.errors import ConfigError

BOOK = (
    "ticker,kind,strike,maturity\nAAA,call,100,2026-04-15\nAAA,put,100,2027-01-15\nbbb,put,50,2026-07-15\nCCC,put,9,1\n"
)
SPOTS = "Symbol,Close\nAAA,101\nBBB,48.5\n"
DIVIDENDS = "Ticker,Ex-Date,Amount\nAAA,2025-12-01,1%\nAAA,2026-03-02,1%\nAAA,2026-09-01,2%\n"
CURVE = "Date,1 Mo,6 Mo,2 Yr,10 Yr\n01/15/2026,3.0,3.5,4.0,4.5\n01/14/2026,3.1,3.6,4.1,4.6\n"
STUDY = """studies:
  book:
    base: {valuation_date: 2026-01-15, volatility: 0.25}
    cases: book.csv
    market:
      - {file: spots.csv, by: ticker}
      - {file: dividends.csv, gives: dividends, by: ticker}
      - {file: curve.csv, gives: zero_curve}
"""


def write(project, **files):
    for name, text in files.items():
        (project.folder / f"{name}.csv").write_text(text, encoding="utf-8")


@pytest.fixture
def desk(project):
    write(project, book=BOOK, spots=SPOTS, dividends=DIVIDENDS, curve=CURVE)
    return project.write(STUDY)


@pytest.fixture
def joined(project):
    """The study, and the keys of its one row, given one table."""

    def join(text, entry="", **base):
        write(project, table=text)
        usual = {
            "kind": "call",
            "strike": 100,
            "spot": 100,
            "volatility": 0.2,
            "rate": 0,
            "valuation_date": "2026-01-15",
        }
        case = "[{ticker: AAA, currency: EUR, maturity: 1.5}]"
        project.write(
            f"studies: {{s: {{base: {json.dumps(usual | base)}, cases: {case}, "
            f"market: [{{file: table.csv, {entry}}}]}}}}"
        )
        plan = project.plan()[0]
        return plan.study, {
            name: value if isinstance(value, str) else value[0]
            for name, value in plan.rows.checked.ready[0].shown.items()
        }

    return join


def test_a_book_is_priced_on_its_tables(desk):
    desk.solve()
    rows = bspipe.load(desk.results, "book")
    zero_year = 0.5 * 0.035 + (2 * 0.04 - 0.5 * 0.035) / 3
    by_hand = bspipe.price(kind="put", spot=101 * 0.99 * 0.98, strike=100, maturity=1, rate=zero_year, volatility=0.25)
    assert rows["price"][1] == pytest.approx(by_hand.price, abs=1e-12)
    assert rows["spot"][2] == 48.5 and rows["dividend_times"][2] is None
    assert rows["status"].tolist() == ["ok", "ok", "ok", "invalid"]
    assert rows["message"][3] == "book.csv line 5: spots.csv has no line for ticker CCC: add one"
    notes = json.loads((desk.results / "studies/book/study.json").read_text())["notes"]
    assert "dividends.csv has no line for ticker bbb or CCC: no dividends in 2 rows" in notes
    np.testing.assert_array_equal(bspipe.price_many(rows[:3])["price"], rows["price"][:3])


def test_an_edit_reruns_only_the_rows_that_it_changes(desk):
    assert desk.solve() == 3
    edits = [
        ({"spots": SPOTS.replace("48.5", "49")}, 1),
        ({"dividends": DIVIDENDS.replace("2%", "3%")}, 1),
        ({"dividends": DIVIDENDS.replace("2%", "3%") + "AAA,2027-06-01,1%\nZZZ,2026-02-02,1%\n"}, 0),
        ({"curve": CURVE.replace("4.5", "5.5").replace("3.1", "3.2")}, 0),
        ({"curve": CURVE.replace("4.0", "4.2")}, 1),
        ({"curve": CURVE.replace("3.0", "2.9")}, 3),
    ]
    for files, rows in edits:
        write(desk, **files)
        assert desk.solve() == rows, files


def test_each_valuation_date_takes_its_own_line(desk):
    write(desk, spots="date,ticker,spot\n2026-01-14,AAA,99\n2026-01-15,AAA,101\n2026-01-15,BBB,48\n")
    desk.write(
        STUDY.replace("valuation_date: 2026-01-15, ", "")
        + "    sweep: {valuation_date: {from: 2026-01-14, to: 2026-01-16, step: 1d}}"
    ).solve()
    rows = bspipe.load(desk.results, "book")
    assert rows["spot"][:2].tolist() == [99, 101] and [rows["zero_curve"][at]["values"][0] for at in (0, 1)] == [
        0.031,
        0.03,
    ]
    assert "curve.csv has no line on 2026-01-16" in rows["message"][2]
    assert "spots.csv has no line for ticker bbb on 2026-01-14" in rows["message"][6]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("tenor,rate\n3M,0.03\n2Y,0.04\n", ""),
        ("Term;Zero rate (%)\n2 years;4,0\n3 months;3,0\n", ""),
        ("A curve\n\nMaturity,Yield\n0.25,3%\n2,4%\nSource: made up\n", ""),
        ("months,bp\n3,300\n24,400\n", "columns: {rate: {column: bp, unit: basis_points}}"),
        ("3M,1Y,2Y\n3,N/A,4\n", ""),
        ("observation_date,DGS3MO,DGS2\n2026-01-15,3,4\n2026-01-19,.,.\n2026-01-20,3.1,4.1\n", ""),
        ("Tenor,2026-01-14,2026-01-15\n3M,3.1,3\n2Y,4.1,4\n", ""),
        ("currency,tenor,rate\nUSD,3M,0.05\nEUR,3M,0.03\nEUR,2Y,0.04\n", "by: currency"),
        ("tenor,USD,EUR\n3M,5,3\n2Y,5,4\n", "columns: {rate: EUR}"),
        (f"years,discount factor\n0,1\n0.25,{np.exp(-0.0075)}\n2,{np.exp(-0.08)}\n", ""),
        (f"t,p\n0.25,{np.exp(-0.0075)}\n2,{np.exp(-0.08)}\n", "quotes: discount"),
    ],
)
def test_curves_in_any_layout(joined, text, entry):
    curve = joined(text, f"gives: zero_curve, {entry}")[1]["zero_curve"]
    assert curve.times.tolist() == [0.25, 2] and curve.values == pytest.approx([0.03, 0.04], abs=1e-14)


def test_small_percentages_are_told_by_their_forward_rates(joined):
    study, row = joined("date,days,rate\n20260115,73,0.1\n20260115,730,0.5\n20260115,1095,0.8\n", "gives: zero_curve")
    assert row["zero_curve"].times.tolist() == [0.2, 2] and row["zero_curve"].values.tolist() == [0.001, 0.005]
    assert any("in percent" in note for note in study.notes)


@pytest.mark.parametrize("compounding", ["continuous", "annual", "simple"])
def test_a_par_bond_is_worth_par_on_its_curve(project, compounding):
    write(project, curve=CURVE)
    frequency = 1 if compounding == "annual" else 2
    bond = f"product: bond, model: ho_lee, volatility: 0.01, coupon_frequency: {frequency}, coupon: {0.045 / frequency}"
    base = f"{{{bond}, maturity: 10, valuation_date: 2026-01-15, compounding: {compounding}}}"
    project.write(
        f"studies: {{s: {{base: {base}, market: [{{file: curve.csv, gives: zero_curve, quotes: par}}]}}}}"
    ).solve()
    assert bspipe.load(project.results, "s")["price"][0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Dividends\n2025-11-07 00:00:00-05:00,0.2\n2026-03-29 00:00:00-04:00,0.25\n2028-01-03,0.3\n",
        "Payment Date,Ex/EFF Date,Cash Amount\n04/15/2026,03/29/2026,$0.25\n01/20/2026,01/15/2026,$0.20\n",
        "ex_date;dividend\n29.03.2026;0,25\n29.06.2026;0\nTotal;0,25\n",
        "time,amount\n0.2,0.25\n",
    ],
)
def test_dividends_in_any_layout(joined, text):
    row = joined(text, "gives: dividends")[1]
    assert row["dividend_times"].tolist() == [0.2] and row["dividend_amounts"].tolist() == [0.25]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("Date,AAA,T\n2026-01-14,90,17\n2026-01-15,95,18\n", "by: ticker"),
        ("Date,Open,Close,Adj Close\n2026-01-14,1,90,89\n2026-01-15,2,95,94\n", ""),
        ("name,px\nAAA,9500\n", "by: ticker, columns: {ticker: name, spot: {column: px, scale: 0.01}}"),
        ("ticker,maturity,spot\nAAA,1,94\nAAA,1.50,95\nBBB,1.5,96\n", "by: [ticker, maturity]"),
    ],
)
def test_spots_in_any_layout(joined, text, entry):
    assert joined(text, entry, spot=None)[1]["spot"] == 95


@pytest.mark.parametrize(
    "text",
    [
        "time,spot,local_vol\n0.25,80,0.3\n2,120,0.21\n0.25,120,0.2\n2,80,0.28\n",
        ",80,120\n3M,30,20\n2Y,28,21\n",
        "S/T,0.25,2\n80,30%,28%\n120,20%,21%\n",
        "strike,3M,2028-01-15\n80,0.3,0.28\n120,0.2,0.21\n",
    ],
)
def test_local_volatilities_in_any_layout(joined, text):
    row = joined(text, "gives: local_volatility", model="local_volatility", volatility=None)[1]
    assert json.loads(row["local_volatility"]) == {
        "times": [0.25, 2],
        "spots": [80, 120],
        "values": [[0.3, 0.2], [0.28, 0.21]],
    }


def test_a_workbook_holds_a_table_on_each_sheet(desk):
    with pd.ExcelWriter(desk.folder / "market.xlsx") as book:
        for name in ("spots", "dividends", "curve"):
            pd.read_csv(desk.folder / f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    assert desk.solve() == 3
    config = STUDY
    for name in ("spots", "dividends", "curve"):
        config = config.replace(f"{name}.csv", f"market.xlsx, sheet: {name}")
    assert desk.write(config).solve() == 0


@pytest.mark.parametrize(
    ("text", "entry", "warning"),
    [
        ("date,amount\n2020-03-02,1\n", "gives: dividends", "gives no row a dividend"),
        ("date,amount\n2026-03-02,1\n2026-03-02,1\n", "gives: dividends", "line 3 repeats a dividend of 2026-03-02"),
        ("ticker,date,amount\nAAA,2026-03-02,1\n,2026-06-02,1\n", "gives: dividends, by: ticker", "line 3 is not used"),
        ("date,1Y\n2025-06-02,4\n", "gives: zero_curve", "is of 2025-06-02"),
        ("tenor,rate\n1Y,0.15\n", "gives: zero_curve", "0.15 is taken for 15%"),
    ],
)
def test_doubts_are_warned_of(joined, text, entry, warning):
    assert warning in " ".join(joined(text, entry)[0].warnings)


@pytest.mark.parametrize(
    ("text", "entry", "message"),
    [
        (
            "tenor,rate\n1Y,0.4\n2Y,0.45\n",
            "gives: zero_curve",
            "could be 0.45% or 45%: add `columns: {rate: {unit: percent}}`",
        ),
        ("tenor,rate\n1Y,0.04\n2Y,0.04\n3Y,4.1\n4Y,0.04\n", "gives: zero_curve", "one rate is 4.1"),
        ("tenor,rate\n30,4\n90,4\n", "gives: zero_curve", "could be days, months or years"),
        ("tenor,x\n1Y,0.96\n2Y,0.92\n", "gives: zero_curve", "add `quotes: discount`"),
        ("tenor,a,b\n1Y,4,5\n", "gives: zero_curve", "add `columns: {rate: HEADER}`"),
        ("tenor,rate\n1Y,4\n1Y,5\n", "gives: zero_curve", "give one time two quotes"),
        ("tenor,rate\n1Y,4\n2Y,4.x\n", "gives: zero_curve", "line 3 has no number under rate"),
        ("date,rate\n2026-01-15,4\n2026-01-16,4\n", "gives: zero_curve", "could be one rate over many days"),
        ("ticker,date,amount\nAAA,2026-03-02,1\nBBB,2026-03-02,1\n", "gives: dividends", "add `by: ticker`"),
        ("pay date,amount\n2026-03-02,1\n", "gives: dividends", "no column known to hold the ex-dates"),
        ("date,amount\n2026-03-02,TBA\n", "gives: dividends", "lacks the amount of a dividend before maturity"),
        ("date,amount\n2026-03-02,1\nsoon,1\n", "gives: dividends", "line 3 has a dividend and no ex-date"),
        ("tenor,80,90,x\n1Y,20,20,20\n", "gives: local_volatility", "the header 'x' is no time or spot"),
        ("tenor,80,90\n1Y,20,20\nlater,20,20\n", "gives: local_volatility", "line 3 has a volatility and no time"),
        ("ticker,spot\nAAA,1\nAAA,2\n", "by: ticker", "line 2 and line 3 give a different spot"),
        ("ticker,spot\nAAA,1\nBBB,2\n", "", "name the column that tells them apart under `by`"),
        ("ticker,spot\nAAA,-1\n", "by: ticker", "table.csv line 2: spot must be at least 0"),
        ("sector,spot\nAAA,1\n", "by: sector", "by: there is no column sector"),
        ("maturity\n1\n", "", "maturity is set by both cases and market"),
        ("spot\n1\n", "gives: dividend", "did you mean dividends"),
    ],
)
def test_what_cannot_be_settled_stops_with_the_fix(joined, text, entry, message):
    with pytest.raises(ConfigError) as raised:
        joined(text, entry)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("Date,Ex-Div Dt,Amount\n2026-01-20,2026-03-02,0.4\n", 0.4),
        ("Ex-Date,Dividend (%)\n2026-03-02,1.5\n", 0.015),
        ("Ex-Date,Type,Value\n2026-02-02,Stock Split,2\n2026-03-02,Dividend,0.4\n", 0.4),
    ],
)
def test_what_is_a_dividend_and_when(joined, text, amount):
    study, keys = joined(text, "gives: dividends")
    assert (keys["dividend_times"].tolist(), keys["dividend_amounts"].tolist()) == ([46 / 365], [amount])
    assert (keys["dividend_type"] == "proportional", study.warnings) == ("%" in text, [])


def test_a_dividend_in_pence_draws_a_warning(joined):
    study, _ = joined("Ex-Date,Amount\n2026-03-02,40\n", "gives: dividends")
    assert "cents or pence" in study.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Price,Close,Volume\nTicker,AAA,AAA\nDate,,\n2026-01-14,102,4\n2026-01-15,101,4\n",
        "Date,Close/Last,Dividend,Yield\n01/15/2026,$101.00,0.04,1.2%\n",
    ],
)
def test_histories_of_prices(joined, text):
    _, keys = joined(text, spot=None)
    assert (keys["spot"], keys["dividend_yield"]) == (101, 0)


@pytest.mark.parametrize(
    ("text", "entry", "said"),
    [
        ("Tenor,Forward Rate\n1M,3.7\n1Y,3.5\n", "gives: zero_curve", "holds forward rates"),
        ("Currency,Tenor,Rate\nUSD,1M,3.7\nEUR,3M,2.0\n", "gives: zero_curve", "add `by: Currency`"),
        ("Maturity,Price\n0.5,98.2\n1,96.5\n", "gives: zero_curve", "quotes: discount"),
        ("Symbol,Bid,Ask\nAAA,0,101.1\n", "by: ticker", "blank spot"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(joined, text, entry, said):
    with pytest.raises(ConfigError, match=said):
        joined(text, entry, spot=100 if "curve" in entry else None)


@pytest.mark.parametrize("name", ["ＡＡＡ", "AAA\u200b", "AAA\x00", "\xa0aaa"])
def test_a_name_matches_as_it_looks(joined, name):
    text = f"ticker,date,amount\nAAA,2026-03-02,1\n{name},2026-06-02,2\n"
    assert joined(text, "gives: dividends, by: ticker")[1]["dividend_amounts"].tolist() == [1, 2]


def test_dividends_under_a_name_with_other_punctuation_draw_a_warning(joined):
    text = "ticker,date,amount\nAAA,2026-03-02,1\nAAA.,2026-06-02,2\nB.B,2026-06-02,2\n"
    study, keys = joined(text, "gives: dividends, by: ticker")
    assert keys["dividend_amounts"].tolist() == [1]
    assert ["for 'AAA.' that 'AAA' does not get:" in warning for warning in study.warnings] == [True]
