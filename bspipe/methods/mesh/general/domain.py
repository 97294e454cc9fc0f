"""Where the mesh lies. The model says how far paths reach; the contract, where the value bends.

The coordinate is ln(S + offset). The offset is 0 unless paths reach 0, where the mesh then starts. In a `moving`
frame a node keeps its place among the paths, and stands for its spot only today. With escrowed dividends the nodes
hold the spot less the escrow.
"""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.cases.settings import given_or
from bspipe.contracts.option import Option
from bspipe.methods.families import region_at_maturity
from bspipe.methods.mesh.placement import reach_of
from bspipe.methods.problem import Problem
from bspipe.models.offers import Dynamics, StochasticVariance
from bspipe.numerics.gathering import gathered_mesh
from bspipe.numerics.meshes import exponential
from bspipe.numerics.timeline import breakpoints, coarsest_relative

General = Problem[Option, Dynamics]

_DOMINANT = 1.5  # drift per deviation, over the option's life
_FEW_JUMPS = 2  # with more, their own drift cancels their compensation, which the frame must then leave alone
_WIDEST_FINE_PART = 1.5
_LEAST_VARIANCE_BASE = 6


@dataclass(frozen=True)
class Site(Columns):
    """`low` and `high` are spots; the rest are `[case, point]` in the coordinate. It stays as it is under bumps."""

    low: np.ndarray
    high: np.ndarray
    offset: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    knots: np.ndarray
    moving: bool


