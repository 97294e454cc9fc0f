"""What to tell a user about their table: how each column was taken, and what deserves a second look."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.errors import listed
from bspipe.inputs.evidence import day_numbers, factor_from_quotes, has_clock
from bspipe.inputs.fitting import fitting_columns
from bspipe.inputs.from_text import remark_on_text
from bspipe.inputs.headers import FORWARDS, candidates, parsed
from bspipe.inputs.reading import CONTRACT, REQUIRED, Reading
from bspipe.inputs.recognition import holds_dates
from bspipe.inputs.sheets import header_score, is_text
from bspipe.inputs.sources import Source, in_words
from bspipe.inputs.spelling import key_name
from bspipe.inputs.symbols import count_symbols, read_symbols
from bspipe.pricing.checking import keys_of
from bspipe.pricing.namesakes import FIRST_RESULTS
from bspipe.pricing.vocabulary import FIRST_KEYS, KEYS, misspelt_key

_RECOGNISED = (*REQUIRED, "market_price", "dividend_yield", "exercise")
# Columns that would change a price and that no key can simply take: the key that answers each, and the advice.
_CARRY = "dividend_yield", "if it is the cost of carry, give the rate less it as dividend_yield"
_FORWARD = "spot", "for options on futures, name it as spot"
_BARRIER = "knock", "for a barrier option, name it as lower_barrier or upper_barrier and give product and knock"
_CASH = "dividend_yield", "cash dividends go in dividend_times and dividend_amounts"
_BORROW = "dividend_yield", "add it to dividend_yield"
_UNREAD = {
    **dict.fromkeys(("costcarry", "carryrate"), _CARRY),
    **dict.fromkeys(FORWARDS, _FORWARD),
    **dict.fromkeys(("barrier", "barrierlevel", "barrierprice", "knockout", "kolevel"), _BARRIER),
    **dict.fromkeys(("dividend", "div", "dividends", "cashdividend", "cashdividends", "divamount", "divs"), _CASH),
    **dict.fromkeys(("borrow", "borrowrate", "borrowcost", "reporate", "repo"), _BORROW),
    "yield": ("dividend_yield", "if it is the dividend yield, name it as dividend_yield"),
}
# In a table of other headers, these too.
_LETTERS = {
    "b": _CARRY,
    "d": _UNREAD["yield"],
    "rf": ("dividend_yield", "if it is the foreign rate, name it as dividend_yield"),
}
_EXOTIC = re.compile(r"\b(asian|barrier|digital|binary|lookback|basket|touch|knock.?(in|out)|(up|down).and.(in|out))\b")
_UNDERLYINGS = frozenset({"ticker", "underlying", "underlyingsymbol", "underlyingticker", "root", "actsymbol", "stock"})


def how_taken(reading: Reading) -> list[str]:
    """A sentence for each key that was not simply read under its own name."""
    together: dict[str, list[str]] = {}
    later = []  # an older table may have a column of its own under such a name
    for name, taken in reading.taken.items():
        stated = reading.sources.get(name) or Source()
        units = [in_words(stated.unit)] if stated.unit and stated.unit != "spot" else []
        how = [*units, *([f"times {stated.scale:.12g}"] if stated.scale else []), *taken.how]
        if how or not taken.exact:
            together.setdefault(", ".join([taken.origin, *how]), []).append(name)
        elif name not in FIRST_KEYS and not taken.undisputed:
            later.append(name)
    sentences = [f"{listed(names, 'and')}: from {origin}" for origin, names in together.items()]
    return sentences + [f"read as keys, not carried: {', '.join(later)}"] * bool(later)


def as_named(reading: Reading, carried: list[str]) -> list[str]:
    """What goes without saying in a table that is in bspipe's own words."""
    exact = [
        name
        for name, taken in reading.taken.items()
        if taken.exact and not taken.how and not taken.settled and (name in FIRST_KEYS or taken.undisputed)
    ]
    defaults = [
        f"{name} is {KEYS[name].default}"
        for name in ("exercise", "dividend_yield")
        if reading.foreign and not reading.holder(name)
    ]
    sentences = (
        ("read as named", exact),
        ("carried into the results, and not read", carried),
        ("by default, as nothing gives it", defaults),
    )
    return [f"{start}: {', '.join(names)}" for start, names in sentences if names]


def remark(reading: Reading) -> None:
    passed_over = _passed_over(reading)
    _misspellings(reading, passed_over)
    _fallbacks(reading)
    _conflicts(reading)
    _unread(reading)
    if not reading.given.of_market:
        _rival_rate(reading)
        _rows_above(reading)
        remark_on_text(reading)
        _far_from_quotes(reading)
        _one_spot_for_many(reading)
        _doubtful_dates(reading)


