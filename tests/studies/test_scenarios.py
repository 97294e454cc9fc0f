from datetime import date

import numpy as np
import pytest

import bspipe
from bspipe.inputs.errors import ConfigError

BASE = "kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05"


@pytest.fixture
def swept(project):
    def solve(sweep, base="volatility: 0.2", more=""):
        own = {entry.split(":")[0].strip() for entry in base.split(",")}
        usual = ", ".join(entry for entry in BASE.split(", ") if entry.split(":")[0] not in own)
        project.write(f"studies: {{s: {{base: {{{usual}, {base}}}, sweep: {{{sweep}}}, {more}}}}}").solve()
        return bspipe.load(project.results, "s")

    return solve


def test_each_row_moves_from_its_own_value(swept, put):
    rows = swept(
        "spot: {scale: [0.9, 1.1]}, volatility: {shift: {from: -0.05, to: 0.05, count: 2}}",
        more="cases: [{spot: 50}, {volatility: 0.3}]",
    )
    assert rows["spot"].tolist() == [45, 45, 55, 55, 90, 90, 110, 110]
    assert rows["volatility"].tolist() == [0.15, 0.25] * 2 + [0.25, 0.35] * 2
    assert rows[["spot_scale", "volatility_shift"]][:3].to_numpy().tolist() == [[0.9, -0.05], [0.9, 0.05], [1.1, -0.05]]
    assert rows["price"][7] == bspipe.price(**put | {"spot": 110, "volatility": 0.35}).price


def test_moves_of_another_key_of_a_default_of_a_time_and_of_a_curve(swept):
    moves = "strike: {of: spot, scale: 1.05}, dividend_yield: {shift: 1%}, "
    moves += "maturity: {shift: -73d}, rate: {scale: 2, shift: 0.01}"
    row = swept(moves, "volatility: 0.2, strike: null, spot: 80, rate: null, zero_curve: '0.5: 0.02; 2: 0.03'").iloc[0]
    assert (row["strike"], row["dividend_yield"], row["maturity"]) == (84, 0.01, 0.8)
    assert row["zero_curve"]["values"].tolist() == [0.05, 0.07]


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_quoted_row_gets_its_volatility_in_the_unmoved_market(swept, put, exercise):
    case = put | {"exercise": exercise}
    cases = f"cases: [{{market_price: {bspipe.price(**case).price}}}, {{market_price: 200}}]"
    rows = swept("spot: {scale: [0.8, 1]}, volatility: {shift: [-0.3, 0, 0.1]}", f"exercise: {exercise}", cases)
    assert rows["status"].tolist() == ["invalid", "ok", "ok"] * 2 + ["no_solution"] * 6
    assert "volatility must be at least 0" in rows["message"][0]
    assert rows["implied_volatility"][:6].tolist() == pytest.approx([0.2] * 6, abs=1e-5)
    assert rows["price"][2] == pytest.approx(bspipe.price(**case | {"spot": 80, "volatility": 0.3}).price, abs=1e-4)
    again = bspipe.price_many(rows[rows["status"] == "ok"])
    np.testing.assert_allclose(again["price"], rows["price"][again.index], atol=1e-9)


def test_quotes_that_move_to_one_spot_from_two_stay_apart(swept):
    rows = swept(
        "spot: {scale: [1, 0.5]}", "market_price: 60, kind: call, strike: 50", "cases: [{spot: 100}, {spot: 200}]"
    )
    assert rows["status"].tolist() == ["ok", "ok", "no_solution", "no_solution"]


def test_a_row_with_nothing_to_move_is_solved_once_and_warned_of(project):
    bond = "{product: bond, model: ho_lee, zero_curve: '5: 0.03', volatility: 0.01, maturity: 2}"
    project.write(
        f"studies: {{s: {{cases: [{bond}, {{{BASE}, volatility: 0.2}}], sweep: {{spot: {{scale: [1, 2]}}}}}}}}"
    )
    assert project.solve() == 3 and bspipe.load(project.results, "s")["case_id"].is_unique
    assert project.plan()[0].study.warnings == ["2 of 4 rows have no spot, so the sweep leaves their spot alone"]


@pytest.mark.parametrize(
    ("span", "days"),
    [
        ("from: 2026-01-31, to: 2026-04-30, step: 1M", [16, 44, 75, 105]),
        ("from: 2026-01-16, to: 2026-01-20, count: 3", [1, 3, 5]),
        ("from: 2026-01-17, to: 2026-01-22, step: business_day", [5, 6, 7]),
        ("from: 2026-01-21, to: 2026-01-16, step: -1bd", [6, 5, 1]),
        ("from: 1M, to: 3M, step: 1M", [31, 59, 90]),
        ("from: 1w, to: 1M, step: 1w", [7, 14, 21, 28]),
        ("from: 73d, to: 1Y, count: 2", [73, 365]),
    ],
)
def test_ranges_of_dates_and_tenors(swept, span, days):
    rows = swept(f"maturity: {{{span}}}", "volatility: 0.2, valuation_date: 2026-01-15, calendar: NYSE")
    assert (365 * rows["maturity"]).tolist() == pytest.approx(days)
    assert rows["valuation_date"][0] == date(2026, 1, 15)


@pytest.mark.parametrize("schedules", ["[{count: 2}, {every: 3M}]", "{count: [2, 4]}"])
def test_schedules_are_swept(swept, schedules):
    rows = swept(f"fixing_times: {schedules}", "volatility: 0.2, product: asian, average: geometric")
    assert [times.tolist() for times in rows["fixing_times"]] == [[0.5, 1], [0.25, 0.5, 0.75, 1]]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("spot: {scale: [-0.1, 0.1]}", "a fall of 10% is 0.9"),
        ("volatility: {shift: [-5, 5]}", "5% is 0.05"),
        ("spot: {scale: [1, null]}", "needs a number in every entry"),
        ("spot: {scale: [1], count: 3}", "takes scale or shift"),
        ("strike: {of: spt, scale: [1]}", "did you mean spot"),
        ("kind: {scale: [1]}", "list its values instead"),
        ("upper_barrier: {scale: [1]}", "no row has any upper_barrier to scale"),
        ("valuation_date: {from: 2026-01-01, to: 2026-02-01, step: 7}", "step needs a unit"),
        ("maturity: {from: 2026-01-01, to: 1Y, count: 3}", "a date at both ends"),
        ("maturity: {from: 1Y, to: 1M, step: 1M}", "turn it round"),
    ],
)
def test_faulty_sweeps_name_their_remedy(swept, sweep, message):
    with pytest.raises(ConfigError, match=message):
        swept(sweep)
