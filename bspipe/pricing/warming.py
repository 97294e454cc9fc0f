"""Compiling or loading the kernels that cases will need, so that no solve is timed with it."""

from collections.abc import Iterable
from typing import Any

from bspipe.cases.batch import Batch
from bspipe.pricing.checking import check_cases
from bspipe.pricing.dispatch import solve_batch

_OPTION = {"kind": "put", "exercise": "american", "strike": 1, "maturity": 1, "rate": 0.05}
_ONE_ASSET = _OPTION | {"spot": 1, "volatility": 0.2}
_MESH = {"method": "fd", "space_steps": 12, "time_steps": 4}
_SAMPLES: dict[str, dict[str, Any]] = {
    "integral": _ONE_ASSET | {"method": "integral", "tolerance": 1},
    "integral_greeks": _ONE_ASSET | {"method": "integral", "tolerance": 1},
    "quadrature": _ONE_ASSET | {"method": "quadrature", "exercise": "european"},
    "implied": _OPTION | {"exercise": "european", "spot": 1, "market_price": 0.1},
    "tree": _ONE_ASSET | {"method": "tree", "time_steps": 3},
    "paths": _ONE_ASSET | {"exercise": "european", "paths": 32},
    "sobol": _ONE_ASSET | {"exercise": "european", "method": "monte_carlo", "sampler": "sobol", "paths": 32},
    "mesh": _ONE_ASSET | _MESH | {"dividend_times": [0.5], "dividend_amounts": [0.5]},
    "plane": _OPTION
    | _MESH
    | {"product": "multi_asset", "payoff": "basket", "spots": [1, 1], "volatilities": [0.2, 0.2], "correlation": 0},
}
_OUTPUTS = {"paths": ("sample_paths",), "integral_greeks": ("greeks",)}


def kernels_for(batches: Iterable[Batch], outputs: frozenset[str] = frozenset()) -> list[str]:
    needed = set()
    for cases in batches:
        on_mesh = cases["method"] in ("fd", "fem")
        needs = {
            "integral": cases["product"] == "vanilla" and cases["exercise"] == "american",
            "integral_greeks": cases["product"] == "vanilla"
            and cases["exercise"] == "american"
            and "greeks" in outputs,
            "quadrature": cases["method"] == "quadrature",
            "implied": "market_price" in cases,
            "tree": cases["method"] == "tree",
            "paths": cases["method"] == "monte_carlo",
            "sobol": cases.get("sampler") == "sobol",
            "mesh": on_mesh,
            "plane": on_mesh and cases["product"] == "multi_asset",
        }
        needed |= {name for name, wanted in needs.items() if wanted}
    return sorted(needed)


def warm_up(kernels: Iterable[str]) -> None:
    for name in kernels:
        solve_batch(check_cases({}, _SAMPLES[name], 1).ready[0], frozenset(_OUTPUTS.get(name, ())))
