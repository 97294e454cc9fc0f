"""Files that a library reads otherwise than they show."""

import re
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bspipe.inputs import carried
from bspipe.inputs.errors import ConfigError

REST = "kind=put spot=100 strike=100 maturity=1 rate=0.01 volatility=0.2"
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def workbook(tmp_path):
    """`edits` are replacements in the parts of the file, which make it as another program writes it."""

    def write(rows, prepare=lambda sheet: None, edits=()):
        book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        for row in rows:
            book.active.append(row)
        prepare(book.active)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        for name, old, new in edits:
            parts[name], count = re.subn(old, new, parts[name], count=1)
            assert count, old
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return path

    return write


def test_formulas(priced, workbook):
    rows, value = [["rate", "id"], ["=0.02+0.03", "a"]], "<v ?/>|<v></v>"
    calculated = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    for edits in ([], [(SHEET, value, "<v>0</v>")]):
        assert "formula that was never calculated" in priced(workbook(rows, edits=edits), REST)["message"][0]
    assert priced(workbook(rows, edits=[(SHEET, value, "<v>0</v>"), calculated]), REST).ok("rate") == [(0,)]
    assert priced(workbook(rows, edits=[(SHEET, value, "<v>0.05</v>")]), REST).ok("rate") == [(0.05,)]
    empty_text = (SHEET, '<c r="A2"[^>]*>', '<c r="A2" t="str">')
    assert priced(workbook(rows, edits=[empty_text, calculated]), REST).ok("rate") == [(0.01,)]


def test_the_1904_epoch(priced, workbook):
    path = workbook(
        [["maturity"], [46037 + 365 - 1462]], lambda sheet: setattr(sheet.parent, "epoch", CALENDAR_MAC_1904)
    )
    assert priced(path, f"{REST} valuation_date=2026-01-15")["maturity"] == [1]


def test_merged_cells(priced, workbook):
    path = workbook([["strike", "rate"], [90, 0.05], [100], [110], [120]], lambda sheet: sheet.merge_cells("B2:B4"))
    assert priced(path, REST)["rate"] == [0.05, 0.05, 0.05, 0.01]


def test_percent_formats(priced, workbook):
    def formats(sheet):
        for cell, form in {"A2": r"0.0\%", "A3": '0.0" %"', "A4": "0.0%", "B4": "0%"}.items():
            sheet[cell].number_format = form

    found = priced(workbook([["rate", "strike"], [0.5, 1234.567], [4, 90], [0.045, 1.05]], formats), REST)
    assert found.ok("rate", "strike") == [(0.005, 1234.567), (0.04, 90), (0.045, 105)]


def test_damage(priced, workbook):
    rows = [["strike"], [90]]
    assert priced(workbook(rows, edits=[("xl/styles.xml", "<fill>.*?</fill>", "<fill/>")]), REST)["strike"] == [90]
    with pytest.raises(ConfigError, match="is damaged"):
        priced(workbook(rows, edits=[(SHEET, "</sheetData>.*", "<row")]), REST)


def test_sheets(priced, workbook):
    def more(sheet):
        other = sheet.parent.create_sheet("Far Dates")
        other.append(["strike", "maturity"])
        other.append([120, 2])

    path = workbook([["strike", "maturity"], [90, 1]], more)
    assert priced(path, REST, sheet="far dates")["strike"] == [120]
    for sheet, said in ((None, "several sheets.*--sheet"), ("Near", "no sheet Near.*Far Dates")):
        with pytest.raises(ConfigError, match=said):
            priced(path, REST, sheet=sheet)


def test_an_index_that_is_only_in_the_metadata(priced, tmp_path):
    frame = pd.DataFrame({"rate": [0.03] * 3}, pd.RangeIndex(90, 120, 10, name="strike"))
    frame.to_parquet(tmp_path / "book.parquet")
    assert priced(tmp_path / "book.parquet", REST)["strike"] == [90, 100, 110]


def test_parquet_types(priced, tmp_path):
    frame = pd.DataFrame({"month": pd.period_range("2026-01", periods=2, freq="M"), "maturity": [20270115, 20280115]})
    frame["valuation_date"] = pd.period_range("2026-01-15", periods=2, freq="D")
    table = pa.Table.from_pandas(frame).append_column("strike", pa.array([Decimal("95.10"), Decimal("1250.125")]))
    try:
        text = pa.string_view()
        pq.write_table(pa.table({"text": pa.array(["a"], text)}), pa.BufferOutputStream())
    except pa.ArrowNotImplementedError:  # the oldest pyarrow that is allowed cannot write views
        text = pa.large_string()
    for name, cells in {"kind": ["C", "P"], "id": ["007", "008"]}.items():
        table = table.append_column(name, pa.array(cells, text))
    pq.write_table(table, tmp_path / "book.parquet")
    assert priced(tmp_path / "book.parquet", REST).ok("month", "maturity", "strike", "kind", "id") == [
        ("2026-01", 1, 95.1, "call", "007"),
        ("2026-02", 729 / 365, 1250.125, "put", "008"),
    ]


def test_carried_text_is_repeated_in_pieces(monkeypatch):
    monkeypatch.setattr(carried, "_MOST_BYTES", 20)
    found = carried.repeated(pa.chunked_array([["abcde", None], ["f"]]), np.arange(30) % 3)
    assert (found.type, found.to_pylist()) == (pa.string(), ["abcde", None, "f"] * 10)
    assert max(map(len, found.chunks)) == 4
