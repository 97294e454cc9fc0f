"""What the lines above a header say of every row: a spot, a rate, the date."""

import re
from collections.abc import Iterator

from bspipe.inputs.headers import candidates, parsed
from bspipe.inputs.spelling import DATE, tidy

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
