"""A few dozen paths to look at, whichever method priced the case."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.averaging import Averaging
from bspipe.methods.monte_carlo.asian import RunningAverage
from bspipe.methods.monte_carlo.multi_asset import log_spots
from bspipe.methods.monte_carlo.one_asset import Walk
from bspipe.methods.monte_carlo.sampling import Stream
from bspipe.methods.monte_carlo.simulation import path_times
from bspipe.methods.solution import Solution
from bspipe.models import black_scholes as market

_PATHS, _STEPS = 40, 100


def add_sample_paths(cases: Batch, solution: Solution) -> None:
    if "market_price" in cases:
        cases = cases.replace(volatility=solution["implied_volatility"])
    for at in np.flatnonzero(np.isfinite(solution["price"]) & (cases["maturity"] > 0)).tolist():
        with np.errstate(all="ignore"):
            solution.add_table("sample_paths", at, **_paths(cases.take(slice(at, at + 1)).replace(time_steps=None)))


def _paths(case: Batch) -> dict[str, np.ndarray]:
    schedules = Averaging(case).schedules() if case["product"] == "asian" else market.event_schedules(case)
    times, today = path_times(case, _STEPS, *schedules), case["spots"][0] if "spots" in case else case["spot"]
    normals = next(Stream(int(case.get("seed", [0])[0]), 0, times, len(today)).blocks(_PATHS))
    spots = np.exp(log_spots(case, times, normals)) if "spots" in case else Walk(case, times)(normals)[1][:, None]

    def from_today(first: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.concatenate([np.broadcast_to(first[:, None], later[:1].shape), later]).T.ravel()

    path, asset, time = np.meshgrid(np.arange(_PATHS), np.arange(len(today)) + 1, [0.0, *times], indexing="ij")
    table = {"path": path.ravel(), "time": time.ravel(), "spot": from_today(today, spots)}
    if "spots" in case:
        table["asset"] = asset.ravel()
    if case["product"] == "asian":
        running = RunningAverage(case, times)
        table["average"] = from_today(
            running.averaging.so_far, running(spots[:, 0], case["average"] == "geometric")[:, None]
        )
    return table
