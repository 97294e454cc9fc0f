import json
from dataclasses import dataclass

import pytest

from bspipe.cli.pricing import print_prices


@dataclass
class Priced:
    rows: list[dict]
    said: str

    def __getitem__(self, name):
        return [row.get(name) for row in self.rows]

    def ok(self, *names):
        return [tuple(row.get(name) for name in names) for row in self.rows if row["status"] == "ok"]


@pytest.fixture
def priced(tmp_path, capsys):
    """`bspipe price --file` in this process, on a file or on the text of one."""

    def price(table, arguments="", *columns, sheet=None):
        if isinstance(table, str):
            (tmp_path / "book.csv").write_text(table, encoding="utf-8")
            table = tmp_path / "book.csv"
        print_prices(arguments.split(), table, "json", sheet, list(columns))
        printed = capsys.readouterr()
        return Priced(json.loads(printed.out), printed.err)

    return price
