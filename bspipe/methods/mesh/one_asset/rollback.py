"""From the payoff back to today: events at their instants, and the march between them.

At one instant the dividend is paid first, then the barriers are checked, then the holder decides. An American
holder may also exercise just before the dividend.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bspipe.contracts.option import Barriers
from bspipe.methods.families import Options, event_schedules, has_two_boundaries
from bspipe.methods.mesh.driver import Resolution, greater, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.domain import PlacedOptions, placed, reach
from bspipe.methods.mesh.one_asset.grid import Equation, Grid, frame_scale, make_equation, make_grid
from bspipe.methods.mesh.placement import at
from bspipe.numerics.interpolation import locate, read, resample
from bspipe.numerics.march import Conditions, Observation, System, march
from bspipe.numerics.meshes import exponential
from bspipe.numerics.splicing import splice
from bspipe.numerics.timeline import breakpoints, happens

_NEVER = -1e300  # a floor that is never touched, and still finite when scaled


@dataclass
class Watcher:
    """`marched(times[stage, lane], whole, values)` sees the stages, `decided(time, due, spots, held)` the choices."""

    marched: Callable[[np.ndarray, np.ndarray, np.ndarray], None]
    decided: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] = lambda *seen: None


@dataclass
class Layer:
    """One option's values on a grid. A knock-in is a layer that waits, and `becomes` the vanilla's layer at a hit."""

    cases: Options
    grid: Grid
    watcher: Watcher | None = None
    becomes: "Layer | None" = None
    values: np.ndarray | None = None
    at_barriers: list[np.ndarray] = field(default_factory=list)
    equation: Equation | None = None

    @property
    def american(self) -> bool:
        return self.cases.contract.american and self.becomes is None

    @property
    def barriers(self) -> Barriers:
        assert self.cases.contract.barriers
        return self.cases.contract.barriers

    def join(self, below: np.ndarray, above: np.ndarray, spots: np.ndarray, level: np.ndarray) -> np.ndarray:
        """`below` up to a level of the spots, and `above` beyond."""
        if not self.cases.settings.smoothing:
            return np.where(spots > level, above, below)
        inside = np.clip(level, spots[0] - np.abs(spots[0]) - 1, 2 * spots[-1] + 1)
        return splice(below, above, locate(spots, inside), len(spots))

    def exercised(self, held: np.ndarray | None, spots: np.ndarray) -> np.ndarray:
        """The better of exercise and the value `held`, which is None at maturity."""
        cases = self.cases
        if not cases.contract.jumps:
            return greater(cases, cases.contract.gain(spots), 0.0 if held is None else held)
        held = np.zeros(spots.shape) if held is None else held
        if self.american or not cases.settings.smoothing:
            return np.maximum(held, cases.contract.payoff(spots))
        sides = (held, np.maximum(held, 1.0))[:: int(cases.contract.sign)]
        return self.join(sides[0], sides[1], spots, cases.contract.strike)

    def decided(self, time: np.ndarray, spots: np.ndarray, moved: bool) -> np.ndarray:
        """The value at these spots once the barriers are passed."""
        cases, held = self.cases, self.values
        if held is None:
            return self.barriers.unhit + 0 * spots if self.becomes else self.exercised(None, spots)
        if moved:
            held = resample(self.grid.spots_at(cases, time), held, spots)
        due = happens(cases.contract.exercise_times, time)
        if self.becomes or not due.any():
            return held
        if self.watcher:
            self.watcher.decided(time, due, spots, held)
        return np.where(due, self.exercised(held, spots), held)

    def pass_events(self, time: np.ndarray) -> np.ndarray:
        """The values just before this instant."""
        cases = self.cases
        before = self.grid.spots_at(cases, time)
        spots = cases.model.ex_dividend(before, time)
        pays = spots[-1] < before[-1]
        values = self.decided(time, spots, pays.any())
        if (spots[0] < 0).any():
            ruined = self._at_zero(time)
            values = np.where(spots[0] < 0, self.join(ruined, values, spots, np.zeros(len(cases))), values)
        if self.american and pays.any():
            if self.watcher:
                self.watcher.decided(time, pays, before, values)
            # At maturity the values hold a spliced kink, which a second splice would count twice.
            gain = cases.contract.payoff(before)
            smooth = self.values is not None and not cases.contract.jumps
            better = self.exercised(values, before) if smooth else np.where(gain > 0, np.maximum(values, gain), values)
            values = np.where(pays, better, values)
        if not cases.contract.barriers:
            return values
        checked = pays if cases.contract.watched else happens(cases.contract.checks, time)
        if not checked.any():
            return values
        barriers, alive = self.barriers, values

        def hit(rebate: np.ndarray) -> np.ndarray:
            after = self.becomes.decided(time, spots, True) if self.becomes else rebate + 0 * spots
            return self.exercised(after, before) if self.american else after  # the holder sees the hit coming

        if barriers.has_lower:
            alive = self.join(hit(barriers.lower_rebate), alive, spots, barriers.lower)
        if barriers.has_upper:
            alive = self.join(alive, hit(barriers.upper_rebate), spots, barriers.upper * (1 - 1e-15))
        return np.where(checked, alive, values)

    def _at_zero(self, time: np.ndarray) -> np.ndarray:
        zero = np.zeros((1, len(self.cases)))
        if self.values is None:
            return self.barriers.unhit if self.becomes else self.cases.contract.payoff(zero)
        held = resample(self.grid.spots_at(self.cases, time), self.values, zero)
        due = happens(self.cases.contract.exercise_times, time) & (self.becomes is None)
        return np.where(due, np.maximum(held, self.cases.contract.payoff(zero)), held)

    def advance(self, values: np.ndarray, start: np.ndarray, end: np.ndarray, counts: np.ndarray) -> None:
        """Marches from just before `start` back to `end`."""
        cases, grid = self.cases, self.grid
        rate, growth, variance = cases.model.coefficients((start + end) / 2)
        if self.equation is None or cases.model.curves():
            self.equation = make_equation(cases, grid, rate, growth, variance)
        tilt, rise = self.equation.tilt, self.equation.rise
        moving, spots = cases.settings.coordinates == "forward", grid.spots_at(cases, start)
        slopes = [(values[end] - values[inner]) / (spots[end] - spots[inner]) for end, inner in ((0, 1), (-1, -2))]
        traces = np.concatenate(self.becomes.at_barriers, axis=1) if self.becomes and self.becomes.at_barriers else None

        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            scale = 1.0 if rise is None else np.exp(-rise * elapsed)
            ends: list[np.ndarray | None] = [None, None]
            for side, node in enumerate((0, -1)):
                if grid.on_barrier[side].all():
                    rebate = self.barriers.upper_rebate if side else self.barriers.lower_rebate
                    found = rebate if traces is None else traces[side, stages]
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
            if moving:
                offset = -cases.contract.sign * cases.contract.strike
                return Conditions(left, right, offset * scale, frame_scale(cases, start - elapsed) * scale)
            return Conditions(left, right, 0.0, scale)

        def observe(seen: Observation) -> None:
            prices = seen.values if rise is None else seen.values * tilt * np.exp(rise * seen.elapsed)[:, None]
            assert self.watcher
            self.watcher.marched(start - seen.elapsed, seen.whole, prices)

        floor = self._floor(rate, growth, start, end) if self.american else None
        system = System(
            self.equation.operator,
            conditions,
            self.equation.mass,
            floor if tilt is None or floor is None else np.maximum(floor / tilt, _NEVER),
            (cases.settings.lcp_solver or "brennan_schwartz") if self.american else "brennan_schwartz",
            contact_side(cases) if self.american else "right",
        )
        watch = observe if self.watcher else None
        values = march(values if tilt is None else values / tilt, system, scheme_of(cases), start - end, counts, watch)
        self.values = values if rise is None else values * tilt * np.exp(rise * (start - end))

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
            pointless &= sign * (rate - growth) * self.grid.spots_at(cases, time) <= sign * rate * cases.contract.strike
        pointless[[0, -1]] = False
        floor[pointless] = _NEVER
        return floor


def contact_side(cases: Options) -> str:
    if cases.contract.barriers or has_two_boundaries(cases).any():
        return "inside"
    return "left" if cases.contract.sign < 0 else "right"


def roll_back(cases: PlacedOptions, grid: Grid, resolution: Resolution, watcher: Watcher | None = None) -> np.ndarray:
    """Today's values on the grid."""
    layers = [Layer(cases, grid, watcher)]
    if cases.contract.knocks_in:
        layers.insert(0, _vanilla_layer(cases, grid, resolution))
        layers[1].becomes = layers[0]
    schedules = event_schedules(cases)
    times = (
        breakpoints(cases.contract.maturity, *schedules)[0] if schedules else np.outer([1, 0], cases.contract.maturity)
    )
    counts = steps_between(times, cases, resolution)
    for start, end, count in zip(times[:-1], times[1:], counts, strict=True):
        starts = [layer.pass_events(start) for layer in layers]
        for layer, values in zip(layers, starts, strict=True):
            if layer.at_barriers:
                del layer.at_barriers[1:]
            layer.advance(values, start, end, count)
    assert layers[-1].values is not None
    return layers[-1].values


