"""Paths become a price with a 95% interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bspipe.cases.settings import Settings, first
from bspipe.methods.monte_carlo.sampling import REPLICATES, Stream
from bspipe.methods.monte_carlo.simulation import Outcome, Simulation
from bspipe.methods.problem import P, Problem
from bspipe.methods.solution import OK, Solution

Policy = list[np.ndarray | None]
Price = Callable[[P], np.ndarray]

_FIRST_PATHS = 2**13
_MOST_DRAWS = 2**29  # under a tolerance
_TRAINING_NUMBERS = 2**23
_RARE = 30  # paths of a kind, below which the sample's variance means little
_POLICY_LOSS = 1e-3  # of the price: what a regressed exercise rule typically gives away


def simulate_cases(
    cases: P,
    outputs: frozenset[str],
    simulation_of: Callable[[P], Simulation],
    greeks_of: Callable[[P, Price[P]], dict[str, np.ndarray]],
    exercised_now: Callable[[P], np.ndarray],
) -> Solution:
    """Each case starts the seed's streams afresh, so its result does not depend on its neighbours."""
    cases = cases.with_defaults(
        Settings(seed=np.zeros(len(cases), int), sampler="pseudo", antithetic=True, control_variate=True)
    )
    parts = [_solve_one(case, outputs, simulation_of, greeks_of, exercised_now) for case in cases.each()]
    settings = {name: value for name, value in cases.settings.given().items() if name not in ("paths", "time_steps")}
    return Solution.joined(parts).set(**settings, declared_order=0.5 if cases.settings.sampler == "pseudo" else 1.0)


def _solve_one(
    case: P,
    outputs: frozenset[str],
    simulation_of: Callable[[P], Simulation],
    greeks_of: Callable[[P, Price[P]], dict[str, np.ndarray]],
    exercised_now: Callable[[P], np.ndarray],
) -> Solution:
    option, settings = case.contract, case.settings
    simulation, alone = simulation_of(case), np.arange(1)
    policy = _learn_policy(case, simulation) if not option.european else []
    tally, rounds = Tally(case, simulation, policy), [first(settings.paths, _FIRST_PATHS)]
    price, error = tally.extend(rounds[0])
    tolerance = case.tolerance[0] if case.refines else np.inf
    while (
        error > tolerance > simulation.bias
        and 2 * tally.paths * len(simulation.times) * simulation.factors <= _MOST_DRAWS
    ):
        rounds.append(tally.paths)
        price, error = tally.extend(rounds[-1])

    def at_least_now(of: P, held: float) -> float:
        return max(held, exercised_now(of)[0]) if option.american else held

    def reprice(moved: P) -> np.ndarray:
        again = Tally(moved, simulation_of(moved), policy)
        return np.array([at_least_now(moved, [again.extend(paths) for paths in rounds][-1][0])])

    solution = Solution(
        1, price=max(at_least_now(case, price), simulation.least), error_estimate=error, paths=tally.paths
    )
    if settings.time_steps is None:
        solution.set(time_steps=len(simulation.times))
    if error > tolerance:
        remedy = "ask for less, give the paths yourself, or try sampler sobol"
        solution.flag(alone, "inaccurate", f"the interval is ±{error:.1e} at the most paths allowed: {remedy}")
    if policy:
        # Each date's wait forgoes about half a step of the carry that exercise would earn.
        waiting = (option.american) * 2 * abs(price - tally.held / tally.count) / len(simulation.times)
        shortfall = _POLICY_LOSS * price + waiting
        status = "inaccurate" if shortfall > tolerance or (shortfall > error and not case.refines) else OK
        cause = f"Longstaff-Schwartz on {len(policy) + 1} dates is low by up to about {shortfall:.1e}"
        solution.flag(alone, status, f"{cause}, which the interval leaves out: use method fd where it applies")
    if "greeks" in outputs:
        solution.set(**greeks_of(case, reprice))
    return solution


