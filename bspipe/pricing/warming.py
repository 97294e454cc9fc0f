"""Compiling or loading the kernels that cases will need, so that no solve is timed with it."""

from collections.abc import Iterable
from typing import Any

from bspipe.cases.batch import Batch
from bspipe.pricing.checking import check_cases
from bspipe.pricing.dispatch import solve_batch

_OPTION = {"kind": "put", "exercise": "american", "strike": 1, "maturity": 1, "rate": 0.05}
_ONE_ASSET = _OPTION | {"spot": 1, "volatility": 0.2}
_MESH = {"method": "fd", "space_steps": 12, "time_steps": 4}
_BARRIER = _MESH | {"product": "barrier", "knock": "out", "upper_barrier": 2}
_EUROPEAN_OUT = _ONE_ASSET | {"exercise": "european", "product": "barrier", "knock": "out", "upper_barrier": 2}
_JUMPS = {"jump_intensity": 0.1, "jump_mean": 0, "jump_volatility": 0.1}
_HESTON = _OPTION | {"spot": 1, "model": "heston", "initial_variance": 0.04, "long_run_variance": 0.04}
_HESTON |= {"mean_reversion": 1, "volatility_of_variance": 0.2, "correlation": 0}
_SAMPLES: dict[str, dict[str, Any]] = {
    "integral": _ONE_ASSET | {"method": "integral", "tolerance": 1},
    "integral_greeks": _ONE_ASSET | {"method": "integral", "tolerance": 1},
    "quadrature": _ONE_ASSET | {"method": "quadrature", "exercise": "european"},
    "implied": _OPTION | {"exercise": "european", "spot": 1, "market_price": 0.1},
    "corridor": _EUROPEAN_OUT | {"lower_barrier": 0.5, "rebate": 1},
    "window": _EUROPEAN_OUT | {"barrier_to": 0.5},
    "tree": _ONE_ASSET | {"method": "tree", "time_steps": 3},
    "paths": _ONE_ASSET | {"exercise": "european", "paths": 32},
    "sobol": _ONE_ASSET | {"exercise": "european", "method": "monte_carlo", "sampler": "sobol", "paths": 32},
    "mesh": _ONE_ASSET | _MESH | {"dividend_times": [0.5], "dividend_amounts": [0.5]},
    "fourier": _HESTON | {"exercise": "european", "method": "fourier"},
    "line": _ONE_ASSET | _JUMPS | _BARRIER | {"model": "merton"},
    "variance": _HESTON | _JUMPS | _BARRIER | {"model": "bates"},
    "chi_squared": _ONE_ASSET | {"exercise": "european", "model": "cev", "elasticity": 0.5},
    "stepped": _HESTON | {"exercise": "european", "paths": 32, "time_steps": 1},
    "plane": _OPTION
    | _MESH
    | {"product": "multi_asset", "payoff": "basket", "spots": [1, 1], "volatilities": [0.2, 0.2], "correlation": 0},
}
_OUTPUTS = {"paths": ("sample_paths",), "integral_greeks": ("greeks",)}


def kernels_for(batches: Iterable[Batch], outputs: frozenset[str] = frozenset()) -> list[str]:
    needed = set()
    for cases in batches:
        on_mesh = cases["method"] in ("fd", "fem")
        model = cases.get("model", "black_scholes") if "spot" in cases else None
        american = cases["product"] == "vanilla" and cases["exercise"] == "american" and model == "black_scholes"
        needs = {
            "integral": american,
            "integral_greeks": american and "greeks" in outputs,
            "quadrature": cases["method"] == "quadrature",
            "implied": "market_price" in cases,
            "corridor": "lower_barrier" in cases and "upper_barrier" in cases and "monitoring_times" not in cases,
            "window": ("barrier_from" in cases or "barrier_to" in cases) and "monitoring_times" not in cases,
            "tree": cases["method"] == "tree",
            "paths": cases["method"] == "monte_carlo",
            "sobol": cases.get("sampler") == "sobol",
            "fourier": cases["method"] == "fourier",
            "chi_squared": cases["method"] == "analytic" and model == "cev",
            "stepped": cases["method"] == "monte_carlo" and "initial_variance" in cases,
            "mesh": on_mesh,
            "line": on_mesh and model not in (None, "black_scholes") and "initial_variance" not in cases,
            "variance": on_mesh and "initial_variance" in cases,
            "plane": on_mesh and cases["product"] == "multi_asset",
        }
        needed |= {name for name, wanted in needs.items() if wanted}
    return sorted(needed)


def warm_up(kernels: Iterable[str]) -> None:
    for name in kernels:
        solve_batch(check_cases({}, _SAMPLES[name], 1).ready[0], frozenset(_OUTPUTS.get(name, ())))
