"""Batches go to users' solvers as plain cases."""

from __future__ import annotations

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Curve, groups
from bspipe.cases.settings import RESOLUTION
from bspipe.methods.solution import Solution
from bspipe.pricing.solvers.answers import Reply, solution_of
from bspipe.pricing.solvers.commands import run_command
from bspipe.pricing.solvers.functions import Host, call_here
from bspipe.pricing.solvers.machine import blame_the_machine
from bspipe.pricing.solvers.solver import UserSolver, digest_of
from bspipe.pricing.solvers.vocabulary import offered
from bspipe.pricing.vocabulary import KEYS

_TIME_TO_EXIT = 2.0
_MOST_LEVELS = 64


class EditedSolver(OSError):
    """A solver's files changed after its rows were planned, so its results would be filed under the wrong digest."""


class Bench:
    """Keeps the solvers' processes from one batch to the next, one for each thread that needs one."""

    def __init__(self, solvers: Mapping[str, UserSolver]) -> None:
        self.solvers = solvers
        self._hosts: list[Host] = []
        self._idle: dict[str, list[Host]] = {name: [] for name in solvers}
        self._used: set[str] = set()

    def __enter__(self) -> Bench:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        for host in self._hosts:
            host.close(0 if kind else _TIME_TO_EXIT)
        for solver in (self.solvers[name] for name in self._used if not kind):
            with suppress(OSError):
                if not solver.files or digest_of(solver.files) == solver.contents:
                    continue
            raise EditedSolver(f"the files of solver {solver.name} changed during the run")

    def solve(self, cases: Batch, outputs: frozenset[str], threads: int = 1) -> Solution:
        """Raises for a fault of the machine, and never for one case's sake. `seconds` is the solver's own."""
        solver = self.solvers[cases["method"]]
        self._used.add(solver.name)
        plain, shares = plain_cases(solver, cases), _shares(solver, cases, threads)
        pool = ThreadPoolExecutor(threads)
        try:
            mapping: Any = pool.map if threads > 1 and len(shares) > 1 else map
            parts = mapping(lambda share: self._replies(solver, [plain[at] for at in share.tolist()]), shares)
            replies = [reply for part in parts for reply in part]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # an interrupt must not wait for a solver that hangs
        blame_the_machine(solver.name, replies)
        return solution_of(solver, cases, [replies[at] for at in np.argsort(np.concatenate(shares)).tolist()], outputs)

    def _replies(self, solver: UserSolver, cases: list[dict[str, Any]]) -> list[Reply]:
        if solver.command:
            return run_command(solver, cases)
        if solver.call:
            return call_here(solver, cases)
        try:
            host = self._idle[solver.name].pop()
        except IndexError:
            self._hosts.append(host := Host(solver))
        replies = host.solve(cases)
        self._idle[solver.name].append(host)
        return replies


def _shares(solver: UserSolver, cases: Batch, threads: int) -> list[np.ndarray]:
    """A command is timed by the run, so a run holds one resolution, unless there are too many to be a ladder."""
    names = [name for name in (*RESOLUTION, "tolerance", *solver.settings) if np.ndim(cases.get(name)) == 1]
    alike = groups(len(cases), *(cases[name] for name in names if solver.command))
    if len(alike) > _MOST_LEVELS:
        alike = [np.arange(len(cases))]
    return [each[first::threads] for each in alike for first in range(min(threads, len(each)))]


def plain_cases(solver: UserSolver, cases: Batch) -> list[dict[str, Any]]:
    """The keys that it takes, under its own words for them, as JSON can hold them."""
    cases = offered(solver, cases)
    columns = {solver.word(name): plain_column(name, cases) for name in cases.values if solver.takes(name)}
    defaults = {
        name: KEYS[name].default
        for name in solver.parameters.required
        if name not in columns and name in KEYS and KEYS[name].default is not None
    }
    rows = zip(*columns.values(), strict=True) if columns else [()] * len(cases)
    return [defaults | dict(zip(columns, row, strict=True)) for row in rows]


def plain_column(name: str, cases: Batch) -> list[Any]:
    value, kind = cases[name], KEYS[name].type if name in KEYS else "own"
    if isinstance(value, Curve):
        pairs = zip(value.times.tolist(), value.values.tolist(), strict=True)
        return [{"times": times, "values": values} for times, values in pairs]
    if not isinstance(value, np.ndarray):
        return [json.loads(value) if kind == "surface" and value.startswith("{") else value] * len(cases)
    if kind == "date":
        return [date.fromordinal(int(day)).isoformat() for day in value.tolist()]
    if value.ndim == 1 and kind in ("own", "choice", "integer"):  # a count must be fit for `range`
        return [int(each) if float(each).is_integer() and abs(each) <= 2**53 else each for each in value.tolist()]
    return value.tolist()
