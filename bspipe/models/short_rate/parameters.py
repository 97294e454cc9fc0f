"""The short-rate models' keys and checks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch, Columns, Curve
from bspipe.cases.declaration import Declaration, absent, at_most_one
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, rate_key
from bspipe.models.one_asset import steps
from bspipe.numerics.steps import Steps

LOGNORMAL = ("bdt", "black_karasinski")
_EQUILIBRIUM = ("short_rate", "mean_reversion", "long_run_mean")
# Per model, the keys it needs and those it may have, beside its volatility.
_PARAMETERS = {
    "vasicek": (_EQUILIBRIUM, ("market_price_of_risk",)),
    "cir": (_EQUILIBRIUM, ("market_price_of_risk",)),
    "ho_lee": (("zero_curve",), ()),
    "hull_white": (("zero_curve", "mean_reversion"), ("volatility_exponent",)),
    "bdt": (("zero_curve",), ("volatility_curve",)),
    "black_karasinski": (("zero_curve", "mean_reversion"), ("volatility_curve",)),
}
_KEYS = (
    rate_key("short_rate", "number", "The short rate today."),
    keys.MEAN_REVERSION,
    rate_key("long_run_mean", "number", "The level that the short rate is pulled to."),
    keys.VOLATILITY,
    keys.VOLATILITY_CURVE,
    Key("volatility_exponent", "number", "Hull-White: 0, or 0.5 for a volatility ∝ √r.", default=0.0),
    Key(
        "market_price_of_risk",
        "number",
        "L lowers the drift by L·volatility (Vasicek) or L·volatility·r (CIR).",
        default=0.0,
        minimum=-100,
        maximum=100,
    ),
    rate_key("zero_curve", "curve", "Zero rates, for a fitted model or in place of `rate`."),
    rate_key("rate_spread", "number", "Added to the short rate in discounting. Left out: none."),
)


@dataclass(frozen=True)
class ShortRate(Columns):
    """A parameter that a model lacks is 0. `log_levels[case, piece, step]` is a lognormal model's fit."""

    name: str
    horizon: np.ndarray
    volatility: Steps
    zero_curve: Curve | None
    short_rate: np.ndarray
    mean_reversion: np.ndarray
    long_run_mean: np.ndarray
    market_price_of_risk: np.ndarray
    volatility_exponent: np.ndarray
    rate_spread: np.ndarray
    log_levels: np.ndarray | None = None


def _check(cases: Batch) -> Iterator[Fault]:
    yield from at_most_one(cases, "volatility", "volatility_curve")
    for name in ("short_rate", "long_run_mean") if cases["model"] == "cir" else ():
        yield cases[name] < 0, f"{name} must be at least 0 in model cir: use vasicek for negative rates"
    exponent = cases.numbers("volatility_exponent", 0.0)
    yield (exponent != 0) & (exponent != 0.5), "volatility_exponent must be 0 or 0.5, not {volatility_exponent}"
    if cases["model"] == "bdt" and "volatility_curve" in cases:
        yield (cases["volatility_curve"].values == 0).any(axis=1), "model bdt needs a volatility_curve above 0"
    if "zero_curve" in cases:
        curve = cases["zero_curve"]
        yield curve.times[:, -1] <= 0, "zero_curve needs a time after today"
        times = np.maximum(curve.times, 0)
        needed = (times > 0) & (np.pad(times[:, :-1], ((0, 0), (1, 0))) < cases["maturity"][:, None])
        falling = (needed & (np.diff(times * curve.values, prepend=0) <= 0)).any(axis=1)
        yield (
            falling & ((cases["model"] in LOGNORMAL) | (exponent > 0)),
            "zero_curve has a forward rate of 0 or less, which model {model} cannot reach as set: "
            "use ho_lee, or hull_white with volatility_exponent 0",
        )


def _build(cases: Batch) -> ShortRate:
    names = (*_EQUILIBRIUM, "market_price_of_risk", "volatility_exponent", "rate_spread")
    numbers = {name: cases.numbers(name, 0.0) for name in names}
    return ShortRate(cases["model"], cases["maturity"], steps(cases, "volatility"), cases.get("zero_curve"), **numbers)


def _declared(name: str, needs: tuple[str, ...], optional: tuple[str, ...]) -> Declaration:
    return Declaration(
        name,
        "short_rate",
        tuple(key for key in _KEYS if key.name in ("volatility", "rate_spread", *needs, *optional)),
        lambda cases: absent(cases, ("volatility", "volatility_curve"), *needs),
        lambda cases: cases.with_defaults(**{key: 0.0 for key in optional if key != "volatility_curve"}),
        _check,
        _build,
    )


SHORT_RATES = tuple(_declared(name, *own) for name, own in _PARAMETERS.items())
