from datetime import date

import openpyxl
import pandas as pd
import pytest

import bspipe
from bspipe.inputs.errors import ConfigError

CONFIG = "studies:\n  s:\n    base: {rate: 0.04, valuation_date: 2026-01-15}\n    cases: %s\n"
HEADER = "trade,kind,spot,strike,maturity,volatility,dividend_times,dividend_amounts"
CLEAN = f"{HEADER}\n007,put,1250.5,1200,2026-07-03,0.25,0.1; 0.3,1.5; 2\nCafé,call,99,100,2026-12-25,0.3,,\n"
SEMICOLONS = HEADER.replace(",", ";")
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": CLEAN.encode("cp1252"),
    "german": (
        f'sep=;\n{SEMICOLONS}\n007;Put;1.250,5;1.200;03.07.2026;25 %;"0,1; 0,3";1,5|2\n'
        "Café;CALL;99;100;25.12.2026;0,3;;\n"
    ).encode(),
    "american": (
        f'{HEADER}\n007,put,"1,250.50","1,200",7/3/2026,25%,0.1;0.3,1.5;2\nCafé,call,$99,1e2,12/25/2026,3e-1,,\n'
    ).encode(),
    "titled": (
        "My book, as of January\n\n Trade , KIND,Spot,Strike,Maturity,Volatility,Dividend Times,dividend-amounts,\n\n"
        '007, put ,1 250.5,1200,3 Jul 2026,.25,0.1 0.3,1.5 2,\n,,,,,,,\nCafé,call,99,100,"December 25, 2026",0.3,,\n'
    ).encode(),
}


def solved(project, name="book.csv"):
    project.write(CONFIG % name).solve()
    return bspipe.load(project.results, "s").rename(columns=str.lower).drop(columns="seconds")


@pytest.fixture(scope="module")
def clean(tmp_path_factory, project_in):
    project = project_in(tmp_path_factory.mktemp("clean"))
    (project.folder / "book.csv").write_text(CLEAN, encoding="utf-8")
    table = solved(project)
    assert table["trade"].tolist() == ["007", "Café"]
    assert table["maturity"].tolist() == [169 / 365, 344 / 365]
    return table


@pytest.mark.parametrize("form", FORMS)
def test_text_files_as_people_save_them(project, clean, form):
    (project.folder / "book.csv").write_bytes(FORMS[form])
    pd.testing.assert_frame_equal(solved(project), clean, check_exact=True)


def test_workbooks_and_parquet(project, clean):
    rows = [["007", "put", 1250.5, 1200, date(2026, 7, 3), 0.25], ["Café", "call", 99, 100, date(2026, 12, 25), 0.3]]
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet("Cases")
    for row in (["My book"], [], HEADER.split(","), [*rows[0], "0.1; 0.3", "1.5; 2"], [], rows[1]):
        sheet.append(row)
    book.save(project.folder / "book.xlsx")
    pd.testing.assert_frame_equal(solved(project, "book.xlsx"), clean, check_exact=True)
    lists = [[*rows[0], [0.1, 0.3], [1.5, 2.0]], [*rows[1], None, None]]
    pd.DataFrame(lists, columns=HEADER.split(",")).to_parquet(project.folder / "book.parquet")
    pd.testing.assert_frame_equal(solved(project, "book.parquet"), clean, check_exact=True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("kind,spot,maturity\nput,100,03/04/2026\n", "line 2, column maturity: the date 03/04/2026 is ambiguous"),
        ("kind;spot\nput;1.250\n", "decimal mark or a thousands separator"),
        ("kind,spot,Spot\nput,1,2\n", "duplicate column Spot"),
        ("kind,spot,volatilty\nput,1,2\n", "looks like the key volatility"),
        ("1,2,3\n", "no header"),
        ("kind,spot\n", "no rows"),
    ],
)
def test_what_is_ambiguous_is_refused(project, text, said):
    (project.folder / "book.csv").write_text(text)
    with pytest.raises(ConfigError, match=said):
        solved(project)


def test_a_bad_row_names_its_line_and_the_rest_go_on(project):
    rows = ["kind,spot,strike,maturity,volatility", "", "put,100,abc,1,0.2", "put,100,100,1,0.2", "put,1,000,100,1,0.2"]
    (project.folder / "book.csv").write_text("\n".join(rows))
    table = solved(project)
    assert table["status"].tolist() == ["invalid", "ok", "invalid"]
    assert table["message"][0].startswith("book.csv line 3: strike must be a number")
    assert table["message"][2].startswith("book.csv line 5: more cells")


def test_three_decimals_after_a_zero_are_no_thousands(project):
    (project.folder / "book.csv").write_text("kind;spot;strike;maturity;volatility\nput;0,125;1,250;46226;0,200\n")
    assert solved(project).iloc[0][["spot", "strike", "maturity", "volatility"]].tolist() == [
        0.125,
        1.25,
        189 / 365,
        0.2,
    ]
