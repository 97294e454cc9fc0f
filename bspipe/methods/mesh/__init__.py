"""Finite differences and finite elements."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian
from bspipe.contracts.bond import Bond
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.contracts.option import Option
from bspipe.methods.averages import needs_a_plane
from bspipe.methods.families import Asians, Baskets, Options, escrow_gaps
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated
from bspipe.models.offers import LocalVariance, StochasticVariance
from bspipe.models.short_rate.parameters import ShortRate

PLANE_TOLERANCE = 1e-5
MARCH = frozenset(
    {"space_steps", "time_steps", "scheme", "implicit_weight", "time_mesh", "mesh", "mesh_width"}
    | {"smoothing", "lcp_solver", "interpolation", "extrapolate"}
)
_IN_SPOT = MARCH | {"coordinates", "s_min", "s_max", "far_boundary"}
_ON_A_PLANE = frozenset({"greeks", "boundary", "profile"})
_ON_A_LINE = _ON_A_PLANE | {"surface"}


def _option_gaps(cases: Options) -> Iterator[Fault]:
    """A level that holds at all times must be a node, and a mesh can be given two such."""
    option = cases.contract
    yield from escrow_gaps(cases)
    if option.american and option.jumps and option.watched:
        crowded = bool(option.window) or (option.watched.has_lower and option.watched.has_upper)
        yield crowded, "American exercise of a digital with two continuous barriers or a window"


def _check_options(cases: Options) -> Iterator[Fault]:
    option, model, settings = cases.contract, cases.model, cases.settings
    if settings.s_min is not None:
        yield model.spot < settings.s_min, "spot {spot} is below s_min {s_min}: lower s_min"
    if settings.s_max is not None:
        yield model.spot > settings.s_max, "spot {spot} is above s_max {s_max}: raise s_max"
    if settings.coordinates == "forward" and (option.barriers or (option.jumps and option.american)):
        yield True, "forward coordinates would move the nodes across this contract's fixed level: use log coordinates"
    if option.window:
        given = settings.s_min is not None or settings.s_max is not None or settings.coordinates == "spot"
        yield given, "a window's mesh is laid through its barriers in ln S: remove s_min, s_max and coordinates"
        if settings.space_steps is not None:
            yield (
                settings.space_steps < 24,
                "a window's mesh needs nodes on both sides of a barrier: give space_steps of 24 or more",
            )
    if settings.coordinates == "heat" and settings.convection:
        yield True, "convection does not apply in heat coordinates, which have no first derivative"
    if settings.coordinates == "heat" and model.curves():
        yield True, "heat coordinates need a constant rate, yield and volatility: use log coordinates"


def _asian_gaps(cases: Asians) -> Iterator[Fault]:
    yield (
        needs_a_plane(cases) & (cases.model.deviation == 0),
        "early exercise or dividends with no volatility or time left",
    )


def _basket_gaps(cases: Baskets) -> Iterator[Fault]:
    yield cases.model.spots.shape[1] > 2, "more than two assets"
    limit = 0.99 if cases.contract.has_barriers else 0.9999
    yield (
        np.abs(cases.model.correlations[:, 0, 1]) > limit,
        f"a correlation beyond ±{limit}" + " with barriers" * cases.contract.has_barriers,
    )
    yield (cases.model.volatilities == 0).any(axis=1), "an asset with no volatility"


SOLVERS = (
    Solver("fd", Option, LocalVariance, "mesh.general.solver", MARCH, _ON_A_LINE, escrow_gaps),
    Solver(
        "fd",
        Option,
        StochasticVariance,
        "mesh.general.solver",
        MARCH - {"scheme", "implicit_weight", "lcp_solver"} | {"variance_steps"},
        _ON_A_LINE,
        escrow_gaps,
        tolerance=lambda cases: PLANE_TOLERANCE,
        plane=lambda cases: True,
    ),
    Solver(
        "fd",
        Option,
        BlackScholes,
        "mesh.one_asset.solver",
        _IN_SPOT | {"convection"},
        _ON_A_LINE,
        gaps=_option_gaps,
        check=_check_options,
    ),
    Solver(
        "fd",
        Asian,
        BlackScholes,
        "mesh.asian.solver",
        MARCH,
        _ON_A_PLANE,
        _asian_gaps,
        tolerance=lambda cases: np.where(needs_a_plane(cases), PLANE_TOLERANCE, 1e-6),
        plane=lambda cases: bool(needs_a_plane(cases).any()),
    ),
    Solver(
        "fd",
        MultiAsset,
        Correlated,
        "mesh.two_assets.solver",
        MARCH - {"scheme", "implicit_weight", "lcp_solver"},
        _ON_A_PLANE,
        _basket_gaps,
        tolerance=lambda cases: PLANE_TOLERANCE,
        plane=lambda cases: True,
    ),
    Solver("fd", Bond, ShortRate, "mesh.bond.solver", MARCH | {"convection"}, _ON_A_LINE | {"accrual"}),
    Solver(
        "fem",
        Option,
        BlackScholes,
        "mesh.one_asset.solver",
        _IN_SPOT,
        _ON_A_LINE,
        gaps=_option_gaps,
        check=_check_options,
    ),
    Solver("fem", Bond, ShortRate, "mesh.bond.solver", MARCH, _ON_A_LINE | {"accrual"}),
)
