"""Which column gives which key: those that `columns` names, then exact names, then the usual other names."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from bspipe.cases.errors import listed, nearest
from bspipe.cases.times import day_or_instant
from bspipe.inputs.cells import Cells
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.headers import candidates, exact_key, parsed
from bspipe.inputs.preamble import stated_above
from bspipe.inputs.reading import CONTRACT, REQUIRED, Reading, Taken
from bspipe.inputs.sheets import as_mask, is_text
from bspipe.inputs.sides import find_sides, folded
from bspipe.inputs.sources import SPANS, Source
from bspipe.inputs.symbols import count_symbols, read_symbols
from bspipe.inputs.tables import ANY_NUMBER, in_unit
from bspipe.pricing.vocabulary import KEYS

_VAGUE_KINDS = frozenset({"type", "typeflag", "flag", "side", "class", "option", "contracttype", "right"})
_SPANS_ONLY = frozenset({"time", "term"})  # with dates in them, they are more likely the time of the quote
_MARKET = ("spot", "rate", "dividend_yield", "volatility")


def recognise(reading: Reading) -> None:
    """Fills `reading.taken`. Raises ConfigError."""
    reading.is_chain = not reading.given.of_market and _fold_sides(reading)
    _take_chosen(reading)
    strangers = _take_exact(reading)
    if reading.given.of_market:
        _recognise_market(reading)
        return
    for name in ("kind", "strike", "spot", "rate", "volatility", "market_price"):
        _recognise(reading, name)
    _recognise_maturity(reading)
    _take_symbols(reading)
    _take_sections(reading)
    if reading.given.dated or holds_dates(reading):
        _recognise(reading, "valuation_date")
        _take_from_above(reading, "valuation_date")
    for name in ("spot", "rate", "volatility", "maturity"):
        _take_from_above(reading, name)
    needed = (*REQUIRED, "market_price")
    reading.foreign = any(name in needed and not taken.exact for name, taken in reading.taken.items())
    for name, at in strangers.items():
        if not reading.foreign:
            reading.take(name, (at,), exact=True)
        elif not reading.holder(name):
            reading.warnings.append(f"column {reading.table.headings[at]} is carried: none of its values is a {name}")
    for name in ("exercise", "dividend_yield"):
        _recognise(reading, name)
    if reading.foreign:
        _take_from_above(reading, "dividend_yield")


def fitting_columns(reading: Reading, name: str) -> Iterator[tuple[int, ...]]:
    """The unread columns whose header and cells both fit the key, best first."""
    kind = reading.given.base.get("kind")
    for places in candidates(reading.table.headings, name, kind if isinstance(kind, str) else None):
        if not reading.used.intersection(places) and all(_fits(reading, name, at) for at in places):
            yield places


def _fold_sides(reading: Reading) -> bool:
    given, table = reading.given, reading.table
    if "kind" in reading.sources or not (sides := find_sides(table)):
        return False
    only = given.base.get("kind")
    if not sides.repeated and ("kind" in given or any(fitting_columns(reading, "kind"))):
        return False
    if not candidates(table.headings, "strike") and "strike" not in reading.sources and sides.repeated:
        return False
    reading.table, at = folded(table, sides, only if only in ("call", "put") else None)
    reading.take("kind", (at,)).origin = "the side of the line"
    reading.taken["kind"].source = Source()
    if only in ("call", "put"):
        reading.notes.append(f"only the {only}s are read, since {given.giver('kind')} gives the kind")
    if sides.why:
        reading.taken["kind"].how.append(sides.why)
    else:
        reading.warnings.append(
            "calls are taken to be on the left, as is usual: a line `Calls,Puts` above would say so"
        )
    return True


def _take_chosen(reading: Reading) -> None:
    for name, source in reading.sources.items():
        if source and source.headers and name != "contract":
            try:
                reading.take(name, reading.table.places(source))
            except ConfigError as error:
                raise ConfigError(*error.at(f"columns: {name}")) from None


def _take_exact(reading: Reading) -> dict[str, int]:
    """Returns the columns that have a key's name and nothing like its values, such as a Product of FUT and OPT."""
    table, used, strangers = reading.table, reading.used, {}
    chosen = set(reading.taken)
    for pair in (("volatility", "market_price"), ("market_price", "volatility")):
        chosen |= {pair[1]} if pair[0] in reading.taken else set()
    if contract := reading.sources.get("contract"):
        chosen |= set(CONTRACT) - {name for name, source in reading.sources.items() if source and not source.headers}
        used |= set(table.places(contract))
    for at, heading in enumerate(table.headings):
        name = exact_key(heading)
        if not name or at in used or name in chosen or reading.sources.get(name, Source()) is None:
            continue
        if name in reading.taken or name in strangers:
            raise ConfigError(f"duplicate column {heading}: keep one")
        key, cells = KEYS[name], table.cells(at, KEYS[name])
        words = [str(value) for value in cells.others[:1000] if value is not None]
        if key.choices and words and not any(nearest(word, key.choices) for word in words):
            # No exercise is worse than a refusal, unless it is the exercise price.
            if name != "exercise" or np.isfinite(table.cells(at, ANY_NUMBER).numbers).any():
                strangers[name] = at
                continue
        reading.take(name, (at,), exact=True)
    return strangers


