"""The last step of a run, which fails it while a study's expectations are not met."""

from dataclasses import dataclass
from pathlib import Path

from bspipe.store.storage import read_json


@dataclass
class ExpectationCheck:
    folders: list[Path]

    def run(self, threads: int) -> None:
        if failures := unmet(self.folders):
            raise SystemExit("\n".join(failures))


def unmet(folders: list[Path]) -> list[str]:
    """A line per failure in these studies' stored results."""
    lines = []
    for folder in folders:
        record = read_json(folder / "study.json")
        if record.get("outcome") == "failed":
            failures = [entry["sentence"] for entry in record.get("expectations", ()) if not entry["met"]]
            lines += [f"{folder.name}: {text}" for text in failures or ["its outcome is `failed`; see its page"]]
    return lines
