"""Which module prices what. Each has `solve(cases: Batch, outputs: frozenset[str]) -> Solution`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from bspipe.cases.batch import Batch
from bspipe.pricers.solution import Solution

Pricer = Callable[[Batch, frozenset[str]], Solution]

_ONE_ASSET = {
    "analytic": "one_asset.analytic",
    "integral": "one_asset.integral",
    "fd": "one_asset.mesh_method",
    "fem": "one_asset.mesh_method",
    "tree": "one_asset.tree",
    "monte_carlo": "monte_carlo.one_asset",
}
_MODULES = {
    "vanilla": _ONE_ASSET,
    "digital": _ONE_ASSET,
    "barrier": _ONE_ASSET,
    "asian": {"analytic": "asian.analytic", "fd": "asian.mesh_method", "monte_carlo": "monte_carlo.asian"},
    "multi_asset": {
        "analytic": "multi_asset.analytic",
        "fd": "multi_asset.mesh_method",
        "monte_carlo": "monte_carlo.multi_asset",
    },
    "bond": {"analytic": "bond.analytic", "fd": "bond.mesh_method", "fem": "bond.mesh_method"},
}


@cache
def pricer(product: str, method: str) -> Pricer:
    """Imported on first use, so that a job loads only the kernels it runs."""
    return import_module(f"bspipe.pricers.{_MODULES[product][method]}").solve
