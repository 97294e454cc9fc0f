"""Which column gives which key: those that `columns` names, then exact names, then the usual other names."""

import re
from dataclasses import replace

import numpy as np

from bspipe.cases.errors import listed
from bspipe.inputs.agreement import check_against_days, check_against_symbols
from bspipe.inputs.cells import Cells
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.fitting import (
    choices,
    fitting_columns,
    forward_columns,
    holds_only_kinds,
    is_date,
    is_stranger,
    spot_among_prices,
    styles_in_kinds,
)
from bspipe.inputs.from_text import take_from_text
from bspipe.inputs.headers import candidates, exact_key, parsed
from bspipe.inputs.preamble import expiries_by_title, kinds_by_title
from bspipe.inputs.reading import CONTRACT, REQUIRED, Reading, Taken
from bspipe.inputs.sides import find_sides, folded
from bspipe.inputs.sources import COUNTS, DATE_ORDERS, Source
from bspipe.inputs.symbols import count_symbols, read_symbols
from bspipe.inputs.tables import ANY_NUMBER, in_unit
from bspipe.pricing.vocabulary import KEYS

_MARKET = ("spot", "rate", "dividend_yield", "volatility")


def recognise(reading: Reading) -> None:
    """Fills `reading.taken`. Raises ConfigError."""
    reading.is_chain = not reading.given.of_market and _fold_sides(reading)
    _order_dates(reading)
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
    _take_side(reading)
    for name in ("spot", "rate", "volatility", "maturity", "kind", "strike"):
        _take_from_above(reading, name)
    if reading.given.dated or holds_dates(reading):
        _recognise(reading, "valuation_date")
        _take_from_above(reading, "valuation_date")
    if _is_wanted(reading, "spot") and (found := spot_among_prices(reading)):
        _recognise(reading, "spot", found)
        reading.taken["spot"].how.append("since it lies near the strikes and far above the quotes")
    if _is_wanted(reading, "spot"):
        _recognise(reading, "spot", forward_columns(reading))
    needed = (*REQUIRED, "market_price")
    reading.foreign = any(name in needed and not taken.exact for name, taken in reading.taken.items())
    for name, at in strangers.items():
        if not reading.foreign and name not in reading.taken:
            reading.take(name, (at,))
        elif not reading.holder(name):
            reading.warnings.append(f"column {reading.table.headings[at]} is carried: none of its values is a {name}")
    _take_styles(reading)
    for name in ("exercise", "dividend_yield"):
        _recognise(reading, name)
    if reading.foreign:
        _take_from_above(reading, "dividend_yield")
        _take_from_above(reading, "exercise")
        _compare(reading)


def _compare(reading: Reading) -> None:
    if reading.sources.get("contract", Source()) is not None:
        named = [taken.places[0] for taken in reading.taken.values() if taken.origin.startswith("the symbols")]
        if (at := named[0] if named else symbol_column(reading)) is not None:
            check_against_symbols(reading, at)
    check_against_days(reading)


def _fold_sides(reading: Reading) -> bool:
    given, table = reading.given, reading.table
    if "kind" in reading.sources or not (sides := find_sides(table)):
        return False
    only = given.base.get("kind")
    if not sides.repeated and ("kind" in given or any(fitting_columns(reading, "kind"))):
        return False
    named = any(count_symbols(table.sheet.columns[call]) for _, call, _ in sides.pairs)
    if sides.repeated and not (named or candidates(table.headings, "strike") or "strike" in reading.sources):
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
                taken = reading.take(name, reading.table.places(source))
            except ConfigError as error:
                raise ConfigError(*error.at(f"columns: {name}")) from None
            if name in ("kind", "exercise"):
                taken.cells = choices(reading, taken.places[0], name)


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
        if is_stranger(table, at, name):
            strangers[name] = at
        else:
            reading.take(name, (at,))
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
        found = [(at,) for at in range(len(reading.table.headings)) if holds_only_kinds(reading, at)]
    if not found:
        return
    taken, headings = reading.take(name, found[0]), reading.table.headings
    if name in ("kind", "exercise"):
        taken.cells = choices(reading, found[0][0], name)
    taken.cells = taken.cells.without(~reading.applying(name))
    first = parsed(headings[found[0][0]])
    twins = [headings[at] for at, *_ in found[1:] if replace(parsed(headings[at]), unsided=first.unsided) == first]
    if twins and not found[0][1:]:
        reading.refusals.append(
            f"{listed([headings[found[0][0]], *twins], 'and')} could each be {name}: choose, as in {reading.fix(name)}"
        )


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
        if found and parsed(reading.table.headings[found[0][0]]).unit in COUNTS:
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
    """Rows in blocks, each under a title that gives its kind or, in a chain, its expiry."""
    for name, by_title in (("kind", kinds_by_title), ("maturity", expiries_by_title))[: 1 + reading.is_chain]:
        if _is_wanted(reading, name) and (found := by_title(reading.table)):
            reading.taken[name] = Taken(found[0], "the titles above the rows")
            reading.faults |= found[1]


def _take_side(reading: Reading) -> None:
    """A table of one kind may say so only in the headers of its quotes."""
    if not _is_wanted(reading, "kind"):
        return
    table, names = reading.table, ("volatility", "market_price")
    sides = {
        side: table.headings[at]
        for side in ("call", "put")
        for name in names
        for at, *_ in candidates(table.headings, name, side)
        if parsed(table.headings[at]).side == side and np.isfinite(table.cells(at, ANY_NUMBER).numbers).any()
    }
    if len(sides) == 1:
        reading.side, heading = sides.popitem()
        reading.taken["kind"] = Taken(Cells.of_values(np.zeros(len(table)), [reading.side]), f"the header {heading}")
        for name in names:
            _recognise(reading, name)


def _take_styles(reading: Reading) -> None:
    for at in reading.taken["kind"].places if "kind" in reading.taken else ():
        heading = reading.table.headings[at]
        if not (cells := styles_in_kinds(reading, at)).filled.any():
            continue
        if _is_wanted(reading, "exercise"):
            reading.taken["exercise"] = Taken(cells, f"column {heading}", Source((heading,)), (at,))
        elif "exercise" not in reading.sources:
            reading.warnings.append(f"the exercise in column {heading} is not read, since it is given elsewhere")


def _order_dates(reading: Reading) -> None:
    """A table has one way to write dates. `columns` may state it, and symbols that repeat the expiry show it."""
    stated = [source.dates for source in reading.sources.values() if source and source.dates]
    table, key = reading.table, KEYS["maturity"]
    unsure = [at for (at,) in candidates(table.headings, "maturity") if table.cells(at, key).doubts]
    if not stated and unsure and (at := symbol_column(reading)) is not None:
        named = read_symbols(table.sheet.columns[at][:1000]).cells["maturity"]
        for order in DATE_ORDERS:
            read = table.cells(unsure[0], key, order)
            pairs = {
                (named.others[a], read.others[b]) for a, b in zip(named.codes, read.codes, strict=False) if a and b
            }
            if pairs and all(symbol == str(cell)[:10] for symbol, cell in pairs):
                stated.append(order)
                reading.notes.append(f"dates are {order.replace('_', ' ')}, as the symbols show")
    table.date_order = stated[0] if stated else None


def _take_from_above(reading: Reading, name: str) -> None:
    if _is_wanted(reading, name):
        take_from_text(reading, name)


def _recognise_market(reading: Reading) -> None:
    """In a table of market data, a closing price is a spot."""
    for name in (*_MARKET, "valuation_date"):
        _recognise(reading, name)
    _recognise(reading, "spot", list(fitting_columns(reading, "market_price")))
