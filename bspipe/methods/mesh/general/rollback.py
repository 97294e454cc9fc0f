"""From the payoff back to today. Values are `[layer, node, case, line]`, with a line for each node of the variance."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from bspipe.methods.families import event_schedules, paid_for_a_hit
from bspipe.methods.mesh.driver import Resolution, scheme_of, steps_between
from bspipe.methods.mesh.general.domain import General, Sited, lag
from bspipe.methods.mesh.one_asset.events import Layer, Watcher
from bspipe.methods.mesh.one_asset.rollback import contact_side
from bspipe.models.offers import LocalVariance, StochasticVariance
from bspipe.numerics.interpolation import resample
from bspipe.numerics.jump_integral import jump_tables, no_jumps
from bspipe.numerics.layered import ASSET, CASH, VALUE, Bounds, Layers
from bspipe.numerics.line_march import march_line
from bspipe.numerics.march import Observation
from bspipe.numerics.schemes import EasedScheme
from bspipe.numerics.timeline import breakpoints
from bspipe.numerics.variance_plane import VarianceAxis, march_plane

_NEVER = -1e300  # a floor that is never touched, and still finite when scaled
_NEAR = 1 + 1e-12


class Mesh:
    """The nodes of one resolution, and what else stays the same under bumps. `line` is nearest the initial variance.

    Under a window, the cases must have their barriers on the same nodes, and live in the same intervals.
    """

    def __init__(self, cases: Sited, resolution: Resolution) -> None:
        model, self.resolution = cases.model, resolution
        self.spots = cases.spots(resolution.space_steps, resolution.space_base)
        self.axis, self.line, self.lines = None, np.zeros(len(cases), np.int64), 1
        if isinstance(model, StochasticVariance):
            nodes = cases.variances(resolution.space_steps)
            self.line, self.lines = np.abs(nodes - model.initial_variance).argmin(axis=0), len(nodes)
            self.axis = VarianceAxis(nodes, *model.variance_coefficients(nodes), self.line)
        self._jumping = model.jumping
        self.jumps = self._jump_tables()
        below, above = hits(cases, self.spots)
        self.hit = below | above
        self.between = slice(max(below[:, 0].sum() - 1, 0), len(above) - max(above[:, 0].sum() - 1, 0))

    def _jump_tables(self) -> np.ndarray:
        return jump_tables(self.spots, self._jumping.density(), not self.axis) if self._jumping else no_jumps()

    @cached_property
    def corridor(self) -> "Mesh":
        """The nodes from barrier to barrier."""
        part = copy(self)
        part.spots, part.hit = self.spots[self.between], self.hit[self.between]
        part.jumps = part._jump_tables()
        return part

    def at(self, cases: Sited, time: np.ndarray) -> "Mesh":
        """The mesh that serves then: the corridor in a knock-out's window, and one with no hit outside any window."""
        barriers = cases.contract.barriers
        if not (barriers and barriers.window):
            return self
        if barriers.live_at(time).all():
            return self if barriers.knocks_in else self.corridor
        whole = copy(self)
        whole.hit = np.zeros_like(self.hit)
        return whole

    def today(self, cases: Sited) -> "Mesh":
        return self.at(cases, 0 * cases.contract.maturity)

    def padded(self, values: np.ndarray) -> np.ndarray:
        """`values[any, node, ...]` of the corridor, with those at the barriers repeated beyond them."""
        widths = [(0, 0), (self.between.start, len(self.spots) - self.between.stop), *[(0, 0)] * (values.ndim - 2)]
        return np.pad(values, widths, "edge")

    def on_line(self, values: np.ndarray) -> np.ndarray:
        return values[..., np.arange(len(self.line)), self.line]


