"""Seconds and bytes, to size jobs by. They may be out by a factor of three, which benchmarks/estimates.py checks."""

from collections.abc import Callable

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.hashing import key_hashes
from bspipe.cases.settings import SOLVER_COSTS, TABLES
from bspipe.pricing.catalogue import METHODS, problem_of, solver_of, solvers_for
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

# To start a process and import its libraries. "draw_page" has the drawing too; "run" is Snakemake and the index.
START_SECONDS = {"solve": 1.0, "aggregate": 0.6, "draw_page": 1.6, "run": 4.0}
_PUBLISHING_SECONDS_PER_ROW = 1.5e-5
_ROW, _NODE_STEP, _DRAW, _BLOCK_STEP = 5e-7, 3e-9, 6e-8, 2e-5
# In prices. Greeks take 7 by the other methods; a quote takes 40 where every volatility is searched.
_GREEKS = {"analytic": 2, "fourier": 12, "integral": 2.5, "fd": 10, "fem": 10}
_QUOTES = {"vanilla": 5, "bond": 14}
_MESH_MODELS = {"cev": 1.5, "local_volatility": 5, "bdt": 4, "black_karasinski": 4}  # against Black-Scholes or Vasicek
_SOLVED_TOGETHER = 8192  # rows
_LONGEST_GUESS = 30.0  # seconds: no work is refused on a guess
_MOST_DRAWS = 2**29  # where a simulation stops chasing its tolerance
_BASE_BYTES = 6e8  # the interpreter, its libraries and the compiler
_BYTES_PER_ROW = 2500
_BYTES_PER_PUBLISHED_ROW = 1000
_BYTES_PER_TABLE = {"boundary": 1e5, "profile": 2e5, "surface": 6e5, "sample_paths": 6e5}

Seconds = np.ndarray | float


def seconds(cases: Batch, outputs: frozenset[str], fine_reference: bool) -> np.ndarray:
    """Of each row, solved in a batch, with its reference."""
    method = cases["method"]
    if method not in METHODS:  # a user's solver: taken to be numpy in a loop over time
        nodes = cases.numbers("space_steps", 100.0).astype(float) + cases.numbers("paths", 0)
        return np.minimum(3e-3 + (2e-5 + 5e-8 * nodes) * cases.numbers("time_steps", 1), _LONGEST_GUESS)
    default = problem_of(cases.replace(tolerance=None)).tolerance
    strictness = np.clip(default / cases.get("tolerance", default), 1e-2, 1e4)
    cost = _BY_METHOD.get(method, _by_dates)(cases, strictness) * SOLVER_COSTS.get(cases.get("lcp_solver"), 1)
    if "greeks" in outputs:
        on_a_plane = 7 if _is_early(cases) or "initial_variance" not in cases else 2
        cost = cost * (on_a_plane if _is_on_a_plane(cases) else _GREEKS.get(method, 7))
    if "market_price" in cases:
        cost = cost * _QUOTES.get(cases["product"], 40)
    elif cases["product"] == "vanilla" and cases["exercise"] == "american" and "dividend_times" not in cases:
        cost = cost + 5e-5 * _own_markets(cases)  # the integral equation, as the reference
    if fine_reference or method == "monte_carlo":
        cost = cost + _reference(cases) / (4 if fine_reference else 1)  # a ladder's levels share theirs
    tables = 1e-2 * len(outputs.intersection(TABLES))
    return np.full(len(cases), _ROW + tables + 1e-3 * fine_reference) + cost


def _is_early(cases: Batch) -> bool:
    return cases.get("exercise", "european") != "european"


def _is_on_a_plane(cases: Batch) -> bool:
    return cases["method"] in METHODS and solver_of(cases).plane(problem_of(cases))


def _jumps(cases: Batch) -> bool:
    return "jump_intensity" in cases


def _events(cases: Batch) -> np.ndarray:
    listed = sum(cases[name].shape[1] for name in cases.values if name in KEYS and KEYS[name].type == "times")
    return 1 + listed + cases.numbers("coupon_frequency", 0) * cases["maturity"]


def _own_markets(cases: Batch) -> float:
    """The share of the rows that pay for a market's set-up. The rest differ from one of them in strike or spot."""
    some = cases.take(slice(_SOLVED_TOGETHER))
    hashes = sum(key_hashes(some, name) for name in some.values.keys() - {"strike", "spot"})
    return len(np.unique(hashes)) / len(some)


def _in_closed_form(cases: Batch, strictness: np.ndarray) -> Seconds:
    if cases["product"] in ("multi_asset", "bond"):
        return 6e-5 if cases["product"] == "multi_asset" else 1.5e-6 * _events(cases)
    if "barrier_from" in cases or "barrier_to" in cases or "elasticity" in cases:
        return 6e-6
    return 2e-6 if cases["product"] in ("barrier", "touch") else 1e-7 + 4e-6 * _jumps(cases) * _own_markets(cases)


def _by_dates(cases: Batch, strictness: np.ndarray) -> Seconds:
    """Quadrature, and the default for a method with no estimate of its own."""
    return 2e-5 * _events(cases) ** 0.7 * (2 if cases.get("exercise") == "bermudan" else 1)


