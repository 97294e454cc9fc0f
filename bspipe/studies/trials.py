"""What a study needs once it puts users' solvers on trial: their settings as columns, and their part in each row."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from bspipe.cases.batch import Batch
from bspipe.inputs.case_tables import CaseTable
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.models.black_scholes import BLACK_SCHOLES
from bspipe.pricing.checking import Checked
from bspipe.pricing.reading import Coded
from bspipe.pricing.solvers.bench import plain_column
from bspipe.pricing.solvers.vocabulary import Solvers, keys_with, own_settings
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_NO_MATTER = frozenset({"method", "valuation_date", "day_count", "calendar"})  # spent on turning dates into years


def own_name(heading: object, solvers: Solvers) -> str | None:
    """The setting of a solver that a config's heading names."""
    words = {word: name for solver in solvers.values() for name, word in solver.settings.items() if name not in KEYS}
    words |= {name: name for name in words.values()}
    loose = {key_name(word): name for word, name in words.items() if key_name(word) not in KEYS}
    return words.get(str(heading).strip()) or loose.get(key_name(heading))


def named_in(parts: Sequence[Mapping[str, Any]], solvers: Solvers) -> Solvers:
    """The solvers that a study's parts name as a method, or whose own settings they set."""
    given = [getattr(part["method"], "values", part["method"]) for part in parts if "method" in part]
    spelt = {key_name(str(each).lower()) for one in given for each in (one if isinstance(one, list) else [one])}
    keys = keys_with(solvers)
    own = {name for part in parts for name in part if name in keys and keys[name].type == "free"}
    return {name: each for name, each in solvers.items() if key_name(name.lower()) in spelt or own & set(each.settings)}


def take_settings(table: CaseTable, solvers: Solvers) -> None:
    """The columns that name a solver's setting are read as keys, and no longer carried."""
    for heading in list(table.extras):
        if name := own_name(heading, solvers):
            cells = table.extras.pop(heading).to_pylist()
            table.columns[name] = Coded(np.arange(len(cells)), cells)


def blame_the_solvers(checked: Checked, place: str) -> None:
    """A solver that none of its rows can be given to is a mistake in the config, whatever else the study holds."""
    unused = checked.solvers.keys() - {cases["method"] for cases in checked.ready}
    rows = [int(cases.rows[0]) for cases in checked.refused if cases.get("method") in unused]
    if found := [f"{place}: {fault}" for row in rows for fault in checked.faults[row] if fault.startswith("solver ")]:
        raise ConfigError(*found)


def setting_columns(checked: Checked, size: int) -> dict[str, pa.Array]:
    """Each in the narrowest type that holds all its values."""
    columns = {}
    for name in own_settings(checked.solvers.values()):
        cells = np.full(size, None)
        for cases in (each for each in (*checked.ready, *checked.refused) if name in each):
            for row, value in zip(cases.rows.tolist(), plain_column(name, cases), strict=True):
                cells[row] = value
        if given := [cell for cell in cells if cell is not None]:
            mixed = len({float if type(cell) is int else type(cell) for cell in given}) > 1
            columns[name] = pa.array([None if cell is None else str(cell) if mixed else cell for cell in cells])
    return columns


def described(checked: Checked) -> dict[str, dict[str, Any]]:
    """For the study's record. `not_taken` are the keys that its cases set, and its function has no parameter for."""
    found = {}
    for name, solver in checked.solvers.items():
        given = [key for cases in checked.ready if cases["method"] == name for key in _out_of_the_ordinary(cases)]
        if not given:
            continue
        if solver.takes("zero_curve") and not solver.parameters.takes_all:
            given = [key for key in given if key != "rate_curve"]
        found[name] = {
            **({"command": solver.command} if solver.command else {"python": f"{solver.source}:{solver.function}"}),
            "order": solver.order,
            "files_hash": solver.contents,
            "not_taken": [key for key in dict.fromkeys(given) if not solver.takes(key)],
        }
    return found


def _out_of_the_ordinary(cases: Batch) -> Iterator[str]:
    for name, value in cases.values.items():
        default = KEYS[name].default if name in KEYS.keys() - SETTING_NAMES else None
        default = BLACK_SCHOLES.name if name == "model" else default
        if name not in _NO_MATTER and (default is None or np.any(value != default)):
            yield name
