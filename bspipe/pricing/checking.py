"""Raw cases are checked, completed and given a method."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.conventions import CONVENTIONS
from bspipe.cases.declaration import Declaration, Product
from bspipe.cases.errors import CaseError, Fault, did_you_mean, listed
from bspipe.cases.settings import OUTPUTS, check_settings
from bspipe.methods.problem import Problem, Solver
from bspipe.pricing.catalogue import PRODUCTS, model_of, models_for, problem_of, solvers_for
from bspipe.pricing.rates import check_rates, with_continuous_rates
from bspipe.pricing.reading import read_cases
from bspipe.pricing.solvers.vocabulary import Solvers, check_for, keys_with, settle
from bspipe.pricing.timing import Faults, Timed
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES, unknown_key

_FOR_EVERY_METHOD = frozenset({"method", "tolerance"})
_QUOTING = frozenset({"zero_curve", *(key.name for key in CONVENTIONS)})  # resolved here, for every product
_PLACEHOLDER = re.compile(r"\{(\w+)\}")

Prepare = Callable[[Timed, Faults], Iterable[Batch]]


@dataclass
class Checked:
    """Each row is in one batch of `ready`, or in one of `refused` with its `faults`.

    A ready batch names its method. `automatic` says, for each, whether `auto` chose it. `solvers` are the
    methods that users brought. `lone` is the problem as built for the checks, if there was but one case.
    """

    ready: list[Batch] = field(default_factory=list)
    automatic: list[bool] = field(default_factory=list)
    refused: list[Batch] = field(default_factory=list)
    faults: dict[int, list[str]] = field(default_factory=dict)
    solvers: Solvers = field(default_factory=dict)
    lone: Problem[Any, Any] | None = None

    def sift(self, cases: Batch, found: Iterable[Fault]) -> Batch:
        """Refuses the cases at fault, and returns the rest."""
        for mask, text in found:
            if mask is True or (mask is not False and np.count_nonzero(mask)):
                for position in np.flatnonzero(np.broadcast_to(mask, len(cases))):
                    self.faults.setdefault(int(cases.rows[position]), []).append(describe(text, cases, position))
        if not self.faults:
            return cases
        bad = np.fromiter(map(self.faults.__contains__, cases.rows.tolist()), bool, len(cases))
        if bad.any():
            self.refused.append(cases.take(bad))
        return cases.take(~bad)


def as_read(timed: Timed, faults: Faults) -> Iterable[Batch]:
    return (timed.cases,)


def check_cases(
    columns: Mapping[str, Any],
    shared: Mapping[str, Any],
    size: int,
    outputs: Collection[str] = (),
    known_faults: Mapping[int, list[str]] | None = None,
    solvers: Solvers | None = None,
    prepare: Prepare = as_read,
) -> Checked:
    """Checks `size` cases, given as columns and as values shared by all. Solves nothing.

    Raises CaseError for an unknown key or a faulty shared value; other faults stay with their rows.
    `prepare` may add to the cases or change them, once their times are in years.
    """
    keys = keys_with(solvers or {})
    if unknown := [unknown_key(str(name)) for name in (*columns, *shared) if name not in keys]:
        raise CaseError("; ".join(unknown))
    read, faults = read_cases(columns, shared, size, keys)
    batches = [cases for timed in read for cases in prepare(timed, faults)]
    return check_batches(batches, faults | dict(known_faults or {}), outputs, solvers)


def check_batches(
    batches: Iterable[Batch], faults: Faults, outputs: Collection[str] = (), solvers: Solvers | None = None
) -> Checked:
    """For cases that have been read, with the faults found so far."""
    checked = Checked(faults=faults, solvers=solvers or {})
    for cases in batches:
        cases = checked.sift(cases, ()).with_defaults(product="vanilla", method="auto")
        product, model = PRODUCTS[cases["product"]], model_of(cases)
        if cases and model and not _QUOTING.isdisjoint(cases.values):
            cases = checked.sift(cases, check_rates(cases, model.names))
            cases = with_continuous_rates(cases, model.names)
        if cases and (cases := checked.sift(cases, _check_keys(cases, product, model))) and model:
            cases = product.complete(model.complete(cases))
            if cases := checked.sift(cases, (*product.check(cases), *model.check(cases))):
                _assign_methods(cases, outputs, checked)
    return checked


def check_outputs(outputs: str | Iterable[str] | None) -> frozenset[str]:
    names = [outputs] if isinstance(outputs, str) else [str(name) for name in outputs or ()]
    for name in names:
        if name not in OUTPUTS:
            raise CaseError(f"outputs may hold {listed(OUTPUTS)}, not {name!r}{did_you_mean(name, OUTPUTS)}")
    return frozenset(names)


def describe(text: str, cases: Batch, position: Any) -> str:
    """The text with each `{key}` replaced by one case's value."""

    def value(match: re.Match[str]) -> str:
        found = cases.get(match[1], match[0])
        return str(found) if isinstance(found, str | bool) else f"{found[position]:.10g}"

    return _PLACEHOLDER.sub(value, text)


def strangers(cases: Batch, solver: Solver) -> list[str]:
    """The given settings that the method has no use for."""
    return sorted((cases.values.keys() & SETTING_NAMES) - solver.settings - _FOR_EVERY_METHOD)


def keys_of(product: str) -> frozenset[str]:
    """Those that apply to it under some model."""
    return PRODUCTS[product].names.union(
        {"product", "model"}, _QUOTING, *(model.names for model in models_for(product).values())
    )


