"""Progress in rows, and the summary at the end."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Container, Sequence
from pathlib import Path

from bspipe.pipeline.costs import START_SECONDS
from bspipe.pipeline.saying import counted, duration, say
from bspipe.store.storage import read_json

_PAUSE = 3.0  # seconds between looks


def show_progress(solves: dict[str, tuple[int, float]], left: Callable[[], Container[str]]) -> Callable[[], None]:
    """Prints a line whenever more jobs have finished, until what it returns is called. Jobs are (rows, seconds)."""
    stop = threading.Event()

    def totals(jobs: Container[str]) -> tuple[int, float]:
        chosen = [size for job, size in solves.items() if job in jobs]
        return sum(rows for rows, _ in chosen), sum(seconds + START_SECONDS["solve"] for _, seconds in chosen)

    def watch() -> None:
        start, shown = time.monotonic(), rows
        while shown and not stop.wait(_PAUSE):
            waiting, cost_left = totals(left())
            if waiting < shown:
                shown, done = waiting, rows - waiting
                wait = duration((time.monotonic() - start) * cost_left / (cost - cost_left))
                say(f"{done:,} of {rows:,} rows solved ({done / rows:.0%}){f', about {wait} left' if waiting else ''}")

    rows, cost = totals(solves)
    if solves:
        say(f"{counted(rows, 'row')} to solve in {counted(len(solves), 'job')}")
        threading.Thread(target=watch, daemon=True).start()
    return stop.set


def input_lines(study: str, notes: Sequence[str], warnings: Sequence[str]) -> list[str]:
    read = [f"  {study}: how its input was read", *(f"    {note}" for note in notes)] if notes else []
    return [*read, *(f"  {study}: warning: {warning}" for warning in warnings)]


def summarise(folders: list[Path]) -> None:
    totals: Counter[str] = Counter()
    lines = []
    for folder in folders:
        record = read_json(folder / "study.json")
        totals.update(record.get("statuses", {}))
        lines += input_lines(folder.name, record.get("notes", ()), record.get("warnings", ()))
        for status, messages in record.get("reasons", {}).items():
            lines.append(f"  {folder.name}: {record['statuses'][status]:,} {status}")
            lines += [f"    {message}" for message in messages]
    statuses = ", ".join(f"{count:,} {status}" for status, count in totals.most_common())
    heading = f"{counted(totals.total(), 'row')} in {counted(len(folders), 'study', 'studies')}: {statuses}"
    say("\n".join([heading, *lines]))
