"""A user's own column may be named like a key or a result that is younger than the user's table.

The first names of format 1 are reserved. A later name claims a column only where that disturbs nothing.
"""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bspipe.cases.batch import groups
from bspipe.cases.errors import CaseError
from bspipe.cases.values import is_absent, parse_value
from bspipe.pricing.catalogue import PRODUCTS, models_for
from bspipe.pricing.checking import keys_of
from bspipe.pricing.reading import Coded, distinct_values
from bspipe.pricing.vocabulary import FIRST_KEYS, KEYS, SETTING_NAMES, misspelt_key

_FIRST_RESULTS = """price error_estimate reference reference_method reference_error_estimate error max_error delta gamma
theta vega rho duration convexity deltas gammas vegas implied_volatility declared_order seconds status message"""
FIRST_RESULTS = frozenset(_FIRST_RESULTS.split())
_FIRST_PRODUCTS = ("vanilla", "digital", "barrier", "asian", "multi_asset", "bond")
_DECIDING = ("product", "model", "exercise")


@dataclass
class Namesake:
    """`rows` are those that read the column as its key: none, if it is only carried. `doubt` is a warning.

    It is `recent` if no table from before the key can hold those rows.
    """

    rows: np.ndarray
    doubt: str | None = None
    recent: bool = False


def namesakes(columns: Mapping[str, Any], elsewhere: Mapping[str, Sequence[Any]], size: int) -> dict[str, Namesake]:
    """How to take each column that is named like a later key. `elsewhere` has the values that keys take outside it."""
    names = [name for name in columns if name in KEYS and name not in FIRST_KEYS]
    if not names and "model" not in columns:
        return {}
    coded = {name: Coded(*distinct_values(columns[name])) for name in _DECIDING if name in columns}
    found = {}
    if "model" in coded and not _needs_model(coded, elsewhere, {*columns, *elsewhere}):
        found["model"] = _judge("model", coded["model"], np.ones(size, bool), np.zeros(size, bool))
        if not found["model"].rows.any():
            del coded["model"]
    deciding = {name: coded[name] for name in _DECIDING if name in coded}
    parts = [
        (rows, list(_contexts({name: each.values[each.codes[rows[0]]] for name, each in deciding.items()}, elsewhere)))
        for rows in groups(size, *(each.codes for each in deciding.values()))
    ]
    for name in names:
        applies, recent = np.zeros((2, size), bool)
        for rows, contexts in parts:
            fitting = [context for context in contexts if _applies(name, *context)]
            applies[rows], recent[rows] = bool(fitting), any(_is_recent(name, *context[:2]) for context in fitting)
        if applies.all() and recent.any() and _holds_numbers(columns[name]):
            found[name] = Namesake(applies)
        else:
            found[name] = _judge(name, Coded(*distinct_values(columns[name])), applies, recent)
        found[name].recent = bool(recent.any())
    return found


def keys_and_extras(
    columns: Mapping[Any, Any], shared: Mapping[str, Any], size: int
) -> tuple[dict[str, Any], dict[Any, Any]]:
    """A caller's columns: those to read, and those to carry. Warns of a doubt; raises CaseError at a misspelling."""
    for name in columns.keys() - KEYS.keys() - FIRST_RESULTS:
        if key := misspelt_key(str(name)):
            raise CaseError(f"column {name!r} looks like the key {key}: correct it, or give it a name unlike any key")
    keys, carried = {name: column for name, column in columns.items() if name in KEYS}, columns.keys() - KEYS.keys()
    for name, namesake in namesakes(keys, {name: [value] for name, value in shared.items()}, size).items():
        if namesake.doubt:
            warnings.warn(namesake.doubt, stacklevel=3)
        if not namesake.rows.all():
            carried.add(name)
            column = keys.pop(name)
            keys |= {name: _only_in(namesake.rows, column)} if namesake.rows.any() else {}
    return keys, {name: column for name, column in columns.items() if name in carried}


def _only_in(rows: np.ndarray, column: Any) -> Any:
    """The column, blank in the other rows."""
    codes, values = distinct_values(column)
    return Coded(np.where(rows, codes, len(values)), [*values, None])


def carried_names(names: Iterable[Any], held: Collection[str]) -> dict[Any, Any]:
    """Each carried column's name in a table that holds these columns of its own."""
    renamed = {name: name for name in names}
    for name in (name for name in renamed if name in held):
        while renamed[name] in held or list(renamed.values()).count(renamed[name]) > 1:
            renamed[name] = f"input_{renamed[name]}"
    return renamed


def _word(value: Any) -> str:
    return str(value).strip().lower().replace("-", "_").replace(" ", "_")


def _needs_model(coded: Mapping[str, Coded], elsewhere: Mapping[str, Sequence[Any]], keys: Collection[str]) -> bool:
    """With a bond, or a model that it names and that has its parameters, a column `model` is the key."""
    products = [*elsewhere.get("product", ()), *(coded["product"].values if "product" in coded else ())]
    models = models_for("vanilla")
    named = [models[word].names for word in set(map(_word, coded["model"].values)) if word in models]
    parameters = set().union(*named) - models["black_scholes"].names
    return "bond" in map(_word, products) or not parameters.isdisjoint(keys)


def _contexts(cells: Mapping[str, Any], elsewhere: Mapping[str, Sequence[Any]]) -> Iterable[tuple[str, ...]]:
    """Each product, model and exercise that a row with these cells may have."""
    defaults = {"product": "vanilla", "model": "black_scholes", "exercise": "european"}
    options = [elsewhere.get(name) or [None] if is_absent(cells.get(name)) else [cells[name]] for name in _DECIDING]
    return product(
        *(
            {defaults[name] if is_absent(value) else _word(value) for value in values}
            for name, values in zip(_DECIDING, options, strict=True)
        )
    )


def _applies(name: str, contract: str, model: str, exercise: str) -> bool:
    if contract not in PRODUCTS or (name == "exercise_start" and exercise != "american"):
        return False
    models = models_for(contract)
    if name in SETTING_NAMES:
        return _is_recent(name, contract, model)
    parameters = set().union(*(each.names for each in models.values())) - PRODUCTS[contract].names
    if name in parameters and model in models:
        return name in models[model].names
    return name in keys_of(contract)


def _is_recent(name: str, contract: str, model: str) -> bool:
    """No table from before the key can hold such a row, and the key is its product's or its model's own."""
    later_model = PRODUCTS[contract].underlying == "asset" and model != "black_scholes"
    shared = all(name in keys_of(each) for each in ("vanilla", "multi_asset"))
    return not shared and (contract not in _FIRST_PRODUCTS or later_model)


def _holds_numbers(column: Any) -> bool:
    """Such a column need not be looked at cell by cell."""
    return getattr(getattr(column, "dtype", None), "kind", "O") in "fiu" and bool(np.isfinite(column).any())


def _judge(name: str, column: Coded, applies: np.ndarray, recent: np.ndarray) -> Namesake:
    filled = ~np.array([is_absent(value) for value in column.values], bool)[column.codes]
    if not (applies & filled).any():
        return Namesake(np.zeros(len(applies), bool))
    for code in np.unique(column.codes[applies & filled]).tolist() if not recent.any() else ():
        try:
            parse_value(KEYS[name], column.values[code])
        except CaseError as error:
            return Namesake(np.zeros(len(applies), bool), f"column {name} is carried and not read, since {error}")
    if (filled & ~applies).any():
        return Namesake(applies, f"column {name} is read only in the rows that {name} applies to")
    return Namesake(np.ones(len(applies), bool))
