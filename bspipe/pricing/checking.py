"""Raw cases are checked, completed and given a method."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import CaseError, Fault, did_you_mean, listed
from bspipe.cases.product import Method, Product
from bspipe.cases.settings import OUTPUTS, check_settings
from bspipe.pricing.reading import read_cases
from bspipe.pricing.vocabulary import KEYS, PRODUCTS, SETTING_NAMES, unknown_key

_FOR_EVERY_METHOD = frozenset({"method", "tolerance"})
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass
class Checked:
    """Each row is in one batch of `ready`, or in one of `refused` with its `faults`.

    A ready batch names its method. `automatic` says, for each, whether `auto` chose it.
    """

    ready: list[Batch] = field(default_factory=list)
    automatic: list[bool] = field(default_factory=list)
    refused: list[Batch] = field(default_factory=list)
    faults: dict[int, list[str]] = field(default_factory=dict)

    def sift(self, cases: Batch, found: Iterable[Fault]) -> Batch:
        """Refuses the cases at fault, and returns the rest."""
        for mask, text in found:
            if mask is True or (mask is not False and mask.any()):
                for position in np.flatnonzero(np.broadcast_to(mask, len(cases))):
                    self.faults.setdefault(int(cases.rows[position]), []).append(describe(text, cases, position))
        if not self.faults:
            return cases
        bad = np.fromiter(map(self.faults.__contains__, cases.rows.tolist()), bool, len(cases))
        if bad.any():
            self.refused.append(cases.take(bad))
        return cases.take(~bad)


def check_cases(
    columns: Mapping[str, Any],
    shared: Mapping[str, Any],
    size: int,
    outputs: Collection[str] = (),
    known_faults: Mapping[int, list[str]] | None = None,
) -> Checked:
    """Checks `size` cases, given as columns and as values shared by all. Solves nothing.

    Raises CaseError for an unknown key or a faulty shared value; other faults stay with their rows.
    """
    if unknown := [unknown_key(str(name)) for name in (*columns, *shared) if name not in KEYS]:
        raise CaseError("; ".join(unknown))
    batches, faults = read_cases(columns, shared, size)
    checked = Checked(faults=faults | dict(known_faults or {}))
    for cases in batches:
        cases = checked.sift(cases, ()).with_defaults(product="vanilla", method="auto")
        product = PRODUCTS[cases["product"]]
        if cases and (cases := checked.sift(cases, _check_keys(cases, product))):
            cases = product.complete(cases)
            if cases := checked.sift(cases, product.check(cases)):
                _assign_methods(cases, product, outputs, checked)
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


def covered(cases: Batch, method: Method) -> np.ndarray:
    """The cases whose contract the method can price."""
    gaps = np.zeros(len(cases), bool)
    for mask, _ in method.gaps(cases):
        gaps |= mask
    return ~gaps


def strangers(cases: Batch, method: Method) -> list[str]:
    """The given settings that the method has no use for."""
    return sorted((cases.values.keys() & SETTING_NAMES) - method.settings - _FOR_EVERY_METHOD)


def default_tolerance(cases: Batch) -> np.ndarray:
    product = PRODUCTS[cases["product"]]
    return product.method(cases["method"]).tolerance(cases) * product.scale(cases)


def _check_keys(cases: Batch, product: Product) -> Iterator[Fault]:
    for name in sorted(cases.values.keys() - product.names - SETTING_NAMES - {"product"}):
        owners = listed(other.name for other in PRODUCTS.values() if name in other.names)
        yield True, f"{name} does not apply to product {product.name}: remove it, or set product to {owners}"
    if missing := product.missing(cases):
        yield (
            True,
            f"missing {listed(missing, 'and')}: product {product.name} needs {'them' if missing[1:] else 'it'}",
        )


def _assign_methods(cases: Batch, product: Product, outputs: Collection[str], checked: Checked) -> None:
    automatic = cases["method"] == "auto"
    for part, method in _choose(cases, product, outputs) if automatic else [(cases, cases["method"])]:
        part = part.replace(method=method)
        if part := checked.sift(part, _check_method(part, product)):
            checked.ready.append(part)
            checked.automatic.append(automatic)


def _choose(cases: Batch, product: Product, outputs: Collection[str]) -> Iterator[tuple[Batch, str]]:
    """The fastest method that takes the settings and covers the case; if there is one, that gives the outputs."""
    wanted = set(outputs) - {"sample_paths"}
    fitting = [method for method in product.methods if not strangers(cases, method)]
    for method in sorted(fitting, key=lambda method: len(wanted - method.outputs)):
        mask = covered(cases, method)
        if mask.all():
            yield cases, method.name
            return
        if mask.any():
            yield cases.take(mask), method.name
            cases = cases.take(~mask)
    # None fits: the nearest one's checks will say why.
    yield (
        cases,
        min(product.methods, key=lambda m: (len(strangers(cases, m)), not covered(cases, m).all())).name,
    )


def _check_method(cases: Batch, product: Product) -> Iterator[Fault]:
    name = cases["method"]
    method = next((method for method in product.methods if method.name == name), None)
    for mask, gap in method.gaps(cases) if method else [(True, f"product {product.name}")]:
        if mask is True or (mask is not False and mask.any()):
            able = {other.name: covered(cases, other) for other in product.methods}
            for index, _ in cases.split(*able.values()):
                names = [other for other, covers in able.items() if covers[index[0]]]
                remedy = f"use {listed(names)}" if names else "no method does"
                yield (
                    np.isin(np.arange(len(cases)), index) & mask,
                    f"method {name} does not cover {gap}: {remedy}",
                )
    if method is None:
        return
    for setting in strangers(cases, method):
        takers = [other.name for other in product.methods if setting in other.settings]
        remedy = f", or set method to {listed(takers)}" if takers else ""
        yield True, f"{setting} does not apply to method {name} for product {product.name}: remove it{remedy}"
    yield from check_settings(cases)
    yield from method.check(cases)
