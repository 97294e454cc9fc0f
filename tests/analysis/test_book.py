"""Totals, comparisons with the user's values, and arbitrage in a chain."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bspipe
from bspipe.inputs.errors import ConfigError


@pytest.fixture
def study(project):
    def solve(rows, more="", report=False):
        rows.to_csv(project.folder / "book.csv", index=False)
        project.write(f"studies: {{s: {{cases: book.csv, {more}}}}}").solve(report)
        return " ".join(json.loads((project.results / "studies/s/study.json").read_text())["findings"])

    return solve


@pytest.fixture
def chain(put):
    """Free of arbitrage, since one model made it."""
    grid = pd.MultiIndex.from_product(
        [["call", "put"], [0.25, 0.5, 1], range(80, 125, 10)], names=["kind", "maturity", "strike"]
    )
    rows = grid.to_frame(index=False).assign(spot=100, rate=0.05, dividend_yield=0.08)
    return rows.assign(market_price=bspipe.price_many(rows, volatility=0.25)["price"])


def test_totals_are_weighted_sums_with_bars_that_add(project, study, book, random):
    rows = book(30).assign(desk=random.choice(["a", "b"], 30), quantity=random.integers(-9, 9, 30).astype(float))
    rows.loc[0, "strike"], rows.loc[1, "quantity"] = -1, np.nan
    said = study(
        rows,
        "base: {exercise: american}, sweep: {spot: {scale: [0.9, 1]}}, outputs: [greeks], "
        "totals: {weight: [quantity, 100], by: desk}",
    )
    results, totals = (bspipe.load(project.results, "s", name) for name in ("results", "totals"))
    weights, groups = 100 * results["quantity"], [results["desk"], results["spot_scale"]]
    totals = totals.set_index(["desk", "spot_scale"]).sort_index()
    for name in ("price", "delta", "vega"):
        np.testing.assert_allclose(totals[name], (weights * results[name]).groupby(groups).sum())
    np.testing.assert_allclose(
        totals["error_estimate"], (weights.abs() * results["error_estimate"]).groupby(groups).sum()
    )
    np.testing.assert_allclose(
        totals["profit"], totals["price"] - totals["price"].groupby("desk").transform("last"), atol=1e-9
    )
    assert (totals["rows"].sum(), totals["rows_missing"].sum()) == (60, 4)
    assert "The totals leave out 2 of 30 positions" in said and "quantity has no number on book.csv line 3" in said


def test_a_total_of_solves_with_no_error_bar_has_none(project, study, book):
    said = study(book(3), "series: {exact: {}, tree: {method: tree, time_steps: 21}}, totals: {}")
    totals = bspipe.load(project.results, "s", "totals")
    assert totals["series"].tolist() == ["exact", "tree"] and totals["error_estimate"].isna().tolist() == [False, True]
    assert "no error bar" in said


def test_differences_are_ours_less_yours_and_are_judged_by_our_bar_and_your_rounding(project, study, book):
    rows = book(8)
    ours = bspipe.price_many(rows, outputs=["greeks"])
    rows = rows.assign(
        Price=ours["price"].round(4) + np.eye(8)[3] * 0.001,
        v=ours["vega"] / 100,
        d=ours["delta"],
        price_difference="mine",
    )
    said = study(rows, "against: {price: Price, vega: v, delta: {column: d}}")
    results = bspipe.load(project.results, "s")
    np.testing.assert_allclose(results["price_difference"], ours["price"] - rows["Price"], atol=1e-12)
    assert (results["input_price_difference"] == "mine").all()
    assert "price exceeds our error bar in 1 of 8 rows, and in 7 more it does so only by your rounding of 5e-5" in said
    assert "write vega: {column: v, scale: 100}" in said and "the delta agrees within our error bar in 8 rows" in said


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("totals: {weight: qty}", "there is no column qty"),
        ("totals: {weight: name}", "column name holds no numbers"),
        ("totals: {group: name}", "unknown key group"),
        ("against: {name: price}", "write price: name"),
        ("against: [price]", "as in {price: vendor_price}"),
    ],
)
def test_faults_name_their_remedy(study, book, more, message):
    with pytest.raises(ConfigError, match=message):
        study(book(2).assign(name="x"), more)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_models_own_prices_allow_no_arbitrage(project, study, random, exercise):
    columns = {
        "kind": random.choice(["call", "put"], 200),
        "maturity": random.choice([0.5, 0.52, 2], 200),
        "strike": random.uniform(90, 110, 200),
    }
    rows = pd.DataFrame(columns).assign(
        exercise=exercise, ticker=["A", "B"] * 100, spot=100, rate=0.06, dividend_yield=0.09
    )
    quotes = bspipe.price_many(rows.assign(volatility=[0.2, 0.4] * 100), tolerance=1e-8)["price"]
    assert "No quote allows arbitrage" in study(rows.assign(market_price=quotes))


@pytest.mark.parametrize(
    ("row", "change", "found"),
    [
        (7, 1.5, {(7, "butterfly")}),
        (14, 2.5, {(14, "spread")}),
        (15, 1.5, {(15, "spread")}),
        (29, -30, {(29, "bounds")}),
    ],
)
def test_the_quote_to_sell_is_marked(project, study, chain, row, change, found):
    chain.loc[row, "market_price"] += change
    study(chain)
    marked = bspipe.load(project.results, "s", "arbitrage")
    assert set(zip(marked["row"], marked["rule"], strict=True)) == found


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_variance_that_falls_with_maturity_is_a_calendar_arbitrage(project, study, chain, exercise):
    rows = chain.drop(columns="market_price").assign(exercise=exercise)
    volatilities = np.where(rows["maturity"] == 0.5, 0.4, 0.25)
    study(rows.assign(market_price=bspipe.price_many(rows.assign(volatility=volatilities))["price"]))
    marked = bspipe.load(project.results, "s", "arbitrage")
    assert set(marked["rule"]) == {"calendar"} and set(rows["maturity"][marked["row"]]) == {0.5}


def test_the_smile_has_every_maturity(project, study, put):
    rows = pd.MultiIndex.from_product([np.arange(1, 21) / 10, [90, 100, 110]], names=["maturity", "strike"]).to_frame()
    rows = rows.assign(kind="put", spot=100, rate=0.02)
    study(rows.assign(market_price=bspipe.price_many(rows, volatility=0.25)["price"]), report=True)
    figure = next(project.results.glob("report/assets/s/smile-*.svg")).read_text()
    assert figure.count("fill: none; stroke: #") >= 20 and "maturity (years)" in figure


def test_a_chain_that_gives_its_volatilities_draws_them(project):
    (project.folder / "chain.csv").write_text("K,IV,Bid,Ask\n90,0.3,4,4.2\n100,0.25,7,7.2\n110,0.22,12,12.4\n")
    project.write("studies: {s: {base: {kind: put, spot: 100, rate: 0.04, maturity: 1}, cases: chain.csv}}").solve(True)
    assert list(project.results.glob("report/assets/s/smile-*.svg"))
    assert "for arbitrage, use `columns: {market_price:" in (project.results / "report/s.html").read_text()


def test_the_shipped_desk_finds_its_planted_faults(project, root):
    project.write(f"include: [{json.dumps(str(root / 'config/studies/6_desk.yaml'))}]").solve(report=True)
    page = (project.results / "report/desk.html").read_text()
    assert "price exceeds our error bar in 2 of 20 rows" in page and "1 quote allows arbitrage" in page
    figures = {Path(path).name.rpartition("-")[0] for path in project.results.glob("report/assets/desk/*.svg")}
    assert {"profit-grid", "price-differences", "smile"} <= figures
    results = bspipe.load(project.results, "desk").query("spot_scale == 1 and volatility_shift == 0")
    assert results["trade"][results["price_difference"].abs() > 0.01].tolist() == ["T003", "T004"]


def test_sales_count_against_the_book(project, study, book):
    rows = book(3).assign(Qty=[10, 20, 30], Side=["Buy", "SELL", "Long"])
    assert "write `weight: [Qty, Side]`" in study(rows, "totals: {weight: Qty}")
    assert "add `weight: Qty`" in study(rows, "totals: {}")
    assert "weight:" not in study(rows, "totals: {weight: [Qty, Side]}")
    expected = bspipe.load(project.results, "s")["price"] @ [10, -20, 30]
    assert bspipe.load(project.results, "s", "totals")["price"].tolist() == [pytest.approx(expected)]


def test_the_largest_difference_names_its_row(study, put):
    rows = pd.DataFrame([put] * 3).assign(desk=["a", "a", "b"], strike=[90, 100, 110], mine=[2, 50, 10])
    assert "for a, strike 100." in study(rows, "against: {price: mine}")


def test_an_amount_does_not_shift_by_a_percentage(study, book):
    with pytest.raises(ConfigError, match="write scale"):
        study(book(1), "sweep: {spot: {shift: [-10%, 0, 10%]}}")
