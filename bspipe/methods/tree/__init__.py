"""Binomial and trinomial trees."""

from bspipe.cases.errors import Fault as Fault
from bspipe.contracts.asian import Asian as Asian
from bspipe.contracts.bond import Bond as Bond
from bspipe.contracts.multi_asset import MultiAsset as MultiAsset
from bspipe.contracts.option import Option as Option
from bspipe.contracts.vanilla import Vanilla
from bspipe.methods.families import AnyOptions as AnyOptions
from bspipe.methods.families import Asians as Asians
from bspipe.methods.families import Baskets as Baskets
from bspipe.methods.families import Bonds as Bonds
from bspipe.methods.families import Options as Options
from bspipe.methods.families import constant_market_gaps
from bspipe.methods.families import exercises_early as exercises_early
from bspipe.methods.families import has_two_boundaries as has_two_boundaries
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes
from bspipe.models.correlated import Correlated as Correlated
from bspipe.models.short_rate.parameters import ShortRate as ShortRate

_SETTINGS = frozenset({"tree", "time_steps", "extrapolate"})
SOLVERS = (Solver("tree", Vanilla, BlackScholes, "tree.trees", _SETTINGS, gaps=constant_market_gaps),)
