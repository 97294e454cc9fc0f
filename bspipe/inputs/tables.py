"""Any user's table, whatever it is a table of: its headers, and its columns in the forms that keys read."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import did_you_mean
from bspipe.cases.keys import MATURITY, Key
from bspipe.cases.values import parse_value
from bspipe.inputs.cells import Cells, as_typed, column_habits, read_cells, takes
from bspipe.inputs.delimited import read_delimited
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import exact_key, is_known
from bspipe.inputs.later_headers import under_one_header
from bspipe.inputs.parquet_files import read_parquet
from bspipe.inputs.sheets import Sheet, is_text, sparse_lines
from bspipe.inputs.sources import COUNTS, DATE_ORDERS, FRACTIONS, SPANS, Source
from bspipe.inputs.spelling import Habits, habits_of, key_name, tidy
from bspipe.inputs.workbooks import read_workbook
from bspipe.pricing.vocabulary import KEYS

ANY_NUMBER = Key("number", "number", "")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or protected Excel file: save it as .xlsx or CSV",
    b"\x1f\x8b\x08": "is compressed: unpack it first",
    **dict.fromkeys((b'[{"', b'{"', b"[\n ", b"{\n"), "is JSON: export the table as CSV, .xlsx or Parquet"),
    b"%PDF": "is a PDF: export the table as CSV or .xlsx",
}


class Table:
    """Columns are known by their places. `place` and `lines` locate a row; `faults` are by row."""

    def __init__(self, sheet: Sheet, place: str, written: Sheet | None = None) -> None:
        """`written` is the sheet as it was before its columns were rearranged."""
        self.sheet, self.place, self._written = sheet, place, written or sheet
        self.headings = [tidy(heading) for heading in sheet.headings]
        self.lines, self.faults, self.above = sheet.lines, sheet.faults, sheet.above
        self.date_order: str | None = None  # for columns that show none of their own
        self._read: dict[tuple[int, Key, str | None], Cells] = {}

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def between(self) -> dict[int, list[str]]:
        """By line number, what may be text between the rows or below them."""
        return sparse_lines(self._written)

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def find(self, header: str) -> int | None:
        """The first column of this name; failing that, of this name in another case or spacing."""
        for spelt in (tidy, key_name, lambda text: key_name(text).replace("_", "").strip("[]")):
            if spelt(header) in (names := [spelt(heading) for heading in self.headings]):
                return names.index(spelt(header))
        return None

    def places(self, source: Source) -> tuple[int, ...]:
        """Raises ConfigError for a header that the table lacks."""
        found = [self.find(header) for header in source.headers]
        if None in found:
            header = source.headers[found.index(None)]
            hint = did_you_mean(header, [heading.lower() for heading in self.headings])
            raise ConfigError(
                f"there is no column {header}{hint}: the headers are {', '.join(filter(None, self.headings))}"
            )
        return tuple(at for at in found if at is not None)

    def texts(self, at: int) -> pa.ChunkedArray:
        """Trimmed, with null for a blank. A column that the file stores as something else than text stays so."""
        column = self.sheet.columns[at]
        if not is_text(column):
            return column
        column = pc.utf8_trim_whitespace(column)
        if self.sheet.is_workbook:
            column = pc.replace_substring_regex(column, r"^(-?[\d.]+)e0(%?)$", r"\1\2")
        return pc.if_else(pc.equal(column, ""), None, column)

    def cells(self, at: int, key: Key, dates: str | None = None) -> Cells:
        if dates is None and self.date_order and (self.date_order == "year_first" or self._cells(at, key, None).doubts):
            dates = self.date_order
        return self._cells(at, key, dates)

    def _cells(self, at: int, key: Key, dates: str | None) -> Cells:
        key = ANY_NUMBER if key.type == "number" else key  # all are spelt alike, so one reading serves
        if (at, key, dates) not in self._read:
            cells = read_cells(self.sheet.columns[at], key, partial(self._completed, dates))
            lines, heading = self.lines, self.headings[at]
            cells.where = lambda row: f"line {lines[row]}, column {heading}"
            self._read[at, key, dates] = cells
        return self._read[at, key, dates]

    def read(self, source: Source, key: Key) -> Cells:
        """With the source's mean, unit and scale applied, but for the unit `spot`."""
        return self.read_places(self.places(source), source, key)

    def read_places(self, places: tuple[int, ...], source: Source, key: Key) -> Cells:
        counted = key.type == "time" and (source.scale or source.unit in COUNTS)
        cells, *second = (self.cells(at, ANY_NUMBER if counted else key, source.dates) for at in places)
        for other in second:
            shifted = np.where(other.codes > 0, other.codes + len(cells.others) - 1, 0)
            doubts = {code + len(cells.others) - 1: doubt for code, doubt in other.doubts.items()}
            cells = replace(
                cells,
                numbers=as_typed((cells.numbers + other.numbers) / 2),
                codes=np.where(cells.codes > 0, cells.codes, shifted),
                others=cells.others + other.others[1:],
                doubts=cells.doubts | doubts,
            )
        return in_unit(cells, key, source.unit, source.scale)

    def constant(self, text: str, key: Key, size: int | None = None) -> Cells:
        """A value from outside the columns, in every row."""
        return self.outside([text], np.zeros(size or len(self), int), key)

    def outside(self, texts: list[str], places: np.ndarray, key: Key) -> Cells:
        """Values from outside the columns, of which each row has the one at its place."""
        column = pa.chunked_array([pa.array(texts, pa.string()).take(places)])
        return read_cells(column, key, partial(self._completed, self.date_order))

    def _completed(self, dates: str | None, own: Habits, depends: bool) -> Habits:
        own = replace(own, orders={DATE_ORDERS[dates]} if dates else own.orders, epoch=self.sheet.epoch)
        return own.otherwise(self._habits) if depends else own

    @cached_property
    def _habits(self) -> Habits:
        """Those of the columns that name keys; failing that, the format's; failing that, those of all the rest."""
        exact, known, rest = Habits(), Habits(), habits_of(MATURITY, [cell for line in self.above for cell in line])
        for heading, column in zip(self.headings, self.sheet.columns, strict=True):
            if name := exact_key(heading):
                exact |= column_habits(column, KEYS[name])
            elif is_known(heading):
                known |= column_habits(column[:50_000], MATURITY)
            else:
                rest |= column_habits(column[:2000], MATURITY)
        usual = Habits({self.sheet.mark} if self.sheet.mark else set())
        # A dotted date is day first unless a column that is read says otherwise; an id may look like a number.
        return exact.otherwise(usual).otherwise(known).otherwise(Habits(orders=rest.orders))


