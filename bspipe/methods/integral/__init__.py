"""The integral equation of early exercise."""

from collections.abc import Iterator

from bspipe.cases.errors import Fault
from bspipe.contracts.asian import Asian as Asian
from bspipe.contracts.bond import Bond as Bond
from bspipe.contracts.multi_asset import MultiAsset as MultiAsset
from bspipe.contracts.option import Option as Option
from bspipe.contracts.vanilla import Vanilla
from bspipe.methods.families import AnyOptions as AnyOptions
from bspipe.methods.families import Asians as Asians
from bspipe.methods.families import Baskets as Baskets
from bspipe.methods.families import Bonds as Bonds
from bspipe.methods.families import Options, constant_market_gaps, has_two_boundaries
from bspipe.methods.families import exercises_early as exercises_early
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated as Correlated
from bspipe.models.short_rate.parameters import ShortRate as ShortRate


def _gaps(cases: Options) -> Iterator[Fault]:
    yield not cases.contract.american, "{exercise} exercise"
    if cases.contract.exercise_start is not None:
        yield ~cases.contract.open_now, "exercise from a later date"
    yield from constant_market_gaps(cases)
    yield has_two_boundaries(cases), "the double exercise boundary at negative rates"


_OUTPUTS = frozenset({"greeks", "boundary"})
SOLVERS = (Solver("integral", Vanilla, BlackScholes, "integral.american", outputs=_OUTPUTS, gaps=_gaps),)
