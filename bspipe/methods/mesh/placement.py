"""Where a mesh lies. It is worked out once, and travels with the cases, so that levels and bumps do not move it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.methods.problem import C, M, Problem

DOMAIN_SHARE = 0.02  # of the tolerance: the domain must be wide enough to cost less than this
_FIXED_REACH = 6.5


@dataclass(frozen=True)
class Placement(Columns):
    """The ends, and the centre and width of the fine part."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    width: np.ndarray


@dataclass(frozen=True)
class Placed(Problem[C, M]):
    """`second` is the place of another mesh that the contract needs."""

    place: Placement
    second: Placement | None = None


def at(cases: Problem[C, M], place: Placement, second: Placement | None = None) -> Placed[C, M]:
    return Placed(cases.contract, cases.model, cases.settings, cases.tolerance, place, second)


def reach_of(cases: Problem[Any, Any], size: np.ndarray) -> np.ndarray:
    """The deviations beyond which a path is too rare to matter to a payment of this size."""
    if not cases.refines:
        return np.full(len(cases), _FIXED_REACH)
    return np.sqrt(np.clip(2 * np.log(size / (DOMAIN_SHARE * cases.tolerance)), 16, 72))
