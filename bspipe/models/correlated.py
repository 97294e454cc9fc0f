"""Several lognormal assets with constant correlations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch, Columns
from bspipe.cases.declaration import Declaration, absent, at_most_one, same_length
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, rate_key, volatility_key

_KEYS = (
    keys.RATE,
    Key("spots", "numbers", "Each asset's price today.", "currency", positive=True),
    volatility_key("volatilities", "numbers", "Each asset's volatility."),
    rate_key("dividend_yields", "numbers", "Each asset's continuous yield. Left out: none."),
    keys.CORRELATION,
    Key("correlation_matrix", "matrix", "In place of `correlation`, pair by pair.", minimum=-1, maximum=1),
)


@dataclass(frozen=True)
class Correlated(Columns):
    """Lists are `[case, asset]`, and `correlations[case, asset, asset]`."""

    rate: np.ndarray
    spots: np.ndarray
    volatilities: np.ndarray
    dividend_yields: np.ndarray
    correlations: np.ndarray


def _correlations(cases: Batch) -> np.ndarray:
    if "correlation_matrix" in cases:
        return cases["correlation_matrix"]
    return np.where(np.eye(cases["spots"].shape[1], dtype=bool), 1.0, cases["correlation"][:, None, None])


def _check(cases: Batch) -> Iterator[Fault]:
    yield from at_most_one(cases, "correlation", "correlation_matrix")
    faults = list(same_length(cases, "spots", "volatilities", "dividend_yields", "correlation_matrix"))
    if faults or cases["spots"].shape[1] < 2:
        yield from faults or [(True, "spots needs two or more assets: for one, use product vanilla")]
        return
    matrix = _correlations(cases)
    lopsided = np.abs(matrix - matrix.transpose(0, 2, 1)).max(axis=(1, 2)) > 1e-12
    yield lopsided, "correlation_matrix is not symmetric: make entry (i, j) equal entry (j, i)"
    yield np.abs(np.diagonal(matrix, 0, 1, 2) - 1).max(axis=1) > 1e-12, "correlation_matrix must have 1 on its diagonal"
    yield (
        ~lopsided & (np.linalg.eigvalsh(matrix)[:, 0] < -1e-10),
        "the correlation matrix is not positive semi-definite, so no assets can move that way: "
        "bring the correlations closer to 0",
    )


def _build(cases: Batch) -> Correlated:
    return Correlated(
        cases["rate"], cases["spots"], cases["volatilities"], cases["dividend_yields"], _correlations(cases)
    )


CORRELATED = Declaration(
    "black_scholes",
    "assets",
    _KEYS,
    lambda cases: absent(cases, "spots", "volatilities", "rate", ("correlation", "correlation_matrix")),
    lambda cases: cases.with_defaults(dividend_yields=np.zeros(cases["spots"].shape)),
    _check,
    _build,
)
