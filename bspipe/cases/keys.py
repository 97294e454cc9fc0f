"""What a key is, and the keys that several products share."""

from dataclasses import dataclass
from math import inf
from typing import Literal

KeyType = Literal["number", "integer", "boolean", "choice", "date", "time", "times", "numbers", "curve", "matrix"]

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
VALUATION_DATE = Key("valuation_date", "date", "Today. With it, any time may be an ISO date (ACT/365 fixed).")
VOLATILITY = volatility_key("volatility", "number", "Volatility of the asset, or of a bond's short rate.")
VOLATILITY_CURVE = volatility_key("volatility_curve", "curve", "Instantaneous volatility, in place of `volatility`.")

KIND = Key("kind", "choice", "The right to buy or to sell.", choices=("call", "put"))
STRIKE = Key("strike", "number", "The strike price.", "currency", minimum=0)
RATE = rate_key("rate", "number", "The risk-free rate, continuously compounded.")
RATE_CURVE = rate_key("rate_curve", "curve", "The instantaneous rate, in place of `rate`.")
EXERCISE = Key(
    "exercise",
    "choice",
    "When the holder may exercise.",
    choices=("european", "american", "bermudan"),
    default="european",
)
EXERCISE_TIMES = schedule_key("exercise_times", "Bermudan exercise dates. Maturity is always one.")
SPOT = Key("spot", "number", "The asset's price today.", "currency", minimum=0)
DIVIDEND_YIELD = rate_key("dividend_yield", "number", "The continuous dividend yield.", default=0.0)
DIVIDEND_YIELD_CURVE = rate_key(
    "dividend_yield_curve", "curve", "The instantaneous yield, in place of `dividend_yield`."
)
KNOCK = Key("knock", "choice", "Whether a hit ends the option or starts it.", choices=("out", "in"))
REBATE = Key(
    "rebate",
    "number",
    "Paid at the hit for a knock-out, and at maturity for a knock-in that was never hit.",
    "currency",
    default=0.0,
    minimum=0,
)
MONITORING_TIMES = schedule_key("monitoring_times", "When the barriers are checked. Left out: continuously.")

CONTRACT = (MATURITY, VALUATION_DATE)
OPTION = (*CONTRACT, KIND, STRIKE, RATE, EXERCISE, EXERCISE_TIMES)
