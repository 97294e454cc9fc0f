"""European options from a characteristic function."""

from collections.abc import Iterator

from bspipe.cases.errors import Fault
from bspipe.contracts.option import Option
from bspipe.methods.families import AnyOptions, exercises_early
from bspipe.methods.problem import Solver
from bspipe.models.offers import Characteristic


def _gaps(cases: AnyOptions) -> Iterator[Fault]:
    yield exercises_early(cases), "{exercise} exercise"
    yield cases.contract.barriers is not None, "barriers"
    if cases.model.dividend_type == "cash":
        yield cases.model.pays_dividends, "cash dividends"


SOLVERS = (Solver("fourier", Option, Characteristic, "fourier.europeans", gaps=_gaps),)