def _is_wanted(reading: Reading, name: str) -> bool:
    if reading.holder(name) or reading.sources.get(name, Source()) is None or not reading.applying(name).any():
        return False
    if name in CONTRACT and reading.sources.get("contract"):
        return False
    if name == "strike" and reading.is_one_of("strike_type", ["floating"]).all():
        return False
    return name in ("maturity", "valuation_date") or not reading.is_one_of("product", ["bond"]).all()


def _recognise(reading: Reading, name: str, found: list[tuple[int, ...]] | None = None) -> None:
    if not _is_wanted(reading, name):
        return
    found = list(fitting_columns(reading, name)) if found is None else found
    if not found and name == "kind":
        found = [(at,) for at in range(len(reading.table.headings)) if _holds_only_kinds(reading, at)]
    if not found:
        return
    taken, headings = reading.take(name, found[0]), reading.table.headings
    if name == "kind":
        taken.cells = _kinds(reading, found[0][0])
    taken.cells = taken.cells.without(~reading.applying(name))
    first = parsed(headings[found[0][0]])
    twins = [headings[at] for at, *_ in found[1:] if replace(parsed(headings[at]), unsided=first.unsided) == first]
    if twins and not found[0][1:]:
        reading.refusals.append(
            f"{listed([headings[found[0][0]], *twins], 'and')} could each be {name}: choose, as in {reading.fix(name)}"
        )


def _fits(reading: Reading, name: str, at: int) -> bool:
    header, key = parsed(reading.table.headings[at]), KEYS[name]
    if name == "kind":
        cells = _kinds(reading, at)
        known = cells.understood(key)
        spelt_out = is_text(texts := reading.table.texts(at)) and (
            as_mask(pc.greater(pc.utf8_length(texts), 1)) & known
        )
        return bool(known.any() and (header.name not in _VAGUE_KINDS or np.any(spelt_out) or _nearly_all(known, cells)))
    if header.unit and name not in ("maturity", "strike") and (header.unit in SPANS or key.unit == "currency"):
        return False
    cells = reading.table.cells(at, ANY_NUMBER if header.unit in ("days", "months") else key)
    known, numbers = cells.understood(key), cells.bare
    if not known.any() or known.sum() < cells.filled.sum() / 2:
        return False
    if name == "maturity":
        return header.name not in _SPANS_ONLY or not cells.rows_where(is_date).any()
    others = {parsed(heading).name for heading in reading.table.headings}
    if header.name in ("vol", "v") and len(numbers) and not (numbers % 1).any():  # or volume
        return not others & {"bid", "ask", "last", "oi", "openint", "openinterest", "close", "ltp", "lastprice"}
    if header.name == "q" and len(numbers) and not (numbers % 1).any() and numbers.any():  # or quantity
        return "r" in others and numbers.min() >= 0 and numbers.max() < 20
    return not (name == "dividend_yield" and header.name == "rf") or bool(others & {"rd", "domesticrate"})


def _nearly_all(known: np.ndarray, cells: Cells) -> bool:
    both = cells.rows_where("call".__eq__).any() and cells.rows_where("put".__eq__).any()
    return bool(both or known.sum() >= 0.8 * cells.filled.sum())


def _kinds(reading: Reading, at: int) -> Cells:
    """Under a header that can mean nothing else, a sign or a truth value will do."""
    cells, name = reading.table.cells(at, KEYS["kind"]), parsed(reading.table.headings[at]).name
    words = {str(value).lower().removeprefix("+").removesuffix(".0") for value in cells.others if value is not None}
    if name == "iscall":
        meanings = {"true": "call", "1": "call", "yes": "call", "false": "put", "0": "put", "no": "put"}
    elif name not in _VAGUE_KINDS and (words == {"1", "-1"} or name == "phi"):
        meanings = {"1": "call", "-1": "put"}
    else:
        return cells
    spelt = [re.sub(r"^\+|\.0$", "", str(value).lower()) for value in cells.others]
    return replace(cells, others=[meanings.get(word, value) for word, value in zip(spelt, cells.others, strict=True)])


def _holds_only_kinds(reading: Reading, at: int) -> bool:
    column = reading.table.sheet.columns[at]
    if at in reading.used or not is_text(column):
        return False
    words = {word.strip().lower() for word in pc.unique(column[:1000].drop_null()).to_pylist()} - {""}
    return bool(words) and (words <= {"call", "put", "calls", "puts", "ce", "pe"} or words == {"c", "p"})


def is_date(value: Any) -> bool:
    return isinstance(value, str | date) and day_or_instant(value) is not None


def _has_valuation_date(reading: Reading) -> bool:
    if reading.holder("valuation_date"):
        return True
    return _is_wanted(reading, "valuation_date") and any(fitting_columns(reading, "valuation_date"))


