"""Telling a fault of the machine from a solver's own. The row is not to blame for it, so it is never stored."""

import re
from collections.abc import Iterable
from pathlib import Path

from bspipe.pricing.solvers.answers import Reply

KILLED_FOR_MEMORY = "was killed for lack of memory"
# As Python and Java, C++, Go and Julia, R, and the C library put it.
_SIGNS = re.compile(
    rf"{KILLED_FOR_MEMORY}|MemoryError|std::bad_alloc|[Oo]ut of memory|cannot allocate vector"
    r"|Cannot allocate memory|No space left on device|Disk quota exceeded|Input/output error|Stale file handle"
)
_COUNTERS = Path("/proc/vmstat")


class MachineFault(OSError):
    pass


def kills_for_memory() -> int:
    """How many processes Linux has killed for it. To the victim's parent such a kill is like any other."""
    try:
        found = re.search(r"^oom_kill (\d+)", _COUNTERS.read_text(), re.MULTILINE)
    except OSError:
        return 0
    return int(found[1]) if found else 0


def blame_the_machine(solver: str, replies: Iterable[Reply]) -> None:
    for reply in replies:
        if reply.cause and _SIGNS.search(f"{reply.cause} {reply.error_output}"):
            said = f" ({reply.error_output})" if reply.error_output else ""
            raise MachineFault(
                f"solver {solver} {reply.cause}{said}. That is taken for a fault of the machine, so nothing was "
                "stored: give it more memory or disk, or smaller cases, and run again"
            )
