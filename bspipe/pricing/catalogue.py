"""Which module prices what. Each has `solve(cases: Batch, outputs: frozenset[str]) -> Solution`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from bspipe.cases.batch import Batch
from bspipe.methods.solution import Solution

Pricer = Callable[[Batch, frozenset[str]], Solution]

_ONE_ASSET = {
    "analytic": "analytic.one_asset",
    "integral": "integral.american",
    "fd": "mesh.one_asset.solver",
    "fem": "mesh.one_asset.solver",
    "tree": "tree.trees",
    "monte_carlo": "monte_carlo.one_asset",
}
_MODULES = {
    "vanilla": _ONE_ASSET,
    "digital": _ONE_ASSET,
    "barrier": _ONE_ASSET,
    "asian": {"analytic": "analytic.asian", "fd": "mesh.asian.solver", "monte_carlo": "monte_carlo.asian"},
    "multi_asset": {
        "analytic": "analytic.two_assets",
        "fd": "mesh.two_assets",
        "monte_carlo": "monte_carlo.multi_asset",
    },
    "bond": {"analytic": "analytic.bond", "fd": "mesh.bond.solver", "fem": "mesh.bond.solver"},
}


@cache
def pricer(product: str, method: str) -> Pricer:
    """Imported on first use, so that a job loads only the kernels it runs."""
    return import_module(f"bspipe.methods.{_MODULES[product][method]}").solve
