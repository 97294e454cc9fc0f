"""The nodes for placed cases, and the Black-Scholes operator on them."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.methods.mesh.driver import Resolution
from bspipe.methods.mesh.one_asset.domain import frame_shift
from bspipe.models import black_scholes as market
from bspipe.numerics import operators
from bspipe.numerics.meshes import exponential, make_mesh


@dataclass(frozen=True)
class Grid:
    """`nodes` in the chosen coordinates, the `spots` they stand for at maturity, and which ends are barriers."""

    nodes: np.ndarray
    spots: np.ndarray
    on_barrier: tuple[np.ndarray, np.ndarray]

    def spots_at(self, cases: Batch, time: np.ndarray) -> np.ndarray:
        return self.spots * frame_scale(cases, time) if cases["coordinates"] == "forward" else self.spots


def frame_scale(cases: Batch, time: np.ndarray) -> np.ndarray:
    """In forward coordinates, a node's spot at `time[..., case]` over its spot at maturity."""
    grown = market.steps(cases, "rate").integral(time) - market.steps(cases, "dividend_yield").integral(time)
    return np.exp(grown - frame_shift(cases))


def make_grid(cases: Batch, resolution: Resolution) -> Grid:
    in_spot = cases["coordinates"] == "spot"
    low, high, centre, width = (cases[name] for name in ("low", "high", "centre", "width"))
    on_barrier = (np.zeros(len(cases), bool),) * 2
    lower, upper = (np.maximum(level, 0) for level in market.barriers(cases))
    if in_spot:
        low, high, centre = np.zeros(len(cases)), np.exp(high), np.exp(centre)
    origin = 0.0 if in_spot else centre  # small coordinates keep their differences exact

    def coordinate(spots: np.ndarray) -> np.ndarray:
        return spots if in_spot else np.log(spots) + frame_shift(cases)

    low, high = (coordinate(cases[name]) if name in cases else end for name, end in (("s_min", low), ("s_max", high)))
    if market.watched_always(cases):
        lower, upper = coordinate(lower), coordinate(upper)
        on_barrier = (("lower_barrier" in cases) & (lower >= low), upper <= high + 1e-12 * np.abs(high))
        low, high = np.where(on_barrier[0], lower, low), np.where(on_barrier[1], upper, high)
    width = cases.get("mesh_width", width) * (centre if in_spot else 1.0)
    free = (~on_barrier[0] & (not in_spot and "s_min" not in cases), ~on_barrier[1] & ("s_max" not in cases))
    nodes = make_mesh(
        low - origin,
        high - origin,
        resolution.space_steps,
        centre - origin,
        width if cases["mesh"] == "sinh" else None,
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


def make_equation(cases: Batch, grid: Grid, rate: np.ndarray, growth: np.ndarray, variance: np.ndarray) -> Equation:
    nodes, spots, coordinates = grid.nodes, grid.spots, cases["coordinates"]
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
    if cases["method"] == "fem":
        operator, mass = operators.elements(nodes, diffusion, drift, decay), operators.mass_matrix(nodes)
        mass[:, [0, -1]] = np.array([0.0, 1.0, 0.0])[:, None, None]
    elif cases.get("convection") == "fitted" and coordinates != "spot":
        operator = operators.exponentially_fitted(nodes, spots, diffusion, growth, decay)
    else:
        operator = operators.differences(nodes, diffusion, drift, decay, cases.get("convection", "central"))
    if cases["far_boundary"] == "linear":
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


def coefficients(cases: Batch, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rate, the spot's growth and the variance rate at a time."""
    rate, dividend_yield, volatility = (
        cases[name] if name in cases else market.steps(cases, name).at(time)
        for name in ("rate", "dividend_yield", "volatility")
    )
    return rate, rate - dividend_yield, volatility**2
