"""Options on several assets: their keys and checks, and what each method covers."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, rate_key, volatility_key
from bspipe.cases.product import Method, Product, absent, at_most_one, check_exercise, same_length, strike_or_spot
from bspipe.cases.settings import MARCH_SETTINGS, MONTE_CARLO_SETTINGS, MONTE_CARLO_TOLERANCE, PLANE_TOLERANCE

_BARRIERS = ("lower_barriers", "upper_barriers")
_KEYS = (
    *keys.OPTION,
    Key(
        "payoff",
        "choice",
        "What is compared with the strike. A spread is the first asset less the second.",
        choices=("best_of", "worst_of", "spread", "basket"),
    ),
    Key("spots", "numbers", "Each asset's price today.", "currency", positive=True),
    volatility_key("volatilities", "numbers", "Each asset's volatility."),
    rate_key("dividend_yields", "numbers", "Each asset's continuous yield. Left out: none."),
    Key("weights", "numbers", "Units of each asset in a basket. Left out: equal, adding up to 1."),
    Key("correlation", "number", "The correlation of every pair of assets.", minimum=-1, maximum=1),
    Key("correlation_matrix", "matrix", "In place of `correlation`, pair by pair.", minimum=-1, maximum=1),
    Key("lower_barriers", "numbers", "A knock-out level below each asset; 0 for none.", "currency", minimum=0),
    Key("upper_barriers", "numbers", "A knock-out level above each asset; 0 for none.", "currency", minimum=0),
    keys.KNOCK,
    keys.REBATE,
    keys.MONITORING_TIMES,
)


def asset_count(cases: Batch) -> int:
    return cases["spots"].shape[1]


def correlations(cases: Batch) -> np.ndarray:
    """`[case, asset, asset]`."""
    if "correlation_matrix" in cases:
        return cases["correlation_matrix"]
    return np.where(np.eye(asset_count(cases), dtype=bool), 1.0, cases["correlation"][:, None, None])


def has_barriers(cases: Batch) -> bool:
    return any(name in cases for name in _BARRIERS)


def barrier_levels(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """`[case, asset]`, with 0 and inf where there is none."""
    lower, upper = (cases.get(name, np.zeros(cases["spots"].shape)) for name in _BARRIERS)
    return lower, np.where(upper > 0, upper, np.inf)


def _missing(cases: Batch) -> list[str]:
    needs = ("payoff", "kind", "spots", "volatilities", "strike", "maturity", "rate")
    return absent(cases, *needs, ("correlation", "correlation_matrix"))


def _complete(cases: Batch) -> Batch:
    shape = cases["spots"].shape
    return cases.with_defaults(
        exercise="european",
        dividend_yields=np.zeros(shape),
        weights=np.full(shape, 1 / max(shape[1], 1)) if cases["payoff"] == "basket" else None,
        knock="out" if has_barriers(cases) else None,
        rebate=0.0 if has_barriers(cases) else None,
    )


def _check(cases: Batch) -> Iterator[Fault]:
    yield from check_exercise(cases)
    yield from at_most_one(cases, "correlation", "correlation_matrix")
    lists = ("spots", "volatilities", "dividend_yields", "weights", *_BARRIERS, "correlation_matrix")
    if faults := list(same_length(cases, *lists)):
        yield from faults
        return
    if asset_count(cases) < 2:
        yield True, "spots needs two or more assets: for one, use product vanilla"
        return
    yield cases["payoff"] == "spread" and asset_count(cases) > 2, "a spread has two assets: use a basket with weights"
    yield "weights" in cases and cases["payoff"] != "basket", "weights does not apply to payoff {payoff}: remove it"
    for name in ("knock", "rebate", "monitoring_times"):
        yield name in cases and not has_barriers(cases), f"{name} needs lower_barriers or upper_barriers"
    yield cases.get("knock") == "in", "barriers on several assets only knock out: price the plain option less that"
    lower, upper = barrier_levels(cases)
    yield (lower >= upper).any(axis=1), "each of lower_barriers must be below its entry of upper_barriers"
    matrix = correlations(cases)
    lopsided = np.abs(matrix - matrix.transpose(0, 2, 1)).max(axis=(1, 2)) > 1e-12
    yield lopsided, "correlation_matrix is not symmetric: make entry (i, j) equal entry (j, i)"
    yield np.abs(np.diagonal(matrix, 0, 1, 2) - 1).max(axis=1) > 1e-12, "correlation_matrix must have 1 on its diagonal"
    yield (
        ~lopsided & (np.linalg.eigvalsh(matrix)[:, 0] < -1e-10),
        "the correlation matrix is not positive semi-definite, so no assets can move that way: "
        "bring the correlations closer to 0",
    )


def _analytic_gaps(cases: Batch) -> Iterator[Fault]:
    yield asset_count(cases) > 2, "more than two assets"
    yield cases["exercise"] != "european", "{exercise} exercise"
    yield has_barriers(cases), "barriers"


def _mesh_gaps(cases: Batch) -> Iterator[Fault]:
    yield asset_count(cases) > 2, "more than two assets"
    yield np.abs(correlations(cases)[:, 0, 1]) > 0.99, "a correlation beyond ±0.99"
    yield (cases["volatilities"] == 0).any(axis=1), "an asset with no volatility"


MULTI_ASSET = Product(
    "multi_asset",
    _KEYS,
    (
        Method("analytic", gaps=_analytic_gaps),
        Method(
            "fd",
            MARCH_SETTINGS - {"scheme", "implicit_weight", "lcp_solver"},
            frozenset({"greeks", "boundary", "profile"}),
            _mesh_gaps,
            tolerance=lambda cases: PLANE_TOLERANCE,
        ),
        Method("monte_carlo", MONTE_CARLO_SETTINGS, tolerance=lambda cases: MONTE_CARLO_TOLERANCE),
    ),
    _missing,
    _complete,
    _check,
    lambda cases: strike_or_spot(cases, cases["spots"][:, 0]),
)
