"""Values as text, with the digits that mean something, and columns by their names and units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bspipe.pricing.vocabulary import KEYS

_UNITS = {
    **dict.fromkeys(("price", "error", "error_estimate", "max_error", "reference", "spot_2", "average"), "currency"),
    "delta": "per unit of spot",
    "gamma": "per unit of spot²",
    "theta": "per year",
    "vega": "per unit of volatility",
    "rho": "per unit of rate",
    "duration": "years",
    "convexity": "years²",
    "implied_volatility": "per √year",
    "seconds": "s",
    "time": "years from today",
}
_METHODS = {
    "analytic": "the closed form",
    "fd": "finite differences",
    "fem": "finite elements",
    "integral": "the integral equation",
    "tree": "a tree",
    "monte_carlo": "Monte Carlo",
    "fourier": "Fourier inversion",
}
_NAMES = {"seconds": "time spent", "spot_2": "second spot", "max_error": "largest error on the mesh"}


def is_missing(value: Any) -> bool:
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float) and math.isnan(value))
    )


def plain(value: Any, digits: int = 6) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return f"{value:.0f}" if whole else f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e")
    if isinstance(value, Mapping):
        return "; ".join(
            f"{plain(time, digits)}: {plain(level, digits)}" for time, level in zip(*value.values(), strict=False)
        )
    if isinstance(value, list | np.ndarray):
        nested = len(value) and isinstance(value[0], list | np.ndarray)
        return (" | " if nested else "; ").join(plain(entry, digits) for entry in value)
    return str(value)


def small(value: float) -> str:
    """An error, to two digits."""
    return "" if is_missing(value) else "0" if value == 0 else f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e")


def within(value: float, error: float) -> str:
    """Down to the second digit of its error, and to twelve digits at most."""
    if is_missing(value) or not math.isfinite(value):
        return plain(value)
    if is_missing(error) or not math.isfinite(error):
        return plain(value, 8)
    error = max(abs(error), 1e-10 * abs(value), 1e-14)
    return f"{value:.{max(0, 1 - math.floor(math.log10(error)))}f}" if value else "0"


def duration(seconds: float) -> str:
    seconds = float(f"{seconds:.2g}")  # first, as rounding may reach the next unit
    size, unit = next(
        pair for pair in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0] or pair[1] == "µs"
    )
    return f"{plain(float(f'{seconds / size:.2g}'))} {unit}"


def shortened(text: str, most: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def words(name: str) -> str:
    return _NAMES.get(name, name.replace("_", " "))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def named(series: str) -> str:
    """For a sentence, in which a name of several words would run into its neighbours."""
    return f"“{series}”" if " " in series or "," in series else series


def span(low: float, high: float, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (low, high)))


def measure_name(measure: str) -> str:
    greek, _, asset = measure.rpartition("_")
    if asset.isdigit():
        return f"{greek} of asset {asset}"
    if measure == "max_error":
        return "the mesh's max_error"
    return f"the {words(measure)}" if measure in ("price", "boundary", "implied_volatility") else measure


def method_name(method: str) -> str:
    return _METHODS.get(method, method)


def reference_name(method: str) -> str:
    return "a fine mesh" if method == "fd" else method_name(method)


def axis_label(name: str, size: bool = False) -> str:
    """With `size`, of the absolute value."""
    unit = _UNITS.get(name) or (KEYS[name].unit if name in KEYS else "")
    label = f"|{words(name)}|" if size and name == "error" else words(name)
    return f"{label} ({unit})" if unit else label
