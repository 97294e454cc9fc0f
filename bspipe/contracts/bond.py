"""Bonds under short-rate models: their keys and checks, and what each method covers."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, rate_key, schedule_key
from bspipe.cases.product import Method, Product, absent, at_most_one
from bspipe.cases.settings import MARCH_SETTINGS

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
    *keys.CONTRACT,
    Key("model", "choice", "The short rate's process.", choices=tuple(_PARAMETERS)),
    rate_key("short_rate", "number", "The short rate today."),
    Key("mean_reversion", "number", "The speed of the pull to the mean.", "per year", minimum=0, maximum=100),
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
    rate_key("zero_curve", "curve", "Zero rates for the fitted models. Forward rates are flat between its times."),
    Key("face", "number", "Repaid at maturity.", "currency", default=1.0, positive=True),
    Key("coupon", "number", "Each payment, as a fraction of face.", minimum=0, maximum=1, hint=keys.PER_CENT_HINT),
    schedule_key("coupon_times", "Coupon dates. The last past one starts the accrual."),
    Key(
        "coupon_frequency",
        "integer",
        "In place of `coupon_times`: coupons a year, back from maturity.",
        minimum=1,
        maximum=365,
    ),
    schedule_key("call_times", "When the issuer may redeem. Left out with `call_prices`: at any time."),
    Key("call_prices", "numbers", "Clean, in the currency of `face`: one for all dates, or one each.", positive=True),
    Key(
        "call_notice", "number", "How long before a call date the issuer must decide.", "years", minimum=0, maximum=100
    ),
    schedule_key("put_times", "When the holder may redeem. Left out with `put_prices`: at any time."),
    Key("put_prices", "numbers", "Clean, in the currency of `face`: one for all dates, or one each.", positive=True),
)


def any_time(cases: Batch, side: str) -> bool:
    """Whether the "call" or the "put" may be exercised at any time."""
    return f"{side}_prices" in cases and f"{side}_times" not in cases


def _missing(cases: Batch) -> list[str]:
    needs = _PARAMETERS[cases["model"]][0] if "model" in cases else ()
    names = absent(cases, "model", "maturity", ("volatility", "volatility_curve"), *needs)
    if "coupon" in cases and cases["coupon"].any():
        names += absent(cases, ("coupon_times", "coupon_frequency"))
    for given, needed in (("coupon_times", "coupon"), ("coupon_frequency", "coupon"), ("call_notice", "call_prices")):
        names += absent(cases, needed) if given in cases else []
    for side in ("call", "put"):
        names += absent(cases, f"{side}_prices") if f"{side}_times" in cases else []
    return list(dict.fromkeys(names))


def _complete(cases: Batch) -> Batch:
    optional = _PARAMETERS[cases["model"]][1]
    return cases.with_defaults(face=1.0, **{name: 0.0 for name in optional if name != "volatility_curve"})


def _check(cases: Batch) -> Iterator[Fault]:
    own = {name for names in _PARAMETERS[cases["model"]] for name in names}
    for name in sorted({name for pair in _PARAMETERS.values() for names in pair for name in names} - own):
        yield name in cases, f"{name} does not apply to model {{model}}: remove it"
    yield from at_most_one(cases, "volatility", "volatility_curve")
    yield from at_most_one(cases, "coupon_times", "coupon_frequency")
    yield from _check_model(cases)
    yield from _check_options(cases)


def _check_model(cases: Batch) -> Iterator[Fault]:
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


def _check_options(cases: Batch) -> Iterator[Fault]:
    for side in ("call", "put"):
        if (prices := cases.get(f"{side}_prices")) is None:
            continue
        dates = cases[f"{side}_times"].shape[1] if f"{side}_times" in cases else 1
        if prices.shape[1] not in (1, dates):
            yield True, f"{side}_prices has {prices.shape[1]} entries: give one, or one for each of {side}_times"
            return
        shares = prices / cases["face"][:, None]
        yield (
            ((shares < 0.02) if side == "call" else (shares > 50)).any(axis=1),
            f"{side}_prices are far from face {{face}}: give them in the same currency, not as a fraction or per cent",
        )
    if any_time(cases, "call"):
        yield cases.numbers("call_notice", 0.0) > 0, "call_notice needs call_times: list the dates of the calls"
        if any_time(cases, "put"):
            crossed = cases["put_prices"][:, 0] > cases["call_prices"][:, 0]
            yield crossed, "put_prices must not exceed call_prices when both hold at any time"
    if "lcp_solver" in cases and not (any_time(cases, "call") or any_time(cases, "put")):
        yield True, "lcp_solver applies only to a call or put at any time: remove it"
    if cases.get("lcp_solver") == "brennan_schwartz" and any_time(cases, "call") and any_time(cases, "put"):
        yield True, "brennan_schwartz cannot hold a call and a put at once: use policy_iteration"


def _analytic_gaps(cases: Batch) -> Iterator[Fault]:
    yield "call_prices" in cases or "put_prices" in cases, "calls and puts"


_OUTPUTS = frozenset({"greeks", "boundary", "profile", "surface"})
BOND = Product(
    "bond",
    _KEYS,
    (
        Method("analytic", gaps=_analytic_gaps),
        Method("fd", MARCH_SETTINGS | {"convection"}, _OUTPUTS),
        Method("fem", MARCH_SETTINGS, _OUTPUTS),
    ),
    _missing,
    _complete,
    _check,
    lambda cases: cases["face"],
)