def in_unit(cells: Cells, key: Key, unit: str | None, scale: float | None = None) -> Cells:
    """A cell that shows its own unit, such as 25% or 3M, keeps it."""
    divisor = (FRACTIONS | SPANS).get(unit or "", 1.0)
    if key.type in ("times", "numbers") and (divisor != 1 or scale):
        loose = Key(key.name, "numbers", "")
        lists = [
            [entry * (scale or 1) / divisor for entry in parse_value(loose, value)]
            if "%" not in str(value) and takes(loose, value)
            else value
            for value in cells.others
        ]
        return replace(cells, others=lists)
    if scale:
        cells = cells.divided(1 / scale, ~cells.signed | (unit is not None or scale != 0.01))
    if unit in SPANS:
        return replace(cells, numbers=cells.numbers / divisor)
    return cells if divisor == 1 else cells.divided(divisor, ~cells.signed)


def open_table(path: Path, sheet: str | None = None, expected: Collection[str] = ()) -> Table:
    """The kind of file is told by its first bytes. `expected` headers help to find the header. Raises ConfigError."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise ConfigError(f"cannot be read ({error.strerror}): check the path") from None
    for mark, fault in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise ConfigError(fault)
    if start == b"PK\x03\x04":
        cells = under_one_header(read_workbook(path, sheet, expected))
    elif sheet is not None:
        raise ConfigError(f"is not a workbook, so it has no sheet {sheet}: leave `sheet` out")
    else:
        cells = read_parquet(path) if start == b"PAR1" else under_one_header(read_delimited(path, expected))
    if not len(cells.lines):
        across = ": put the keys along its first line, and a case on each line below" * any(
            sum(map(bool, line)) == 2 for line in cells.above
        )
        raise ConfigError(f"has a header but no rows{across}")
    return Table(cells, f"{path.name} {'row' if start == b'PAR1' else 'line'}")
