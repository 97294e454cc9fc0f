"""Cox-Ross-Rubinstein, Leisen-Reimer and trinomial trees."""

import numpy as np

from bspipe.cases.settings import Settings, first
from bspipe.methods.bumping import negligible_greeks, vega_and_rho
from bspipe.methods.certain import after_certain_cases
from bspipe.methods.families import Options, exercises_early
from bspipe.methods.refinement import refine
from bspipe.methods.solution import OK, Solution
from bspipe.methods.tree import lattice
from bspipe.numerics.black import standardised
from bspipe.numerics.extrapolation import richardson
from bspipe.numerics.interpolation import three_point

_COARSEST, _LEVELS = 50, 14


@after_certain_cases
def solve(cases: Options, outputs: frozenset[str]) -> Solution:
    cases = cases.with_defaults(Settings(tree="leisen_reimer"))
    solution = Solution(len(cases), tree=cases.settings.tree)
    early = exercises_early(cases)
    for index, alike in cases.split(early, cases.settings.time_steps):
        order = 2 if cases.settings.tree == "leisen_reimer" and not early[index[0]] else 1
        found = (_to_tolerance if cases.refines else _at_given_steps)(alike, outputs, order)
        solution.absorb(index, found.set(declared_order=order))
    return solution


def _usable(cases: Options, steps: int) -> int:
    """Leisen-Reimer centres on the strike only with an odd number of steps."""
    return steps | 1 if cases.settings.tree == "leisen_reimer" else steps


def _least_steps(cases: Options) -> np.ndarray:
    """The fewest at which every probability lies in [0, 1]."""
    variance, growth = (
        cases.model.deviation**2,
        (cases.model.rate.now - cases.model.dividend_yield.now) * cases.contract.maturity,
    )
    needed = {"crr": growth**2 / variance, "trinomial": growth**2 / (2 * variance), "leisen_reimer": 0 * growth}
    return np.ceil(needed[cases.settings.tree])


