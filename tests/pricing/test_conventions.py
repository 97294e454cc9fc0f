from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import bspipe

DAY_COUNTS = {
    "act/365": ql.Actual365Fixed(),
    "act/360": ql.Actual360(),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "business/252": ql.Business252(ql.WeekendsOnly()),
}
NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)


def their(day):
    return ql.Date(day.day, day.month, day.year)


def maturities(put, **columns):
    return bspipe.price_many(columns, threads=1, **put)["maturity"].to_numpy()


def times_of(put, rule, **keys):
    return bspipe.price(**put | {"product": "asian", "average": "geometric", "fixing_times": rule} | keys).fixing_times


@pytest.fixture
def periods(random):
    """Random ones, and every pair of month ends and their neighbours around a leap day."""
    starts = [date(2019, 1, 1) + timedelta(day) for day in random.integers(0, 2500, 400).tolist()]
    pairs = [(start, start + timedelta(int(random.integers(0, 2000)))) for start in starts]
    edges = [
        date(year, month, 1) - timedelta(back)
        for year in (2023, 2024, 2025)
        for month in (1, 2, 3, 4, 5)
        for back in (2, 1, 0)
    ]
    return pairs + [(start, end) for start in edges for end in edges if start <= end]


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_day_counts_are_quantlibs(put, periods, name):
    starts, ends = map(list, zip(*periods, strict=True))
    theirs = [DAY_COUNTS[name].yearFraction(their(start), their(end)) for start, end in periods]
    assert maturities(put, valuation_date=starts, maturity=ends, day_count=name) == pytest.approx(theirs, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "calendar"),
    [("NYSE", NYSE), ("lse", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)), ("TARGET", ql.TARGET())],
)
def test_business_days_are_quantlibs(put, periods, name, calendar):
    starts, ends = map(list, zip(*periods[:400], strict=True))
    theirs = [ql.Business252(calendar).yearFraction(their(start), their(end)) for start, end in periods[:400]]
    ours = maturities(put, valuation_date=starts, maturity=ends, day_count="Bus/252", calendar=name)
    assert ours == pytest.approx(theirs, abs=1e-14)


def test_tenors_reach_the_dates_that_quantlib_does(put, periods):
    starts = sorted({start for start, _ in periods})
    for text, period in {"30d": "30D", "2w": "2W", "1 Mo": "1M", "1Y6M": "18M", "2 years": "2Y"}.items():
        theirs = [(their(start) + ql.Period(period) - their(start)) / 365 for start in starts]
        assert maturities(put, valuation_date=starts, maturity=text).tolist() == theirs
    theirs = [(NYSE.advance(their(start), 10, ql.Days) - their(start)) / 365 for start in starts]
    assert maturities(put, valuation_date=starts, maturity="10bd", calendar="NYSE").tolist() == theirs


def test_tenors_without_a_date(put):
    written = ["30d", "3M", "2Y", "1.5 Month", "21bd", 0.4, timedelta(days=73)]
    assert maturities(put, maturity=written) == pytest.approx([30 / 365, 0.25, 2, 0.125, 1 / 12, 0.4, 0.2], abs=1e-16)
    assert maturities(put, maturity=["90d"], day_count="act/360") == [0.25]


@pytest.mark.parametrize(
    ("today", "end", "hours"),
    [
        ("2026-01-15 09:30", "2026-01-15T16:00:00", 6.5),
        ("2026-01-15 15:00", pd.Timestamp("2026-01-16 16:00"), 25),
        ("2026-01-15", "2026-01-16 16:00", 24),
        ("2026-01-15 09:30", "2026-01-16 00:00:00-05:00", 24),
        (datetime(2026, 1, 16, 1, tzinfo=UTC), "2026-01-15 22:00-05:00", 2),
    ],
)
def test_times_of_day_count_where_both_dates_have_one(put, today, end, hours):
    assert bspipe.price(**put | {"valuation_date": today, "maturity": end}).maturity == pytest.approx(
        hours / 8760, rel=1e-13
    )


def test_a_dividend_on_the_day_of_a_morning_expiry_is_paid(put):
    dated = {"valuation_date": "2026-01-15 16:00", "maturity": "2026-03-20 09:30", "dividend_type": "proportional"}
    paid = bspipe.price(**put | dated, dividend_times=["2026-03-20"], dividend_amounts=[0.1])
    assert paid.price == pytest.approx(bspipe.price(**put | {"maturity": paid.maturity, "spot": 90}).price, abs=1e-12)


def test_schedules(put):
    assert (
        times_of(put, {"count": 4}) == times_of(put, "every: 3M") == times_of(put, "{count: 4}") == [0.25, 0.5, 0.75, 1]
    )
    assert times_of(put, {"count": 3, "from": "6M"}) == [0.5, 0.75, 1]
    assert times_of(put, {"every": 0.1, "to": 0.3}) == pytest.approx([0.1, 0.2, 0.3])
    assert len(times_of(put, {"every": "business_day"})) == 252
    month_ends = times_of(put, {"every": "1M"}, valuation_date="2026-01-31", maturity="2026-05-15")
    assert month_ends == [28 / 365, 59 / 365, 89 / 365]


