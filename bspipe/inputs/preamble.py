"""What lines of text say of the rows below them: a spot, a rate, the date, a kind, an expiry."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases.errors import nearest
from bspipe.cases.keys import MATURITY
from bspipe.inputs.blocks import in_blocks
from bspipe.inputs.cells import Cells
from bspipe.inputs.fitting import is_date
from bspipe.inputs.headers import candidates, is_known, parsed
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
# By the label that `stated` gives a sentence, what marks another such sentence, whatever its value.
_SENTENCES = {
    "as of": _AS_OF,
    "expiry": re.compile(r"(?i)\b(expir(y|es|ing|ation)|matur(ity|es|ing))\b"),
    "style": re.compile(r"(?i)\b(style|exercise)\b"),
}
_ASSETS = ("symbol", "ticker", "underlying", "underlyingsymbol", "root")
_ASIDE = re.compile(r"(?i)^\W*(page \d|(grand |sub-?)?totals?\b|(in|at|out.of).the.money)|\bcont(inued|'?d)\b")
_TITLED = ("kind", "maturity", "valuation_date", "spot", "rate", "dividend_yield", "volatility", "exercise")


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


def speaks_of(line: list[str], name: str, label: str) -> bool:
    """Whether the line sets out to give the key, which has this label above the header."""
    own, is_title = parsed(label).name, sum(map(bool, line)) <= 2
    if is_title and label in _SENTENCES and _SENTENCES[label].search(" ".join(line)):
        return True
    for clause in (clause for cell in filter(None, line) for clause in _CLAUSES.split(tidy(cell))):
        head, is_marked = _halves(clause)[0], bool(re.search("[:=]", clause))
        if is_marked and candidates([head], name) and parsed(head).name not in ("stock", *_ASSETS):
            return True
        if is_marked or (is_title and len(own) > 2):
            opening = parsed(" ".join(head.split()[: len(label.split())])).name
            if opening == own or (not is_known(head) and nearest(parsed(head).name, [own], cutoff=0.75)):
                return True
    return False


def other_assets(above: list[list[str]], lines: list[list[str]]) -> Iterator[int]:
    """The places of the lines that name another underlying than the last one named, as `Symbol: BBB` does."""
    last = None
    for shift, text in ((len(above), above), (0, lines)):
        for at, label, value in _labelled(text):
            if parsed(label).name in _ASSETS and (named := re.match(r"[A-Za-z^][\w.]*", value)):
                if at >= shift and last not in (None, named[0].lower()):
                    yield at
                last = named[0].lower()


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


def kinds_by_title(table: Table) -> tuple[Cells, dict[int, str]] | None:
    return _by_title(table, "kind", _kind_in)


def _kind_in(title: str) -> str | None:
    words = re.findall(r"\b(call|put)(?:s| options?)\b", title.lower())
    return words[0] if len(words) == 1 else None


def expiries_by_title(table: Table) -> tuple[Cells, dict[int, str]] | None:
    def expiry(title: str) -> str | None:
        match = None if _AS_OF.search(title) else DATE.search(title)
        value = table.constant(match[0], MATURITY, 1).others[-1] if match else None
        return value if is_date(value) else None

    found = _by_title(table, "maturity", expiry)
    # A date above the header alone is more likely today's.
    return found if found and not found[0].filled.all() else None


def _by_title(table: Table, name: str, meaning: Callable[[str], str | None]) -> tuple[Cells, dict[int, str]] | None:
    """Each row takes what the last title above it means, or has a fault. A title is text that stands alone."""
    lone = {
        line: next(filter(None, cells))
        for line, cells in table.between.items()
        if sum(map(bool, cells)) == 1 or (cells[0] and not any(cells[1:3]))
    }
    above = [" ".join(line) for line in table.above if "".join(line).strip()][-1:]
    titles = dict(enumerate(above)) | lone
    if titles.get(0, "").startswith("#"):
        titles |= {line: cells[0] for line, cells in table.sheet.comments.items()}
    meant = {line: value for line in sorted(titles) if (value := meaning(tidy(titles[line])))}
    if not meant:
        return None
    unread = {
        line: [title]
        for line, title in titles.items()
        if line > min(meant) and line not in meant and not _is_about_something_else(tidy(title), name)
    }
    blocks = in_blocks(table, name, list(meant), unread)
    codes = np.where(np.isin(table.lines, list(lone)), -1, blocks.places)
    return Cells.of_values(codes, list(meant.values())), blocks.faults


def _is_about_something_else(title: str, name: str) -> bool:
    if _ASIDE.search(title) or (DATE.search(title) if name == "kind" else _kind_in(title)):
        return True
    if name == "kind" and (label := _halves(title))[1] and parsed(label[0]).name in _ASSETS:
        return True
    return any(any(stated([[title]], other, True)) for other in _TITLED if other != name)
