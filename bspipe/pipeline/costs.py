"""Rough seconds and bytes per row, to size jobs by. Being out by a factor of three does no harm."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.settings import SOLVER_COSTS, TABLES
from bspipe.pricing.catalogue import METHODS, problem_of, solver_of
from bspipe.pricing.vocabulary import KEYS

_NODE_STEP, _DRAW = 3e-9, 4e-8
# To start a process and import its libraries. "draw_page" has the drawing too; "run" is Snakemake and the index.
START_SECONDS = {"solve": 1.1, "aggregate": 0.8, "draw_page": 2.2, "run": 3.0}
_PUBLISHING_SECONDS_PER_ROW = 1.5e-5
_LONGEST_GUESS = 30.0  # seconds: no work is refused on a guess
_BASE_BYTES = 6e8  # the interpreter, its libraries and the compiler
_BYTES_PER_ROW = 2500
_BYTES_PER_PUBLISHED_ROW = 1000
_BYTES_PER_TABLE = {"boundary": 1e5, "profile": 2e5, "surface": 6e5, "sample_paths": 6e5}


def is_on_a_plane(cases: Batch) -> bool:
    return cases["method"] in METHODS and solver_of(cases).plane(problem_of(cases))


def default_tolerance(cases: Batch) -> np.ndarray:
    return problem_of(cases.replace(tolerance=None)).tolerance


def seconds(cases: Batch, outputs: frozenset[str], fine_reference: bool) -> np.ndarray:
    if cases["method"] not in METHODS:  # a user's solver: taken to be numpy in a loop over time
        nodes = cases.numbers("space_steps", 100.0).astype(float) + cases.numbers("paths", 0)
        return np.minimum(3e-3 + (2e-5 + 5e-8 * nodes) * cases.numbers("time_steps", 1), _LONGEST_GUESS)
    method, plane = cases["method"], is_on_a_plane(cases)
    events = 1 + sum(cases[name].shape[1] for name in cases.values if name in KEYS and KEYS[name].type == "times")
    events = events + cases.numbers("coupon_frequency", 0) * cases["maturity"]
    strictness = np.clip(default_tolerance(cases) / cases.get("tolerance", default_tolerance(cases)), 1e-2, 1e4)
    early = cases.get("exercise", "european") != "european"
    if method in ("analytic", "integral"):
        cost = np.full(len(cases), 1e-5)
    elif method == "quadrature":
        cost = np.full(len(cases), 1e-5) * events
    elif method == "monte_carlo":
        asian = cases["product"] == "asian"
        dense = cases["exercise"] == "american" or (asian and "fixing_times" not in cases)
        strictness = strictness / (20 if asian else 1)  # the geometric control
        cost = 1e-3 + _DRAW * cases.get("paths", 3e4 * strictness**2) * cases.get(
            "time_steps", 100 if dense else events
        )
    elif method == "tree":
        cost = 1e-5 + _NODE_STEP * cases.get("time_steps", np.minimum((2e4 if early else 400) * strictness, 4e5)) ** 1.5
    elif "space_steps" in cases or "time_steps" in cases:
        space = cases.get("space_steps", np.minimum(4 * cases.numbers("time_steps", 0), 2000)).astype(float)
        cost = 1e-5 + _NODE_STEP * (8 * space**2 if plane else space) * (cases.get("time_steps", space / 4) + 30)
    else:
        cost = (
            (0.5 if early else 0.05) * strictness**1.5
            if plane
            else (2e-4 if early else 1e-4) * events * strictness**0.8
        )
        cost = np.minimum(cost, 20)
    cost = cost * SOLVER_COSTS.get(cases.get("lcp_solver"), 1) * (5 if "greeks" in outputs else 1)
    cost = cost * (5 if "market_price" in cases else 1) + 1e-2 * len(outputs.intersection(TABLES))
    return cost + 2e-5 + fine_reference * (0.5 if plane and early else 1e-3)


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
    return 200 * steps**2 if is_on_a_plane(cases) else 5000 * steps
