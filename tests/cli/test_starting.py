import json

import pytest

import bspipe
from bspipe.cli.starting import config_for
from bspipe.inputs.errors import ConfigError

CHAIN = 'Contract Name,"IV, mid",Strike Price,IV,Qty\nXYZ250620C00195000,x,195,29.5,-2\nXYZ,,,,100\n'


def test_a_config_from_a_table_runs_once_its_gaps_are_filled(project):
    (project.folder / "my book: 1.csv").write_text(CHAIN)
    text, tasks = config_for(project.folder / "my book: 1.csv", None, project.folder)
    assert tasks == ["give spot", "give rate", "give valuation_date"]
    assert "volatility: {column: IV, unit: percent}" in text
    with pytest.raises(ConfigError, match="missing spot, rate and valuation_date"):
        project.write(text).plan()
    for name, value in {"spot": 200, "rate": 0.04, "valuation_date": "2025-05-21"}.items():
        text = text.replace(f"{name}:  #", f"{name}: {value}  #")
    project.write(text).solve()
    found = bspipe.load(project.results, "my_book_1")
    assert found["status"].tolist() == ["ok", "invalid"]
    assert found.loc[0, ["kind", "strike", "maturity", "volatility", "Qty"]].tolist() == [
        "call",
        195,
        30 / 365,
        0.295,
        -2,
    ]
    notes = json.loads((project.results / "studies/my_book_1/study.json").read_text())["notes"]
    assert "volatility: from column IV, in percent" in notes


def test_strict(project):
    (project.folder / "book.csv").write_text(CHAIN)
    command = ["price", "--file", "book.csv", "spot=200", "rate=0.04", "valuation_date=2025-05-21", "--format", "csv"]
    assert ",-2," in project.run("bspipe", *command, "--column", "volatility=IV", "--strict", succeeds=False)