def _at_given_steps(cases: Options, outputs: frozenset[str], order: int) -> Solution:
    asked, extrapolate = first(cases.settings.time_steps, 0), bool(cases.settings.extrapolate)
    steps, half = _usable(cases, asked), _usable(cases, asked // 2)
    least = np.maximum(_least_steps(cases), 1) * (2 if extrapolate else 1)
    solution = Solution(len(cases), time_steps=steps, extrapolate=extrapolate)
    refused = asked < least
    cause = (
        f"a probability of the {cases.settings.tree} tree is outside [0, 1]"
        if asked > 1 or not extrapolate
        else "too few steps"
    )
    solution.flag(refused, "unstable", [f"{cause}: use time_steps of at least {count:.0f}" for count in least[refused]])
    if steps != asked:
        solution.flag(~refused, OK, f"leisen_reimer needs an odd number of steps, so it took {steps}")
    if not refused.all():
        found = _solve_once(cases.take(~refused), steps, outputs)
        if extrapolate:
            coarse = _solve_once(cases.take(~refused), half, outputs)
            for name in found.columns.keys() - {"node_steps"}:
                limit = richardson(coarse[name], found[name], order, steps / half)
                found.set(**{f"{name}_error_estimate".removeprefix("price_"): np.abs(limit - found[name]), name: limit})
            found.set(node_steps=found["node_steps"] + coarse["node_steps"])
        solution.absorb(np.flatnonzero(~refused), found)
    return solution


def _to_tolerance(cases: Options, outputs: frozenset[str], order: int) -> Solution:
    # The error swings with where the strike, or the exercise boundary, falls between nodes; no ladder shows its size.
    option, model, settings = cases.contract, cases.model, cases.settings
    swing = np.zeros(len(cases))
    if order == 1:
        carry = np.abs(model.rate.now) * option.strike + np.abs(model.dividend_yield.now) * model.spot
        swing = 0.15 * carry * option.maturity * (not option.european)
    if settings.tree != "leisen_reimer":
        swing = swing + 0.3 * np.maximum(model.spot, option.strike) * np.minimum(model.deviation, 1)

    def solve_level(index: np.ndarray, level: int) -> Solution:
        steps = _usable(cases, _COARSEST * 2**level)
        return _solve_once(cases.take(index), steps, outputs).set(noise=swing[index] / steps)

    valid = np.ceil(np.log2(np.maximum(_least_steps(cases) / _COARSEST, 1))).astype(int)
    greeks = negligible_greeks(cases) if "greeks" in outputs else None
    extrapolate = settings.tree == "leisen_reimer" if settings.extrapolate is None else settings.extrapolate
    solution = refine(solve_level, cases.tolerance, _LEVELS, order, extrapolate, valid + 3, greeks)
    steps = _COARSEST * 2 ** solution.columns.pop("level") + (settings.tree == "leisen_reimer")
    return solution.set(time_steps=steps, extrapolate=extrapolate)


def _solve_once(cases: Options, steps: int, outputs: frozenset[str]) -> Solution:
    spots, values = _today(cases, steps)
    solution = Solution(len(cases), price=values[1], node_steps=_node_steps(cases, steps))
    if "greeks" in outputs:
        delta, gamma = (part[1] for part in three_point(spots, values))
        exercised = cases.contract.open_now & (values[1] <= cases.contract.payoff(spots[1]) * (1 + 1e-12))
        theta = np.where(exercised, 0.0, cases.model.theta(values[1], delta, gamma))
        solution.set(delta=delta, gamma=gamma, theta=theta)
        solution.set(**vega_and_rho(lambda moved: _today(moved, steps)[1][1], cases, 1e-2))
    return solution


def _reach(cases: Options, steps: int) -> np.ndarray:
    """The nodes on each side of the middle, beyond which the tree is pruned."""
    return (4.5 + cases.model.deviation / 2) * np.sqrt(steps * (1 + (cases.settings.tree == "trinomial"))) + 4


def _node_steps(cases: Options, steps: int) -> np.ndarray:
    widening = 1 + (cases.settings.tree == "trinomial")
    growing = np.minimum(steps, 2 * _reach(cases, steps) / widening)
    return np.ceil(widening * growing * (steps - growing / 2) + 3 * steps)


def _today(cases: Options, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The spots and values of three nodes today, from a tree one node wider on each side."""
    option, model, settings = cases.contract, cases.model, cases.settings
    deviation, growth = (model.deviation, (model.rate.now - model.dividend_yield.now) * option.maturity / steps)
    branches = 3 if settings.tree == "trinomial" else 2
    if settings.tree == "leisen_reimer":
        score = standardised(model.spot * np.exp(growth * steps), option.strike, deviation)
        # Far from the money the kink is out of reach, and a tree centred on it would only lose its digits.
        score = np.clip(score, -8 - deviation, 8)
        (up, down), (asset_up, asset_down) = _peizer_pratt(score, steps), _peizer_pratt(score + deviation, steps)
        fall, rise = growth + np.log(asset_down / down), growth + np.log(asset_up / up)
        chances, gap = (down, 0 * up, up), rise - fall
    else:
        # A trinomial step is two binomial half steps.
        halves = branches - 1
        move = deviation / np.sqrt(steps * halves)
        up = (np.expm1(growth / halves) - np.expm1(-move)) / (2 * np.sinh(move))
        chances = (1 - up, 0 * up, up) if halves == 1 else ((1 - up) ** 2, 2 * up * (1 - up), up**2)
        fall, gap = -halves * move, 2 * move
    discount = np.exp(-model.rate.now * option.maturity / steps)
    reach = _reach(cases, steps)
    rows = (np.log(model.spot), fall, gap, option.strike, *(discount * chance for chance in chances))
    tree = np.array([*rows, np.clip(up, 0, 1) * (branches - 1), reach])
    due = np.zeros((steps + 1 if option.schedules() else 0, len(cases)))
    for times in option.exercise_times.T:
        nearest = np.maximum(np.rint(np.nan_to_num(times / option.maturity, nan=1) * steps), 1).astype(int)
        due[nearest, np.arange(len(cases))] = 1.0
    if option.exercise_start is not None:
        due[:] = np.arange(steps + 1)[:, None] >= np.maximum(
            np.rint(option.exercise_start / option.maturity * steps), 1
        )
    values = lattice.sweep(tree, due, steps, branches, option.sign, option.american and option.exercise_start is None)
    return model.spot * np.exp(np.outer([-1, 0, 1], gap)), values


def _peizer_pratt(score: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The chances of a step up and down at which the binomial tail is Φ(score), by their second inversion."""
    exponent = -((score / (steps + 1 / 3 + 0.1 / (steps + 1))) ** 2) * (steps + 1 / 6)
    rare = np.exp(exponent) / (2 + 2 * np.sqrt(-np.expm1(exponent)))
    return np.where(score > 0, 1 - rare, rare), np.where(score > 0, rare, 1 - rare)
