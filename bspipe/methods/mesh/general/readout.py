"""Today's values become a price, Greeks and tables. On a plane all are those at the initial variance."""

from dataclasses import replace
from functools import partial

import numpy as np

from bspipe.methods.bumping import negligible_greeks, rho_beside_zero, vega_and_rho_in_lanes, with_rate_moved
from bspipe.methods.mesh.general.domain import Sited, lag, site_of
from bspipe.methods.mesh.general.rollback import Mesh, advance, roll_back
from bspipe.methods.mesh.one_asset import tables
from bspipe.methods.mesh.one_asset.readout import Reading, read_at_spot
from bspipe.methods.solution import Solution
from bspipe.models.offers import Characteristic, StochasticVariance
from bspipe.numerics.interpolation import read

_INSTANT = 1e-7  # of the maturity


def read_today(cases: Sited, mesh: Mesh, values: np.ndarray) -> Reading:
    """`mesh` is the one that serves today."""
    model, line = cases.model, _at_initial_variance(cases, mesh, values)[0]
    spots = cases.seen(mesh.spots, 0 * model.spot)
    if cases.contract.knocks_in:
        # The value has a kink at a barrier, so the stencil stays between them.
        below = mesh.spots < model.spot
        within = (
            np.maximum((mesh.hit & below).sum(axis=0) - 1, 0),
            len(line) - np.maximum((mesh.hit & ~below).sum(axis=0), 1),
        )
        price, delta, gamma = read(spots, line, model.spot, cases.settings.interpolation, within)
        return Reading(price, delta, gamma, np.zeros(len(cases), bool), np.zeros(len(cases)))
    return read_at_spot(cases, spots, line)


def _at_initial_variance(cases: Sited, mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """The last layer's `[node, case]`, and on a plane their slopes in the variance."""
    if not mesh.axis:
        return values[-1:, ..., 0]
    assert isinstance(cases.model, StochasticVariance)
    nodes, lanes = mesh.axis.nodes, np.arange(len(cases))
    count = min(6, mesh.lines)
    near = np.clip(mesh.line - 2, 0, mesh.lines - count) + np.arange(count)[:, None]
    # Reading is linear in the values, so a pulse at each node near the initial variance gives its weights.
    pulses = np.repeat(np.eye(count), len(cases), axis=1)
    weights = read(np.tile(nodes[near, lanes], count), pulses, np.tile(cases.model.initial_variance, count))[:2]
    return np.einsum("okc,nkc->onc", weights.reshape(2, count, -1), values[-1][:, lanes, near])


def greeks(cases: Sited, mesh: Mesh, values: np.ndarray, found: Reading) -> dict[str, np.ndarray]:
    option, model, today = cases.contract, cases.model, mesh.today(cases)

    def price(bumped: Sited) -> np.ndarray:
        return read_today(bumped, today, roll_back(bumped, mesh)).price

    def price_of_copies(bumped: Sited, index: np.ndarray) -> np.ndarray:
        own = Mesh(cases.take(index), mesh.resolution)
        return read_today(bumped, own.today(bumped), roll_back(bumped, own)).price

    # One more instant of the march is the equation's own theta, jumps and all.
    instant = _INSTANT * option.maturity
    earlier = advance(cases, today, values, instant, 0 * instant, np.ones(len(cases), int))
    frame = (model.rate.now - model.dividend_yield.now - lag(model)) * cases.site.moving
    speed = frame * model.risky + model.rate.now * (model.spot - model.risky)  # of the spot that a node stands for
    theta = (found.price - read_today(cases, today, earlier).price) / instant - speed * found.delta

    # The bumps shrink with the cells, so that their error is extrapolated and estimated with the mesh's.
    bump = float(np.clip(1 / mesh.resolution.space_steps, 1e-4, 0.05))
    step = bump * np.minimum(np.minimum(model.detail, 1) / option.maturity, 0.1)
    scales = isinstance(model, Characteristic) and model.dividend_type in ("", "proportional")
    if not isinstance(model, StochasticVariance):
        steps = bump * model.volatility_scale, step
        vega, rho = vega_and_rho_in_lanes(price_of_copies, found.price, cases, steps, bump).values()
    else:
        slope = read(today.spots, _at_initial_variance(cases, mesh, values)[1], model.risky)[0]
        vega = np.where(found.exercised, 0.0, 2 * np.sqrt(model.initial_variance) * slope)
        if option.european and not option.barriers and scales:
            rho = option.maturity * (model.spot * found.delta - found.price)  # the rate only moves forward and discount
        else:
            rho = rho_beside_zero(lambda shift: price(with_rate_moved(cases, shift)), found.price, cases, step, bump)
    theta = np.where(found.exercised, 0.0, theta)
    # Round-off and the domain's ends leave a little that is the same on every level.
    noises = {f"{name}_noise": size / 5 for name, size in negligible_greeks(cases).items()}
    if not option.european:  # a bump carries the boundary across nodes, differently on each level
        for name, value in (("vega_noise", vega), ("rho_noise", rho)):
            noises[name] = noises[name] + 2 * bump**2 * np.abs(value)
    return {"delta": found.delta, "gamma": found.gamma, "theta": theta, "vega": vega, "rho": rho} | noises


def add_tables(cases: Sited, mesh: Mesh, outputs: frozenset[str], solution: Solution) -> None:
    def redrawn(shown: Sited, finer: int = 1) -> tuple[Sited, Mesh]:
        shown = replace(shown, site=site_of(shown, cases.site.moving, for_tables=True))
        return shown, Mesh(shown, mesh.resolution.scaled(finer, finer))

    def observed(shown: Sited, own: Mesh) -> tables.Observed:
        return tables.Observed(lambda times: shown.seen(own.spots, times[:, None]), partial(roll_back, shown, own))

    if "profile" in outputs:
        shown, wide = redrawn(cases)
        spots = shown.seen(wide.today(shown).spots, 0 * shown.model.spot)
        tables.add_profile(shown, spots, _at_initial_variance(shown, wide, roll_back(shown, wide))[0], solution)
    if "surface" in outputs:
        tables.add_surface(cases, observed(*redrawn(cases)), solution)
    if "boundary" in outputs:
        live = cases.of(cases.contract.without_barriers()) if cases.contract.knocks_in else cases
        damped = cases.settings.scheme in ("bdf2", "tr_bdf2", "rannacher")
        finer = 4 if cases.refines and damped and mesh.resolution.space_steps < 1000 else 1
        tables.add_boundary(live, observed(*redrawn(live, finer)), solution)
