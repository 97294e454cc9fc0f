"""The estimates that size jobs, against the time that rows take here. They assume a core like that in docs/."""

import time
from collections.abc import Iterator

import numpy as np

from bspipe.pipeline import costs
from bspipe.pricing.checking import check_cases
from bspipe.pricing.columns import results_table
from bspipe.pricing.solving import solve_checked

_OPTION = {"kind": "put", "maturity": 1, "rate": 0.05}
_PUT = _OPTION | {"spot": 100, "volatility": 0.2}
_AMERICAN = _PUT | {"exercise": "american"}
_BERMUDAN = _PUT | {"exercise": "bermudan", "exercise_times": np.arange(1, 13) / 12}
_DAILY = _PUT | {"product": "barrier", "knock": "out", "lower_barrier": 75, "monitoring_times": np.arange(1, 253) / 252}
_DIVIDENDS = _AMERICAN | {"dividend_times": [0.25, 0.75], "dividend_amounts": [1, 1]}
_ASIAN = _PUT | {"product": "asian"}
_MONTHLY = _ASIAN | {"fixing_times": np.arange(1, 13) / 12}
_PAIR = _OPTION | {"product": "multi_asset", "payoff": "basket", "correlation": 0.3}
_TWO = _PAIR | {"spots": [100, 100], "volatilities": [0.2, 0.3], "weights": [0.5, 0.5]}
_FIVE = _PAIR | {"spots": [100] * 5, "volatilities": [0.2] * 5, "weights": [0.2] * 5}
_JUMPS = {"model": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.2}
_HESTON = _OPTION | {"spot": 100, "model": "heston", "initial_variance": 0.04, "mean_reversion": 1.5}
_HESTON |= {"long_run_variance": 0.04, "volatility_of_variance": 0.4, "correlation": -0.6}
_CEV = _PUT | {"model": "cev", "volatility": 2, "elasticity": 0.5}
_KOU = _PUT | {"model": "kou", "jump_intensity": 1, "jump_up_probability": 0.4, "jump_up_rate": 10, "jump_down_rate": 5}
_BATES = _HESTON | _JUMPS | {"model": "bates"}
_LOCAL = _OPTION | {"spot": 100, "model": "local_volatility", "local_volatility": "0.1 + 10 / (spot + 10 * time)"}
_KNOCK = {"product": "barrier", "knock": "out", "lower_barrier": 75}
_BOND = {"product": "bond", "model": "vasicek", "short_rate": 0.05, "mean_reversion": 0.3, "long_run_mean": 0.05}
_BOND |= {"volatility": 0.01, "maturity": 10, "coupon": 0.05, "coupon_frequency": 2}
_CALLS = {"call_times": np.arange(2, 10), "call_prices": [1] * 8}
_FITTED = {"model": "black_karasinski", "short_rate": None, "long_run_mean": None, "volatility": 0.2}
_FITTED |= {"zero_curve": {"times": [1, 10], "values": [0.04, 0.05]}}
_EARLY, _FD, _PATHS = {"exercise": "american"}, {"method": "fd"}, {"method": "monte_carlo"}
_CASES = {
    "closed form": _PUT,
    "closed form, quoted": _PUT | {"volatility": None, "market_price": 9},
    "closed form, barrier": _PUT | _KNOCK,
    "closed form, barrier, quoted": _PUT | _KNOCK | {"volatility": None, "market_price": 1},
    "closed form, window": _PUT | _KNOCK | {"barrier_to": 0.5},
    "closed form, two assets": _TWO,
    "closed form, bond": _BOND,
    "closed form, CEV": _CEV,
    "closed form, Merton": _PUT | _JUMPS,
    "integral": _AMERICAN,
    "integral, one market": _AMERICAN,
    "integral, 1e-8": _AMERICAN | {"tolerance": 1e-8},
    "integral, quoted": _AMERICAN | {"volatility": None, "market_price": 12},
    "quadrature, monthly": _BERMUDAN | {"method": "quadrature"},
    "quadrature, monthly, one market": _BERMUDAN | {"method": "quadrature"},
    "quadrature, daily": _DAILY | {"method": "quadrature"},
    "quadrature, dividends": _DIVIDENDS | {"kind": "call", "method": "quadrature"},
    "fourier": _HESTON | {"method": "fourier"},
    "fourier, one market": _HESTON | {"method": "fourier"},
    "fourier, Kou": _KOU | {"method": "fourier"},
    "fourier, Bates": _BATES | {"method": "fourier"},
    "mesh, European": _PUT | _FD,
    "mesh, American": _AMERICAN | _FD,
    "mesh, American, 1e-6": _AMERICAN | _FD | {"tolerance": 1e-6},
    "mesh, dividends": _DIVIDENDS | _FD,
    "mesh, monthly": _BERMUDAN | _FD,
    "mesh, daily": _DAILY | _FD,
    "mesh, 2000 x 500": _AMERICAN | _FD | {"space_steps": 2000, "time_steps": 500},
    "elements, 400 x 100": _AMERICAN | {"method": "fem", "space_steps": 400, "time_steps": 100},
    "mesh, Asian": _ASIAN | _FD,
    "mesh, Asian, monthly": _MONTHLY | _FD,
    "mesh, Asian, American": _ASIAN | _FD | _EARLY,
    "mesh, two assets": _TWO | _FD,
    "mesh, two assets, American": _TWO | _FD | _EARLY,
    "mesh, two assets, 200 x 50": _TWO | _FD | {"space_steps": 200, "time_steps": 50},
    "mesh, bond": _BOND | _FD,
    "mesh, callable bond": _BOND | _FD | _CALLS,
    "mesh, callable bond, quoted": _BOND | _FD | _CALLS | {"market_price": 0.95},
    "mesh, callable bond, fitted": _BOND | _FD | _CALLS | _FITTED,
    "mesh, dividends, quoted": _DIVIDENDS | {"volatility": None, "market_price": 12},
    "mesh, local volatility": _LOCAL | _FD,
    "mesh, local volatility, American": _LOCAL | _FD | _EARLY,
    "mesh, Kou, barrier": _KOU | _FD | _KNOCK,
    "mesh, Heston, barrier": _HESTON | _FD | _KNOCK,
    "mesh, Bates, American": _BATES | _FD | _EARLY,
    "mesh, CEV, American": _CEV | _FD | _EARLY,
    "mesh, jumps, American": _AMERICAN | _JUMPS | _FD,
    "mesh, jumps, 400 x 100": _AMERICAN | _JUMPS | _FD | {"space_steps": 400, "time_steps": 100},
    "mesh, Heston": _HESTON | _FD,
    "mesh, Heston, American": _HESTON | _FD | _EARLY,
    "mesh, Heston, 200 x 50": _HESTON | _FD | _EARLY | {"space_steps": 200, "time_steps": 50},
    "tree, European": _PUT | {"method": "tree"},
    "tree, American": _AMERICAN | {"method": "tree"},
    "tree, 20000 steps": _AMERICAN | {"method": "tree", "time_steps": 20000},
    "paths, European": _PUT | _PATHS,
    "paths, European, 1e6": _PUT | _PATHS | {"paths": 1e6},
    "paths, European, Sobol": _PUT | _PATHS | {"sampler": "sobol"},
    "paths, American": _AMERICAN | _PATHS | {"paths": 2e4},
    "paths, monthly": _BERMUDAN | _PATHS | {"paths": 1e5},
    "paths, daily": _DAILY | _PATHS | {"paths": 2e4},
    "paths, Asian": _ASIAN | _PATHS,
    "paths, Asian, 1024 Sobol": _ASIAN | _PATHS | {"sampler": "sobol", "paths": 1024, "time_steps": 252},
    "paths, Asian, 65536 Sobol": _MONTHLY | _PATHS | {"sampler": "sobol", "paths": 65536},
    "paths, five assets": _FIVE | _PATHS | {"paths": 2e5},
    "paths, Heston": _HESTON | _PATHS | {"paths": 2e4},
    "paths, CEV": _CEV | _PATHS | {"paths": 2e4},
    "paths, local volatility": _LOCAL | _PATHS | {"paths": 2e4},
    "paths, jumps": _PUT | _JUMPS | _PATHS | {"paths": 1e5},
}
_WITH_GREEKS = ("fourier", "integral", "quadrature, monthly", "mesh, American", "mesh, two assets", "mesh, Heston")
_WITH_GREEKS += ("paths, European, 1e6",)
_SECONDS_EACH = 0.1