def _on_a_tree(cases: Batch, strictness: np.ndarray) -> Seconds:
    steps = cases.get("time_steps", np.minimum((2e4 if _is_early(cases) else 300) * strictness, 4e5))
    return 1e-5 + 4e-9 * np.asarray(steps, float) ** 1.5


def _on_a_mesh(cases: Batch, strictness: np.ndarray) -> Seconds:
    plane, early, by_variance = _is_on_a_plane(cases), _is_early(cases), "initial_variance" in cases
    dearer = (1.5 if plane else 13) if _jumps(cases) else _MESH_MODELS.get(cases.get("model"), 1)
    if "space_steps" in cases or "time_steps" in cases:
        space = cases.get("space_steps", np.minimum(4 * cases.numbers("time_steps", 0), 2000)).astype(float)
        across = 2 * cases.get("variance_steps", space / 5) if by_variance else space
        nodes = 5 * space * across if plane else space
        dearer *= 2 if cases["method"] == "fem" else 1
        return 2e-5 + dearer * _NODE_STEP * nodes * (cases.get("time_steps", space / 4) + 30)
    if plane:
        usual = {"asian": 0.2, "multi_asset": 0.06}.get(cases["product"], 0.04) if early else 0.01
        return np.minimum(dearer * usual * _events(cases) ** 0.5 * strictness**1.5, _LONGEST_GUESS)
    events = _events(cases) ** {"asian": 0.4, "bond": 0.15}.get(cases["product"], 0.95)
    usual = 3e-4 if cases["product"] in ("asian", "bond") else 2.5e-4
    return np.minimum(dearer * usual * events * strictness**0.8, _LONGEST_GUESS)


def _by_paths(cases: Batch, strictness: np.ndarray) -> Seconds:
    averaged, sobol = cases["product"] == "asian", cases.get("sampler") == "sobol"
    has_exact_steps = cases.get("model", "black_scholes") in ("black_scholes", "merton", "kou")
    dense = cases.get("exercise") == "american" or not has_exact_steps or (averaged and "fixing_times" not in cases)
    steps = cases.get("time_steps", 60 if dense else 0) + np.maximum(_events(cases) - 1, 0)
    steps = np.maximum(steps, 1)
    factors = cases["spots"].shape[1] if "spots" in cases else 1 + ("initial_variance" in cases) + 2 * _jumps(cases)
    # The geometric control leaves a twentieth of an average's noise.
    enough = np.clip(3e4 * (strictness / (20 if averaged else 1)) ** 2, 2**13, _MOST_DRAWS / (steps * factors))
    paths = cases.get("paths", enough).astype(float)
    if _is_early(cases):
        paths = 2 * paths + np.minimum(4 * paths, 1.3e5)  # following the exercise rule, and learning it
    return 3e-4 + _DRAW * paths * steps * factors + sobol * (3e-3 + 32 * _BLOCK_STEP * steps)


_BY_METHOD: dict[str, Callable[[Batch, np.ndarray], Seconds]] = {
    "analytic": _in_closed_form,
    "fourier": lambda cases, strictness: 3e-7 + 9e-6 * _own_markets(cases),
    "integral": lambda cases, strictness: 4e-6 * (1 + _own_markets(cases)) * strictness**0.3,
    "tree": _on_a_tree,
    "fd": _on_a_mesh,
    "fem": _on_a_mesh,
    "monte_carlo": _by_paths,
}


def _reference(cases: Batch) -> Seconds:
    """It counts only where it is a fine mesh, for lack of anything faster."""
    contracts = cases.replace(**dict.fromkeys(SETTING_NAMES))
    problem = problem_of(contracts)
    solvers = solvers_for(problem)
    if "fd" not in solvers or "market_price" in cases:
        return 0.0
    needed = solvers["fd"].covers(problem)
    for method in solvers.keys() - {"fd", "fem", "tree", "monte_carlo"}:
        needed = needed & ~solvers[method].covers(problem)
    return needed * _on_a_mesh(contracts.replace(method="fd"), np.full(len(cases), 10.0)) if needed.any() else 0.0


def row_bytes(outputs: frozenset[str]) -> float:
    return _BYTES_PER_ROW + sum(_BYTES_PER_TABLE.get(name, 0) for name in outputs)


def publishing_seconds(rows: int) -> float:
    """To plan a study, put its tables together and draw its page."""
    return START_SECONDS["aggregate"] + START_SECONDS["draw_page"] + rows * _PUBLISHING_SECONDS_PER_ROW


def study_bytes(rows: int) -> float:
    return _BASE_BYTES + rows * _BYTES_PER_PUBLISHED_ROW


def job_bytes(batches: list[Batch], outputs: frozenset[str]) -> float:
    return _BASE_BYTES + sum(map(len, batches)) * row_bytes(outputs) + max(map(_solve_bytes, batches))


def _solve_bytes(cases: Batch) -> float:
    """The working memory of the largest solve."""
    steps = float(cases.numbers("space_steps", 1500).max())
    return 200 * steps**2 if _is_on_a_plane(cases) else 5000 * steps
