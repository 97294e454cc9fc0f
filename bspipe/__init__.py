"""Black-Scholes prices with honest error bars. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bspipe.version import __version__ as __version__

if TYPE_CHECKING:
    from bspipe.cases.errors import CaseError
    from bspipe.pipeline.one_ladder import converge
    from bspipe.pricing.api import Result, implied_volatility, price, price_many
    from bspipe.store.storage import load

__all__ = ["CaseError", "Result", "converge", "implied_volatility", "load", "price", "price_many"]

# Imported on first use: every cluster job parses the Snakefile, which must not pay for numba.
_HOMES = {"CaseError": "cases.errors", "converge": "pipeline.one_ladder", "load": "store.storage"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bspipe' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"bspipe.{_HOMES.get(name, 'pricing.api')}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
