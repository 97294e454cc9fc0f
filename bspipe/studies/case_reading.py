"""A study's `cases`: a list of mappings, a file's name, or a file with its `sheet` and `columns`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bspipe.cases.errors import did_you_mean, listed
from bspipe.inputs.case_tables import CaseTable, inline_table, read_case_table
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.reading import Given
from bspipe.inputs.sources import find_file, read_sources
from bspipe.inputs.spelling import key_name
from bspipe.pricing.vocabulary import KEYS

FILE_FIELDS = ("file", "sheet", "columns")


def given_by(base: Mapping[str, Any], lists: Sequence[Mapping[str, Any]], series: Sequence[Mapping[str, Any]]) -> Given:
    """`lists` are the study's sweep and ladders."""
    varied: dict[str, list[Any]] = {}
    for name, values in (entry for each in lists for entry in each.items()):
        varied.setdefault(name, []).extend(values if isinstance(values, list) else ())
    for name in {name for overrides in series for name in overrides}:
        varied.setdefault(name, []).extend(overrides.get(name, base.get(name)) for overrides in series)
    return Given(base, varied)


def read_cases_entry(raw: Any, folders: list[Path], given: Given, unread: Sequence[str] = ()) -> CaseTable:
    """No header is recognised for the `unread` keys. Raises ConfigError, whose faults start with their place."""
    fields = {key_name(field): value for field, value in raw.items()} if isinstance(raw, Mapping) else {"file": raw}
    name = fields.get("file") if isinstance(fields.get("file"), str) else None
    try:
        if isinstance(raw, list) or (name is None and fields.keys().isdisjoint(FILE_FIELDS[1:])):
            return inline_table(raw if isinstance(raw, list) else [], given)
        if unknown := [field for field in fields if field not in FILE_FIELDS]:
            raise ConfigError(
                f"unknown key {unknown[0]}{did_you_mean(unknown[0], FILE_FIELDS)}: use {listed(FILE_FIELDS)}"
            )
        if name is None:
            raise ConfigError("needs `file`, the name of the table")
        sheet = None if fields.get("sheet") is None else str(fields["sheet"])
        sources = dict.fromkeys(unread) | read_sources(fields.get("columns"), [*KEYS, "contract"])
        return read_case_table(find_file(name, folders), given, sources, sheet)
    except ConfigError as error:
        raise ConfigError(*error.at(f"cases {name}" if name else "cases")) from None
