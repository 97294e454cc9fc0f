"""The keys and the values of `method` that users' solvers add, and the checks on the cases that use them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from bspipe.cases.batch import Batch
from bspipe.cases.errors import CaseError, Fault, did_you_mean, listed
from bspipe.cases.keys import Key
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET
from bspipe.cases.values import parse_value
from bspipe.models.black_scholes import BLACK_SCHOLES
from bspipe.pricing.solvers.solver import UserSolver
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

Solvers = Mapping[str, UserSolver]
_TAKEN = frozenset(
    {*GREEKS, *GREEKS_PER_ASSET, "price", "reference", "error", "max_error", "seconds", "status", "message"}
    | {"case_id", "series", "level", "row", "ladder", "along", "measure", "value", "verdict", "finest", "decisive"}
    | {"error_estimate", "node_steps", "observed_order", "declared_order", "extrapolated", "implied_volatility"}
)


def setting_column(word: str) -> str:
    """A setting named like a result, such as a scheme's `theta`, is stored as a table's column of that name is."""
    return f"input_{word}" if word in _TAKEN else word


def keys_with(solvers: Solvers) -> Mapping[str, Key]:
    """A solver that claims one of our settings with fixed choices, such as `scheme`, may give it any text."""
    if not solvers:
        return KEYS
    keys = KEYS | {"method": replace(KEYS["method"], choices=(*KEYS["method"].choices, *solvers))}
    for name in (name for solver in solvers.values() for name in solver.settings):
        if name not in KEYS:
            keys[name] = Key(name, "free", "A setting of a user's solver.")
        elif name in SETTING_NAMES - {"method"} and KEYS[name].type == "choice":
            keys[name] = replace(KEYS[name], type="free")
    return keys


def own_settings(solvers: Iterable[UserSolver]) -> list[str]:
    """Those that are no keys of ours."""
    return list(dict.fromkeys(name for solver in solvers for name in solver.settings if name not in KEYS))


def settle(cases: Batch, solvers: Solvers) -> tuple[Batch, list[Fault]]:
    """Our choices read strictly again unless the method claims them, and a fault for each setting of another solver."""
    method, keys, faults = cases["method"], keys_with(solvers), []
    claimed = solvers[method].settings if method in solvers else {}
    for name in (name for name in cases.values if name in keys and keys[name].type == "free" and name not in claimed):
        if name not in KEYS:
            owners = listed(solver.name for solver in solvers.values() if name in solver.settings)
            faults.append(f"{name} does not apply to method {method}: remove it, or set method to {owners}")
            continue
        try:
            cases = cases.replace(**{name: parse_value(KEYS[name], cases[name])})
        except CaseError as error:
            faults.append(str(error))
    return cases, [(True, fault) for fault in faults]


def offered(solver: UserSolver, cases: Batch) -> Batch:
    """The resolved keys, and those that resolving used up if the function names them. Rates are always continuous."""
    spent = {"day_count", "calendar", *(() if "compounding" in cases.shown else ("zero_curve",))}
    named = {name: cases.shown[name] for name in spent & {*solver.parameters.names} & {*cases.shown}}
    return cases.replace(**named, model=cases.get("model", BLACK_SCHOLES.name))


def check_for(solver: UserSolver, cases: Batch) -> Iterator[Fault]:
    if "market_price" in cases:
        yield True, f"solver {solver.name} is asked for prices only: give volatility in place of market_price"
        return
    given = {solver.word(name) for name in offered(solver, cases).values}
    lacking = [word for word in solver.parameters.required if word not in given]
    known = [word for word in lacking if word in KEYS or word in solver.settings.values()]
    if unset := [word for word in known if word not in KEYS or KEYS[word].default is None]:
        them, defaults = ("it", "the parameter a default") if len(unset) == 1 else ("them", "the parameters defaults")
        yield True, _not_supplied(solver, unset, f"set {them} in the study, or give {defaults}")
    for word in (word for word in lacking if word not in known):
        hint = did_you_mean(word, KEYS)
        remedy = f"name it as a key is named{hint}, give it a default, or list it under settings and set it"
        yield True, _not_supplied(solver, [word], remedy)


def _not_supplied(solver: UserSolver, words: list[str], remedy: str) -> str:
    which = f"parameter{'s' * (len(words) > 1)} {listed(words, 'and')}"
    return f"solver {solver.name} has the {which}, which the case does not supply: {remedy}"
