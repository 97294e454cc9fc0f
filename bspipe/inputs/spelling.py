"""Names, numbers and dates as people and spreadsheets write them, rewritten in the forms that keys read.

What a cell means may depend on its neighbours: 1,234 and 03/04/2026 are settled by the rest of their column, then by
the rest of the table, or not at all.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta, timezone

from bspipe.cases.keys import Key
from bspipe.inputs.errors import ConfigError

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "HKT": 8, "EDT": -4, "EST": -5}
_ZONES |= {"CDT": -5, "PDT": -7, "PST": -8}
_CLOCK = (
    r"(?:(?:T|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)?"
    r"(?: ?(?:GMT|UTC)?(?P<offset>[+-]\d\d(?::?\d\d)?)| ?(?P<zone>Z|UTC|[A-Z]{1,3}T))?)?"
)
_WEEKDAY = r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-zA-Z]{0,6}\.?,? +|[A-Za-z]{3,9}, )?"
DATE = re.compile(
    r"(?<![\w.,/-])" + _WEEKDAY + r"(?:(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    r"|(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[A-Za-zä]{3,9})\.?"
    r"|(?P<month_first>[A-Za-z]{3,9})\.?[- /]{0,2}(?P<day_after>\d\d?)(?!\d)(?:st|nd|rd|th)?)"
    r",?[- /]?'?(?P<year>\d{4}|\d\d))" + _CLOCK + r"(?![\w./-])"
)
# Other ways to write a date, each with the way to write it that DATE reads.
_REWRITTEN = (
    (r"(?<![\d.,])((?:19|20|21)\d\d)([01]\d)([0-3]\d)(?:\.0+$|(?![\d.,]))", r"\1-\2-\3"),
    (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3"),
    (r"^(\d{4})[- /]([A-Za-z]{3,9})[- /](\d\d?)\b", r"\3 \2 \1"),
    (r"^(\w{3} \w{3} +\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})$", r"\1 \3 \2"),
    (r"(?<=\w) ?\([A-Za-z][A-Za-z ]*\)$", ""),  # a remark such as (Weekly)
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")
_GROUPED = {
    ".": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?%?"),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?%?"),
}
EXCEL_EPOCH = date(1899, 12, 30)
_NOTHING = re.compile(r"|n\.?a\.?|#?n/a( [a-z/ ]+)?|nan|nat|null|none|-+|—|–|<(na|empty)>|\.|\\n")
_SHORT_CHOICES = {
    "product": {
        **{f"{name} option": name for name in ("vanilla", "digital", "gap", "barrier", "asian")},
        **{f"{name} option": "vanilla" for name in ("equity", "stock", "index", "fx")},
        "plain vanilla": "vanilla",
    },
    "kind": {
        **dict.fromkeys(("c", "ce", "ca", "calls", "call option"), "call"),
        **dict.fromkeys(("p", "pe", "pa", "puts", "put option"), "put"),
    },
    "exercise": {
        **dict.fromkeys(("a", "amer", "american style"), "american"),
        **dict.fromkeys(("e", "eu", "eur", "euro", "european style"), "european"),
        **dict.fromkeys(("b", "berm", "bermuda"), "bermudan"),
    },
}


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


def is_nothing(text: str) -> bool:
    """Blank, or a marker of a missing value."""
    return bool(_NOTHING.fullmatch(tidy(text).lower()))


def _bare(text: str) -> str:
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))|\s+(?=%)|\s*[$€£¥₹]\s*", "", text).lstrip("'")
    return f"-{text[1:-1]}" if re.fullmatch(r"\([\d.,%]+\)", text) else text


@dataclass
class Habits:
    """The decimal marks and the date orders ("dm", "md", "ymd") known to be in use, and a workbook's day 0."""

    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)
    epoch: date = EXCEL_EPOCH

    def __or__(self, other: "Habits") -> "Habits":
        return replace(self, marks=self.marks | other.marks, orders=self.orders | other.orders)

    def otherwise(self, wider: "Habits") -> "Habits":
        return replace(self, marks=self.marks or wider.marks, orders=self.orders or wider.orders)


def habits_of(key: Key, cells: Iterable[str]) -> Habits:
    found = Habits()
    for cell in cells if key.type not in ("choice", "boolean") else ():
        for match in DATE.finditer(text := tidy(cell)):
            if match["a"] and len(match["a"]) < 4:
                found.orders |= {order for order, part in (("dm", "a"), ("md", "b")) if int(match[part]) > 12}
        if key.type in ("number", "integer", "time") and not _EITHER_WAY.fullmatch(text := _bare(text)):
            fits = [mark for mark, form in _GROUPED.items() if form.fullmatch(text)]
            found.marks |= set(fits) if len(fits) == 1 and not DATE.search(text) else set()
    return found


def respelt(key: Key, cell: str, habits: Habits) -> str | None:
    """The cell in plain form. What is not understood stays, for the key to refuse. Raises ConfigError if ambiguous."""
    text = tidy(cell)
    if is_nothing(text) and text.lower() not in key.choices:
        return None
    if key.type == "surface" and re.search("[a-z(]", text):
        return text
    if key.type in ("choice", "boolean"):
        text = text.removesuffix(".") or text
        return _SHORT_CHOICES.get(key.name, {}).get(re.sub(r"[\s_-]+", " ", text.lower()), text)
    if key.type in ("date", "time") and (moment := _counted_date(text, habits.epoch)):
        return moment
    if key.type in ("date", "time", "times", "curve"):
        for form, usual in _REWRITTEN:
            text = re.sub(form, usual, text)
        text = DATE.sub(lambda match: _iso(match, habits, key.type in ("date", "time")), text)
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


def month_number(name: str) -> int:
    """Of a month's name or its start; 0 if it is none."""
    names = (entry for language in _MONTHS for entry in enumerate(language.split(), 1))
    return next((number for number, full in names if full.startswith(name.lower())), 0)


def full_year(year: int) -> int:
    return year + (0 if year > 99 else 2000 if year < 80 else 1900)


def _counted_date(text: str, epoch: date) -> str | None:
    """A spreadsheet's count of days, or Unix time in seconds or a thousandth, millionth or billionth of one."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d*(e0)?)?", text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        return (datetime.combine(epoch, time()) + timedelta(seconds=seconds)).isoformat().removesuffix("T00:00:00")
    if match := re.fullmatch(r"([1-3]\d{9})(\d{3}){0,3}(\.\d*(e0)?)?", text):
        return datetime.fromtimestamp(int(match[1]), UTC).isoformat()
    return None


def _clock(match: re.Match[str]) -> time:
    hour, zone = int(match["hour"]), None
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"][0] in "Pp")
    if offset := (match["offset"] or "").replace(":", ""):
        zone = timezone(timedelta(hours=int(offset[:3]), minutes=int(offset[0] + (offset[3:] or "0"))))
    elif match["zone"] in _ZONES:
        zone = timezone(timedelta(hours=_ZONES[match["zone"]]))
    return time(hour, int(match["minute"]), int(match["second"] or 0), tzinfo=zone)


def _iso(match: re.Match[str], habits: Habits, with_clock: bool) -> str:
    if not match["a"]:
        month = month_number(match["month"] or match["month_first"])
        year, day = int(match["year"]), int(match["day"] or match["day_after"])
    elif len(match["a"]) == 4 or (habits.orders == {"ymd"} and len(match["c"]) < 4):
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
        found = date(full_year(year), month, day)
        return (datetime.combine(found, _clock(match)) if with_clock and match["hour"] else found).isoformat()
    except ValueError:
        return match[0]
