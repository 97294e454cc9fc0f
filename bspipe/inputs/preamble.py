"""What lines of text say of the rows below them: a spot, a rate, the date, a kind, an expiry."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow.compute as pc

from bspipe.cases.keys import MATURITY
from bspipe.inputs.cells import Cells
from bspipe.inputs.fitting import is_date
from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.spelling import DATE, tidy
from bspipe.inputs.tables import Table

_AS_OF = re.compile(r"(?i)\bas (of|on|at)\b|\bquotes? for .* on\b")


def stated_above(lines: list[list[str]], name: str, is_chain: bool) -> Iterator[tuple[str, str]]:
    """Each label and value that may be the key's. Above a chain, the last price is the underlying's."""
    for label, value in _labelled([[tidy(cell) for cell in line] for line in lines]):
        if candidates([label], name) or (name == "spot" and is_chain and parsed(label).name in ("last", "lastprice")):
            yield label, value
    for line in lines if name == "valuation_date" else ():
        text = tidy(" ".join(line))
        if (start := _AS_OF.search(text)) and (match := DATE.search(text, start.end())):
            yield "as of", match[0]


def _labelled(lines: list[list[str]]) -> Iterator[tuple[str, str]]:
    """A value follows its label after a colon, or is in the next cell, or in the one below."""
    for line, below in zip(lines, [*lines[1:], []], strict=False):
        for at, cell in enumerate(line):
            label, value = [*re.split(r"\s*[:=]\s*", cell.lstrip("# "), maxsplit=1), ""][:2]
            beside = line[at + 1] if at + 1 < len(line) else ""
            if not value and re.search(r"\d", beside):
                value = beside
            elif not value and len(below) == len(line) and not any(re.search(r"\d", other) for other in line):
                value = below[at]
            if label and value:
                yield label, value


def kinds_by_title(table: Table) -> Cells | None:
    def kind(title: str) -> str | None:
        words = re.findall(r"\b(call|put)(?:s| options?)\b", title.lower())
        return words[0] if len(words) == 1 else None

    return _by_title(table, kind)


def expiries_by_title(table: Table) -> Cells | None:
    def expiry(title: str) -> str | None:
        match = None if _AS_OF.search(title) else DATE.search(title)
        value = table.constant(match[0], MATURITY, 1).others[-1] if match else None
        return value if is_date(value) else None

    cells = _by_title(table, expiry)
    return cells if cells and not cells.filled.all() else None  # a date above the header alone is more likely today's


def _by_title(table: Table, meaning: Callable[[str], str | None]) -> Cells | None:
    """Each row takes what the last title above it means. A title is a line with text in its first cell alone."""
    columns = [table.texts(at) for at in range(min(3, len(table.headings)))]
    if not is_text(columns[0]):
        return None
    titled = np.logical_and.reduce([as_mask(pc.is_valid(columns[0])), *(as_mask(pc.is_null(c)) for c in columns[1:])])
    above = [" ".join(line) for line in table.above if "".join(line).strip()][-1:]
    titles = [(-1, title) for title in above] + [(row, str(columns[0][row])) for row in np.flatnonzero(titled)[:10_000]]
    meant = [(row, value) for row, title in titles if (value := meaning(tidy(title)))]
    if not meant:
        return None
    codes = np.searchsorted([row for row, _ in meant], np.arange(len(table)), "right") - 1
    return Cells.of_values(np.where(titled, -1, codes), [value for _, value in meant])
