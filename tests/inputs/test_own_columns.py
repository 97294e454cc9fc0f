"""Columns that are the user's own: their types, and their names where these are also keys or results."""

import json

import pandas as pd
import pytest

import bspipe
from bspipe.inputs.errors import ConfigError
from bspipe.pricing.columns import RESULT_COLUMNS
from bspipe.pricing.namesakes import FIRST_RESULTS
from bspipe.pricing.vocabulary import FIRST_KEYS, KEYS

REST = "kind=put spot=100 strike=100 maturity=1 rate=0.05 volatility=0.2"
CONFIG = "studies:\n  s:\n    base: {kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2%s}\n    cases: %s\n"
LATER = [*sorted(KEYS.keys() - FIRST_KEYS), "model", *sorted(RESULT_COLUMNS.keys() - FIRST_RESULTS)]
PRICE = pytest.approx(5.573526, abs=1e-6)


def test_quantities_are_numbers_and_ids_are_text(project):
    text = 'trade,book,strike,quantity,lot,vendor,code\n007,12,95,-20,3,1.50,1.10\n008,13,105,"1,035",4,n/a,1.1\n'
    (project.folder / "book.csv").write_text(text)
    project.write(CONFIG % ("", "book.csv")).solve()
    found = bspipe.load(project.results, "s")
    assert found[["trade", "book", "quantity", "lot", "code"]].to_numpy().tolist() == [
        ["007", "12", -20, "3", "1.10"],
        ["008", "13", 1035, "4", "1.1"],
    ]
    assert found["vendor"].fillna(0).tolist() == [1.5, 0]
    assert found["message"].tolist() == [None, None]


def test_later_names_disturb_no_old_table(project, priced, put):
    frame = pd.DataFrame({"strike": [100, 110], **{name: ["mine", "yours"] for name in LATER}})
    frame[["triggers", "calendars", "elasticities", "accrued", "price_difference"]] = "own"
    own = frame.drop(columns="strike").iloc[0].to_dict()
    with pytest.warns(UserWarning, match="is carried and not read"):
        many = bspipe.price_many(frame, **put)
    assert many["message"].tolist() == [None, None]
    command = priced(frame.to_csv(index=False), REST)
    assert "warning: column day_count is carried and not read" in command.said
    assert "trigger" not in command.said
    frame.to_csv(project.folder / "book.csv", index=False)
    project.write(CONFIG % ("", "book.csv")).solve(report=True)
    for row in (many.iloc[0], command.rows[0], bspipe.load(project.results, "s").iloc[0]):
        assert ({name: row[name] for name in own}, row["price"]) == (own, PRICE)
    assert "mine" not in json.dumps(json.loads((project.results / "studies/s/study.json").read_text())["priced"])


def test_a_later_key_that_applies_is_read_if_it_is_all_valid(priced, put):
    found = priced("compounding,strike\nannual,100\n,100\n", REST)
    assert found["price"] == [pytest.approx(bspipe.price(**put, compounding="annual").price), PRICE]
    assert "read as keys, not carried: compounding" in found.said
    assert priced("compounding,strike\nannual,100\nodd,100\n", REST)["price"] == [PRICE, PRICE]
    many = bspipe.price_many({"compounding": ["annual", None]}, **put)
    assert many["price"].tolist() == found["price"]


def test_a_result_displaces_a_column_only_where_it_is_asked_for(project):
    cases = "[{strike: 100, delta_error_estimate: mine}]"
    project.write(CONFIG % (", method: fd", cases)).solve()
    assert bspipe.load(project.results, "s")["delta_error_estimate"].tolist() == ["mine"]
    project.write(CONFIG % (", method: fd", f"{cases}\n    outputs: [greeks]")).solve()
    found = bspipe.load(project.results, "s")
    assert found["input_delta_error_estimate"].tolist() == ["mine"]
    assert 0 <= found["delta_error_estimate"][0] < 1e-2


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("{strike: 1,300}", "the comma in strike: 1,300"),
        ("{strike: 90, rate: 0,05}", "the comma in rate: 0,05"),
        ("{strike:110}", "write strike: 110"),
    ],
)
def test_what_yaml_splits_is_refused(project, case, said):
    with pytest.raises(ConfigError, match=said):
        project.write(CONFIG % (", strike: 100", f"[{case}]")).plan()