def _vanilla_layer(cases: PlacedOptions, grid: Grid, resolution: Resolution) -> Layer:
    """What a knock-in turns into. Under continuous watch it has a mesh of its own, and is traced at the barriers."""
    if not cases.contract.watched:
        return Layer(cases.of(cases.contract.without_barriers()), grid)
    vanilla = placed_vanilla(cases)
    layer = Layer(vanilla, make_grid(vanilla, resolution), at_barriers=[np.zeros((2, 1, len(cases)))])
    # Reading is linear in the values, so six weights per barrier serve for every stage.
    spots, levels, lanes = layer.grid.spots, grid.spots[[0, -1]], np.arange(len(cases))
    count = min(6, len(spots))
    first = np.clip((spots[:, None] <= levels).sum(axis=0) - 3, 0, len(spots) - count)
    weights = []
    for k in range(count):
        pulses = [(np.arange(len(spots))[:, None] == first[side] + k).astype(float) for side in range(2)]
        weights.append([read(spots, pulses[side], levels[side])[0] for side in range(2)])

    def trace(times: np.ndarray, whole: np.ndarray, values: np.ndarray) -> None:
        found = np.sum([values[:, first + k, lanes] * np.array(weights[k]) for k in range(count)], axis=0)
        layer.at_barriers.append(np.moveaxis(found, 1, 0))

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
