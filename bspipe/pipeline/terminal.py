"""Progress in rows, and the summary at the end."""

import sys
import threading
import time
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from bspipe.pipeline.steps import INDEX, RESULTS, Step
from bspipe.store.storage import read_json, study_folder

_PAUSE = 3.0  # seconds between looks


def show_progress(solves: dict[str, Step]) -> None:
    """Prints a line whenever more jobs have finished. The time left follows their estimated cost, not their rows."""

    def watch() -> None:
        start, waiting = time.monotonic(), dict(solves)
        rows, cost = sum(step.rows for step in solves.values()), sum(step.seconds + 2 for step in solves.values())
        while waiting:
            time.sleep(_PAUSE)
            if finished := [path for path in waiting if Path(path).exists()]:
                waiting = {path: step for path, step in waiting.items() if path not in finished}
                left = sum(step.seconds + 2 for step in waiting.values())
                done = rows - sum(step.rows for step in waiting.values())
                wait = tqdm.format_interval((time.monotonic() - start) * left / (cost - left))
                say(f"{done:,} of {rows:,} rows solved ({done / rows:.0%}), about {wait} left")

    if solves:
        say(f"{sum(step.rows for step in solves.values()):,} rows to solve in {counted(len(solves), 'job')}")
        threading.Thread(target=watch, daemon=True).start()


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def say(text: str) -> None:
    print(f"bspipe: {text}", file=sys.stderr, flush=True)


def summarise(studies: list[str]) -> None:
    totals: Counter[str] = Counter()
    lines = []
    for name in studies:
        record = read_json(study_folder(RESULTS, name) / "study.json")
        totals.update(record.get("statuses", {}))
        for status, messages in record.get("reasons", {}).items():
            lines.append(f"  {name}: {record['statuses'][status]:,} {status}")
            lines += [f"    {message}" for message in messages]
    statuses = ", ".join(f"{count:,} {status}" for status, count in totals.most_common())
    say(
        "\n".join(
            [f"{counted(totals.total(), 'row')} in {counted(len(studies), 'study', 'studies')}: {statuses}", *lines]
        )
    )
    if INDEX.exists():
        say(f"the report is at {INDEX.resolve()}")
