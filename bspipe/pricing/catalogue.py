"""Every contract, model and method. A checked batch becomes a typed problem here, and finds its solvers."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Declaration
from bspipe.cases.settings import settings_of
from bspipe.contracts.asian import ASIAN
from bspipe.contracts.barrier import BARRIER
from bspipe.contracts.bond import BOND
from bspipe.contracts.digital import DIGITAL
from bspipe.contracts.gap import GAP
from bspipe.contracts.multi_asset import MULTI_ASSET
from bspipe.contracts.touch import TOUCH
from bspipe.contracts.vanilla import VANILLA
from bspipe.methods import analytic, fourier, integral, mesh, monte_carlo, quadrature, tree
from bspipe.methods.problem import Problem, Solver
from bspipe.models.black_scholes import BLACK_SCHOLES
from bspipe.models.cev import CEV
from bspipe.models.correlated import CORRELATED
from bspipe.models.heston import BATES, HESTON
from bspipe.models.jump_diffusion import KOU, MERTON
from bspipe.models.local_volatility import LOCAL_VOLATILITY
from bspipe.models.short_rate.parameters import SHORT_RATES

PRODUCTS = {product.name: product for product in (VANILLA, DIGITAL, GAP, BARRIER, TOUCH, ASIAN, MULTI_ASSET, BOND)}
MODELS = (BLACK_SCHOLES, CEV, LOCAL_VOLATILITY, MERTON, KOU, HESTON, BATES, CORRELATED, *SHORT_RATES)
# Fastest first, which is the order that `auto` tries them in.
SOLVERS = (
    *analytic.SOLVERS,
    *fourier.SOLVERS,
    *integral.SOLVERS,
    *quadrature.SOLVERS,
    *mesh.SOLVERS,
    *tree.SOLVERS,
    *monte_carlo.SOLVERS,
)
METHODS = tuple(dict.fromkeys(solver.method for solver in SOLVERS))


@cache
def models_for(product: str) -> dict[str, Declaration]:
    return {model.name: model for model in MODELS if model.underlying == PRODUCTS[product].underlying}


def model_of(cases: Batch) -> Declaration | None:
    return models_for(cases["product"]).get(cases.get("model", BLACK_SCHOLES.name))


def problem_of(cases: Batch, built: Problem[Any, Any] | None = None) -> Problem[Any, Any]:
    """For checked cases. The tolerance is NaN where neither it nor a method that could set it is given.

    `built` is a problem of the same cases under other settings, which saves building the contract and the model.
    """
    model = model_of(cases)
    assert model
    terms = (built.contract, built.model) if built else (PRODUCTS[cases["product"]].build(cases), model.build(cases))
    problem = Problem(*terms, settings_of(cases), cases.numbers("tolerance", np.nan))
    solver = None if "tolerance" in cases else solvers_for(problem).get(problem.settings.method)
    return replace(problem, tolerance=default_tolerance(cases, problem, solver)) if solver else problem


def solvers_for(problem: Problem[Any, Any]) -> dict[str, Solver]:
    """By method, fastest first."""
    classes: tuple[type, type] = type(problem.contract), type(problem.model)
    return _solvers_for(*classes)


@cache
def _solvers_for(contract: type, model: type) -> dict[str, Solver]:
    return {s.method: s for s in SOLVERS if issubclass(contract, s.contract) and issubclass(model, s.model)}


def default_tolerance(cases: Batch, problem: Problem[Any, Any], solver: Solver) -> np.ndarray:
    return solver.tolerance(problem) * PRODUCTS[cases["product"]].scale(cases)


def solver_of(cases: Batch) -> Solver:
    """For checked cases that name their method."""
    return solvers_for(problem_of(cases))[cases["method"]]