def _learn_policy(case: P, simulation: Simulation) -> Policy:
    """Longstaff-Schwartz, on paths of its own: pricing on these would profit from having seen their future."""
    wanted = 2 * first(case.settings.paths, 2**15)
    paths = max(2**12, min(wanted, 2**16, _TRAINING_NUMBERS // (len(simulation.times) * simulation.factors)))
    stream = Stream(first(case.settings.seed, 0), REPLICATES, simulation.times, simulation.factors)
    outcome = simulation.simulate(np.concatenate(list(stream.blocks(paths)), axis=-1))
    cash, policy = outcome.cash.copy(), []
    for chance in reversed(outcome.chances):
        alive, paid = (np.broadcast_to(part, paths) for part in (chance.alive, chance.paid))
        index = np.flatnonzero((chance.gain > 0) & (alive > 1e-9))
        weights = None
        if len(index) >= _RARE:
            features = chance.features(index)
            weights = np.linalg.lstsq(features.T, (cash - paid)[index] / alive[index], rcond=1e-10)[0]
            stop = index[chance.gain[index] > weights @ features]
            cash[stop] = paid[stop] + alive[stop] * chance.gain[stop]
        policy.append(weights)
    return policy[::-1]


def _follow(outcome: Outcome, policy: Policy) -> np.ndarray:
    cash, waiting = outcome.cash.copy(), np.ones(len(outcome.cash), bool)
    for chance, weights in zip(outcome.chances, policy, strict=False):
        if weights is not None and len(index := np.flatnonzero(waiting & (chance.gain > 0))):
            stop = index[chance.gain[index] > weights @ chance.features(index)]
            cash[stop], waiting[stop] = (chance.paid + chance.alive * chance.gain)[stop], False
    return cash


class Tally:
    """Running sums of the payoff and its controls. A sample is a path, or a path and its mirror image."""

    def __init__(self, case: Problem[Any, Any], simulation: Simulation, policy: Policy) -> None:
        self.case, self.simulation, self.policy = case, simulation, policy
        sobol = case.settings.sampler == "sobol"
        self.mirrors = (1, -1) if case.settings.antithetic else (1,)
        seeds = range(REPLICATES if sobol else 1)
        self.streams = [
            Stream(first(case.settings.seed, 0), k, simulation.times, simulation.factors, sobol) for k in seeds
        ]
        self.paths = self.count = self.paying = 0
        self.held = 0.0
        self.origin = self.sums = self.products = np.empty(0)

    def extend(self, paths: int) -> tuple[float, float]:
        """The price and the interval's half-width after this many more paths, rounded up to whole samples."""
        each = -(-paths // (len(self.mirrors) * len(self.streams)))
        for number, stream in enumerate(self.streams):
            for normals in stream.blocks(each):
                sample = sum(self._sample(way * normals) for way in self.mirrors) / len(self.mirrors)
                self._add(number, np.asarray(sample))
        self.count += each * len(self.streams)
        self.paths = self.count * len(self.mirrors)
        return self._estimate()

    def _sample(self, normals: np.ndarray) -> np.ndarray:
        outcome = self.simulation.simulate(normals)
        cash = _follow(outcome, self.policy) if self.policy else outcome.cash
        self.paying += int(np.count_nonzero(cash))
        self.held += outcome.cash.sum() / len(self.mirrors)
        return np.array([cash, *(outcome.controls if self.case.settings.control_variate else ())])

    def _add(self, stream: int, sample: np.ndarray) -> None:
        if not self.origin.size:
            # Sums about a first mean do not cancel.
            self.origin = sample.mean(axis=1)
            self.sums, self.products = np.zeros((len(self.streams), len(sample))), np.zeros((len(sample),) * 2)
        sample -= self.origin[:, None]
        self.sums[stream] += sample.sum(axis=1)
        self.products += np.einsum("ip,jp->ij", sample, sample)

    def _estimate(self) -> tuple[float, float]:
        mean = self.sums.sum(axis=0) / self.count
        scatter = self.products - self.count * np.outer(mean, mean)
        weights = np.concatenate([[1.0], np.zeros(len(mean) - 1)])
        if len(mean) > 1 and self.count > 10 * len(mean) and np.isfinite(scatter).all():
            live = np.flatnonzero(np.diag(scatter)[1:] > 1e-24 * self.count) + 1
            weights[live] = -np.linalg.lstsq(scatter[np.ix_(live, live)], scatter[live, 0], rcond=1e-12)[0]
        price = float(weights @ (self.origin + mean))
        if len(self.streams) > 1:
            freedom = REPLICATES - 1
            variance = np.var(self.sums @ weights * REPLICATES / self.count, ddof=1) / REPLICATES
        else:
            freedom = max(self.count - int(np.count_nonzero(weights)), 1)
            variance = max(weights @ scatter @ weights, 0.0) / freedom / self.count
        error = stdtrit(freedom, 0.975) * np.sqrt(variance)
        if min(self.paying, self.paths - self.paying) < _RARE:
            error += 3 * self.simulation.spread / self.paths  # the rule of three, for an outcome hardly seen
        return price, float(error + self.simulation.bias + 1e-14 * abs(price))