def _recognise_maturity(reading: Reading) -> None:
    """An expiry date is better than a rounded count of days, but only with a date to count from."""
    if _is_wanted(reading, "maturity"):
        found = list(fitting_columns(reading, "maturity"))
        dated = _has_valuation_date(reading)
        found.sort(key=lambda places: _is_dated(reading, places[0]) != dated)
        _recognise(reading, "maturity", found)
        if found and parsed(reading.table.headings[found[0][0]]).unit in ("days", "months"):
            taken = reading.taken["maturity"]
            taken.cells = taken.cells if taken.settled else reading.table.cells(found[0][0], ANY_NUMBER)


def _is_dated(reading: Reading, at: int) -> bool:
    if parsed(reading.table.headings[at]).unit:
        return False
    cells = reading.table.cells(at, KEYS["maturity"])
    return bool(cells.doubts) or any(map(is_date, cells.others[:100]))


def holds_dates(reading: Reading) -> bool:
    timed = {name for name, key in KEYS.items() if key.type in ("time", "times", "curve")}
    values = [taken.cells.others for name, taken in reading.taken.items() if name in timed]
    values += [[value] for name, value in reading.given.base.items() if name in timed]
    values += [list(each) for name, each in reading.given.varied.items() if name in timed]
    return any(
        re.search(r"\d{4}-\d\d-\d\d|date(time)?\(|\d[/.]\d+[/.]\d", str(value)) for each in values for value in each
    )


def symbol_column(reading: Reading) -> int | None:
    table = reading.table
    preferred = [at for (at,) in candidates(table.headings, "contract")]
    places = [at for at in dict.fromkeys([*preferred, *range(len(table.headings))]) if at not in reading.used]
    counts = [count_symbols(table.sheet.columns[at]) for at in places]
    return places[counts.index(max(counts))] if any(counts) else None


def _take_symbols(reading: Reading) -> None:
    table, source = reading.table, reading.sources.get("contract", Source())
    if source is None:
        return
    names = [name for name in CONTRACT if (name not in reading.taken if source.headers else _is_wanted(reading, name))]
    at = table.places(source)[0] if source.headers else symbol_column(reading) if names else None
    if at is None:
        return
    contracts = read_symbols(table.sheet.columns[at])
    if not contracts.found.any():
        raise ConfigError(f"columns: contract: {table.headings[at]} holds no option symbol such as AAPL260116C00200000")
    reading.underlyings = contracts.roots
    for name in names:
        own = reading.sources.get(name) or Source()
        cells = in_unit(contracts.cells[name], KEYS[name], own.unit, own.scale)
        reading.taken[name] = Taken(cells, f"the symbols in {table.headings[at]}", own, (at,))
    row = int(np.argmax(contracts.found))
    kind, expiry = (cells.others[cells.codes[row]] for cells in map(contracts.cells.get, ("kind", "maturity")) if cells)
    example = f"a {kind} struck at {contracts.cells['strike'].numbers[row]:.12g} that expires on {expiry}"
    reading.notes.append(f"the symbol {' '.join(str(table.sheet.columns[at][row]).split())} is read as {example}")


def _take_sections(reading: Reading) -> None:
    """Calls and puts one below the other, each under a line that says which."""
    table = reading.table
    if not _is_wanted(reading, "kind") or not is_text(first := table.sheet.columns[0]):
        return
    marks = np.zeros(len(table) + 1, int)
    for code, word in enumerate(("call", "put"), 1):
        title = rf"(?i)^\s*{word}(s| options?)\b"
        marks[1:][as_mask(pc.match_substring_regex(first, title))] = code
        titles = [" ".join(line) for line in table.above if "".join(line).strip()][-1:]
        marks[0] += code * any(re.search(title, line) and len(re.findall("(?i)call|put", line)) == 1 for line in titles)
    if marks.any():
        latest = np.maximum.accumulate(np.where(marks > 0, np.arange(len(marks)), 0))
        codes = np.where(marks > 0, 0, marks[latest])[1:] - 1
        reading.taken["kind"] = Taken(Cells.of_values(codes, ["call", "put"]), "the titles above the rows")


def _take_from_above(reading: Reading, name: str) -> None:
    for label, value in stated_above(reading.table.above, name, reading.is_chain) if _is_wanted(reading, name) else ():
        cells = reading.table.constant(value, KEYS[name])
        if cells.understood(KEYS[name])[0] and not cells.doubts:
            source = reading.sources.get(name) or Source()
            source = replace(source, unit=source.unit or (None if source.scale else parsed(label).unit))
            cells = in_unit(cells, KEYS[name], source.unit, source.scale)
            reading.taken[name] = Taken(cells, f'"{label}: {value}" above the header', source)
            return


def _recognise_market(reading: Reading) -> None:
    """In a table of market data, a closing price is a spot."""
    for name in (*_MARKET, "valuation_date"):
        _recognise(reading, name)
    _recognise(reading, "spot", list(fitting_columns(reading, "market_price")))