def _timed(name: str, rows: int, outputs: frozenset[str]) -> tuple[float, float]:
    """Seconds a row, as taken and as estimated. Rows share no market, as in a book, unless the name says so."""
    case, spread = _CASES[name], np.linspace(0.97, 1.03, rows)
    swept = {"coupon": 0.05 * spread} if "coupon" in case else {"strike": 100 * spread}
    if not name.endswith("one market"):
        swept |= {key: case[key] * spread for key in ("rate", "volatility", "initial_variance") if case.get(key)}
    case = case | dict.fromkeys(swept)
    checked = check_cases(swept, {key: value for key, value in case.items() if value is not None}, rows, outputs)
    assert not checked.faults, checked.faults
    start = time.process_time()
    results_table(solve_checked(checked, outputs, 1, "cheap"))
    taken = time.process_time() - start
    return taken / rows, sum(costs.seconds(cases, outputs, False).sum() for cases in checked.ready) / rows


def estimates() -> Iterator[bool]:
    trials = [(name, frozenset()) for name in _CASES] + [(name, frozenset({"greeks"})) for name in _WITH_GREEKS]
    for name, outputs in trials:
        expected = _timed(name, 1, outputs)[1]  # which also compiles
        rows = int(np.clip(_SECONDS_EACH / expected, 1 if name.startswith("paths") else 8, 20_000))
        taken, expected = _timed(name, rows, outputs)
        met = 1 / 3 <= expected / taken <= 3
        print(f"{' with '.join([name, *outputs])}: {taken:.1e} s a row, estimated at {expected:.1e}", end="")
        print("" if met else ": MISSED a factor of three", flush=True)
        yield met
