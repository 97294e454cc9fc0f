"""Options on one asset by simulation, in the model's own steps. The interval includes a bound on the steps' bias."""

from dataclasses import dataclass, replace

import numpy as np

from bspipe.cases.settings import Settings, first
from bspipe.contracts.option import Barriers, Option
from bspipe.methods.bumping import at_spot, central_difference, with_rate_moved, with_volatility_moved
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import event_schedules, exercises_early
from bspipe.methods.monte_carlo.estimation import Price, simulate_cases
from bspipe.methods.monte_carlo.one_asset import spot_bump, stopping_of
from bspipe.methods.monte_carlo.sampling import Stream
from bspipe.methods.monte_carlo.simulation import (
    Outcome,
    Simulation,
    bridge_survival,
    exercise_steps,
    on_schedule,
    path_times,
)
from bspipe.methods.monte_carlo.stepping import Paths, Stepper
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.offers import Dynamics
from bspipe.numerics.timeline import SAME_TIME

General = Problem[Option, Dynamics]

_FIRST_STEPS, _MOST_STEPS = 32, 1024
_PILOT_PATHS, _MOST_PILOT_STEPS, _PILOT_STREAM = 2**12, 2**22, 1000
_SPLIT = 4
_TRUSTED = 3  # times the pilot's steps: as far as its first order is carried
_MARGIN = 1.5  # for an order a little below 1
_BIAS_SHARE = 0.35  # of the tolerance


@dataclass(frozen=True)
class Stepped(Problem[Option, Dynamics]):
    """One case, with what its pilot run found. Theta moves the `lead`."""

    steps: int
    bias: float = 0.0
    lead: float = 0.0


@after_certain_cases
def solve(cases: General, outputs: frozenset[str]) -> Solution:
    return Solution.joined([_solve_one(case, outputs) for case in cases.each()])


def _solve_one(case: General, outputs: frozenset[str]) -> Solution:
    stepped = _piloted(case)
    solution = simulate_cases(stepped, outputs, _simulation, _greeks)
    if case.refines and stepped.bias >= case.tolerance[0]:
        solution.notes.clear()
        cause = f"the time steps may bias the price by {stepped.bias:.1e}"
        solution.flag(np.arange(1), "inaccurate", f"{cause}: ask for less, or use method fd")
    return solution


