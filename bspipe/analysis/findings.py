"""A finding is a sentence computed from a study's rows. The gravest sets the study's outcome."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Tone = Literal["failed", "attention", "good", "note"]
OUTCOMES = ("failed", "attention", "sound")  # worst first


@dataclass(frozen=True)
class Finding:
    text: str
    tone: Tone = "note"

    @property
    def outcome(self) -> str:
        return self.tone if self.tone in OUTCOMES else "sound"


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """Without repeats, and otherwise in the order given."""
    return sorted(dict.fromkeys(findings), key=lambda finding: OUTCOMES.index(finding.outcome))
