"""Tables as CSV, LaTeX and Markdown, in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Sequence

import pyarrow as pa

from bspipe.analysis.wording import plain

_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "…": r"\ldots{}",
    "\n": " ",
}


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, unless it is a mere number."""
    if re.fullmatch(r"-(0|[1-9][\d,]*)(\.\d+)?%?", text):
        return text
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def _cell(value: object) -> str:
    return _inert(value) if isinstance(value, str) else repr(value) if isinstance(value, float) else plain(value, 17)


def as_csv(table: pa.Table) -> str:
    """With every digit."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, table.column_names))
    writer.writerows(zip(*(map(_cell, column.to_pylist()) for column in table.columns), strict=True))
    return text.getvalue()


def as_latex(headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    lines = [" & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\" for row in (headings, *rows)]
    opening = r"\begin{tabular}{" + "".join("r" if number else "l" for number in numeric) + "}"
    return "\n".join([opening, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}", ""])


def as_markdown(headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    def line(cells: Sequence[str]) -> str:
        escaped = (re.sub(r"([\\`*_\[\]|$~&])", r"\\\1", " ".join(cell.split())) for cell in cells)
        return "| " + " | ".join(cell.replace("<", "&lt;").replace(">", "&gt;") for cell in escaped) + " |"

    rule = "|" + "".join(" ---: |" if number else " --- |" for number in numeric)
    return "\n".join([line(headings), rule, *map(line, rows), ""])
