"""The things that a ladder is judged by, and what may be expected of each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.analysis.ladders import holds, numbers
from bspipe.cases.settings import GREEK_REFERENCES, GREEKS, GREEKS_PER_ASSET
from bspipe.pricing.catalogue import METHODS

_ROUND_OFF = 2e-13  # of the contract's scale
_NEGLIGIBLE = 1e-7  # a tenth of the default tolerance, which is what an automatic domain is cut for
_DOMAIN = 2e-8
_BUMP = 1e-4  # of vega and rho, which are differences of prices; ten times as much across a free boundary
_GREEK_DIGITS = 2e-4  # of a Greek's size: what solves under a tolerance settle for


@dataclass(frozen=True)
class Measure:
    """Per row of the results. The fields mean what they do in `Sequences`."""

    name: str
    value: np.ndarray
    error: np.ndarray
    blur: np.ndarray
    own: np.ndarray
    round_off: np.ndarray
    negligible: np.ndarray
    bias: np.ndarray | float = 0.0  # what no refinement removes: the cut of the domain, or the size of a bump


def scale_of(results: pa.Table) -> np.ndarray:
    """The size of what the contract pays."""
    pays_cash = holds(results, "product", "digital", "touch") & ~holds(results, "pays", "asset")
    level = np.fmax(np.fmax(numbers(results, "strike"), numbers(results, "face")), _spot(results))
    cash = np.nan_to_num(numbers(results, "cash_amount"), nan=1.0)
    # A price that has blown up must not raise its own threshold.
    return np.where(pays_cash, cash, np.where(level > 0, level, np.abs(numbers(results, "price"))))


def _spot(results: pa.Table) -> np.ndarray:
    return np.fmax(numbers(results, "spot"), next(_entries(results, "spots"), np.nan))


def _entries(results: pa.Table, name: str) -> Iterator[np.ndarray]:
    """A column of lists, entry by entry."""
    if name in results.column_names and pa.types.is_list(results[name].type):
        column = results[name].combine_chunks()
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        flat = np.append(column.flatten().to_numpy(zero_copy_only=False), np.nan)
        for at in range(lengths.max(initial=0)):
            yield flat[np.where(lengths > at, np.cumsum(lengths) - lengths + at, -1)]


def measures(results: pa.Table) -> Iterator[Measure]:
    """The price, then each other number that some row has."""
    scale, unknown = scale_of(results), np.full(len(results), np.nan)
    price, error, blur, own = (
        numbers(results, name) for name in ("price", "error", "reference_error_estimate", "error_estimate")
    )
    error = np.where(np.isnan(error), price - numbers(results, "reference"), error)
    round_off = _ROUND_OFF * np.fmax(scale, np.abs(price))
    yield Measure(
        "price", price, error, blur, own, round_off, _NEGLIGIBLE * scale, _DOMAIN * scale * on_a_mesh(results)
    )
    implied = np.where(np.isfinite(numbers(results, "market_price")), numbers(results, "implied_volatility"), np.nan)
    if np.isfinite(implied).any():
        yield Measure("implied_volatility", implied, unknown, unknown, unknown, 1e-10 * implied, 1e-5 * implied)
    spot = np.nan_to_num(_spot(results), nan=1.0).clip(1e-300)
    for name, value, own in _greeks(results):
        unit = scale / spot ** {"delta": 1, "gamma": 2}.get(name.partition("_")[0], 0)
        reference, blur = (numbers(results, column) for column in GREEK_REFERENCES.get(name, ("", "")))
        negligible = _GREEK_DIGITS * np.abs(np.where(np.isnan(reference), value, reference)) + 2e-5 * unit
        bumped = name.startswith(("vega", "rho")) * np.where(is_rough(results), 10 * _BUMP, _BUMP)
        bias = bumped * np.abs(value) + 1e-7 * unit
        yield Measure(name, value, value - reference, blur, own, 1e-10 * unit, negligible + bias, bias)
    if np.isfinite(worst := numbers(results, "max_error")).any():
        yield Measure("max_error", worst, worst, unknown, unknown, round_off, 10 * _NEGLIGIBLE * scale)


def _greeks(results: pa.Table) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name in GREEKS:
        if np.isfinite(value := numbers(results, name)).any():
            yield name, value, numbers(results, f"{name}_error_estimate")
    for name in GREEKS_PER_ASSET:
        estimates = _entries(results, f"{name}_error_estimate")
        for asset, value in enumerate(_entries(results, name), 1):
            yield f"{name[:-1]}_{asset}", value, next(estimates, np.full(len(results), np.nan))


def on_a_mesh(results: pa.Table) -> np.ndarray:
    return holds(results, "method", "fd", "fem")


def scheme_orders(results: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """What a mesh's settings should give in space and in time. Any other method has the one order that it declares."""
    clamped = holds(results, "lcp_solver", "projection") & ~holds(results, "exercise", "bermudan")
    off_centre = holds(results, "scheme", "explicit", "implicit") | (
        np.abs(numbers(results, "implicit_weight") - 0.5) > 0
    )
    in_space, in_time = (
        np.where(first, 1.0, 2.0) for first in (holds(results, "convection", "forward"), off_centre | clamped)
    )
    mesh, declared = on_a_mesh(results), numbers(results, "declared_order")
    return np.where(mesh, in_space, declared), np.where(mesh, in_time, declared)


def is_rough(results: pa.Table) -> np.ndarray:
    """A free boundary falls differently between the nodes of each level, so the error wobbles about its trend."""
    rough = holds(results, "exercise", "american", "bermudan")
    for name in {"call_prices", "put_prices"}.intersection(results.column_names):
        rough = rough | pc.is_valid(results[name]).to_numpy()
    return rough


def has_sawtooth(results: pa.Table) -> np.ndarray:
    """Our settings that leave the strike or the spot to fall anywhere between the nodes."""
    loose = (numbers(results, "smoothing") == 0) | holds(results, "interpolation", "linear")
    return holds(results, "method", *METHODS) & (loose | holds(results, "tree", "crr", "trinomial"))
