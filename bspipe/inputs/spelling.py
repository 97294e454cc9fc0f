"""Names, numbers and dates as people and spreadsheets write them, rewritten in the forms that keys read.

What a cell means may depend on its neighbours: 1,234 and 03/04/2026 are settled by the rest of their column, then by
the rest of the table, or not at all.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta

from bspipe.cases.keys import Key
from bspipe.inputs.errors import ConfigError

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[+-]\d\d:?\d\d)?)?"
_DATE = re.compile(
    r"(?<![\w.,/-])(?:(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"|(?:[A-Za-z]{3,9}, )?(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[A-Za-z]{3,9})\.?"
    r"|(?P<month_first>[A-Za-z]{3,9})\.?[- /](?P<day_after>\d\d?)(?:st|nd|rd|th)?),?[- /]?(?P<year>\d{4}|\d\d))"
    + _CLOCK
    + r"(?![\w./-])"
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")
_GROUPED = {
    ".": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?%?"),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?%?"),
}
_EXCEL_EPOCH = date(1899, 12, 30)
_NOTHING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "—", "–"})


def tidy(text: str) -> str:
    """Without invisible marks, odd spaces, full-width forms or typographic signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\ufeff\u200b-\u200f\u2060]", "", text))
        text = re.sub("[−‐‑]|–(?=.)", "-", text).replace("’", "'")
    return text.strip()


def key_name(heading: object) -> str:
    """`Dividend Yield`, `dividend-yield` and `dividendYield` all give dividend_yield."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", tidy(str(heading)))
    return re.sub(r"[\s_-]+", "_", words.lower())


def _bare(text: str) -> str:
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))|\s+(?=%)|\s*[$€£¥]\s*", "", text).lstrip("'")
    return f"-{text[1:-1]}" if re.fullmatch(r"\([\d.,%]+\)", text) else text


@dataclass
class Habits:
    """The decimal marks and the date orders ("dm", "md") that cells prove to be in use."""

    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)

    def __or__(self, other: "Habits") -> "Habits":
        return Habits(self.marks | other.marks, self.orders | other.orders)

    def otherwise(self, wider: "Habits") -> "Habits":
        return Habits(self.marks or wider.marks, self.orders or wider.orders)


def habits_of(key: Key, cells: Iterable[str]) -> Habits:
    found = Habits()
    for cell in cells if key.type not in ("choice", "boolean") else ():
        for match in _DATE.finditer(text := tidy(cell)):
            if match["a"] and len(match["a"]) < 4:
                found.orders |= {order for order, part in (("dm", "a"), ("md", "b")) if int(match[part]) > 12}
        if key.type in ("number", "integer", "time") and not _EITHER_WAY.fullmatch(text := _bare(text)):
            fits = [mark for mark, form in _GROUPED.items() if form.fullmatch(text)]
            found.marks |= set(fits) if len(fits) == 1 and not _DATE.search(text) else set()
    return found


def respelt(key: Key, cell: str, habits: Habits) -> str | None:
    """The cell in plain form. What is not understood stays, for the key to refuse. Raises ConfigError if ambiguous."""
    text = tidy(cell)
    if text.lower() in _NOTHING:
        return None
    if key.type in ("choice", "boolean"):
        return text
    if key.type in ("date", "time", "times", "curve"):
        text = _DATE.sub(lambda match: _iso(match, habits), text)
        text = re.sub(r"(?<![\d.,])((?:19|20|21)\d\d)([01]\d)([0-3]\d)(?![\d.,])", r"\1-\2-\3", text)
    if key.type in ("date", "time") and re.fullmatch(r"[2-7]\d{4}(\.0*)?", text):
        return (_EXCEL_EPOCH + timedelta(int(float(text)))).isoformat()
    if key.type in ("number", "integer", "time"):
        return _number(_bare(text), habits, key.type == "integer") or text
    if "," in text and not text.startswith(("[", "{")):
        if re.search(r"[;|]", text) or habits.marks == {","}:
            return re.sub(r"(?<=\d),(?=\d)", ".", text) if key.type != "matrix" or ";" in text else text
        if re.fullmatch(r"-?0,\d+", text):
            raise ConfigError(f"{text} could be one number or two: write a decimal point, or separate entries by ;")
    return text


def _number(text: str, habits: Habits, whole: bool) -> str | None:
    fits = [mark for mark, form in _GROUPED.items() if form.fullmatch(text)]
    if _EITHER_WAY.fullmatch(text):
        if whole and not (habits.marks and text.endswith("000")):
            return re.sub("[.,]", "", text)
        fits = list(habits.marks)
        if len(fits) != 1:
            raise ConfigError(f"{text} could have a decimal mark or a thousands separator: write it without the latter")
    if not fits:
        return None
    return text.replace(",", "") if fits[0] == "." else text.replace(".", "").replace(",", ".")


def _iso(match: re.Match[str], habits: Habits) -> str:
    if not match["a"]:
        name = (match["month"] or match["month_first"]).lower()
        month = next((number for number, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)), 0)
        year, day = int(match["year"]), int(match["day"] or match["day_after"])
    elif len(match["a"]) == 4:
        year, month, day = (int(match[part]) for part in "abc")
    else:
        day, month, year = (int(match[part]) for part in "abc")
        orders = (
            {"dm"}
            if day > 12
            else {"md"}
            if month > 12
            else habits.orders or ({"dm"} if match["mark"] == "." else set())
        )
        if len(orders) != 1 and day != month:
            raise ConfigError(f"the date {match[0]} is ambiguous, day first or month first: write it as YYYY-MM-DD")
        day, month = (month, day) if orders == {"md"} else (day, month)
    try:
        return date(year + (0 if year > 99 else 2000 if year < 80 else 1900), month, day).isoformat()
    except ValueError:
        return match[0]
