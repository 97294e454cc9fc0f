"""Bonds with coupons, calls and puts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch, Columns
from bspipe.cases.declaration import Product, absent, at_most_one, schedule
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, schedule_key
from bspipe.contracts.vanilla import MARKET_PRICE

_QUOTES = ("dirty", "clean")
_KEYS = (
    *keys.CONTRACT,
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
    MARKET_PRICE,
    Key("quoted", "choice", "Whether `market_price` includes accrued interest.", choices=_QUOTES, default="dirty"),
)


@dataclass(frozen=True)
class Redemption(Columns):
    """A call or a put: clean `prices[case, entry]`, on the dates `times` or at `any_time`. NaN will not happen."""

    times: np.ndarray
    prices: np.ndarray
    any_time: bool


@dataclass(frozen=True)
class Bond(Columns):
    """`coupon` is each payment. The `coupon_dates` include the past ones; a `coupon_frequency` stands in for them."""

    maturity: np.ndarray
    face: np.ndarray
    coupon: np.ndarray
    coupon_dates: np.ndarray
    coupon_frequency: np.ndarray | None
    call: Redemption
    put: Redemption
    call_notice: np.ndarray
    quoted_clean: bool = False

    @property
    def notice_at_any_time(self) -> np.ndarray:
        return self.call.any_time & (self.call_notice > 0)

    def right(self, side: str) -> Redemption:
        return self.call if side == "call" else self.put


def _any_time(cases: Batch, side: str) -> bool:
    """Whether the "call" or the "put" may be exercised at any time."""
    return f"{side}_prices" in cases and f"{side}_times" not in cases


def _missing(cases: Batch) -> list[str]:
    names = absent(cases, "maturity")
    if "coupon" in cases and cases["coupon"].any():
        names += absent(cases, ("coupon_times", "coupon_frequency"))
    for given, needed in (("coupon_times", "coupon"), ("coupon_frequency", "coupon"), ("call_notice", "call_prices")):
        names += absent(cases, needed) if given in cases else []
    for side in ("call", "put"):
        names += absent(cases, f"{side}_prices") if f"{side}_times" in cases else []
    return list(dict.fromkeys(names))


def _complete(cases: Batch) -> Batch:
    return cases.with_defaults(face=1.0, quoted="dirty" if "market_price" in cases else None)


def _check(cases: Batch) -> Iterator[Fault]:
    if "coupon_times" in cases and "coupon_frequency" in cases:  # as a dated maturity leaves them
        periods = np.diff(cases["coupon_times"], axis=1) * cases["coupon_frequency"][:, None]
        apart = (np.abs(periods - 1) > 0.3).any(axis=1) | (periods.shape[1] == 0)
        yield apart, "coupon_times and coupon_frequency disagree: give one of them"
    elif "coupon_times" in cases and cases["coupon_times"].shape[1] == 1 and cases.get("quoted") == "clean":
        yield True, "a clean quote needs the start of the accrual: add the last past date to coupon_times"
    yield from at_most_one(cases, "rate_spread", "market_price")
    yield (
        "quoted" in cases and "market_price" not in cases,
        "quoted describes market_price: give that, or remove quoted",
    )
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
    if _any_time(cases, "call") and _any_time(cases, "put"):
        crossed = cases["put_prices"][:, 0] > cases["call_prices"][:, 0]
        yield crossed, "put_prices must not exceed call_prices when both hold at any time"
    if "lcp_solver" in cases and not (_any_time(cases, "call") or _any_time(cases, "put")):
        yield True, "lcp_solver applies only to a call or put at any time: remove it"
    if cases.get("lcp_solver") == "brennan_schwartz" and _any_time(cases, "call") and _any_time(cases, "put"):
        yield True, "brennan_schwartz cannot hold a call and a put at once: use policy_iteration"


def _build(cases: Batch) -> Bond:
    none = np.empty((len(cases), 0))
    call, put = (
        Redemption(schedule(cases, f"{side}_times"), cases.get(f"{side}_prices", none), _any_time(cases, side))
        for side in ("call", "put")
    )
    coupons = (
        cases.numbers("coupon", 0.0) * cases["face"],
        cases.get("coupon_times", none),
        None if "coupon_times" in cases else cases.get("coupon_frequency"),
    )
    notice, clean = cases.numbers("call_notice", 0.0), cases.get("quoted") == "clean"
    return Bond(cases["maturity"], cases["face"], *coupons, call, put, notice, clean)


BOND = Product("bond", "short_rate", _KEYS, _missing, _complete, _check, _build, lambda cases: cases["face"])
