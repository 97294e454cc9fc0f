"""What lines of text say of the rows below them: a spot, a rate, the date, a kind, an expiry."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases.keys import MATURITY
from bspipe.inputs.cells import Cells
from bspipe.inputs.fitting import is_date
from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.spelling import DATE, tidy
from bspipe.inputs.tables import Table

_AS_OF = re.compile(r"(?i)\bas (of|on|at)\b|\bquotes? for .* on\b|\bdate downloaded\b")
_EXPIRING = re.compile(r"(?i)\b(expir|matur)[a-z]*( date| on)?\W*")
_STYLE = re.compile(r"(?i)\b(american|european)[- ](style|exercise)\b")
_CLAUSES = re.compile(r"\s*[;|]\s*|, (?=[A-Za-z])|(?<=[\d%])\s+(?=[A-Za-z][A-Za-z _-]*[:=]|(?i:as o[fn]\b))")
_PHRASE = re.compile(r"([A-Za-z][A-Za-z -]{3,}?) (?:is |of |at )?([-+$€£]?\d[\d.,]*%?)\.?")
_NAMED_LEVEL = re.compile(r"[A-Z&]+ (\d[\d,]*\.\d+)")
# Labels that mean a key only in a line of text.
_ALSO = {"spot": ("underlyingindex", "underlyingstock"), "valuation_date": ("period", "statementdate")}


@dataclass(frozen=True)
class Statement:
    """`at` is its place among the lines."""

    at: int
    label: str
    value: str

    def __str__(self) -> str:
        shown = re.sub(r"(?<=\d)e0(?=%?$)", "", self.value)  # as a workbook's number is marked
        return f'"{self.label}: {shown}"'


def stated(lines: list[list[str]], name: str, is_chain: bool) -> Iterator[Statement]:
    """Each label and value that may be the key's. Above a chain, the last price is the underlying's."""
    lines = [[tidy(cell) for cell in line] for line in lines]
    also = (*_ALSO.get(name, ()), *(("last", "lastprice") if name == "spot" and is_chain else ()))
    for at, label, value in _labelled(lines):
        if candidates([label], name) or parsed(label).name in also:
            level = _NAMED_LEVEL.fullmatch(value) if name == "spot" else None
            yield Statement(at, label, level[1] if level else value)
    for at, line in enumerate(lines):
        text = " ".join(line)
        if name == "valuation_date" and (start := _AS_OF.search(text)) and (match := DATE.search(text, start.end())):
            if not _EXPIRING.search(text[start.end() : match.start()]):
                yield Statement(at, "as of", match[0])
        elif name == "maturity" and (start := _EXPIRING.search(text)) and (match := DATE.match(text, start.end())):
            yield Statement(at, "expiry", match[0])
        elif name == "exercise" and len(styles := _STYLE.findall(text)) == 1:
            yield Statement(at, "style", styles[0][0])


def _labelled(lines: list[list[str]]) -> Iterator[tuple[int, str, str]]:
    """A value follows its label after a colon or in a phrase, or is in the next cell, or in the one below."""
    headed = False
    for at, (line, below) in enumerate(zip(lines, [*lines[1:], []], strict=False)):
        heads = len(below) == len(line) and not any(re.search(r"\d", cell) for cell in line)
        for place, cell in enumerate(line):
            label, value = _halves(cell)
            beside = line[place + 1] if place + 1 < len(line) else ""
            # Below a line of headers, a letter beside a number is a value too, such as an exchange's code.
            if not value and re.search(r"\d", beside) and not (headed and place and len(label) < 3):
                value = beside
            elif not value and heads:
                value = below[place]
            if label and value:
                yield at, label, value
            if beside and not place and not re.search(r"\d", beside) and sum(map(bool, line)) == 2:
                yield at, label, beside
            for clause in _CLAUSES.split(cell):
                if clause != cell and all(halves := _halves(clause)):
                    yield at, *halves
                elif (phrase := _PHRASE.fullmatch(clause)) and parsed(phrase[1]).name not in ("stock", "underlying"):
                    yield at, phrase[1], phrase[2]
        headed = heads and sum(map(bool, line)) > 2


def _halves(text: str) -> tuple[str, str]:
    label, value = [*re.split(r"\s*[:=]\s*", text.lstrip("# "), maxsplit=1), ""][:2]
    return label, value


def mentions_american(lines: list[list[str]]) -> bool:
    """Which may be a company's name, as in Anglo American options."""
    return any(re.search(r"(?i)\bamerican[- ](style|exercise|option|call|put)", " ".join(line)) for line in lines)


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
    """Each row takes what the last title above it means. A title is a cell of text that stands alone."""
    lone = {
        line: next(filter(None, cells))
        for line, cells in table.between.items()
        if sum(map(bool, cells)) == 1 or (cells[0] and not any(cells[1:3]))
    }
    above = [" ".join(line) for line in table.above if "".join(line).strip()][-1:]
    titles = [(0, title) for title in above] + list(lone.items())
    meant = [(line, value) for line, title in titles if (value := meaning(tidy(title)))]
    if not meant:
        return None
    codes = np.searchsorted([line for line, _ in meant], table.lines, "right") - 1
    return Cells.of_values(np.where(np.isin(table.lines, list(lone)), -1, codes), [value for _, value in meant])
