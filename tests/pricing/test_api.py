from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import bspipe

GREEKS = ["delta", "gamma", "theta", "vega", "rho"]


def test_only_the_promised_names_are_public():
    assert bspipe.__all__ == ["CaseError", "Result", "converge", "implied_volatility", "load", "price", "price_many"]


def test_rows_keep_their_order_extras_and_faults(put):
    frame = pd.DataFrame([put, put | {"volatility": -1}, put | {"exercise": "american"}], index=[7, 8, 9])
    table = bspipe.price_many(frame.assign(trade=["a", "b", "c"], price=1.0))
    assert table.index.tolist() == [7, 8, 9]
    assert table["trade"].tolist() == ["a", "b", "c"]
    assert table["input_price"].tolist() == [1, 1, 1]
    assert table["status"].tolist() == ["ok", "invalid", "ok"]
    assert table["method"][[7, 9]].tolist() == ["analytic", "integral"]
    assert "volatility" in table["message"][8]


def test_an_empty_table_gives_an_empty_table():
    assert bspipe.price_many({"spot": []}).empty


def test_the_settings_chosen_are_recorded_and_replay_the_solve(put):
    first = bspipe.price(**put, exercise="american", space_steps=100, time_steps=50)
    assert (first.method, first.scheme, first.lcp_solver) == ("fd", "bdf2", "brennan_schwartz")
    assert bspipe.price(**first.case).price == pytest.approx(first.price, abs=1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        {"exercise": "american"},
        {"exercise": "american", "method": "fd", "tolerance": 1e-3},
        {"exercise": "american", "method": "fem", "space_steps": 64, "time_steps": 16},
        {"exercise": "american", "method": "tree", "time_steps": 301},
        {"method": "monte_carlo", "paths": 2000},
        {"dividend_times": [0.3, 2], "dividend_amounts": [2, 3], "tolerance": 1e-2},
        {"product": "barrier", "knock": "in", "lower_barrier": 80, "method": "fd", "tolerance": 1e-2},
        {"product": "asian", "tolerance": 1e-2},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_a_case_is_the_same_alone_in_a_batch_and_on_threads(book, settings):
    cases = book(40)
    one, two = (bspipe.price_many(cases, outputs=["greeks"], threads=threads, **settings) for threads in (1, 2))
    np.testing.assert_allclose(two[["price", *GREEKS]], one[["price", *GREEKS]], rtol=1e-7, atol=1e-7)
    for at in (0, 17, 39):
        assert bspipe.price(**cases.iloc[at], **settings).price == pytest.approx(one["price"][at], rel=1e-11, abs=1e-12)


def test_tables_have_the_promised_columns(put):
    result = bspipe.price(**put, method="fd", outputs=["boundary", "profile", "surface", "sample_paths"])
    assert list(result.boundary) == ["time", "exercise_from", "exercise_to"]
    assert result.boundary["exercise_to"].isna().all()
    assert list(result.profile) == ["spot", "price", "delta", "gamma", "error"]
    assert result.profile["error"].abs().max() < 5e-3
    assert list(result.surface) == ["time", "spot", "price"]
    assert len(result.surface) < 10_000
    today = result.surface[result.surface["time"] == 0]
    assert np.interp(100, today["spot"], today["price"]) == pytest.approx(result.price, abs=0.01)
    assert list(result.sample_paths) == ["path", "time", "spot"]
    assert (result.sample_paths.groupby("path")["spot"].first() == 100).all()


@pytest.mark.parametrize("odd_row", [None, 0, 150, 299])
def test_every_row_of_a_long_table_shows_its_own_lists_and_curves(put, odd_row):
    amounts = [[2.0 if row == odd_row else 1.0] for row in range(300)]
    terms = {name: value for name, value in put.items() if name != "rate"}
    table = bspipe.price_many(
        pd.DataFrame({"dividend_amounts": amounts}), **terms, dividend_times=[0.5], rate_curve="0.5: 0.02; 1: 0.05"
    )
    assert [list(cell) for cell in table["dividend_amounts"]] == amounts
    assert {tuple(cell["values"]) for cell in table["rate_curve"]} == {(0.02, 0.05)}


@pytest.mark.parametrize("rows", [2, 300])
def test_an_edit_to_one_rows_list_or_curve_reaches_no_other(put, rows):
    terms = put | {"dividend_times": [0.5], "dividend_amounts": [1.0], "rate_curve": "0.5: 0.02; 1: 0.05"}
    del terms["rate"]
    table = bspipe.price_many(pd.DataFrame({"id": range(rows)}), **terms)
    table["rate_curve"][0]["values"] = [0.1, 0.1]
    with suppress(ValueError):  # an array may be read-only, as pyarrow's often are
        table["dividend_amounts"][0][0] = 2.0
    assert list(table["rate_curve"][1]["values"]) == [0.02, 0.05]
    assert list(table["dividend_amounts"][1]) == [1.0]