@dataclass(frozen=True)
class Sited(Problem[Option, Dynamics]):
    """`variance_share` is the variance's steps for each of the spot's."""

    site: Site
    variance_share: float

    def frame(self, time: np.ndarray) -> np.ndarray:
        """A node's spot at `time[..., case]` over its spot today."""
        return np.exp(_drifted(self.model, time)) if self.site.moving else np.ones(time.shape)

    def seen(self, nodes: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The spots that the nodes stand for at `time[..., case]`."""
        return nodes * self.frame(time) + self.model.escrow(time)

    def spots(self, steps: int, base: int) -> np.ndarray:
        site = self.site
        ends = np.log(site.low + site.offset), np.log(site.high + site.offset)
        logs = gathered_mesh(*ends, steps, base, site.centres.T, site.widths.T, site.knots.T)
        spots = exponential(logs) - site.offset
        spots[0], spots[-1] = site.low, site.high
        return spots

    def variances(self, space_steps: int) -> np.ndarray:
        """Even in asinh(v / scale), and through the initial variance unless that is very near 0."""
        assert isinstance(self.model, StochasticVariance)
        steps = round(space_steps * self.variance_share)
        base = coarsest_relative(steps, _LEAST_VARIANCE_BASE)
        scale, top = self.model.variance_range(_rarity(self))
        start, stop = np.arcsinh(self.model.initial_variance / scale), np.arcsinh(top / scale)
        below = np.floor(base * start / stop)
        stop = np.where(below >= 2, start * base / np.maximum(below, 1), stop)
        return scale * np.sinh(np.linspace(0, stop, steps + 1))


def lag(model: Dynamics) -> np.ndarray:
    """How much slower than the forward a moving frame grows."""
    few = model.jumping.intensity * model.horizon < _FEW_JUMPS if model.jumping else False
    return model.compensation * few


def _drifted(model: Dynamics, time: np.ndarray) -> np.ndarray:
    return model.grown(time) - lag(model) * time


def _rarity(cases: General) -> np.ndarray:
    return reach_of(cases, cases.contract.size(cases.model.spot)) ** 2 / 2


def should_move(cases: General) -> np.ndarray:
    """A moving frame has no drift. But barriers stand still, as does the layer at a boundary the drift leaves."""
    option, model = cases.contract, cases.model
    if option.barriers or (option.american and option.jumps):
        return np.zeros(len(cases), bool)
    drift = _drifted(model, model.horizon)
    dominant = np.abs(drift) > _DOMINANT * model.detail
    if option.american:
        return dominant & (option.sign * drift > 0)
    return dominant | isinstance(model, StochasticVariance)  # which has no diffusion at all where the variance is 0


def site_of(cases: General, moving: bool, for_tables: bool = False) -> Site:
    """A table shows the strike and the exercise boundary even where they are too far off to matter to the price."""
    option, model = cases.contract, cases.model
    spot, deviation, detail = model.risky, model.deviation, model.detail
    frame = np.exp(_drifted(model, model.horizon) * moving)
    strike = np.where(option.strike > 0, option.strike / frame, spot)
    shown = [spot, strike] if for_tables else [spot]
    if for_tables and option.american:
        edge = region_at_maturity(cases)[option.sign < 0] / frame
        shown.append(np.where((edge > 0) & np.isfinite(edge), edge, strike))
    low, high, offset = _ends(cases, moving, np.min(shown, axis=0), np.max(shown, axis=0))

    drift = np.abs(_drifted(model, model.horizon)) * (not moving)
    width = np.minimum(np.maximum(0.8 * detail**0.75 * deviation**0.25, drift / 2), _WIDEST_FINE_PART)
    centre = np.where((low < strike) & (strike < high), shown[-1] if for_tables else strike, spot)
    if option.american and not option.jumps:
        # Most of the error arises along the boundary, so the fine part leans towards it.
        centre, width = centre * np.exp(option.sign * 0.3 * width), 0.6 * width
    centres, widths, knots = [centre], [width], [strike] * (option.american and option.jumps)
    for level in _levels(option):
        centres.append(level)
        thin = (
            np.minimum(0.5 * np.sqrt(detail * deviation), 4 * detail**2 / (drift + 1e-300))
            if option.watched
            else deviation / 2
        )
        widths.append(
            np.hypot(
                np.minimum(thin, _WIDEST_FINE_PART),
                np.maximum(np.abs(np.log(level / spot)) - 3 * deviation - drift, 0),
            )
        )
    if option.window:  # by the time it opens, the spot may be on either side
        lower, upper = option.levels()
        low, high = np.minimum(low, upper * np.exp(-2 * deviation)), np.maximum(high, lower * np.exp(2 * deviation))
    if option.watched and (option.knocks_in or option.window):
        knots += _levels(option)
    elif option.watched:
        low, high = np.maximum(low, option.watched.lower), np.minimum(high, option.watched.upper)
    places = np.array(centres)
    spans = given_or(cases.settings.mesh_width, np.array(widths)) * places / (places + offset)
    if cases.settings.mesh == "uniform":
        places, spans = places[:1], np.full((1, len(cases)), 1e3)
    knotted = np.log(np.reshape(knots, (-1, len(cases))) + offset)
    return Site(low, high, offset, np.log(places + offset).T, spans.T, knotted.T, moving)


def _levels(option: Option) -> list[np.ndarray]:
    barriers = option.barriers
    return [barriers.lower] * barriers.has_lower + [barriers.upper] * barriers.has_upper if barriers else []


def _ends(
    cases: General, moving: bool, least: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    model = cases.model
    times = breakpoints(model.horizon, *model.schedules())[0]
    grown = model.grown(times)
    down, up = np.exp(grown.min(axis=0)), np.exp(grown.max(axis=0))
    start, paid = least * down, model.dividend_amounts.sum(axis=1) * up / down
    if model.dividend_type == "proportional":
        start = start * (1 - model.dividend_amounts).prod(axis=1)
    low, high, offset = model.reach(start, most * up, _rarity(cases))
    if model.dividend_type == "cash":
        # Dividends carry the spot down. Well below the largest of them, the value is straight.
        largest = np.clip(model.dividend_amounts.max(axis=1, initial=0), 0.01 * least, least)
        straight = largest * down / up * np.maximum(low / start, 0.05)
        low = np.where(paid > 0, np.minimum(low, np.maximum(low - paid, straight)), low)
    if moving:
        behind = lag(model) * model.horizon
        low, high = low / down * np.exp(np.minimum(behind, 0)), high / up * np.exp(np.maximum(behind, 0))
    return low, high, offset
