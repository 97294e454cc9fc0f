"""What every model of one asset has: its spot, the rate, its yield and its dividends."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bspipe.cases import keys
from bspipe.cases.batch import Batch, Columns
from bspipe.cases.declaration import absent, at_most_one, same_length, schedule
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key, rate_key, schedule_key
from bspipe.numerics.steps import Steps
from bspipe.numerics.timeline import SAME_TIME, falls_at

KEYS = (
    keys.RATE,
    Key("spot", "number", "The asset's price today.", "currency", minimum=0),
    rate_key("dividend_yield", "number", "The continuous dividend yield.", default=0.0),
    rate_key("rate_curve", "curve", "The instantaneous rate, in place of `rate`."),
    rate_key("dividend_yield_curve", "curve", "The instantaneous yield, in place of `dividend_yield`."),
    schedule_key("dividend_times", "Ex-dividend dates."),
    Key(
        "dividend_amounts",
        "numbers",
        "Each dividend: in cash, or as a fraction of the spot if proportional.",
        minimum=0,
    ),
    Key(
        "dividend_type",
        "choice",
        "A cash dividend drops the spot by its amount, not below zero. "
        "If escrowed, the spot less the dividends' present value follows the model.",
        choices=("cash", "proportional", "escrowed"),
        default="cash",
    ),
)


@dataclass(frozen=True)
class OneAsset(Columns):
    """The market up to a `horizon`. Dividends are `[case, entry]`, with NaN and 0 for those that pay nothing by then.

    `dividend_type` is empty if none are listed.
    """

    horizon: np.ndarray
    spot: np.ndarray
    rate: Steps
    dividend_yield: Steps
    dividend_type: str
    dividend_times: np.ndarray
    dividend_amounts: np.ndarray

    def curves(self) -> list[Steps]:
        return [steps for steps in vars(self).values() if isinstance(steps, Steps) and steps.curved]

    def schedules(self) -> list[np.ndarray]:
        """When a curve steps or a dividend is paid."""
        return [curve.ends[:, :-1] for curve in self.curves()] + [self.dividend_times] * bool(self.dividend_type)

    @property
    def pays_dividends(self) -> np.ndarray:
        return self.dividend_amounts.sum(axis=1) > 0 if self.dividend_amounts.size else np.zeros(len(self.spot), bool)

    def discount(self, time: np.ndarray) -> np.ndarray:
        return np.exp(-self.rate.integral(time))

    def grown(self, time: np.ndarray) -> np.ndarray:
        """ln of the forward for `time[..., case]` over the spot, were there no discrete dividends."""
        return self.rate.integral(time) - self.dividend_yield.integral(time)

    @property
    def growth(self) -> np.ndarray:
        return self.grown(self.horizon)

    @property
    def escrowed(self) -> bool:
        return self.dividend_type == "escrowed"

    def escrow(self, time: np.ndarray) -> np.ndarray | float:
        """The value at `time[..., case]` of the escrowed dividends after it."""
        if not self.escrowed:
            return 0.0
        values = self.dividend_amounts * self.discount(np.nan_to_num(self.dividend_times.T)).T
        return np.where(self.dividend_times > time[..., None] + SAME_TIME, values, 0.0).sum(axis=-1) / self.discount(
            time
        )

    @property
    def risky(self) -> np.ndarray:
        """The part of the spot that follows the model: all but the escrow."""
        return self.spot - self.escrow(0 * self.spot) if self.escrowed else self.spot

    def paid_at(self, time: np.ndarray) -> np.ndarray:
        """`[case, entry]`: the dividends at `time[case]`, and 0 for the others."""
        return np.where(falls_at(self.dividend_times, time), self.dividend_amounts, 0.0)

    def ex_dividend(self, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
        """`spots[..., case]` less what is paid at `time[case]`. Below zero where a cash dividend exceeds the spot."""
        if not self.dividend_type:
            return spots
        paid = self.paid_at(time)
        return spots * (1 - paid).prod(axis=1) if self.dividend_type == "proportional" else spots - paid.sum(axis=1)


def steps(cases: Batch, name: str) -> Steps:
    """A key that is given as a constant or as a curve; NaN if as neither."""
    curve = cases.get(f"{name}_curve")
    return Steps.until(curve.times, curve.values) if curve else Steps.constant(cases.numbers(name, np.nan))


def fields(cases: Batch) -> tuple[np.ndarray, np.ndarray, Steps, Steps, str, np.ndarray, np.ndarray]:
    """Those of `OneAsset`, for a model to add its own to."""
    times = amounts = schedule(cases, "dividend_times")
    if "dividend_times" in cases:
        amounts = np.where(np.isnan(times), 0.0, cases["dividend_amounts"])
        times = np.where(amounts > 0, times, np.nan)
    dividends = (cases["dividend_type"] if "dividend_times" in cases else "", times, amounts)
    return cases["maturity"], cases["spot"], steps(cases, "rate"), steps(cases, "dividend_yield"), *dividends


def missing(cases: Batch) -> list[str]:
    paired = ("dividend_times", "dividend_amounts")
    return absent(cases, "spot", ("rate", "rate_curve"), *(paired if cases.values.keys() & paired else ()))


def complete(cases: Batch) -> Batch:
    return cases.with_defaults(
        dividend_yield=None if "dividend_yield_curve" in cases else 0.0,
        dividend_type="cash" if "dividend_times" in cases else None,
    )


def check(cases: Batch) -> Iterator[Fault]:
    yield from at_most_one(cases, "rate", "rate_curve")
    yield from at_most_one(cases, "dividend_yield", "dividend_yield_curve")
    yield from (uneven := list(same_length(cases, "dividend_times", "dividend_amounts")))
    if cases.get("dividend_type") == "escrowed" and not uneven:
        model = OneAsset(*fields(cases))
        yield (
            (model.risky <= 0) & model.pays_dividends,
            "the escrowed dividends are worth spot {spot} or more: check dividend_amounts",
        )
    if cases.get("dividend_type") == "proportional" and "dividend_amounts" in cases:
        whole = (cases["dividend_amounts"] >= 1).any(axis=1)
        yield whole, f"proportional dividend_amounts must be below 1; {keys.PER_CENT_HINT}"
