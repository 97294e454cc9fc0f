"""Exact transitions between dates, integrated on panels."""

from collections.abc import Iterator

from bspipe.cases.errors import Fault
from bspipe.contracts.option import Option
from bspipe.methods.families import Options, earns_carry
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes


def _gaps(cases: Options) -> Iterator[Fault]:
    option, model = cases.contract, cases.model
    yield option.watched is not None, "barriers that are watched continuously"
    if option.american:
        yield option.jumps | earns_carry(cases), "exercise between dates"
    # Densities this narrow magnify round-off until it swamps gamma. With no spread at all, the outcome is certain.
    yield (model.deviation > 0) & (model.deviation < 1e-4), "a deviation of ln S under 1e-4"
    if model.volatility.curved:
        yield (model.volatility.range()[0] <= 0) & (model.deviation > 0), "times with no volatility"
    if option.jumps and not option.barriers and model.dividend_type == "cash":
        yield (option.strike == 0) & model.pays_dividends, "a jump at a spot of 0"


SOLVERS = (Solver("quadrature", Option, BlackScholes, "quadrature.solver", gaps=_gaps),)