def lacking(reading: Reading) -> list[str]:
    """The keys that every plain option needs, and that nothing gives."""
    if reading.given.of_market or not reading.is_one_of("product", ["vanilla"]).all() or reading.holder("model"):
        return []
    return [name for name in (*REQUIRED, *["valuation_date"] * holds_dates(reading)) if not reading.holder(name)]


def unread_quotes(reading: Reading) -> str:
    taken = reading.taken.get("volatility")
    if not taken or not taken.is_implied or not (found := next(fitting_columns(reading, "market_price"), None)):
        return ""
    return reading.given.line("market_price", Source(tuple(reading.table.headings[at] for at in found)))


def _passed_over(reading: Reading) -> set[int]:
    """The columns that would have given a key, had nothing else given it."""
    places, given, table = set(), reading.given, reading.table
    for name in _RECOGNISED:
        holder = reading.holder(name)
        if not holder or (holder == name and name in reading.taken) or not reading.applying(name).any():
            continue
        if found := next(fitting_columns(reading, name), None):
            places |= set(found)
            source = Source(tuple(table.headings[at] for at in found))
            giver = reading.taken[holder].origin if holder in reading.taken else given.giver(holder)
            text = f"{listed(source.headers, 'and')} {'are' if found[1:] else 'is'} carried and not read as {name}"
            text += f", since {giver} gives {holder}"
            if holder in reading.taken and holder != name and name in ("volatility", "market_price"):
                text += f"; to read {'them' if found[1:] else 'it'} instead, use {given.line(name, source)}"
            if _contradicts_base(reading, name, found[0]):
                reading.warnings.append(f"{text}, and they differ")
            else:
                reading.notes.append(text)
    return places


def _contradicts_base(reading: Reading, name: str, at: int) -> bool:
    if not KEYS[name].choices or name in reading.given.varied:
        return False
    others = set(KEYS[name].choices) - {reading.given.base[name]}
    return any(key_name(word) in others for word in reading.table.cells(at, KEYS[name]).others)


def _conflicts(reading: Reading) -> None:
    given, table, kind = reading.given, reading.table, reading.given.base.get("kind")
    for at in {at for name in CONTRACT[1:] if name in reading.taken for at in reading.taken[name].places}:
        if kind and "kind" not in reading.taken and count_symbols(table.sheet.columns[at]):
            rows = read_symbols(table.sheet.columns[at]).cells["kind"].rows_where(kind.__ne__)
            if rows.any():
                reading.warnings.append(f"{given.giver('kind')} overrules the symbols' kind on {reading.lines(rows)}")
    rivals = [reading.taken[name].cells.filled for name in ("volatility", "market_price") if name in reading.taken]
    if rivals[1:] and (rivals[0] & rivals[1]).any():
        fixes = listed(given.line(name, None) for name in ("market_price", "volatility"))
        reading.warnings.append(f"a row takes a volatility or a market_price, not both: leave one out with {fixes}")


def _misspellings(reading: Reading, passed_over: set[int]) -> None:
    for at, heading in enumerate(reading.table.headings):
        name = key_name(heading)
        if at in reading.used | passed_over or name.replace("_", "") in {key.replace("_", "") for key in KEYS}:
            continue
        meant = None if name in FIRST_RESULTS else misspelt_key(name)
        if not meant or meant in reading.sources or (reading.foreign and meant not in keys_of("vanilla")):
            continue
        if (reading.foreign or reading.given.of_market) and parsed(heading).name in _UNREAD:
            continue  # which has its own advice
        if reading.foreign and (reading.holder(meant) or not _understood(reading, at, meant)):
            continue
        ways = reading.given.line(meant, Source((heading,))), reading.given.line(meant, None)
        remedy = "give it a name unlike any key" if meant in reading.taken else "read it with {}, or carry it with {}"
        reading.refusals.append(f"column {heading} looks like the key {meant}: correct it, or {remedy.format(*ways)}")


def _understood(reading: Reading, at: int, name: str) -> bool:
    return bool(reading.table.cells(at, KEYS[name]).understood(KEYS[name]).any())


def _fallbacks(reading: Reading) -> None:
    """An empty cell asks for the base's value. One that says n/a may not."""
    for name, taken in reading.taken.items():
        rows = taken.cells.rows_where(lambda value: value is None)
        if rows.any() and (name in reading.given or KEYS[name].default is not None):
            source = reading.given.giver(name) if name in reading.given else "the default"
            value = reading.given.base.get(name, KEYS[name].default)
            reading.warnings.append(
                f"{name} is marked as missing on {reading.lines(rows)}, and falls back on {value} from {source}: "
                "fill it in, or leave the cell empty if that is meant"
            )


