"""The integral equation of early exercise."""

from collections.abc import Iterator

from bspipe.cases.errors import Fault
from bspipe.contracts.vanilla import Vanilla
from bspipe.methods.families import Options, constant_market_gaps, has_two_boundaries
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes


def _gaps(cases: Options) -> Iterator[Fault]:
    yield not cases.contract.american, "{exercise} exercise"
    if cases.contract.exercise_start is not None:
        yield ~cases.contract.open_now, "exercise from a later date"
    yield from constant_market_gaps(cases)
    yield has_two_boundaries(cases), "the double exercise boundary at negative rates"


_OUTPUTS = frozenset({"greeks", "boundary"})
SOLVERS = (Solver("integral", Vanilla, BlackScholes, "integral.american", outputs=_OUTPUTS, gaps=_gaps),)