def test_business_day_schedules_skip_the_exchanges_holidays_row_by_row(put):
    ends = [date(2026, 4, 6), date(2026, 12, 31), date(2026, 7, 3)]
    case = put | {"product": "asian", "average": "geometric", "valuation_date": "2026-01-15", "calendar": "NYSE"}
    rows = bspipe.price_many({"maturity": ends}, fixing_times={"every": "business_day"}, threads=1, **case)
    for end, times in zip(ends, rows["fixing_times"], strict=True):
        days = NYSE.businessDayList(ql.Date(16, 1, 2026), their(end))
        assert times.tolist() == [(day - ql.Date(15, 1, 2026)) / 365 for day in days]


@pytest.mark.parametrize(
    ("name", "rule", "frequency"),
    [
        ("annual", ql.Compounded, 1),
        ("semi-annual", ql.Compounded, 2),
        ("quarterly", ql.Compounded, 4),
        ("simple", ql.Simple, 1),
    ],
)
def test_compounded_rates_discount_as_quantlibs(put, name, rule, frequency):
    def factor(rate):
        return ql.InterestRate(rate, ql.Actual365Fixed(), rule, frequency).discountFactor(1.7)

    case = put | {"maturity": 1.7, "dividend_yield": 0.02, "compounding": name}
    call, result = (bspipe.price(**case | {"kind": kind}) for kind in ("call", "put"))
    assert call.price - result.price == pytest.approx(100 * (factor(0.02) - factor(0.05)), abs=1e-12)
    assert (result.rate, result.dividend_yield) == (0.05, 0.02)


def test_a_zero_curve_is_its_flat_forward_rates(put):
    curve = {"rate": None, "zero_curve": "6M: 0.02; 2Y: 0.05"}
    forwards = {"rate": None, "rate_curve": {"times": [0.5, 2], "values": [0.02, 0.06]}}
    assert bspipe.price(**put | curve).price == pytest.approx(bspipe.price(**put | {"rate": 0.04}).price, abs=1e-13)
    beyond = put | {"maturity": 3}
    assert bspipe.price(**beyond | curve).price == pytest.approx(bspipe.price(**beyond).price, abs=1e-13)
    early = put | {"exercise": "american", "tolerance": 1e-3}
    assert bspipe.price(**early | curve).price == pytest.approx(bspipe.price(**early | forwards).price, abs=1e-9)
    pair = {
        "product": "multi_asset",
        "payoff": "best_of",
        "spots": [100, 90],
        "volatilities": [0.2, 0.3],
        "correlation": 0.4,
    }
    pair = put | pair | {"spot": None, "volatility": None}
    assert bspipe.price(**pair | curve).price == pytest.approx(bspipe.price(**pair | {"rate": 0.04}).price, abs=1e-12)


def test_stored_rows_give_the_same_price_again(put):
    rows = [
        {"rate": 0.05, "compounding": "simple", "day_count": "act/360", "maturity": "6M", "dividend_yield": 0.01},
        {"zero_curve": "3M: 3%; 2Y: 4%", "compounding": "annual", "maturity": "2027-02-28", "day_count": "30/360"},
        {"rate": 0.05, "day_count": "business/252", "calendar": "NYSE", "maturity": "2026-12-18 16:00"},
    ]
    first = bspipe.price_many(rows, valuation_date="2026-01-15 10:00", **put | {"rate": None, "maturity": None})
    assert (first["status"] == "ok").all() and "rate_curve" not in first
    np.testing.assert_array_equal(bspipe.price_many(first)["price"], first["price"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"zero_curve": "1: 0.03"}, "rate and zero_curve exclude each other"),
        ({"calendar": "NYSEE"}, "must name an exchange.*did you mean nyse"),
        ({"day_count": "act/366"}, "day_count must be act/365"),
        ({"maturity": "3 fortnights"}, "a tenor such as 3M"),
        ({"maturity": "-3M"}, "must be at least 0"),
        ({"rate": -0.6, "maturity": 2, "compounding": "simple"}, "rate loses all the money"),
        ({"rate": None, "rate_curve": "1: 0.03", "compounding": "annual"}, "compounding applies to rate"),
        ({"valuation_date": "2026-01-15 16:00", "maturity": "2026-01-15 09:00"}, "the contract has ended"),
        (
            {"valuation_date": "2010-01-15", "maturity": "1Y", "day_count": "business/252", "calendar": "XETR"},
            "needs holidays",
        ),
        ({"exercise": "bermudan", "exercise_times": {"count": 4, "every": "1M"}}, "must be a list, {count: 12}"),
        ({"exercise": "bermudan", "exercise_times": {"count": 0}}, "count must be at least 1"),
        ({"exercise": "bermudan", "exercise_times": {"every": "2Y"}}, "make `every` shorter"),
        ({"exercise": "bermudan", "exercise_times": {"every": 1e-9}}, "over the limit"),
        ({"exercise": "bermudan", "exercise_times": {"count": 2, "from": "2Y"}}, "starts after it ends"),
        (
            {"exercise": "bermudan", "exercise_times": "every business_day", "calendar": "NYSE"},
            "give valuation_date too",
        ),
    ],
)
def test_faults_name_their_remedy(put, keys, message):
    with pytest.raises(bspipe.CaseError, match=message):
        bspipe.price(**put | keys)