def keys_taken(cases: Batch) -> frozenset[str]:
    """Those that apply to these cases, whether or not they have been checked."""
    cases = cases.with_defaults(product="vanilla")
    if (model := model_of(cases)) is None:
        return keys_of(cases["product"])
    quoting = _QUOTING if "rate" in model.names else _QUOTING - {"zero_curve"}
    return PRODUCTS[cases["product"]].names.union({"product", "model"}, quoting, model.names, SETTING_NAMES)


def _check_keys(cases: Batch, product: Product, model: Declaration | None) -> Iterator[Fault]:
    models = models_for(product.name)
    own = product.names | model.names if model else keys_of(product.name)
    strays = sorted((cases.values.keys() & KEYS.keys()) - own - SETTING_NAMES - {"product", "model"})
    parameters = [name for name in strays if model and any(name in other.names for other in models.values())]
    meant = [other for other in models.values() if parameters and other.names.issuperset(parameters)]
    if model:
        takers = {name: [each.name for each in meant or models.values() if name in each.names] for name in parameters}
        yield from _out_of_place(takers, "model", model.name)
    owners = {name: [each for each in PRODUCTS if name in keys_of(each)] for name in strays if name not in parameters}
    yield from _out_of_place(owners, "product", product.name)
    if model is None and "model" in cases:
        yield True, f"model {{model}} does not apply to product {product.name}: use {listed(models)}"
    needs = model.missing(cases) if model else ["model"] * ("model" not in cases)
    if meant and "model" not in cases:  # only the default model may need a volatility
        needs = [name for name in needs if all(name in other.names for other in meant)]
    if missing := product.missing(cases) + needs:
        lacking = f"product {product.name}" if product.missing(cases) or "model" not in cases else "model {model}"
        yield True, f"missing {listed(missing, 'and')}: {lacking} needs {'them' if missing[1:] else 'it'}"


def _out_of_place(takers: Mapping[str, list[str]], choice: str, chosen: str) -> Iterator[Fault]:
    """One fault for all the keys that have the same remedy."""
    for others in dict.fromkeys(map(tuple, takers.values())):
        names = [name for name in takers if tuple(takers[name]) == others]
        verb, them = ("do", "them") if names[1:] else ("does", "it")
        remedy = f"remove {them}, or set {choice} to {listed(others)}"
        yield True, f"{listed(names, 'and')} {verb} not apply to {choice} {chosen}: {remedy}"


def _assign_methods(cases: Batch, outputs: Collection[str], checked: Checked) -> None:
    if checked.solvers and not (cases := checked.sift(*settle(cases, checked.solvers))):
        return
    if users := checked.solvers.get(cases["method"]):
        if cases := checked.sift(cases, check_for(users, cases)):
            checked.ready.append(cases)
            checked.automatic.append(False)
        return
    automatic, problem = cases["method"] == "auto", problem_of(cases)
    checked.lone = problem if len(cases) == 1 and not checked.ready else None
    for mask, method in _choose(cases, problem, outputs) if automatic else [(None, cases["method"])]:
        part, own = (cases, problem) if mask is None else (cases.take(mask), problem.take(mask))
        part = part.replace(method=method)
        if part := checked.sift(part, _check_method(part, own, covered=automatic and mask is None)):
            checked.ready.append(part)
            checked.automatic.append(automatic)


def _choose(
    cases: Batch, problem: Problem[Any, Any], outputs: Collection[str]
) -> Iterator[tuple[np.ndarray | None, str]]:
    """The fastest method that takes the settings and covers the case; if there is one, that gives the outputs.

    The mask is None if that method covers all cases.
    """
    wanted, solvers = set(outputs) - {"sample_paths"}, solvers_for(problem).values()
    left = np.ones(len(cases), bool)
    for solver in sorted(solvers, key=lambda s: len(wanted - s.outputs)) if wanted else solvers:
        if not strangers(cases, solver) and (count := np.count_nonzero(mask := left & solver.covers(problem))):
            yield None if count == len(cases) else mask, solver.method
            if count == len(cases) or not (left := left & ~mask).any():
                return
    # None fits: the nearest one's checks will say why.
    nearest = min(
        solvers,
        key=lambda s: (len(strangers(cases, s)), not s.covers(problem)[left].all(), s.method != "fd"),
        default=None,
    )
    yield left, nearest.method if nearest else "auto"


def _check_method(cases: Batch, problem: Problem[Any, Any], covered: bool) -> Iterator[Fault]:
    name, solvers = cases["method"], solvers_for(problem)
    solver = solvers.get(name)
    whole = "product {product}" + " under model {model}" * ("model" in cases and cases["product"] != "bond")
    for mask, gap in () if covered else solver.gaps(problem) if solver else [(True, whole)]:
        if mask is True or (mask is not False and np.count_nonzero(mask)):
            able = {method: other.covers(problem) for method, other in solvers.items()}
            for index, _ in cases.split(*able.values()):
                names = [other for other, covers in able.items() if covers[index[0]]]
                under = " under model {model}" * ("model" in cases and gap != whole)
                said = f"bspipe does not cover {gap}{under}, by any method: change a term (see docs/methods.md)"
                if names:
                    said = f"method {name} does not cover {gap}: use {listed(names)}"
                yield np.isin(np.arange(len(cases)), index) & mask, said
    if solver is None:
        return
    for setting in strangers(cases, solver):
        takers = [method for method, other in solvers.items() if setting in other.settings]
        remedy = f", or set method to {listed(takers)}" if takers else ""
        yield True, f"{setting} does not apply to method {name} for {whole}: remove it{remedy}"
    yield from check_settings(cases, solver.plane(problem))
    yield from solver.check(problem)
