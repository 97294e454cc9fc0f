"""Running a user's Python function. A case that fails costs its own reply and no other."""

import json
import os
import sys
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bspipe.pricing.solvers import host
from bspipe.pricing.solvers.answers import Reply
from bspipe.pricing.solvers.child import Child
from bspipe.pricing.solvers.solver import UserSolver

# -B leaves no caches among the user's files; -P keeps the host's neighbours from shadowing their modules.
_HOST = (sys.executable, "-B", "-P", host.__file__)
LEAST_TIME_TO_LOAD = 60.0  # a row's timeout may be shorter than an import


def describe(source: str, functions: Sequence[str], folder: Path, patience: float) -> dict[str, Any]:
    """What `host.py describe` says, or the `cause` of its failure."""
    child = Child([*_HOST, "describe", source, *functions], folder)
    child.quiet = True
    try:
        return _first_line(child, patience)
    finally:
        child.close()


def _first_line(child: Child, patience: float) -> dict[str, Any]:
    patience = max(patience, LEAST_TIME_TO_LOAD)
    try:
        if line := child.read_line(time.monotonic() + patience):
            return json.loads(line)
        cause = f"{child.ending()} while it was loading"
    except TimeoutError:
        cause = f"was still loading after {patience:g} s"
    return {"cause": f"{cause} ({output})" if (output := child.error_output()) else cause}


def call_here(solver: UserSolver, cases: list[dict[str, Any]]) -> list[Reply]:
    """For a notebook's function, which no other process could import."""
    assert solver.call
    replies = [host.reply(solver.call, case, list(solver.parameters.positional)) for case in cases]
    return [Reply(each.get("answer"), each.get("seconds"), each.get("cause")) for each in replies]


class Host:
    """A process that has loaded the function. It serves batch after batch, and is replaced if it dies or hangs."""

    def __init__(self, solver: UserSolver) -> None:
        self.solver = solver
        self._child: Child | None = None
        self._served = 0
        self._watched = {os.path.realpath(path) for path in solver.files}
        self._unwatched: list[str] = []

    def solve(self, cases: list[dict[str, Any]]) -> list[Reply]:
        replies: list[Reply] = []
        positional = list(self.solver.parameters.positional)
        while len(replies) < len(cases):
            if self._child is None and (cause := self._start()):
                return replies + [Reply(cause=cause)] * (len(cases) - len(replies))
            assert self._child
            waiting = range(len(replies), len(cases))
            self._child.send(f"{json.dumps([cases[at], positional])}\n".encode() for at in waiting)
            while self._child and len(replies) < len(cases):
                replies.append(self._next_reply(self._child))
        return replies

    def close(self, patience: float = 0.0) -> None:
        if self._child:
            self._child.close(patience)
            self._child = None

    def _start(self) -> str | None:
        """The cause, if it cannot."""
        solver, mark = self.solver, uuid.uuid4().hex
        self._child = Child([*_HOST, "serve", solver.source, solver.function, mark], solver.folder, mark.encode())
        self._served = 0
        if cause := _first_line(self._child, solver.timeout).get("cause"):
            self.close()
        return cause

    def _next_reply(self, child: Child) -> Reply:
        self._served += 1
        found: dict[str, Any]
        try:
            line = child.read_line(time.monotonic() + self.solver.timeout)
            found = json.loads(line) if line else {"cause": child.ending(), "lost": True}
        except TimeoutError:
            found = {"cause": timed_out(self.solver), "lost": True}
        except ValueError:
            found = {"cause": "broke off in the middle of its answer", "lost": True}
        for path in {os.path.realpath(path) for path in found.get("read", ())} - self._watched:
            self._watched.add(path)
            self._unwatched = sorted([*self._unwatched, os.path.relpath(path, self.solver.folder)])
        reply = Reply(found.get("answer"), found.get("seconds"), found.get("cause"), unwatched=self._unwatched)
        if not reply.has_price:
            reply.error_output = child.error_output(self._served)
            child.log(found.get("traceback", "").encode(errors="replace"))
        child.forget(self._served)
        if "lost" in found:
            self.close()
        return reply


def timed_out(solver: UserSolver) -> str:
    return f"timed out with no answer after {solver.timeout:g} s: raise its timeout if it needs longer"
