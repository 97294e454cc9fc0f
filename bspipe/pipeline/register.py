"""Which config each study in a results folder comes from, so that several configs can share one."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from bspipe.pipeline.configs import RunConfig
from bspipe.pipeline.layout import report_folder
from bspipe.report.requests import IndexRequest, PageRequest
from bspipe.store.storage import atomically, read_json, study_folder
from bspipe.studies.config import STUDY_NAME


@dataclass
class Entry:
    configs: list[str]
    removed: bool = False


class Register:
    """results/configs.json as it stands once this config has run. Its order is that of the index."""

    def __init__(self, results: Path, config: RunConfig) -> None:
        self.results, self.path, self.config = results, results / "configs.json", config
        stored = read_json(self.path).items()
        self.before = {name: Entry(**entry) for name, entry in stored if re.fullmatch(STUDY_NAME, name)}
        own = {name: Entry(config.origins[name]) for name in config.studies}
        self.entries: dict[str, Entry] = {}
        for name, entry in self.before.items():
            if name in own:
                self.entries |= own
            else:
                self.entries[name] = Entry(entry.configs, entry.removed or self._is_ours(entry))
        self.entries |= own

    @property
    def removed(self) -> list[str]:
        """The studies that this config once had."""
        return [name for name, entry in self.entries.items() if entry.removed and self._is_ours(entry)]

    @property
    def contested(self) -> dict[str, str]:
        """This config's studies whose names another config used last, each with that config."""
        found = {name: self.before[name] for name in self.config.studies if name in self.before}
        return {name: entry.configs[0] for name, entry in found.items() if not (entry.removed or self._is_ours(entry))}

    def index(self, own: list[PageRequest]) -> tuple[IndexRequest, list[str]]:
        """These pages and the other configs' that are current; and the studies that it has to leave out."""
        pages, left_out, report = {page.folder.name: page for page in own}, [], report_folder(self.results)
        for name, entry in self.entries.items():
            if name not in pages and not entry.removed:
                folder = study_folder(self.results, name)
                page = PageRequest(folder, report, read_json(folder / "study.json").get("stamp", ""))
                if page.is_current():
                    pages[name] = page
                elif page.path.exists():
                    left_out.append(f"{name} (of {entry.configs[0]})")
        return IndexRequest(report, [pages[name] for name in self.entries if name in pages]), left_out

    def save(self) -> None:
        if list(self.entries.items()) != list(self.before.items()):
            with atomically() as staging:
                record = {name: asdict(entry) for name, entry in self.entries.items()}
                staging(self.path).write_text(json.dumps(record, indent=1), encoding="utf-8")

    def _is_ours(self, entry: Entry) -> bool:
        return not set(entry.configs).isdisjoint(self.config.sources)
