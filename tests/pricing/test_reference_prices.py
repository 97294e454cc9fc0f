"""Published and independently computed values. Each row names its source and that source's own uncertainty."""

import json
from pathlib import Path

import pytest

import bspipe

DATA = Path(__file__).parents[1] / "data"
ROWS = [
    json.loads(line)
    for name in ("reference", "model")
    for line in (DATA / f"{name}_prices.jsonl").read_text().splitlines()
]
METHODS = {"asian": ("auto",), "bond": ("auto", "fd", "fem")}
RUNS = [
    pytest.param(row, method, id=f"{row['id']}-{method}")
    for row in ROWS
    for method in row.get("methods") or METHODS.get(row["case"].get("product"), ("auto", "fd"))
]


@pytest.mark.parametrize(("row", "method"), RUNS)
def test_reference_price(row, method):
    result = bspipe.price(**row["case"], method=method, outputs=["greeks"] if set(row["expect"]) - {"price"} else [])
    assert result.status == "ok", (row, result)
    for name, expected in row["expect"].items():
        slack = row["case"]["tolerance"] if name == "price" else 1e-3 * abs(expected) + 1e-4
        assert getattr(result, name) == pytest.approx(expected, abs=slack + row["within"]), (name, row)
