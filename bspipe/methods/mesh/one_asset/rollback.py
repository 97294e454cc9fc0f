"""From the payoff back to today: events at their instants, and the march between them.

At one instant the dividend is paid first, then the barriers are checked, then the holder decides. An American
holder may also exercise just before the dividend.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.option import has_curves, has_two_boundaries
from bspipe.methods.mesh.driver import Resolution, greater, scheme_of, steps_between
from bspipe.methods.mesh.one_asset.domain import placed, reach
from bspipe.methods.mesh.one_asset.grid import Equation, Grid, coefficients, frame_scale, make_equation, make_grid
from bspipe.models import black_scholes as market
from bspipe.numerics.interpolation import locate, read, resample
from bspipe.numerics.march import Conditions, Observation, System, march
from bspipe.numerics.meshes import exponential
from bspipe.numerics.splicing import splice
from bspipe.numerics.timeline import breakpoints

_NEVER = -1e300  # a floor that is never touched, and still finite when scaled


@dataclass
class Watcher:
    """`marched(times[stage, lane], whole, values)` sees the stages, `decided(time, due, spots, held)` the choices."""

    marched: Callable[[np.ndarray, np.ndarray, np.ndarray], None]
    decided: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] = lambda *seen: None


@dataclass
class Layer:
    """One option's values on a grid. A knock-in is a layer that waits, and `becomes` the vanilla's layer at a hit."""

    cases: Batch
    grid: Grid
    watcher: Watcher | None = None
    becomes: "Layer | None" = None
    values: np.ndarray | None = None
    at_barriers: list[np.ndarray] = field(default_factory=list)
    equation: Equation | None = None

    @property
    def american(self) -> bool:
        return self.cases["exercise"] == "american" and self.becomes is None

    def join(self, below: np.ndarray, above: np.ndarray, spots: np.ndarray, level: np.ndarray) -> np.ndarray:
        """`below` up to a level of the spots, and `above` beyond."""
        if not self.cases["smoothing"]:
            return np.where(spots > level, above, below)
        inside = np.clip(level, spots[0] - np.abs(spots[0]) - 1, 2 * spots[-1] + 1)
        return splice(below, above, locate(spots, inside), len(spots))

    def exercised(self, held: np.ndarray | None, spots: np.ndarray) -> np.ndarray:
        """The better of exercise and the value `held`, which is None at maturity."""
        cases = self.cases
        if cases["product"] != "digital":
            return greater(cases, market.sign(cases) * (spots - cases["strike"]), 0.0 if held is None else held)
        held = np.zeros(spots.shape) if held is None else held
        if self.american or not cases["smoothing"]:
            return np.maximum(held, market.payoff(cases, spots))
        sides = (held, np.maximum(held, 1.0))[:: int(market.sign(cases))]
        return self.join(sides[0], sides[1], spots, cases["strike"])

    def decided(self, time: np.ndarray, spots: np.ndarray, moved: bool) -> np.ndarray:
        """The value at these spots once the barriers are passed."""
        cases, held = self.cases, self.values
        if held is None:
            return cases["rebate"] + 0 * spots if self.becomes else self.exercised(None, spots)
        if moved:
            held = resample(self.grid.spots_at(cases, time), held, spots)
        due = market.happens(cases, "exercise_times", time)
        if self.becomes or not due.any():
            return held
        if self.watcher:
            self.watcher.decided(time, due, spots, held)
        return np.where(due, self.exercised(held, spots), held)

    def pass_events(self, time: np.ndarray) -> np.ndarray:
        """The values just before this instant."""
        cases = self.cases
        before = self.grid.spots_at(cases, time)
        spots = market.ex_dividend(cases, before, time)
        pays = spots[-1] < before[-1]
        values = self.decided(time, spots, pays.any())
        if (spots[0] < 0).any():
            ruined = self._at_zero(time)
            values = np.where(spots[0] < 0, self.join(ruined, values, spots, np.zeros(len(cases))), values)
        if self.american and pays.any():
            if self.watcher:
                self.watcher.decided(time, pays, before, values)
            # At maturity the values hold a spliced kink, which a second splice would count twice.
            gain = market.payoff(cases, before)
            smooth = self.values is not None and cases["product"] != "digital"
            better = self.exercised(values, before) if smooth else np.where(gain > 0, np.maximum(values, gain), values)
            values = np.where(pays, better, values)
        if cases["product"] != "barrier":
            return values
        checked = pays if market.watched_always(cases) else market.happens(cases, "monitoring_times", time)
        if not checked.any():
            return values
        hit = self.becomes.decided(time, spots, True) if self.becomes else cases["rebate"] + 0 * spots
        if self.american:
            hit = self.exercised(hit, before)  # the holder sees the hit coming
        lower, upper = market.barriers(cases)
        alive = self.join(hit, values, spots, lower) if "lower_barrier" in cases else values
        alive = self.join(alive, hit, spots, upper * (1 - 1e-15)) if "upper_barrier" in cases else alive
        return np.where(checked, alive, values)

    def _at_zero(self, time: np.ndarray) -> np.ndarray:
        zero = np.zeros((1, len(self.cases)))
        if self.values is None:
            return self.cases["rebate"] if self.becomes else market.payoff(self.cases, zero)
        held = resample(self.grid.spots_at(self.cases, time), self.values, zero)
        due = market.happens(self.cases, "exercise_times", time) & (self.becomes is None)
        return np.where(due, np.maximum(held, market.payoff(self.cases, zero)), held)

    def advance(self, values: np.ndarray, start: np.ndarray, end: np.ndarray, counts: np.ndarray) -> None:
        """Marches from just before `start` back to `end`."""
        cases, grid = self.cases, self.grid
        rate, growth, variance = coefficients(cases, (start + end) / 2)
        if self.equation is None or has_curves(cases):
            self.equation = make_equation(cases, grid, rate, growth, variance)
        tilt, rise = self.equation.tilt, self.equation.rise
        moving, spots = cases["coordinates"] == "forward", grid.spots_at(cases, start)
        slopes = [(values[end] - values[inner]) / (spots[end] - spots[inner]) for end, inner in ((0, 1), (-1, -2))]
        traces = np.concatenate(self.becomes.at_barriers, axis=1) if self.becomes and self.becomes.at_barriers else None

        def conditions(elapsed: np.ndarray, stages: slice) -> Conditions:
            scale = 1.0 if rise is None else np.exp(-rise * elapsed)
            ends: list[np.ndarray | None] = [None, None]
            for side, node in enumerate((0, -1)):
                if grid.on_barrier[side].all():
                    found = cases["rebate"] if traces is None else traces[side, stages]
                elif cases["far_boundary"] == "dirichlet":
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
                offset = -market.sign(cases) * cases["strike"]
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
            cases.get("lcp_solver", "brennan_schwartz") if self.american else "brennan_schwartz",
            contact_side(cases) if self.american else "right",
        )
        watch = observe if self.watcher else None
        values = march(values if tilt is None else values / tilt, system, scheme_of(cases), start - end, counts, watch)
        self.values = values if rise is None else values * tilt * np.exp(rise * (start - end))

    def _floor(self, rate: np.ndarray, growth: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        cases, sign = self.cases, market.sign(self.cases)
        if cases["product"] == "digital":
            return market.payoff(cases, self.grid.spots)
        moving = cases["coordinates"] == "forward"
        floor = sign * (self.grid.spots if moving else self.grid.spots - cases["strike"])
        if not cases["smoothing"]:
            return floor
        # A spliced kink dips below the payoff. Where waiting an instant beats exercise, the dip must stay.
        pointless = np.ones(floor.shape, bool)
        for time in (start, end) if moving else (start,):
            pointless &= sign * (rate - growth) * self.grid.spots_at(cases, time) <= sign * rate * cases["strike"]
        pointless[[0, -1]] = False
        floor[pointless] = _NEVER
        return floor


def contact_side(cases: Batch) -> str:
    if cases["product"] == "barrier" or has_two_boundaries(cases).any():
        return "inside"
    return "left" if cases["kind"] == "put" else "right"


def roll_back(cases: Batch, grid: Grid, resolution: Resolution, watcher: Watcher | None = None) -> np.ndarray:
    """Today's values on the grid."""
    layers = [Layer(cases, grid, watcher)]
    if cases.get("knock") == "in":
        layers.insert(0, _vanilla_layer(cases, grid, resolution))
        layers[1].becomes = layers[0]
    schedules = market.event_schedules(cases)
    times = breakpoints(cases["maturity"], *schedules)[0] if schedules else np.outer([1, 0], cases["maturity"])
    counts = steps_between(times, cases, resolution)
    for start, end, count in zip(times[:-1], times[1:], counts, strict=True):
        starts = [layer.pass_events(start) for layer in layers]
        for layer, values in zip(layers, starts, strict=True):
            if layer.at_barriers:
                del layer.at_barriers[1:]
            layer.advance(values, start, end, count)
    assert layers[-1].values is not None
    return layers[-1].values


def _vanilla_layer(cases: Batch, grid: Grid, resolution: Resolution) -> Layer:
    """What a knock-in turns into. Under continuous watch it has a mesh of its own, and is traced at the barriers."""
    if not market.watched_always(cases):
        return Layer(market.without_barriers(cases), grid)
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


_PLACEMENT = ("low", "high", "centre", "width")


def with_vanilla_placed(cases: Batch) -> Batch:
    """Adds the place of a continuous knock-in's second mesh, which bumps must not move either."""
    if cases.get("knock") != "in" or not market.watched_always(cases):
        return cases
    vanilla = placed(market.without_barriers(cases), "profile")
    margin = reach(cases) * market.deviation(cases) / 2
    vanilla = vanilla.replace(
        low=np.minimum(vanilla["low"], cases["low"] - margin), high=np.maximum(vanilla["high"], cases["high"] + margin)
    )
    return cases.replace(**{f"vanilla_{name}": vanilla[name] for name in _PLACEMENT})


def placed_vanilla(cases: Batch) -> Batch:
    """The vanilla on that second mesh."""
    place = {name: cases[f"vanilla_{name}"] for name in _PLACEMENT}
    return market.without_barriers(cases).replace(s_min=None, s_max=None, **place)
