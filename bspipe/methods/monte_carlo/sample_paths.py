"""A few dozen paths to look at, whichever method priced the case."""

from dataclasses import replace
from typing import Any

import numpy as np

from bspipe.cases.settings import Settings, first
from bspipe.contracts.asian import Asian
from bspipe.methods.families import averaging_of, event_schedules
from bspipe.methods.monte_carlo.asian import RunningAverage
from bspipe.methods.monte_carlo.multi_asset import log_spots
from bspipe.methods.monte_carlo.one_asset import Walk
from bspipe.methods.monte_carlo.sampling import Stream
from bspipe.methods.monte_carlo.simulation import path_times
from bspipe.methods.monte_carlo.stepping import Stepper
from bspipe.methods.problem import Problem
from bspipe.methods.solution import Solution
from bspipe.models.correlated import Correlated
from bspipe.models.offers import Dynamics
from bspipe.numerics.steps import Steps

_PATHS, _STEPS = 40, 100


def add_sample_paths(cases: Problem[Any, Any], solution: Solution) -> None:
    if "implied_volatility" in solution:
        cases = cases.under(replace(cases.model, volatility=Steps.constant(solution["implied_volatility"])))
    cases = replace(cases, settings=Settings(seed=cases.settings.seed))
    for at in np.flatnonzero(np.isfinite(solution["price"]) & (cases.contract.maturity > 0)).tolist():
        with np.errstate(all="ignore"):
            solution.add_table("sample_paths", at, **_paths(cases.take(slice(at, at + 1))))


def _paths(case: Problem[Any, Any]) -> dict[str, np.ndarray]:
    option, model = case.contract, case.model
    averaged, several = isinstance(option, Asian), isinstance(model, Correlated)
    schedules = (
        option.schedules()
        if several
        else averaging_of(case).schedules() + model.schedules()
        if averaged
        else event_schedules(case)
    )
    times, today = path_times(case, _STEPS, *schedules), model.spots[0] if several else model.spot
    stepper = Stepper(model, times) if isinstance(model, Dynamics) else None
    factors = stepper.factors if stepper else len(today)
    normals = next(Stream(first(case.settings.seed, 0), 0, times, factors).blocks(_PATHS))
    if stepper:
        spots = stepper(*stepper.shocks(normals)).paid[:, None]
    else:
        spots = np.exp(log_spots(case, times, normals)) if several else Walk(case, times)(normals)[1][:, None]

    def from_today(first: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.concatenate([np.broadcast_to(first[:, None], later[:1].shape), later]).T.ravel()

    path, asset, time = np.meshgrid(np.arange(_PATHS), np.arange(len(today)) + 1, [0.0, *times], indexing="ij")
    table = {"path": path.ravel(), "time": time.ravel(), "spot": from_today(today, spots)}
    if several:
        table["asset"] = asset.ravel()
    if averaged:
        running = RunningAverage(case, times)
        table["average"] = from_today(running.averaging.so_far, running(*Walk(case, times)(normals)[:2])[:, None])
    return table
