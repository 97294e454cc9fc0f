"""`bspipe init --from`: a config for a user's table, with its columns named and its gaps marked."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

from bspipe.inputs.case_tables import interpret
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.fitting import fitting_columns
from bspipe.inputs.reading import CONTRACT, Given, Reading
from bspipe.inputs.remarks import lacking
from bspipe.inputs.sources import Source
from bspipe.pricing.vocabulary import KEYS

_EXAMPLES = {
    "kind": "call or put",
    "spot": "the underlying's price",
    "strike": "the strike price",
    "maturity": "years, a tenor such as 3M, or a date",
    "rate": "such as 0.04 or 4%",
    "volatility": "such as 0.25 or 25%",
    "valuation_date": "the day of the prices, as YYYY-MM-DD",
}


def config_for(table: Path, sheet: str | None, folder: Path) -> tuple[str, list[str]]:
    """The text of a config that is to be saved in `folder`, and what is left for its user to do."""
    try:
        reading, _, _ = interpret(table, Given(), {}, sheet)
    except ConfigError as error:
        raise ConfigError(*error.at(str(table))) from None
    gaps = lacking(reading)
    doubts = [*reading.refusals, *reading.warnings]
    doubts += [
        f"{name}: {text}" for name, each in reading.taken.items() for text in list(each.cells.doubts.values())[:1]
    ]
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", table.stem).strip("_")[:100]
    inside = table.resolve().is_relative_to(folder.resolve().parent)
    place = os.path.relpath(table.resolve(), folder.resolve()) if inside else str(table.resolve())
    lines = [
        "# Run with `bspipe run`; check first with `bspipe check`.",
        "studies:",
        f"  {name if name.lower() not in ('', 'index', 'null') else 'book'}:",
        f"    title: {_quoted(table.name)}",
        "    base:",
        *(f"      {gap}:  # TODO, missing from the table: {_EXAMPLES[gap]}" for gap in gaps),
        *(
            f"      # {key}: {KEYS[key].default}  # the default, as the table does not say"
            for key in ("exercise", "dividend_yield")
            if not reading.holder(key) and reading.applying(key).all()
        ),
        "    cases:",
        f"      file: {_quoted(place)}",
        *([f"      sheet: {_quoted(sheet)}"] if sheet else []),
        "      columns:",
        *(f"        {' '.join(line.splitlines())}" for line in _columns(reading)),
        *(f"        # TODO: {' '.join(doubt.split())}" for doubt in doubts),
        "    outputs: [greeks]",
    ]
    return "\n".join(lines) + "\n", [f"give {gap}" for gap in gaps] + doubts


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _columns(reading: Reading) -> list[str]:
    lines = []
    for name, taken in reading.taken.items():
        source = taken.source
        if source.headers or source.unit or source.scale:
            lines.append(f"{name}: {source.as_yaml()}" + (f"  # {', '.join(taken.how)}" if taken.how else ""))
        if not source.headers and name in CONTRACT and taken.places and not (name == "kind" and reading.is_chain):
            lines.append(f"contract: {Source((reading.table.headings[taken.places[0]],)).as_yaml()}")
        elif not source.headers:
            lines.append(f"# {name} is from {taken.origin}")
    for places in list(fitting_columns(reading, "market_price"))[: "volatility" in reading.taken]:
        source = replace(Source(), headers=tuple(reading.table.headings[at] for at in places))
        lines.append(f"# market_price: {source.as_yaml()}  # in place of volatility, for implied volatilities")
    return list(dict.fromkeys(lines))