def _piloted(case: General) -> Stepped:
    """The steps, if they are not given, are the fewest whose bias is a small share of the tolerance."""
    option, settings = case.contract, case.settings
    exact = case.model.steps_exactly and not option.watched
    usual = exercise_steps(*event_schedules(case)) if option.american else 1 if exact else _FIRST_STEPS
    steps = first(settings.time_steps, usual)
    stepped = Stepped(option, case.model, settings, case.tolerance, steps)
    if exact:
        return stepped
    tried = min(steps, max(steps, _FIRST_STEPS) // _SPLIT)
    per_step = _bias_of_one_step(stepped, tried)
    while settings.time_steps is None and case.refines:
        needed = int(np.clip(np.ceil(per_step / (_BIAS_SHARE * case.tolerance[0])), steps, _MOST_STEPS))
        if needed <= _TRUSTED * _SPLIT * tried:
            stepped = replace(stepped, steps=needed)
            break
        # Long steps may be far from their order, so a finer pilot often asks for fewer.
        tried *= _SPLIT
        steps = min(_SPLIT * tried, _MOST_STEPS)
        per_step = _bias_of_one_step(stepped, tried)
    return replace(stepped, bias=per_step / len(_times(stepped)))


def _bias_of_one_step(case: Stepped, steps: int) -> float:
    """A bound on the bias times the steps, from what splitting each step changes on the same paths, held to maturity.

    Long steps show the bias above the noise at less cost than the run's own would.
    """
    times = path_times(replace(case, settings=Settings()), steps, *event_schedules(case))
    split = (times[:, None] - np.diff(times, prepend=0)[:, None] * np.arange(_SPLIT)[::-1] / _SPLIT).ravel()
    coarse, fine, samples = Stepper(case.model, times), Stepper(case.model, split), []
    stream, count = Stream(first(case.settings.seed, 0), _PILOT_STREAM, split, fine.factors), _PILOT_PATHS
    while True:
        for normals in stream.blocks(count):
            noise, jumps = fine.shocks(normals)
            joined = (
                part.reshape(len(times), _SPLIT, *part.shape[1:]).sum(axis=1)
                for part in (noise / np.sqrt(_SPLIT), jumps)
            )
            short, long = fine(noise, jumps), coarse(*joined)
            samples.append([_cash(case, fine, short) - _cash(case, coarse, long), short.martingale - long.martingale])
        change, control = np.hstack(samples)
        change = change - control * (change @ control) / (control @ control + 1e-20)
        count, blur = len(change), 2 * change.std() / np.sqrt(len(change))
        wanted = case.tolerance[0] if case.refines else 2 * change.std() / np.sqrt(first(case.settings.paths, 0) / 4)
        if blur < max(abs(change.mean()), wanted) or 2 * count * len(split) > _MOST_PILOT_STEPS:
            return float(_MARGIN * (abs(change.mean()) + blur) * len(split) / (_SPLIT - 1))


def _times(case: Stepped) -> np.ndarray:
    return path_times(case, case.steps, *event_schedules(case))


def _simulation(case: Stepped) -> Simulation:
    option, model, times = case.contract, case.model, _times(case)
    stepper = Stepper(model, times, case.lead)
    level = option.strike if option.strike[0] > 0 else model.spot

    def simulate(normals: np.ndarray) -> Outcome:
        paths = stepper(*stepper.shocks(normals))
        return Outcome(_cash(case, stepper, paths), [paths.martingale - 1])

    spread = np.abs(option.gain(option.strike)) + abs(option.asset) * level * np.minimum(model.deviation, 1) / 3
    rebate = option.barriers.largest_rebate[0] if option.barriers else 0.0
    stopping = None
    if exercises_early(case)[0]:
        stopping = stopping_of(case, times, stepper.discounts[1:], stepper.start, stepper.factors, stepper.step)
    return Simulation(times, stepper.factors, simulate, spread[0] + rebate, case.bias, option.least[0], stopping)


def _greeks(case: Stepped, value: Price[Stepped], size: float) -> dict[str, np.ndarray]:
    """On the same random numbers. Theta lengthens and shortens the first step."""
    option, model = case.contract, case.model
    step = size * spot_bump(case, model.detail)
    low, middle, high = value(at_spot(case, model.spot - step)), value(case), value(at_spot(case, model.spot + step))
    lead = size * np.minimum(0.35 * _times(case)[0], 0.05 * option.maturity)
    rate = size * 3e-2 * np.minimum(np.minimum(model.detail, 1) / option.maturity, 0.1)
    return {
        "delta": (high - low) / (2 * step),
        "gamma": (high - 2 * middle + low) / step**2,
        "theta": central_difference(lambda shift: value(replace(case, lead=-float(shift[0]))), lead),
        "vega": central_difference(
            lambda shift: value(with_volatility_moved(case, shift)), size * 3e-2 * model.volatility_scale
        ),
        "rho": central_difference(lambda shift: value(with_rate_moved(case, shift)), rate),
    }


def _cash(case: General, stepper: Stepper, paths: Paths) -> np.ndarray:
    """Discounted, if the option is held to maturity."""
    option = case.contract
    cash = option.payoff(paths.paid[-1])
    cash = stepper.discounts[-1] * (np.maximum(cash, option.payoff(paths.jumped[-1])) if option.american else cash)
    return _with_barriers(option, option.barriers, stepper, paths, cash) if option.barriers else cash


def _with_barriers(option: Option, barriers: Barriers, stepper: Stepper, paths: Paths, cash: np.ndarray) -> np.ndarray:
    """Each path counts with its chance of survival, which varies less than a draw of that chance."""
    lower, upper = barriers.lower[0], barriers.upper[0]
    checked = on_schedule(stepper.times, option.checks[0]) > 0
    if option.watched:
        checked = (
            (stepper.pays[:, None] | barriers.opens_at(stepper.times[:, None]))
            & barriers.live_at(stepper.times[:, None])
        )[:, 0]
    alive, rebates, start = np.ones(len(cash)), np.zeros(len(cash)), stepper.model.spot
    paid_at = stepper.discounts[-1] + 0 * stepper.discounts if barriers.deferred else stepper.discounts

    def survive(chance: np.ndarray, rebate: np.ndarray) -> None:
        rebates[:] += alive * (1 - chance) * rebate
        alive[:] *= chance

    def check(spots: np.ndarray, k: int) -> None:
        survive((spots > lower) & (spots < upper), barriers.rebate(spots) * paid_at[k + 1])

    for k, variance in enumerate(paths.variance):
        if option.watched and barriers.live_at(stepper.times[k : k + 1] - SAME_TIME * 2)[0]:
            ends = np.log(np.maximum(start, 1e-300)), np.log(np.maximum(paths.diffused[k], 1e-300))
            levels = np.log(max(lower, 0.0)), np.log(upper)
            nearer = np.where(ends[0] + ends[1] < sum(levels), barriers.lower_rebate, barriers.upper_rebate)
            survive(bridge_survival(*ends, variance, *levels), nearer * paid_at[k : k + 2].mean())
            check(paths.jumped[k], k)
        if checked[k]:
            check(paths.paid[k], k)
        start = paths.paid[k]
    if barriers.knocks_in:
        return (1 - alive) * cash + alive * barriers.unhit * stepper.discounts[-1]
    return alive * cash + rebates
