"""From the payoff back to today: the march between events, under the Black-Scholes equation."""

import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from bspipe.contracts.option import Option
from bspipe.methods.families import Options, event_schedules, has_two_boundaries, paid_for_a_hit
from bspipe.methods.mesh.driver import Resolution, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.domain import PlacedOptions, placed, reach
from bspipe.methods.mesh.one_asset.events import Layer, Watcher
from bspipe.methods.mesh.one_asset.grid import Equation, Grid, frame_scale, make_equation, make_grid
from bspipe.methods.mesh.placement import at
from bspipe.methods.problem import Problem
from bspipe.numerics.interpolation import read, resample
from bspipe.numerics.march import Conditions, Observation, System, march
from bspipe.numerics.meshes import exponential
from bspipe.numerics.schemes import EasedScheme, Scheme, SlowingScheme
from bspipe.numerics.timeline import breakpoints

_NEVER = -1e300  # a floor that is never touched, and still finite when scaled
_AFTER_EVENTS = Scheme("tr_bdf2", graded=True)


class Marcher(Layer):
    """A layer on the part `grid` of a `whole` grid. A knock-in's plain option is traced `at_barriers`."""

    cases: Options
    becomes: "Marcher | None"

    def __init__(self, cases: Options, grid: Grid, watcher: Watcher | None = None) -> None:
        layer = weakref.proxy(self)  # in a cycle, every mesh would stay in memory until the collector runs
        super().__init__(cases, lambda time: layer.grid.spots_at(cases, time), watcher)
        self.whole = self.grid = grid
        self.at_barriers: list[np.ndarray] = []
        self.equation: Equation | None = None
        self.floor: np.ndarray | None = None

    def before(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The values just before `start`, on the nodes that serve from there back to `end`."""
        if not self.whole.corridor:
            return self.pass_events(start)
        ahead = self.whole.live_at(self.cases, (start + end) / 2)
        opens, closes = (
            ahead is self.whole and self.grid is not ahead,
            self.grid is self.whole and self.grid is not ahead,
        )
        if opens:
            # Run on past the barriers, where the check at the opening cuts them off.
            assert self.values is not None
            self.values, self.grid, self.equation = resample(self.grid.spots, self.values, ahead.spots), ahead, None
        values = self.pass_events(start)
        if closes:
            values, self.grid, self.equation = values[self.whole.corridor], ahead, None
        return values

    def on_every_node(self, values: np.ndarray) -> np.ndarray:
        """`values[..., node, lane]`. Beyond a live barrier a knock-out has its rebate, and a knock-in no value."""
        if self.grid is self.whole or not self.whole.corridor:
            return values
        widths = [(0, 0)] * (values.ndim - 2) + [
            (self.whole.corridor.start, len(self.whole.spots) - self.whole.corridor.stop),
            (0, 0),
        ]
        return np.pad(values, widths, constant_values=np.nan) if self.becomes else np.pad(values, widths, "edge")

    def advance(self, values: np.ndarray, start: np.ndarray, end: np.ndarray, counts: np.ndarray) -> None:
        """Marches from just before `start` back to `end`."""
        cases, grid = self.cases, self.grid
        rate, growth, variance = cases.model.coefficients((start + end) / 2)
        if self.equation is None or cases.model.curves():
            self.equation = make_equation(cases, grid, rate, growth, variance)
        tilt, rise = self.equation.tilt, self.equation.rise
        moving, spots = cases.settings.coordinates == "forward", grid.spots
        middle = (start + end) / 2
        escrow = cases.model.escrow(middle) * np.exp(rate * (start - middle)) if cases.model.escrowed else None
        slopes = [(values[end] - values[inner]) / (spots[end] - spots[inner]) for end, inner in ((0, 1), (-1, -2))]
        traces = np.concatenate(self.becomes.at_barriers, axis=1) if self.becomes and self.becomes.at_barriers else None

        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            scale = 1.0 if rise is None else np.exp(-rise * elapsed)
            ends: list[np.ndarray | None] = [None, None]
            for side, node in enumerate((0, -1)):
                if grid.on_barrier[side].all():
                    rebate = self.barriers.upper_rebate if side else self.barriers.lower_rebate
                    found = rebate * paid_for_a_hit(cases, start - elapsed) if traces is None else traces[side, stages]
                elif cases.settings.far_boundary == "dirichlet":
                    # The straight line through the end stays straight: cash is discounted, the asset grows.
                    asset = slopes[side] * spots[node]
                    found = exponential(-rate * elapsed) * (values[node] - asset)
                    found += asset * exponential((growth * (not moving) - rate) * elapsed)
                else:
                    continue
                ends[side] = found if tilt is None else found * scale / tilt[node]
            left, right = ends
            if not self.american:
                return Conditions(left, right)
            offset = cases.contract.cash if moving else 0.0
            if escrow is not None:
                offset = offset + cases.contract.asset * escrow * np.exp(-rate * elapsed)
            return Conditions(
                left, right, offset * scale, frame_scale(cases, start - elapsed) * scale if moving else scale
            )

        def observe(seen: Observation) -> None:
            prices = seen.values if rise is None else seen.values * tilt * np.exp(rise * seen.elapsed)[:, None]
            assert self.watcher
            self.watcher.marched(start - seen.elapsed, seen.whole, self.on_every_node(prices))

        if self.american and (self.floor is None or moving or cases.model.curves() or self.whole.corridor):
            self.floor = self._floor(rate, growth, start, end)
        floor = self.floor
        if floor is not None and cases.contract.exercise_start is not None:
            floor = np.where(cases.contract.open_before(middle), floor, _NEVER)
        system = System(
            self.equation.operator,
            conditions,
            self.equation.mass,
            floor if tilt is None or floor is None else np.maximum(floor / tilt, _NEVER),
            (cases.settings.lcp_solver or "brennan_schwartz") if self.american else "brennan_schwartz",
            contact_side(cases) if self.american else "right",
        )
        watch = observe if self.watcher else None
        values = march(values if tilt is None else values / tilt, system, self._scheme(), start - end, counts, watch)
        self.values = values if rise is None else values * tilt * np.exp(rise * (start - end))

    def _scheme(self) -> Scheme:
        """Under a tolerance, a put's steps between dividends are short where its value has a kink.

        A dividend leaves it none. But an American put is exercised just after one, in a region that grows so fast
        that steps which are long there are first order. A knock-in's plain option keeps step with the knock-in.
        """
        cases, option, scheme = self.cases, self.cases.contract, scheme_of(self.cases)
        if not (cases.refines and cases.model.dividend_type and option.sign < 0 and scheme == _AFTER_EVENTS):
            return scheme
        if not option.plain or option.schedules() or cases.model.curves() or self.at_barriers:
            return EasedScheme(scheme.name, True) if option.american else scheme
        if self.values is None:
            return scheme
        return SlowingScheme(scheme.name) if option.american else Scheme(scheme.name)

    def _floor(self, rate: np.ndarray, growth: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        cases, sign = self.cases, self.cases.contract.sign
        if cases.contract.jumps:
            return cases.contract.payoff(self.grid.spots)
        moving = cases.settings.coordinates == "forward"
        floor = sign * (self.grid.spots if moving else self.grid.spots - cases.contract.strike)
        if not cases.settings.smoothing:
            return floor
        # A spliced kink dips below the payoff. Where waiting an instant beats exercise, the dip must stay.
        pointless = np.ones(floor.shape, bool)
        for time in (start, end) if moving else (start,):
            pointless &= (
                sign * (rate - growth) * (self.grid.spots_at(cases, time) - cases.model.escrow(time))
                <= sign * rate * cases.contract.strike
            )
        pointless[[0, -1]] = False
        floor[pointless] = _NEVER
        return floor


def contact_side(cases: Problem[Option, Any]) -> str:
    option = cases.contract
    # At a negative rate cash gains by waiting, so a digital is exercised at its strike and not beyond.
    waits = option.jumps and (option.asset or (cases.model.rate.range()[0] < 0).any())
    if option.barriers or waits or has_two_boundaries(cases).any():
        return "inside"
    return "left" if cases.contract.sign < 0 else "right"


def roll_back(cases: PlacedOptions, grid: Grid, resolution: Resolution, watcher: Watcher | None = None) -> np.ndarray:
    """Today's values, on the part of the grid that is live today."""
    layers = [Marcher(cases, grid, watcher)]
    if cases.contract.knocks_in:
        layers.insert(0, _vanilla_layer(cases, grid, resolution))
        layers[1].becomes = layers[0]
    schedules = event_schedules(cases)
    times = (
        breakpoints(cases.contract.maturity, *schedules)[0] if schedules else np.outer([1, 0], cases.contract.maturity)
    )
    counts = steps_between(times, cases, resolution)
    for start, end, count in zip(times[:-1], times[1:], counts, strict=True):
        starts = [layer.before(start, end) for layer in layers]
        for layer, values in zip(layers, starts, strict=True):
            if layer.at_barriers:
                del layer.at_barriers[1:]
            layer.advance(values, start, end, count)
    assert layers[-1].values is not None
    return layers[-1].values


def _vanilla_layer(cases: PlacedOptions, grid: Grid, resolution: Resolution) -> Marcher:
    """What a knock-in turns into. Under continuous watch it has a mesh of its own, and is traced at the barriers."""
    if not cases.contract.watched:
        return Marcher(cases.of(cases.contract.without_barriers()), grid)
    vanilla = placed_vanilla(cases)
    layer = Marcher(vanilla, make_grid(vanilla, resolution))
    traces = layer.at_barriers
    traces.append(np.zeros((2, 1, len(cases))))
    # Reading is linear in the values, so six weights per barrier serve for every stage.
    spots, levels, lanes = layer.grid.spots, grid.spots[grid.corridor or slice(None)][[0, -1]], np.arange(len(cases))
    count = min(6, len(spots))
    first = np.clip((spots[:, None] <= levels).sum(axis=0) - 3, 0, len(spots) - count)
    weights = []
    for k in range(count):
        pulses = [(np.arange(len(spots))[:, None] == first[side] + k).astype(float) for side in range(2)]
        weights.append([read(spots, pulses[side], levels[side])[0] for side in range(2)])

    def trace(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        found = np.sum([values[:, first + k, lanes] * np.array(weights[k]) for k in range(count)], axis=0)
        traces.append(np.moveaxis(found, 1, 0))

    layer.watcher = Watcher(trace)
    return layer


def with_vanilla_placed(cases: PlacedOptions) -> PlacedOptions:
    """Adds the place of a continuous knock-in's second mesh."""
    if not (cases.contract.knocks_in and cases.contract.watched):
        return cases
    own, second = cases.place, placed(cases.of(cases.contract.without_barriers()), "profile").place
    margin = reach(cases) * cases.model.deviation / 2
    low, high = np.minimum(second.low, own.low - margin), np.maximum(second.high, own.high + margin)
    return at(cases, own, replace(second, low=low, high=high))


def placed_vanilla(cases: PlacedOptions) -> PlacedOptions:
    """The vanilla on that second mesh."""
    assert cases.second
    settings = replace(cases.settings, s_min=None, s_max=None)
    return at(replace(cases, contract=cases.contract.without_barriers(), settings=settings), cases.second)