def hits(cases: Sited, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes at or past the lower and the upper barrier, if those are watched continuously."""
    lower, upper = cases.contract.levels() if cases.contract.watched else (-np.inf, np.inf)
    return spots <= lower * _NEAR, spots * _NEAR >= upper


def roll_back(cases: Sited, mesh: Mesh, watcher: Watcher | None = None) -> np.ndarray:
    """Today's values, on the mesh that serves today. A knock-in is the last layer, after the option that it becomes."""
    shape = (len(mesh.spots), len(cases), mesh.lines)
    lined = cases.take(np.repeat(np.arange(len(cases)), mesh.lines)) if mesh.axis else cases
    spots = np.repeat(mesh.spots, mesh.lines, axis=1)

    def spots_at(time: np.ndarray) -> np.ndarray:
        return lined.seen(spots, time) if cases.site.moving or cases.model.escrowed else spots

    def decided(*seen: np.ndarray) -> None:
        assert watcher
        watcher.decided(*(mesh.on_line(part.reshape(*part.shape[:-1], *shape[1:])) for part in seen))

    layers = [Layer(lined, spots_at, watcher and replace(watcher, decided=decided))]
    if cases.contract.knocks_in:
        layers.insert(0, Layer(lined.of(lined.contract.without_barriers()), spots_at))
        layers[1].becomes = layers[0]
    times = breakpoints(cases.contract.maturity, *event_schedules(cases))[0]
    for start, end, counts in zip(times[:-1], times[1:], steps_between(times, cases, mesh.resolution), strict=True):
        values = np.array([layer.pass_events(np.repeat(start, mesh.lines)).reshape(shape) for layer in layers])
        if len((live := mesh.at(cases, (start + end) / 2)).spots) == len(spots):
            values = advance(cases, live, values, start, end, counts, watcher)
            for layer, own in zip(layers, values, strict=True):
                layer.values = own.reshape(spots.shape)
        else:
            seeing = watcher and Watcher(lambda times, whole, seen: watcher.marched(times, whole, mesh.padded(seen)))
            values = advance(cases, live, values[:, mesh.between], start, end, counts, seeing)
            # They run on smoothly past the barriers, where the next check cuts them off.
            layers[0].values = resample(spots[mesh.between], values.reshape(-1, spots.shape[1]), spots)
    return values


def advance(
    cases: Sited,
    mesh: Mesh,
    values: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    counts: np.ndarray,
    watcher: Watcher | None = None,
) -> np.ndarray:
    """Marches from just before `start` back to `end`."""
    option, model, values = cases.contract, cases.model, values.copy()
    rate, growth = rates(cases, (start + end) / 2)
    if len(values) > 1:
        values[1] = np.where(mesh.hit[..., None], values[0], values[1])
    bounds = _bounds(cases, mesh, mesh.on_line(values), start, end)
    values[:, [0, -1]] = bounds(np.zeros((1, len(cases)))).edges[:, :, VALUE, 0, :, None]
    intensity = model.jumping.intensity if model.jumping else 0 * rate
    tied = mesh.hit if len(values) > 1 else None
    layers = Layers(mesh.spots, growth, rate, intensity, mesh.jumps, bounds, tied=tied)
    if option.american:
        live = cases.of(option.without_barriers()) if option.knocks_in else cases
        floor, solver = _floor(cases, mesh, start, end), cases.settings.lcp_solver or "brennan_schwartz"
        layers = replace(layers, floor_shape=floor, solver=solver, contact=_contact(live))

    def observe(seen: Observation) -> None:
        assert watcher
        watcher.marched(start - seen.elapsed, seen.whole, seen.values)

    scheme, watch = scheme_of(cases), observe if watcher else None
    if mesh.axis:
        return march_plane(values, layers, mesh.axis, scheme.graded, start - end, counts, watch)
    assert isinstance(model, LocalVariance)
    if model.rough_today and scheme.graded:
        scheme = EasedScheme(scheme.name, True, scheme.implicit_weight)
    variance = variance_field(cases, mesh.spots, start, end)
    field = variance if model.changes_with_time or cases.site.moving else variance(0 * start[None])[0]
    return march_line(values[..., 0], layers, field, scheme, start - end, counts, watch)[..., None]


def rates(cases: Sited, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The discount rate, and the growth between jumps that the frame leaves to the equation."""
    model = cases.model
    rate = model.rate.at(time)
    return rate, (lag(model) if cases.site.moving else rate - model.dividend_yield.at(time)) - model.compensation


def variance_field(
    cases: Sited, spots: np.ndarray, start: np.ndarray, end: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The ends' values are given, so they need none: at a spot of 0 it may well be infinite."""
    model = cases.model
    assert isinstance(model, LocalVariance)

    def variance(elapsed: np.ndarray) -> np.ndarray:
        times, found = np.maximum(start - elapsed, 0.0), np.zeros((len(elapsed), *spots.shape))
        found[:, 1:-1] = model.variance_on(
            spots * cases.frame(times)[:, None] if cases.site.moving else spots[None], times
        )
        return found

    if cases.site.moving or not model.straight_in_time:
        return variance
    first, last = np.sqrt(variance(np.array([0 * start, start - end])))
    slope = (last - first) / (start - end)
    return lambda elapsed: np.square(first + slope * elapsed[:, None])


def _bounds(
    cases: Sited, mesh: Mesh, values: np.ndarray, start: np.ndarray, end: np.ndarray
) -> Callable[[np.ndarray], Bounds]:
    """The straight line through a far end stays straight: cash is discounted, and the asset grows."""
    option, model = cases.contract, cases.model
    rate, growth = rates(cases, (start + end) / 2)
    ends, hit = mesh.spots[[0, -1], None], mesh.hit[[0, -1], None]
    slopes = (values[:, [0, -1], None] - values[:, [1, -2], None]) / (ends - mesh.spots[[1, -2], None])
    cash = values[:, [0, -1], None] - slopes * ends

    def bounds(elapsed: np.ndarray) -> Bounds:
        edges, frame = np.empty((len(values), 2, 3, *elapsed.shape)), cases.frame(np.maximum(start - elapsed, 0))
        edges[:, :, CASH] = cash * np.exp(-rate * elapsed)
        edges[:, :, ASSET] = slopes * np.exp((growth + model.compensation - rate) * elapsed)
        edges[:, :, VALUE] = edges[:, :, CASH] + edges[:, :, ASSET] * ends
        dead = hit & (not option.knocks_in)
        if option.watched and dead.any():
            rebates = np.array([option.watched.lower_rebate, option.watched.upper_rebate])[:, None]
            rebates = rebates * paid_for_a_hit(cases, np.maximum(start - elapsed, 0))
            for part in (VALUE, CASH, ASSET):
                edges[0, :, part] = np.where(dead, rebates * (part != ASSET), edges[0, :, part])
        allowed = option.open_before(start) & option.american
        due = option.cash + option.asset * (escrow := _escrow(cases, start, end, elapsed))
        if option.american:
            # A holder sees the spot creep up to a barrier, but not a jump across it.
            gain = option.payoff(ends * frame + escrow)
            taken = allowed & (gain > 0) & (gain > edges[0, :, VALUE])
            edges[0, :, VALUE] = np.where(taken, gain, edges[0, :, VALUE])
            for part, exercised in ((CASH, due), (ASSET, option.asset * frame)):
                edges[0, :, part] = np.where(taken & ~dead, exercised, edges[0, :, part])
        if option.knocks_in:
            edges[1] = np.where(hit[:, None], edges[0], edges[1])
        return Bounds(edges, np.where(allowed, due * (not option.jumps), -np.inf), frame)

    return bounds


def may_wait_beyond_a_jump(cases: General) -> np.ndarray:
    """An American payment with a jump is taken from one end on, unless that costs carry or a rebate beats it."""
    option, model = cases.contract, cases.model
    if not (option.jumps and option.american):
        return np.zeros(len(cases), bool)
    ends = np.array([1, 1e3 if option.sign > 0 else 0])[:, None] * option.strike
    carry = [
        r * option.cash + q * option.asset * ends for r in model.rate.range() for q in model.dividend_yield.range()
    ]
    rebate = option.barriers.largest_rebate if option.barriers and not option.knocks_in else 0.0
    return (np.min(carry, axis=(0, 1)) < 0) | (rebate > option.gain(ends)).any(axis=0)


def _contact(cases: Sited) -> str:
    if not cases.contract.jumps:
        return contact_side(cases)
    return "inside" if may_wait_beyond_a_jump(cases).any() else "left" if cases.contract.sign < 0 else "right"


def _escrow(cases: Sited, start: np.ndarray, end: np.ndarray, elapsed: np.ndarray) -> np.ndarray | float:
    """Within an interval, so that a dividend at its `start` is still to come."""
    model, middle = cases.model, (start + end) / 2
    return model.escrow(middle) * np.exp(model.rate.at(middle) * (start - elapsed - middle)) if model.escrowed else 0.0


def _floor(cases: Sited, mesh: Mesh, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    option, model = cases.contract, cases.model
    if option.jumps:
        gain = option.payoff(mesh.spots)
        return np.where(gain > 0, gain, _NEVER)
    # A spliced kink dips below the payoff. Where waiting an instant beats exercise, the dip must stay.
    rate, dividend_yield = model.rate.at((start + end) / 2), model.dividend_yield.at((start + end) / 2)
    earned = [
        option.asset * dividend_yield * mesh.spots * cases.frame(time) + rate * option.cash for time in (start, end)
    ]
    return np.where((np.maximum(*earned) <= 0) & bool(cases.settings.smoothing), _NEVER, option.asset * mesh.spots)
