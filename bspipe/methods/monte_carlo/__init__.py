"""Simulation."""

from collections.abc import Iterator
from functools import partial

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian
from bspipe.contracts.multi_asset import MultiAsset
from bspipe.contracts.option import Option
from bspipe.methods.families import AnyOptions, escrow_gaps
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated
from bspipe.models.offers import Dynamics


def _option_gaps(cases: AnyOptions) -> Iterator[Fault]:
    yield not (cases.contract.plain or cases.contract.european), "early exercise of a {product}"
    yield from escrow_gaps(cases)


SETTINGS = frozenset({"paths", "time_steps", "seed", "sampler", "antithetic", "control_variate"})
_solver = partial(Solver, "monte_carlo", settings=SETTINGS, tolerance=lambda cases: 1e-3)
SOLVERS = (
    _solver(Option, BlackScholes, "monte_carlo.one_asset", gaps=_option_gaps),
    _solver(Asian, BlackScholes, "monte_carlo.asian"),
    _solver(Option, Dynamics, "monte_carlo.general", gaps=_option_gaps),
    _solver(MultiAsset, Correlated, "monte_carlo.multi_asset"),
)
