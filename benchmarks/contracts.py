"""What a further term costs by `auto`: a closed form against a plain European, the rest against a simpler relative."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from defaults import evenly, one_year
from harness import timed

import bspipe

Terms = dict[str, Any]

AMERICAN = {"exercise": "american"}
DOWN, UP = {"lower_barrier": 75}, {"upper_barrier": 135}
OUT, ONE_TOUCH = {"product": "barrier", "knock": "out"}, {"product": "touch", "knock": "in"}
REBATES = OUT | DOWN | UP | {"lower_rebate": 1, "upper_rebate": 2}
WEEKLY = {"monitoring_times": evenly(52)}
CASH = {"dividend_times": evenly(4) - 1 / 8, "dividend_amounts": [1.0] * 4}
ESCROWED, PROPORTIONAL = CASH | {"dividend_type": "escrowed"}, CASH | {"dividend_type": "proportional"}
PROPORTIONAL["dividend_amounts"] = [0.01] * 4
CURVES = {"rate_curve": "0.5: 0.02; 1: 0.05", "volatility_curve": "0.25: 0.4; 0.5: 0.3; 1: 0.2"}
ASIAN = {"product": "asian", "fixing_times": evenly(12)}
PAIR = {"product": "multi_asset", "payoff": "worst_of", "spots": [100, 95], "volatilities": [0.3, 0.2]}
PAIR |= {"correlation": 0.5, "lower_barriers": [75, 0]}
BOND = {"product": "bond", "model": "hull_white", "zero_curve": "1: 0.03; 10: 0.04", "mean_reversion": 0.1}
BOND |= {"face": 100, "maturity": 10, "coupon": 0.04, "coupon_frequency": 1}
CALLABLE = BOND | {"call_prices": [100]}

CLOSED_FORMS: dict[str, Terms] = {
    "digital that pays the asset": {"product": "digital", "pays": "asset"},
    "the same, American": {"product": "digital", "pays": "asset"} | AMERICAN,
    "gap": {"product": "gap", "trigger": 95},
    "escrowed dividends": ESCROWED,
    "digital with a barrier": OUT | UP | {"cash_amount": 10},
    "one-touch": ONE_TOUCH | DOWN,
    "one-touch paid at maturity": ONE_TOUCH | DOWN | {"paid_at": "maturity"},
    "double one-touch": ONE_TOUCH | DOWN | UP,
    "double no-touch": ONE_TOUCH | DOWN | UP | {"knock": "out"},
    "two barriers, a rebate each": REBATES,
    "a window from today": OUT | DOWN | {"barrier_to": 0.5},
    "a window up to maturity": OUT | DOWN | {"barrier_from": 0.5},
    "geometric Asian on curves": ASIAN | CURVES | {"average": "geometric"},
    "bond at a spread": BOND | {"rate_spread": 0.01},
}
# The contract, its relative, and the number of rows.
RELATIVES: dict[str, tuple[Terms, Terms, int]] = {
    "a window in mid-life / a barrier, both on curves": (
        OUT | DOWN | CURVES | {"barrier_from": 0.25, "barrier_to": 0.75},
        OUT | DOWN | CURVES,
        1000,
    ),
    "two barriers in a window / two barriers by fd": (
        OUT | DOWN | UP | {"barrier_to": 0.5},
        OUT | DOWN | UP | {"method": "fd"},
        1000,
    ),
    "one-touch / barrier, with dividends": (ONE_TOUCH | DOWN | CASH, OUT | DOWN | CASH, 1000),
    "one-touch / barrier, checked weekly": (ONE_TOUCH | DOWN | WEEKLY, OUT | DOWN | WEEKLY, 1000),
    "a rebate each / one, checked weekly": (REBATES | WEEKLY, OUT | DOWN | UP | WEEKLY | {"rebate": 1}, 1000),
    "gap / digital, with dividends": ({"product": "gap", "trigger": 95} | CASH, {"product": "digital"} | CASH, 1000),
    "later exercise / American by fd": (AMERICAN | {"exercise_start": 0.5}, AMERICAN | {"method": "fd"}, 1000),
    "American, escrowed / cash dividends": (AMERICAN | ESCROWED, AMERICAN | CASH, 1000),
    "Asian on curves / Asian": (ASIAN | CURVES, ASIAN, 1000),
    "Asian with proportional dividends / Asian": (ASIAN | PROPORTIONAL, ASIAN, 1000),
    "two assets, knock-in / knock-out": (PAIR | {"knock": "in"}, PAIR | {"knock": "out"}, 8),
    "callable at a spread / callable": (CALLABLE | {"rate_spread": 0.01}, CALLABLE, 16),
}


def book_for(terms: Terms, size: int) -> pd.DataFrame:
    """One-year puts, less the columns that the terms replace or have no use for."""
    book = one_year(size, exercise="european")
    if terms.get("product") == "bond":
        return book[["volatility"]] / 30
    unused = {"touch": ["kind", "strike"], "multi_asset": ["spot", "volatility", "dividend_yield"]}
    given = [name.removesuffix("_curve") for name in terms]
    return book.drop(columns=given + unused.get(terms.get("product", ""), []), errors="ignore")


def ratio(name: str, most: float, terms: Terms, relative: Terms, size: int) -> bool:
    works = [partial(bspipe.price_many, book_for(each, size), threads=1, **each) for each in (terms, relative)]
    table = works[0]()
    # In turns, so that a slow spell of the machine meets both.
    own, other = np.min([[timed(work, 1)[0] for work in works] for _ in range(3)], axis=0)
    met = own <= most * other and (table["status"] == "ok").all()
    print(
        f"{name}: {own / size * 1e6:,.2f} µs by {', '.join(table['method'].unique())}: {own / other:.2f} times "
        f"{other / size * 1e6:,.2f} µs, at most {most:g}, {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def closed_forms() -> Iterator[bool]:
    for name, terms in CLOSED_FORMS.items():
        yield ratio(name, 5, terms, {}, 10_000)


def relatives() -> Iterator[bool]:
    for name, (terms, relative, size) in RELATIVES.items():
        yield ratio(name, 2, terms, relative, size)


CONTRACTS = (closed_forms, relatives)
