"""The nodes for placed cases, and the Black-Scholes operator on them."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.settings import given_or
from bspipe.methods.families import Options
from bspipe.methods.mesh.driver import Resolution
from bspipe.methods.mesh.one_asset.corridor import nodes_through_barriers
from bspipe.methods.mesh.one_asset.domain import PlacedOptions, frame_shift
from bspipe.numerics import operators
from bspipe.numerics.meshes import exponential, make_mesh


@dataclass(frozen=True)
class Grid:
    """`nodes` in the chosen coordinates, the `spots` they stand for at maturity, and which ends are barriers.

    With a window, no end is a barrier, and the `corridor` of nodes runs from one barrier to the other.
    """

    nodes: np.ndarray
    spots: np.ndarray
    on_barrier: tuple[np.ndarray, np.ndarray]
    corridor: slice | None = None

    def spots_at(self, cases: Options, time: np.ndarray) -> np.ndarray:
        """At `time[lane]` or `time[stage, 1, lane]`, just after any dividend."""
        spots = self.spots * frame_scale(cases, time) if cases.settings.coordinates == "forward" else self.spots
        return spots + cases.model.escrow(time) if cases.model.escrowed else spots

    def take(self, index: np.ndarray) -> "Grid":
        ends = self.on_barrier[0][index], self.on_barrier[1][index]
        return Grid(self.nodes.take(index, axis=1), self.spots.take(index, axis=1), ends, self.corridor)

    def live_at(self, cases: Options, time: np.ndarray) -> "Grid":
        """The part that is marched on at a time between events."""
        barriers = cases.contract.barriers
        if not (self.corridor and barriers and barriers.live_at(time)[0]):
            return self
        on_barrier = np.full(len(cases), barriers.has_lower), np.full(len(cases), barriers.has_upper)
        return Grid(self.nodes[self.corridor], self.spots[self.corridor], on_barrier)


def frame_scale(cases: Options, time: np.ndarray) -> np.ndarray:
    """In forward coordinates, a node's spot at `time[..., case]` over its spot at maturity."""
    return np.exp(cases.model.grown(time) - frame_shift(cases))


def make_grid(cases: PlacedOptions, resolution: Resolution) -> Grid:
    option, settings = cases.contract, cases.settings
    in_spot = settings.coordinates == "spot"
    low, high, centre, width = cases.place.low, cases.place.high, cases.place.centre, cases.place.width
    on_barrier = (np.zeros(len(cases), bool),) * 2
    if option.window:
        nodes, corridor = nodes_through_barriers(cases, resolution)
        return Grid(nodes, exponential(nodes) * np.exp(centre), on_barrier, corridor)
    lower, upper = (np.maximum(level, 0) for level in option.levels())
    if in_spot:
        low, high, centre = np.zeros(len(cases)), np.exp(high), np.exp(centre)
    origin = 0.0 if in_spot else centre  # small coordinates keep their differences exact

    def coordinate(spots: np.ndarray) -> np.ndarray:
        return spots if in_spot else np.log(spots) + frame_shift(cases)

    low = low if settings.s_min is None else coordinate(settings.s_min)
    high = high if settings.s_max is None else coordinate(settings.s_max)
    if option.watched:
        lower, upper = coordinate(lower), coordinate(upper)
        on_barrier = (option.watched.has_lower & (lower >= low), upper <= high + 1e-12 * np.abs(high))
        low, high = np.where(on_barrier[0], lower, low), np.where(on_barrier[1], upper, high)
    width = given_or(settings.mesh_width, width) * (centre if in_spot else 1.0)
    free = (~on_barrier[0] & (not in_spot and settings.s_min is None), ~on_barrier[1] & (settings.s_max is None))
    nodes = make_mesh(
        low - origin,
        high - origin,
        resolution.space_steps,
        centre - origin,
        width if settings.mesh == "sinh" else None,
        resolution.space_base,
        free,
    )
    return Grid(nodes, nodes if in_spot else exponential(nodes) * np.exp(origin), on_barrier)


@dataclass(frozen=True)
class Equation:
    """M u' = A u. In heat and forward coordinates the price is `u * tilt * exp(rise * time)`."""

    operator: np.ndarray
    mass: np.ndarray | None
    tilt: np.ndarray | None = None
    rise: np.ndarray | None = None


def make_equation(cases: Options, grid: Grid, rate: np.ndarray, growth: np.ndarray, variance: np.ndarray) -> Equation:
    settings = cases.settings
    nodes, spots, coordinates = grid.nodes, grid.spots, settings.coordinates
    growth = growth * (coordinates != "forward")
    diffusion, drift, decay = variance / 2, growth - variance / 2, rate
    tilt = rise = None
    if coordinates == "spot":
        diffusion, drift = diffusion * nodes**2, growth * nodes
    elif coordinates == "heat":
        tilt, rise = np.exp(-drift / variance * nodes), -rate - drift**2 / (2 * variance)
        drift = decay = 0 * rate
    elif coordinates == "forward":
        tilt, rise, decay = np.ones(nodes.shape), -rate, 0 * rate
    mass = None
    if settings.method == "fem":
        operator, mass = operators.elements(nodes, diffusion, drift, decay), operators.mass_matrix(nodes)
        mass[:, [0, -1]] = np.array([0.0, 1.0, 0.0])[:, None, None]
    elif settings.convection == "fitted" and coordinates != "spot":
        operator = operators.exponentially_fitted(nodes, spots, diffusion, growth, decay)
    else:
        operator = operators.differences(nodes, diffusion, drift, decay, settings.convection or "central")
    if settings.far_boundary == "linear":
        _straighten_ends(operator, spots, growth, rate if rise is None else rate + rise)
        if tilt is not None:
            operator[2, 0] *= tilt[1] / tilt[0]
            operator[0, -1] *= tilt[-2] / tilt[-1]
    return Equation(operator, mass, tilt, rise)


def _straighten_ends(operator: np.ndarray, spots: np.ndarray, growth: np.ndarray, decay: np.ndarray) -> None:
    """Gives the ends the equation with no gamma."""
    for end, inner, part in ((0, 1, 2), (-1, -2, 0)):
        flow = growth * spots[end] / (spots[inner] - spots[end])
        operator[:, end] = 0.0
        operator[part, end], operator[1, end] = flow, -flow - decay


def log_operator(nodes: np.ndarray, volatility: np.ndarray, growth: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """One asset's part of the equation in ln S, with no gamma at the ends: an axis of a two-dimensional mesh."""
    spots = exponential(nodes)
    operator = operators.exponentially_fitted(nodes, spots, volatility**2 / 2, growth, decay)
    _straighten_ends(operator, spots, growth, decay)
    return operator
