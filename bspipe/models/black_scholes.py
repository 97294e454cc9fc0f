"""One asset's rate, yield and volatility as functions of time, and its schedules as lists of events."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import BARRIERS, CURVES, upcoming
from bspipe.numerics.timeline import falls_at


@dataclass(frozen=True)
class Steps:
    """A step function of time per case: `values[case, i]` holds up to `ends[case, i]`, and the last end is inf."""

    ends: np.ndarray
    values: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        """The value just after `time[..., case]`."""
        if self.ends.shape[1] == 1:
            return np.broadcast_to(self.values[:, 0], time.shape)
        piece = (self.ends[:, :-1] <= time[..., None]).sum(axis=-1)
        return self.values[np.arange(len(self.values)), piece]

    def integral(self, time: np.ndarray) -> np.ndarray:
        """From today to `time[..., case]`."""
        if self.ends.shape[1] == 1:
            return self.values[:, 0] * time
        reached = np.clip(self.ends, 0, time[..., None])
        return (self.values * np.diff(reached, axis=-1, prepend=0)).sum(axis=-1)

    def squared(self) -> "Steps":
        return Steps(self.ends, self.values**2)


def steps(cases: Batch, name: str) -> Steps:
    """`rate`, `dividend_yield` or `volatility`, whether given as a constant or a curve."""
    endless = np.full((len(cases), 1), np.inf)
    if name in cases:
        return Steps(endless, cases[name][:, None])
    curve = cases[f"{name}_curve"]
    return Steps(np.hstack([curve.times[:, :-1], endless]), curve.values)


def schedule(cases: Batch, name: str) -> np.ndarray:
    """`[case, entry]`: the times of a schedule, with NaN for those that will not happen."""
    if name not in cases:
        return np.empty((len(cases), 0))
    return np.where(upcoming(cases, name), cases[name], np.nan)


def dividends(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    """`[case, entry]` times and amounts, with NaN and 0 for those that will not happen or pay nothing."""
    times = schedule(cases, "dividend_times")
    amounts = np.where(np.isnan(times), 0.0, cases.get("dividend_amounts", times))
    return np.where(amounts > 0, times, np.nan), amounts


def sign(cases: Batch) -> float:
    """+1 for calls and -1 for puts."""
    return 1.0 if cases["kind"] == "call" else -1.0


def today(cases: Batch, name: str) -> np.ndarray:
    """The instantaneous `rate`, `dividend_yield` or `volatility` now."""
    return cases[name] if name in cases else steps(cases, name).at(np.zeros(len(cases)))


def total(cases: Batch, name: str) -> np.ndarray:
    """`rate` or `dividend_yield`, integrated to maturity."""
    return cases[name] * cases["maturity"] if name in cases else steps(cases, name).integral(cases["maturity"])


def deviation(cases: Batch) -> np.ndarray:
    """The standard deviation of ln S at maturity."""
    if "volatility" in cases:
        return cases["volatility"] * np.sqrt(cases["maturity"])
    return np.sqrt(steps(cases, "volatility").squared().integral(cases["maturity"]))


def event_schedules(cases: Batch) -> list[np.ndarray]:
    """Every time at which something happens or a curve steps, as `[case, entry]` arrays."""
    found = [schedule(cases, name) for name in ("exercise_times", "monitoring_times") if name in cases]
    found += [cases[name].times[:, :-1] for name in CURVES if name in cases]
    return [*found, dividends(cases)[0]] if "dividend_times" in cases else found


def ex_dividend(cases: Batch, spots: np.ndarray, time: np.ndarray) -> np.ndarray:
    """`spots[..., case]` less what is paid at `time[case]`. Below zero where a cash dividend exceeds the spot."""
    if "dividend_times" not in cases:
        return spots
    times, amounts = dividends(cases)
    paid = np.where(falls_at(times, time), amounts, 0.0)
    return spots - paid.sum(axis=1) if cases["dividend_type"] == "cash" else spots * (1 - paid).prod(axis=1)


def happens(cases: Batch, name: str, time: np.ndarray) -> np.ndarray:
    """The cases whose schedule of this name holds `time[case]`."""
    return falls_at(schedule(cases, name), time).sum(axis=1) > 0


def watched_always(cases: Batch) -> bool:
    return cases["product"] == "barrier" and "monitoring_times" not in cases


def barriers(cases: Batch) -> tuple[np.ndarray, np.ndarray]:
    return cases.numbers("lower_barrier", -np.inf), cases.numbers("upper_barrier", np.inf)


def without_barriers(cases: Batch) -> Batch:
    return cases.replace(product="vanilla", **{key.name: None for key in BARRIERS})


def payoff(cases: Batch, spots: np.ndarray) -> np.ndarray:
    """What exercise pays at `spots[..., case]`. A digital pays at the strike only if it can be exercised there."""
    gain = sign(cases) * (spots - cases["strike"])
    if cases["product"] != "digital":
        return np.maximum(gain, 0.0)
    return (gain >= -1e-12 * cases["strike"] if cases["exercise"] == "american" else gain > 0).astype(float)


def theta_from_equation(cases: Batch, price: np.ndarray, delta: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Where the option is held, the Black-Scholes equation gives theta."""
    rate, spot = today(cases, "rate"), cases["spot"]
    carry = (rate - today(cases, "dividend_yield")) * spot * delta
    return rate * price - carry - 0.5 * (today(cases, "volatility") * spot) ** 2 * gamma


def bump_sizes(cases: Batch, fraction: float) -> dict[str, tuple[str, np.ndarray]]:
    """For vega and rho, the key to move and by how much: a fraction of what changes the price's shape."""
    maturity = cases["maturity"]
    volatility = deviation(cases) / np.sqrt(maturity)
    rate = np.minimum(np.minimum(0.1, 1 / maturity), volatility / np.sqrt(maturity))
    return {"vega": ("volatility", fraction * volatility), "rho": ("rate", fraction * rate)}


def negligible_greeks(cases: Batch) -> dict[str, np.ndarray]:
    """For each Greek, an error too small to refine for."""
    size = np.ones(len(cases)) if cases["product"] == "digital" else np.maximum(cases["spot"], cases.get("strike", 0))
    amount, spot = 1e-7 * size, cases["spot"]
    return {"delta": 10 * amount / spot, "gamma": 1e3 * amount / spot**2} | dict.fromkeys(
        ("theta", "vega", "rho"), 3 * amount
    )
