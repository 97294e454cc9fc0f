"""What a key is, and the keys that several products share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

KeyType = Literal[
    "number",
    "integer",
    "boolean",
    "choice",
    "date",
    "calendar",
    "time",
    "times",
    "numbers",
    "curve",
    "matrix",
    "free",
    "surface",
]

MAX_YEARS = 1000
PER_CENT_HINT = "it is a decimal, so 5% is 0.05"


@dataclass(frozen=True)
class Key:
    """One word of the vocabulary. The bounds hold for each number of a list, curve or matrix."""

    name: str
    type: KeyType
    meaning: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    default: object = None
    minimum: float = -inf
    maximum: float = inf
    positive: bool = False
    hint: str = ""


def rate_key(name: str, type: KeyType, meaning: str, default: float | None = None) -> Key:
    return Key(name, type, meaning, "per year", default=default, minimum=-1, maximum=1, hint=PER_CENT_HINT)


def volatility_key(name: str, type: KeyType, meaning: str) -> Key:
    return Key(name, type, meaning, "per √year", minimum=0, maximum=10, hint=PER_CENT_HINT)


def schedule_key(name: str, meaning: str) -> Key:
    return Key(name, "times", meaning, "years", minimum=-MAX_YEARS, maximum=MAX_YEARS)


MATURITY = Key("maturity", "time", "When the contract ends.", "years", minimum=0, maximum=MAX_YEARS)
VALUATION_DATE = Key("valuation_date", "date", "Today. With it, any time may be a date.")
VOLATILITY = volatility_key("volatility", "number", "Volatility of the asset, or of a bond's short rate.")
VOLATILITY_CURVE = volatility_key("volatility_curve", "curve", "Instantaneous volatility, in place of `volatility`.")
MEAN_REVERSION = Key(
    "mean_reversion", "number", "The speed of the pull to the mean.", "per year", minimum=0, maximum=100
)
CORRELATION = Key(
    "correlation", "number", "Of every pair of assets, or of an asset and its variance.", minimum=-1, maximum=1
)

RATE = rate_key("rate", "number", "The risk-free rate.")
CONTRACT = (MATURITY, VALUATION_DATE)


def with_volatility_as_a_scale(keys: Mapping[str, Key]) -> Mapping[str, Key]:
    """For cases that may be under model cev, whose `volatility` has no usual size."""
    return {**keys, "volatility": replace(keys["volatility"], maximum=inf)}
