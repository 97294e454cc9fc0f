"""Seconds and bytes, to size jobs by. They may be out by a factor of three, which benchmarks/estimates.py checks."""

from collections.abc import Callable

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import SOLVER_COSTS, TABLES
from bspipe.pricing.catalogue import METHODS, problem_of, solver_of, solvers_for
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

# To start a process and import its libraries. "draw_page" has the drawing too; "run" is Snakemake and the index.
START_SECONDS = {"solve": 1.0, "aggregate": 0.6, "draw_page": 1.6, "run": 4.0}
_PUBLISHING_SECONDS_PER_ROW = 1.5e-5
_ROW, _NODE_STEP, _DRAW, _BLOCK_STEP = 1.2e-6, 3e-9, 4.5e-8, 1.2e-5
_GREEKS = {"analytic": 2, "integral": 2.5, "quadrature": 8, "fd": 15, "fem": 15}  # in prices; 6 for the others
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
    cost = cost * (_GREEKS.get(method, 6) if "greeks" in outputs else 1) * (4 if "market_price" in cases else 1)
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


def _by_dates(cases: Batch, strictness: np.ndarray) -> Seconds:
    """Quadrature, and the default for a method with no estimate of its own."""
    return 2e-5 * _events(cases) ** 0.7 * (4 if _jumps(cases) else 1)


def _on_a_tree(cases: Batch, strictness: np.ndarray) -> Seconds:
    steps = cases.get("time_steps", np.minimum((2e4 if _is_early(cases) else 300) * strictness, 4e5))
    return 4e-9 * np.asarray(steps, float) ** 1.5


def _on_a_mesh(cases: Batch, strictness: np.ndarray) -> Seconds:
    plane, early, by_variance = _is_on_a_plane(cases), _is_early(cases), "initial_variance" in cases
    jumps = (4 if plane else 25) if _jumps(cases) else 1
    if "space_steps" in cases or "time_steps" in cases:
        space = cases.get("space_steps", np.minimum(4 * cases.numbers("time_steps", 0), 2000)).astype(float)
        across = cases.get("variance_steps", space / 5) if by_variance else space
        nodes = 5 * space * across if plane else space
        return 2e-5 + jumps * _NODE_STEP * nodes * (cases.get("time_steps", space / 4) + 30)
    if plane:
        usual = (0.02 if by_variance else 0.17) if early else 0.01
        return np.minimum(jumps * usual * _events(cases) ** 0.5 * strictness**1.5, _LONGEST_GUESS)
    events = _events(cases) ** {"asian": 0.4, "bond": 0.15}.get(cases["product"], 1.1)
    usual = 4e-4 if cases["product"] in ("asian", "bond") else 2.5e-4
    return np.minimum(jumps * usual * events * strictness**0.8, _LONGEST_GUESS)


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
    return 1e-3 + _DRAW * paths * steps * factors + sobol * (3e-3 + 32 * _BLOCK_STEP * steps)


_BY_METHOD: dict[str, Callable[[Batch, np.ndarray], Seconds]] = {
    "analytic": lambda cases, strictness: 1e-7,
    "fourier": lambda cases, strictness: 1.5e-6,
    "integral": lambda cases, strictness: 5e-6 * strictness**0.15,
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
