import re

import pytest

import bspipe
from bspipe.cases.errors import CaseError
from bspipe.inputs.errors import ConfigError

OURS, THEIRS = "kind,spot,strike,maturity,rate,volatility", "Type,S,K,T,r,sigma"


def table(header, *rows):
    return "\n".join([header, *(f"call,{row}" for row in rows)]) + "\n"


def test_percent_without_a_sign(priced):
    found = priced(table(OURS, "100,100,1,0.04,8.1", "100,105,1,0.04,24.5", "100,110,1,0.04,31%"))
    assert found.ok("volatility", "rate") == [(0.081, 0.04), (0.245, 0.04), (0.31, 0.04)]
    assert "volatility: from column volatility, in percent" in found.said
    assert priced(table(THEIRS, "100,100,1,10,7.2")).ok("volatility", "rate") == [(0.072, 0.1)]


def test_one_slip_changes_no_unit(priced):
    found = priced(
        table(OURS, "100,100,1,0.04,0.2", "100,100,1,0.04,25", "100,100,1,4,0.3", "100,100,1,0.04,8.1", "9,9,1,0,1")
    )
    assert found["status"] == ["ok", "invalid", "invalid", "ok", "ok"]
    assert "volatility is over 500% on line 5" in found.said


@pytest.mark.parametrize(
    ("row", "key", "written", "meant"),
    [
        ("100,100,30,0.04,0.2", "maturity", 30, 30 / 365),
        ("100,100,1,0.04,7.2", "volatility", 7.2, 0.072),
        ("100,100,1,0.5,0.2", "rate", 0.5, 0.005),
        ("100,9500,1,0.04,0.2", "strike", 9500, 95),
        ("250,1.05,1,0.04,0.2", "strike", 1.05, 262.5),
    ],
)
def test_a_doubt_comes_with_the_line_that_settles_it(priced, row, key, written, meant):
    found = priced(table(OURS, row))
    assert found[key] == [written]
    assert f"warning: {key} is taken as written" in found.said
    with pytest.raises(ConfigError) as refusal:
        priced(table(THEIRS, row))
    for header, said in ((OURS, found.said), (THEIRS, str(refusal.value))):
        settled = priced(table(header, row), "", re.search("--column '(.*?)'", said)[1])
        assert settled[key] == [meant]
        assert "warning" not in settled.said


@pytest.mark.parametrize("seed", range(8))
def test_the_table_s_own_prices_settle_its_units(priced, seed, random):
    days, percent = seed % 2, seed // 2 % 2
    rows, meant = [], []
    for _ in range(1 + seed):
        count, volatility = int(random.integers(6, 28)), round(random.uniform(0.04, 0.095), 3)
        meant.append((count / 365 if days else count / 12, volatility))
        quote = bspipe.price(kind="call", spot=100, strike=100, maturity=meant[-1][0], rate=0.01, volatility=volatility)
        rows.append(f"100,100,{count},0.01,{volatility * 100 if percent else volatility:g},{quote.price:.2f}")
    assert priced(table(f"{THEIRS},Last", *rows)).ok("maturity", "volatility") == meant


def test_a_strike_in_percent_is_of_the_spot(priced, project):
    assert priced(table(OURS, "250,105%,1,0.04,0.2", "100%,105%,1,0.04,0.2"))["strike"] == [262.5, 1.05]
    assert priced("kind,Strike %\ncall,105\n", "spot=250 maturity=1 rate=0 volatility=0.2")["strike"] == [262.5]
    with pytest.raises(CaseError, match="strike is in percent"):
        priced("kind,spot\ncall,250\n", "strike=105% maturity=1 rate=0 volatility=0.2")
    config = "studies:\n  s:\n    base: {kind: call, maturity: 1, rate: 0, volatility: 0.2}\n    %s\n"
    with pytest.raises(ConfigError, match="of: spot"):
        project.write(config % "sweep: {spot: [200, 250]}\n    cases: [{strike: 105%}]").plan()
    with pytest.raises(ConfigError, match="of: spot"):
        project.write(config % "sweep: {spot: [250], strike: [95%, 105%]}").plan()


def test_a_marker_that_falls_back_is_named(priced):
    text = table(OURS, "100,100,1,0.04,0.35", "100,105,1,0.04,n/a", "100,110,1,0.04,#N/A", "100,110,1,0.04,")
    found = priced(text, "volatility=0.2")
    assert found["volatility"] == [0.35, 0.2, 0.2, 0.2]
    assert "warning: volatility is marked as missing on lines 3 and 4" in found.said
    assert priced(text)["status"] == ["ok", "invalid", "invalid", "invalid"]


@pytest.mark.parametrize(
    ("today", "maturity", "days"),
    [
        ("Mon Feb 07 2022", "24-Feb-2022", 17),
        ("2022年2月7日", "31MAR22", 52),
        ("Mon Feb  7 09:30:00 2022", "2022-Feb-24", 17),
        ("7. Februar 2022", "Feb24'22 (Weekly)", 17),
        ("2026-03-20 09:30", "2026-03-20 16:00", 6.5 / 24),
        ("3/19/2026 3:00 PM", "20260320 16:00:00", 25 / 24),
        ("19 Mar 2026 15:00 EDT", "2026-03-20T21:00:00+01:00", 25 / 24),
        ("46100.625", "46101.75", 27 / 24),
        ("", "30d", 30),
        ("", "3M", 365 / 4),
        ("", "2Y", 730),
    ],
)
def test_dates_times_and_tenors(priced, today, maturity, days):
    found = priced(f"kind,valuation_date,maturity\nCE,{today},{maturity}\n", "spot=9 strike=9 rate=0 volatility=0.2")
    assert found["maturity"] == [pytest.approx(days / 365, rel=1e-8)]
    assert found["kind"] == ["call"]


def test_the_last_day_needs_its_hours(priced):
    text = "kind,valuation_date,maturity\nput,2026-03-20 09:30,2026-03-20\n"
    assert "give both dates a time of day" in priced(text, "spot=9 strike=9 rate=0 volatility=0.2").said
