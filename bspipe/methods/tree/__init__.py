"""Binomial and trinomial trees."""

from bspipe.contracts.vanilla import Vanilla
from bspipe.methods.families import constant_market_gaps
from bspipe.methods.problem import Solver
from bspipe.models.black_scholes import BlackScholes

_SETTINGS = frozenset({"tree", "time_steps", "extrapolate"})
SOLVERS = (Solver("tree", Vanilla, BlackScholes, "tree.trees", _SETTINGS, gaps=constant_market_gaps),)
