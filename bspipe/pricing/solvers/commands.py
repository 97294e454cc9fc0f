"""Running a user's command: a JSON case per line in, a result per line out.

A command may answer line by line, or only at the end of its input, so its input is written whole and closed. Only
the order ties an answer to its case. A run therefore counts only if it ends well with one answer for each case; any
other is repeated in parts, and a case fails only when it fails alone. A command that has once miscounted gets the
remaining cases one at a time, since a line too many could make up for a line too few.
"""

import json
import time
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from bspipe.pricing.solvers.answers import Reply
from bspipe.pricing.solvers.child import Child
from bspipe.pricing.solvers.functions import timed_out
from bspipe.pricing.solvers.solver import UserSolver

_TIME_TO_EXIT = 2.0  # seconds, after the last answer
_MOST_REPEATED = 10  # cases without a price, run again alone for their own error output
_FASTEST_START = 0.05  # seconds: what one more run is taken to cost, when choosing how finely to split


@dataclass
class _Run:
    """`cause` says why it does not count, and `sound` how many of its first answers gave no sign of trouble."""

    answers: list[Any] = field(default_factory=list)
    cause: str | None = None
    sound: int = 0
    error_output: str = ""
    seconds: float = 0.0
    waited: float = 0.0
    miscounted: bool = False


def run_command(solver: UserSolver, cases: list[dict[str, Any]]) -> list[Reply]:
    lines = [f"{json.dumps(case)}\n".encode() for case in cases]
    replies: dict[int, Reply] = {}
    spans, repeats = [(0, len(lines))], _MOST_REPEATED
    while spans:
        start, stop = spans.pop()
        try:
            run = _run(solver, lines[start:stop])
        except (OSError, ValueError) as error:
            cause = f"could not be started ({error}): check its first line (#!) and its permissions"
            return [replies.get(at) or Reply(cause=cause) for at in range(len(lines))]
        if run.cause is None:
            for at, answer in enumerate(run.answers, start):
                replies[at] = Reply(answer, run.seconds / (stop - start), None, run.error_output * (stop - start == 1))
                if run.error_output and stop - start > 1 and repeats and not replies[at].has_price:
                    spans.append((at, at + 1))
                    repeats -= 1
        elif stop - start == 1:
            replies[start] = Reply(cause=run.cause, error_output=run.error_output)
        elif run.miscounted:
            spans = [(at, at + 1) for span in (*spans, (start, stop)) for at in reversed(range(*span))]
        else:
            spans += reversed(_parts(start, stop, run))
    return [replies[at] for at in range(len(lines))]


def _parts(start: int, stop: int, run: _Run) -> list[tuple[int, int]]:
    """The cases that seemed well, the first suspect alone, and the rest: in halves, or finer after a long wait."""
    suspect = start + run.sound
    cuts = {start, stop}
    if suspect < stop - 1:
        cuts |= {suspect, suspect + 1}
        start = suspect + 1
    # With answers before the break, the command answers as it goes, and the suspect is most likely the only one.
    count = 2 if run.sound else max(2, min(stop - start, int(run.waited / _FASTEST_START), 64))
    cuts |= {start + (stop - start) * part // count for part in range(count)}
    if suspect == stop - 1:
        cuts.add(suspect)
    return list(pairwise(sorted(cuts)))


def _run(solver: UserSolver, lines: list[bytes]) -> _Run:
    run, child, stray = _Run(), Child(solver.command, solver.folder), ""
    last = time.monotonic()
    try:
        child.send(lines, then_close=True)
        while len(run.answers) <= len(lines):
            patience = solver.timeout if len(run.answers) < len(lines) else _TIME_TO_EXIT
            if (line := child.read_line(last + patience)) is None:
                run.cause = child.ending() if child.status else None
                break
            text = line.decode(errors="replace").strip().removeprefix("\ufeff")
            try:
                run.answers.append(_parsed(text))
                last = time.monotonic()
            except (ValueError, RecursionError):  # a banner, or progress
                child.log(line + b"\n")
                stray = text or stray
    except TimeoutError:
        run.cause = timed_out(solver) if len(run.answers) < len(lines) else None
    finally:
        run.waited = time.monotonic() - last
        child.close()
    if run.cause is None and len(run.answers) != len(lines):
        wrote = "more than one answer" if run.answers else f"{stray[:200]!r} and no answer" if stray else "no answer"
        run.miscounted = True
        run.cause = f'wrote {wrote} for this case: write one line of JSON for each, such as {{"price": 6.09}}'
    run.sound = len(run.answers) if len(run.answers) < len(lines) else 0
    run.error_output, run.seconds = child.error_output(), child.seconds
    return run


def _parsed(text: str) -> Any:
    """JSON, or a number as printf or Fortran writes it. Raises ValueError for a line that is no answer."""
    try:
        answer = json.loads(text)
    except ValueError:
        return float(text)
    if isinstance(answer, str | list):
        raise ValueError(text)
    return answer
