"""What a solver answered becomes a solution: numbers, a boundary, or the reason why there is no price."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.errors import did_you_mean, listed
from bspipe.cases.settings import GREEKS, GREEKS_PER_ASSET
from bspipe.methods.solution import OK, Solution, Table
from bspipe.pricing.solvers.solver import UserSolver
from bspipe.pricing.vocabulary import KEYS

_SIZES = ("error_estimate", "seconds", "node_steps", *(f"{name}_error_estimate" for name in GREEKS))
_READ = ("price", *GREEKS, *GREEKS_PER_ASSET, *_SIZES, "boundary", "status", "message")
_LIKE_A_BAR = re.compile(r"err|^se$|^std|^sd$|^ci$")
_BAD_STATUSES = ("failed", "fail", "failure", "error", "invalid", "unstable", "no_solution")
UNWATCHED = "whose change does not rerun it: list that under its files"
_BOUNDARY_FORM = "give {time: [...], spot: [...]}, with times in years from today"
_EDGES = ("exercise_from", "exercise_to", "call_below", "put_above")


@dataclass
class Reply:
    """`cause` completes a sentence about the solver, and is there only if it gave no `answer`.

    `unwatched` are the files that the solver has read, and that are no part of its digest.
    """

    answer: Any = None
    seconds: float | None = None
    cause: str | None = None
    error_output: str = ""
    unwatched: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.answer, dict):
            spelt = {name.lower(): value for name, value in self.answer.items() if name.lower() in _READ}
            rest = {name: value for name, value in self.answer.items() if name in _READ or name.lower() not in _READ}
            self.answer = spelt | rest
            if (status := self.status) in _BAD_STATUSES:
                self.cause = f"reported the status {status}{f' ({self.message})' if self.message else ''}"
                self.answer = None

    @property
    def status(self) -> str:
        return self._text("status").lower()

    @property
    def message(self) -> str:
        return self._text("message")

    def _text(self, name: str) -> str:
        value = self.answer.get(name) if isinstance(self.answer, dict) else None
        return "" if value is None else " ".join(str(value).split())[:300]

    @property
    def price(self) -> float | None:
        return _number(self.answer.get("price") if isinstance(self.answer, dict) else self.answer)

    @property
    def has_price(self) -> bool:
        return (price := self.price) is not None and math.isfinite(price)


def solution_of(solver: UserSolver, cases: Batch, replies: list[Reply], outputs: frozenset[str]) -> Solution:
    size = len(cases)
    columns = {"price": np.full(size, np.nan), "seconds": np.array([each.seconds for each in replies], float)}
    solution = Solution(size)
    for at, reply in enumerate(replies):
        if not reply.has_price:
            solution.notes[at] = "failed", _failure(solver, reply)
            continue
        columns["price"][at] = reply.price
        answer = reply.answer if isinstance(reply.answer, dict) else {}
        remarks = _read_numbers(answer, columns, at, cases) if answer else []
        if "boundary" in outputs and answer.get("boundary") is not None:
            if table := _boundary(answer["boundary"], cases.get("kind")):
                solution.add_table("boundary", at, **table)
            else:
                remarks.append(f"returned a boundary that cannot be read: {_BOUNDARY_FORM}")
        if outputs and (lacking := _lacking(answer, outputs, cases)):
            remarks.append(f"gives no {' or '.join(lacking)}")
        remarks += _other_remarks(solver, reply)
        if remarks:
            status = "inaccurate" if reply.status == "inaccurate" else OK
            solution.notes[at] = status, f"solver {solver.name} {', and '.join(remarks)}"
    solution.set(**columns, declared_order=np.full(size, solver.order, float))
    if "tolerance" in cases:
        message = f"solver {solver.name} missed the tolerance, by its own error estimate"
        solution.flag(solution["error_estimate"] > cases["tolerance"], "inaccurate", message)
    return solution


def _number(value: Any) -> float | None:
    if isinstance(value, list) and len(value) == 1:
        return _number(value[0])
    with suppress(OverflowError):
        return float(value) if type(value) in (float, int) else None
    return None


def _failure(solver: UserSolver, reply: Reply) -> str:
    if reply.cause:
        cause = reply.cause
    elif (price := reply.price) is not None:
        cause = f"returned {'NaN' if math.isnan(price) else price}, which is not a finite price"
    else:
        shown = repr(reply.answer)
        cause = f"returned {shown[:200]}{'...' * (len(shown) > 200)}: return a number, or a mapping with one as `price`"
    return f"solver {solver.name} {cause}{reply.error_output and f'; its error output ends: {reply.error_output}'}"


def _read_numbers(answer: dict[str, Any], columns: dict[str, np.ndarray], at: int, cases: Batch) -> list[str]:
    """Stores them, and returns a remark on each that is of no use."""
    remarks = []
    for name, value in answer.items():
        if value is None or name not in (*GREEKS, *_SIZES, *GREEKS_PER_ASSET):
            continue
        shape = cases["spots"].shape[1:] if name in GREEKS_PER_ASSET and "spots" in cases else ()
        numbers = [_number(entry) for entry in value] if shape and isinstance(value, list) else [_number(value)]
        sound = all(each is not None and math.isfinite(each) and (each >= 0 or name not in _SIZES) for each in numbers)
        if not sound or len(numbers) != math.prod(shape) or (name in GREEKS_PER_ASSET and not shape):
            remarks.append(f"returned {repr(value)[:40]} as {name}, which was left out")
            continue
        if name not in columns:
            columns[name] = np.full((len(cases), *shape), np.nan)
        columns[name][at] = numbers if shape else numbers[0]
    return remarks


def _other_remarks(solver: UserSolver, reply: Reply) -> Iterator[str]:
    """On all that would else be lost without a word. A key of the case that is echoed is no loss."""
    if reply.status not in ("", "ok", "success"):
        yield f"reported the status {reply.status}"
    if reply.message:
        yield f'says "{reply.message}"'
    names = reply.answer.keys() - {*_READ, *solver.settings.values()} if isinstance(reply.answer, dict) else ()
    if unread := sorted(name for name in names if name not in KEYS and not name.endswith("s_error_estimate")):
        shown = [
            name[:40] + (" (an error bar is error_estimate)" if _is_a_bar(name, reply) else did_you_mean(name, _READ))
            for name in unread[:5]
        ]
        yield f"returned {listed(shown, 'and')}, which {'is' if len(shown) == 1 else 'are'} not read"
    if files := list(reply.unwatched):
        yield f"read {listed(files[:3] + ['more'] * (len(files) > 3), 'and')}, {UNWATCHED}"


def _is_a_bar(name: str, reply: Reply) -> bool:
    return "error_estimate" not in reply.answer and bool(_LIKE_A_BAR.search(name.lower()))


def _lacking(answer: dict[str, Any], outputs: frozenset[str], cases: Batch) -> list[str]:
    given = {"greeks"} if answer.keys() & {*GREEKS, *GREEKS_PER_ASSET} else set()
    if answer.get("boundary") is not None or cases.get("exercise") == "european":
        given.add("boundary")
    return sorted(outputs - given - {"max_error"})


def _boundary(given: Any, kind: str | None) -> Table | None:
    """From our own columns, times with critical spots, pairs of the two, or today's critical spot alone."""
    try:
        if not isinstance(given, Mapping):
            if isinstance(given, list) and given and isinstance(given[0], Mapping):
                given = {name: [row[name] for row in given] for name in given[0]}
            else:
                pairs = np.array(given if isinstance(given, list) else [[0, given]], float)
                given = dict(zip(("time", "spot"), pairs.T if pairs.shape[1] == 2 else pairs, strict=True))
        table = {name.removesuffix("s"): np.array(values, float).ravel() for name, values in given.items()}
        times = table["time"]
        if edges := {name: table[name] for name in _EDGES if name in table}:
            spots = edges.get("exercise_to" if kind == "put" else "exercise_from")
        else:
            spots = table["spot" if "spot" in table else "value"]
        if spots is not None:
            far = np.where(np.isnan(spots), np.nan, 0.0 if kind == "put" else np.inf)
            edges = dict(zip(_EDGES, (far, spots) if kind == "put" else (spots, far), strict=False)) | edges
    except (KeyError, IndexError, TypeError, ValueError):
        return None
    if not len(times) or not np.isfinite(times).all() or any(len(edge) != len(times) for edge in edges.values()):
        return None
    order = np.argsort(times, kind="stable")
    return {name: values[order] for name, values in ({"time": times} | edges).items()}