def _unread(reading: Reading) -> None:
    table, given = reading.table, reading.given
    for at, heading in enumerate(table.headings) if reading.is_one_of("product", ["vanilla"]).any() else ():
        name, advice = (_UNREAD | (_LETTERS if reading.foreign else {})).get(parsed(heading).name, ("", ""))
        if not name and is_text(texts := table.sheet.columns[at]):
            words = {word.strip().lower() for word in pc.unique(texts[:1000].drop_null()).to_pylist()} - {""}
            if "american" in words and words <= set(KEYS["exercise"].choices):
                name, advice = "exercise", f"if it is the exercise, use {given.line('exercise', Source((heading,)))}"
            elif reading.foreign and (exotic := sorted(filter(_EXOTIC.search, words))):
                name, advice = "product", f"it says {exotic[0][:40]!r}, yet all are vanillas without a `product`"
        answered = not name or at in reading.used or reading.holder(name) or name in reading.sources
        if not answered and table.texts(at).null_count < len(table):
            reading.warnings.append(
                f"column {heading} has no effect on the price: {advice}. If it should have none, use "
                + given.line(name, None)
            )


def _rival_rate(reading: Reading) -> None:
    """A vendor's Rate may be a price or an exchange rate."""
    taken, headings = reading.taken.get("rate"), reading.table.headings
    if not (reading.foreign and taken and taken.exact and not taken.chosen):
        return
    for (at,) in fitting_columns(reading, "rate"):
        if len(parsed(headings[at]).name) > 2:
            fix = reading.given.line("rate", Source((headings[at],)))
            reading.warnings.append(f"rate is from {taken.origin}, and not from {headings[at]}: for that, use {fix}")
            return


def _rows_above(reading: Reading) -> None:
    """The line that looks most like a header may be that of a later table."""
    above = reading.table.above
    for at, line in enumerate(above[:-1]):
        if header_score(line, ()) >= 1.5 and sum(map(bool, above[at + 1])) > 1:
            below = pa.chunked_array([above[at + 1]], pa.string())
            if count_symbols(below) or any(len(line[place]) > 1 for (place,) in candidates(line, "strike")):
                reading.warnings.append(
                    f"the table that starts on line {at + 1} has another header, and is not read: "
                    "give it a file of its own"
                )
                return


def _far_from_quotes(reading: Reading) -> None:
    """A wrong unit, spot, date or column shows as prices that are nothing like the table's own."""
    taken = reading.taken.get("volatility")
    if (
        not (reading.foreign and taken)
        or "market_price" in reading.taken
        or reading.refusals
        or reading.holder("model")
    ):
        return
    found = next(fitting_columns(reading, "market_price"), None)
    factor = factor_from_quotes(reading) if found and "market_price" not in reading.sources else None
    if found and factor and factor > 1.5:
        headers = listed((reading.table.headings[at] for at in found), "and")
        reading.warnings.append(
            f"the prices differ from those in {headers} by a factor of about {factor:.2g}: if they should agree, "
            f"check the spot, the maturity and that {taken.origin} is the volatility"
        )


def _one_spot_for_many(reading: Reading) -> None:
    if "spot" in reading.taken or reading.given.base.get("spot") is None or "spot" in reading.given.varied:
        return
    names = reading.underlyings
    for at, heading in enumerate(reading.table.headings) if reading.foreign and not names else ():
        if parsed(heading).name in _UNDERLYINGS and is_text(texts := reading.table.texts(at)):
            names = pc.unique(texts.filter(reading.taken["kind"].cells.filled) if "kind" in reading.taken else texts)
            names = names.drop_null().to_pylist()
    # A weekly's root is its index's and a letter: SPXW.
    families = sorted({name for name in names if not (name[:-1] in names and re.match("[WPQ]", name[-1]))})
    if len(families) > 1:
        shown = listed([*families[:5], *["more"] * (len(families) > 5)], "and")
        reading.warnings.append(f"one spot serves options on {shown}: give each its own, in a column or under `market`")


def _doubtful_dates(reading: Reading) -> None:
    if not (taken := reading.taken.get("valuation_date")) and "valuation_date" not in reading.given:
        return
    today = day_numbers(reading, "valuation_date")
    held = {parsed(heading).name for heading in reading.table.headings} & {"quantity", "qty", "position", "notional"}
    if (
        taken
        and not taken.exact
        and not taken.chosen
        and held
        and np.nanmax(today, initial=0) > np.nanmin(today, initial=np.inf)
    ):
        reading.warnings.append(
            f"each position is valued on its own date in {taken.origin}: to value all on one day, give valuation_date"
        )
    rows = day_numbers(reading, "maturity") == today
    if rows.any() and (rows := rows & ~(has_clock(reading, "maturity") & has_clock(reading, "valuation_date"))).any():
        reading.warnings.append(
            f"the options on {reading.lines(rows)} expire on the valuation date, and are worth their exercise: "
            "to count the hours left, give both dates a time of day"
        )
