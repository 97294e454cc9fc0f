"""Digests of the source code. They decide what must be done again, so none may depend on the run."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from bspipe.cases.hashing import digest

__all__ = ["CodeChangedError", "check_pinned_code", "digest", "pin_code", "source_digest"]

_PACKAGE = Path(__file__).parents[1]
_STAGES = {
    "solver": ("cases", "numerics", "contracts", "models", "methods", "pricing", "pipeline/jobs.py"),
    "analysis": (
        *("analysis", "inputs", "studies", "store"),
        *("pipeline/aggregation.py", "pipeline/planning.py", "pipeline/provenance.py"),
    ),
    "report": ("report",),
}
_pinned: dict[str, list[tuple[Path, int]]] = {}


class CodeChangedError(RuntimeError):
    def __init__(self, stage: str) -> None:
        super().__init__(f"the {stage} code was edited during the run")


@cache
def source_digest(stage: str) -> str:
    """Of the code behind the "solver", the "analysis" or the "report"."""
    return digest(*(path.read_bytes() for path in _files(stage)))


def pin_code(planned: Mapping[str, str]) -> None:
    """Before a step imports its code: these stages must have the digests that it was planned under."""
    for stage, expected in planned.items():
        _pinned.setdefault(stage, _edit_times(stage))
        if source_digest(stage) != expected:
            raise CodeChangedError(stage)


def check_pinned_code() -> None:
    """Before a step stores anything. Times, unlike digests, also show an edit that was undone in between."""
    for stage, times in _pinned.items():
        if _edit_times(stage) != times:
            raise CodeChangedError(stage)


def _files(stage: str) -> list[Path]:
    paths = [path for name in _STAGES[stage] for path in (_PACKAGE / name, *sorted((_PACKAGE / name).rglob("*")))]
    return [path for path in paths if path.suffix in (".py", ".html", ".css", ".js") and path.is_file()]


def _edit_times(stage: str) -> list[tuple[Path, int]]:
    return [(path, path.stat().st_mtime_ns) for path in _files(stage)]
