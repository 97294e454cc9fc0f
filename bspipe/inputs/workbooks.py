"""Excel workbooks, read as they show on the screen."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from bspipe.cases.errors import did_you_mean, listed
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sheets import HEADER_SEARCH, NO_HEADER, Sheet, gather, header_score
from bspipe.inputs.spelling import key_name

_STYLES = "xl/styles.xml"
_EMPTY_FILL = re.compile(rb"<fill\s*/>|<fill>\s*</fill>")
# All that openpyxl lets through from a damaged file; a fault in its XML is a SyntaxError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError, ValueError)


def read_workbook(path: Path, name: str | None = None, expected: Collection[str] = ()) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
            return _read(_mended(path.read_bytes()), name, expected)
    except ConfigError:
        raise
    except _DAMAGE as error:
        cause = str(error).splitlines()[0][:80] if str(error) else type(error).__name__
        raise ConfigError(f"is damaged, or not an .xlsx workbook ({cause}): save it again as .xlsx or CSV") from None


def _mended(data: bytes) -> bytes:
    """Excel takes a fill with nothing in it, and openpyxl does not."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _STYLES not in archive.namelist() or not _EMPTY_FILL.search(archive.read(_STYLES)):
        return data
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in archive.namelist():
            content = archive.read(part)
            copy.writestr(
                part, _EMPTY_FILL.sub(b"<fill><patternFill/></fill>", content) if part == _STYLES else content
            )
    return stream.getvalue()


def _read(data: bytes, name: str | None, expected: Collection[str]) -> Sheet:
    import openpyxl

    # A file object, as openpyxl would judge a path by its ending.
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    page = _chosen_page(book, name, expected)
    archive = zipfile.ZipFile(io.BytesIO(data))
    source = archive.read(page._worksheet_path)
    merged = [match.decode() for match in re.findall(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z\d:]+)", source)]
    formulas: Iterator[Any] = repeat(())
    if re.search(rb"<(?:\w+:)?f[ >/]", source):
        written = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[page.title]
        written.reset_dimensions()
        formulas = written.iter_rows(values_only=True)
    del source
    # openpyxl reports fullCalcOnLoad as set wherever it is left out.
    settings = b"".join(archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    uncalculated = bool(re.search(rb"fullCalcOnLoad=[\"'](1|true)", settings))
    texts = (
        [_text(cell, formula, uncalculated) for cell, formula in zip(row, chain(typed, repeat(None)), strict=False)]
        for row, typed in zip(page.iter_rows(), formulas, strict=False)
    )
    rows = _unmerged(enumerate(texts, 1), merged)
    first = list(islice(rows, HEADER_SEARCH))
    scores = [header_score(row, expected) for _, row in first]
    if not any(scores):
        raise ConfigError(NO_HEADER)
    skipped = scores.index(max(scores))
    sheet = gather(
        [cell.removesuffix("e0") if cell[:1].isdigit() else cell for cell in first[skipped][1]],
        chain(first[skipped + 1 :], rows),
    )
    sheet.above = [row for _, row in first[:skipped]]
    sheet.mark, sheet.is_workbook, sheet.epoch = None, True, book.epoch.date()
    return sheet


def _chosen_page(book: Any, name: str | None, expected: Collection[str]) -> Any:
    pages = {page.title: page for page in book.worksheets}
    for page in pages.values():
        page.reset_dimensions()
    if name is not None:
        for spelt in (str, key_name):
            if found := [page for title, page in pages.items() if spelt(title) == spelt(name)]:
                return found[0]
        raise ConfigError(f"has no sheet {name}{did_you_mean(name, pages)}: use {listed(pages)}")
    scores = {
        title: max(
            (header_score(row, expected) for row in islice(page.iter_rows(values_only=True), HEADER_SEARCH)), default=0
        )
        for title, page in pages.items()
        if page.sheet_state == "visible"
    }
    if not any(scores.values()):
        raise ConfigError(NO_HEADER)
    best = [title for title, score in scores.items() if score >= min(2.2, max(scores.values()))]
    if len(best) > 1:
        raise ConfigError(f"has tables on several sheets ({', '.join(best)}): name one with `sheet`, or --sheet")
    return pages[best[0]]


def _unmerged(rows: Iterator[tuple[int, list[str]]], merged: list[str]) -> Iterator[tuple[int, list[str]]]:
    """A merged cell's value holds in each of its rows, and a number in each of its columns too."""
    from openpyxl.utils import range_boundaries

    starts: dict[int, list[tuple[int, int, int]]] = {}
    for left, top, right, bottom in map(range_boundaries, merged):
        starts.setdefault(top, []).append((left - 1, right, bottom))
    spread: list[tuple[int, int, int, str]] = []
    for line, row in rows:
        for left, right, bottom in starts.get(line, ()):
            text = row[left] if left < len(row) else ""
            spread.append((left, right if re.fullmatch(r"-?[\d.]+(e-?\d+)?%?", text) else left + 1, bottom, text))
        spread = [entry for entry in spread if entry[2] >= line]
        for left, right, _, text in spread:
            row += [""] * (right - len(row))
            row[left:right] = [text] * (right - left)
        yield line, row


def _text(cell: Any, formula: Any, uncalculated: bool) -> str:
    value = cell.value
    formula = getattr(formula, "text", formula)
    # A formula that was never calculated shows as itself, and so is refused and not taken for a blank or a 0.
    never_run = (value is None and cell.data_type != "str") or (uncalculated and value == 0)
    if never_run and isinstance(formula, str) and formula.startswith("="):
        return formula
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 86400!r}d"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    form = cell.number_format or ""
    if "%" in form:
        # A sign in quotes or after a backslash is only text: the number is already in percent.
        scaled = "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", form)
        if scaled or re.search(r'\\%|"[^"]*%[^"]*"', form):
            return f"{Decimal(repr(value)).scaleb(2 * scaled):f}e0%"
    return f"{value!r}e0" if value % 1 and "e" not in repr(value) else str(value)
