"""Options on several assets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product, absent, same_length, schedule, strike_or_spot
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key
from bspipe.contracts import barrier, exercise

_BARRIERS = ("lower_barriers", "upper_barriers")
_KEYS = (
    *exercise.KEYS,
    Key(
        "payoff",
        "choice",
        "What is compared with the strike. A spread is the first asset less the second.",
        choices=("best_of", "worst_of", "spread", "basket"),
    ),
    Key("weights", "numbers", "Units of each asset in a basket. Left out: equal, adding up to 1."),
    Key(
        "lower_barriers",
        "numbers",
        "A barrier below each asset; 0 for none. Any one hit counts.",
        "currency",
        minimum=0,
    ),
    Key("upper_barriers", "numbers", "A barrier above each asset; 0 for none.", "currency", minimum=0),
    *barrier.TERMS,
)


@dataclass(frozen=True)
class MultiAsset(exercise.Exercisable):
    """`weights`, `lower` and `upper` are `[case, asset]`; an absent barrier is 0 or inf.

    A knock-out pays its `rebate` at the hit, and a knock-in that is never hit pays it at maturity.
    """

    combination: str
    strike: np.ndarray
    weights: np.ndarray
    has_barriers: bool
    watched_always: bool
    lower: np.ndarray
    upper: np.ndarray
    rebate: np.ndarray
    checks: np.ndarray
    knocks_in: bool

    @property
    def ranks(self) -> bool:
        """Whether the best or the worst asset counts, and not a weighted sum."""
        return self.combination in ("best_of", "worst_of")

    def underlying(self, spots: list[np.ndarray]) -> np.ndarray:
        if self.ranks:
            return reduce(np.maximum if self.combination == "best_of" else np.minimum, spots)
        return reduce(np.add, (weight * spot for weight, spot in zip(self.weights.T, spots, strict=True)))

    @property
    def peaks_on_a_ridge(self) -> bool:
        """Whether the payoff falls away on both sides of where two assets are equal, which draws exercise there."""
        return self.ranks and (self.combination == "worst_of") == (self.sign > 0)

    def gain(self, spots: list[np.ndarray]) -> np.ndarray:
        return self.sign * (self.underlying(spots) - self.strike)

    def payoff(self, spots: list[np.ndarray]) -> np.ndarray:
        return np.maximum(self.gain(spots), 0.0)

    def without_barriers(self) -> Self:
        levels = {
            "lower": 0 * self.lower,
            "upper": self.upper + np.inf,
            "rebate": 0 * self.rebate,
            "checks": self.checks[:, :0],
        }
        return replace(self, has_barriers=False, watched_always=False, knocks_in=False, **levels)

    def schedules(self) -> list[np.ndarray]:
        return [self.exercise_times, self.checks]


def _has_barriers(cases: Batch) -> bool:
    return any(name in cases for name in _BARRIERS)


def _levels(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = (cases.get(name, np.zeros(cases["spots"].shape)) for name in _BARRIERS)
    return lower, np.where(upper > 0, upper, np.inf)


def _missing(cases: Batch) -> list[str]:
    return absent(cases, "payoff", "kind", "strike", "maturity")


def _complete(cases: Batch) -> Batch:
    shape = cases["spots"].shape
    return cases.with_defaults(
        exercise="european",
        weights=np.full(shape, 1 / max(shape[1], 1)) if cases["payoff"] == "basket" else None,
        knock="out" if _has_barriers(cases) else None,
        rebate=0.0 if _has_barriers(cases) else None,
    )


def _check(cases: Batch) -> Iterator[Fault]:
    yield from exercise.check(cases, any_strike=cases["payoff"] in ("spread", "basket"))
    if faults := list(same_length(cases, "spots", "weights", *_BARRIERS)):
        yield from faults
        return
    crowded = cases["payoff"] == "spread" and cases["spots"].shape[1] > 2
    yield crowded, "a spread has two assets: use a basket with weights"
    yield "weights" in cases and cases["payoff"] != "basket", "weights does not apply to payoff {payoff}: remove it"
    for name in ("knock", "rebate", "monitoring_times"):
        yield name in cases and not _has_barriers(cases), f"{name} needs lower_barriers or upper_barriers"
    lower, upper = _levels(cases)
    yield (lower >= upper).any(axis=1), "each of lower_barriers must be below its entry of upper_barriers"


def _weights(cases: Batch) -> np.ndarray:
    return cases.get("weights", np.tile([1.0, -1.0], (len(cases), 1)))


def _build(cases: Batch) -> MultiAsset:
    return MultiAsset(
        *exercise.fields(cases),
        cases["payoff"],
        cases["strike"],
        _weights(cases),
        _has_barriers(cases),
        _has_barriers(cases) and "monitoring_times" not in cases,
        *_levels(cases),
        cases.numbers("rebate", 0.0),
        schedule(cases, "monitoring_times"),
        cases.get("knock") == "in",
    )


def _scale(cases: Batch) -> np.ndarray:
    """Where one asset is set against another, the strike says nothing of the size."""
    scale, weights = strike_or_spot(cases, cases["spots"][:, 0]), _weights(cases)
    if cases["payoff"] not in ("spread", "basket"):
        return scale
    legs = np.maximum(np.abs(weights * cases["spots"]).max(axis=1), np.abs(cases["strike"]))
    return np.where((weights < 0).any(axis=1) | ((cases["strike"] < 0) & (legs > 0)), legs, scale)


MULTI_ASSET = Product("multi_asset", "assets", _KEYS, _missing, _complete, _check, _build, _scale)
