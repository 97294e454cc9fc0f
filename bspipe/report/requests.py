"""The report's pages as things to ask for. Planning imports this, so the drawing code loads only on `run`."""

from dataclasses import dataclass
from pathlib import Path

from bspipe.store.digests import digest, source_digest
from bspipe.store.storage import read_json


def _is_whole(report: Path, manifest: Path, stamp: str) -> bool:
    listed = read_json(manifest)
    return listed.get("stamp") == stamp and all(
        (report / name).is_file() and (report / name).stat().st_size == size for name, size in listed["files"].items()
    )


@dataclass
class PageRequest:
    """The page of the study stored in `folder`, whose results have this stamp."""

    folder: Path
    report: Path
    results_stamp: str

    @property
    def path(self) -> Path:
        return self.report / f"{self.folder.name}.html"

    @property
    def manifest(self) -> Path:
        return self.report / "assets" / self.folder.name / "page.json"

    @property
    def stamp(self) -> str:
        return digest(source_digest("report"), self.results_stamp)

    def is_current(self) -> bool:
        return _is_whole(self.report, self.manifest, self.stamp)

    def run(self, threads: int) -> None:
        from bspipe.report.study_page import write_page

        write_page(self)


@dataclass
class IndexRequest:
    report: Path
    pages: list[PageRequest]

    @property
    def manifest(self) -> Path:
        return self.report / "assets" / "index.json"

    @property
    def stamp(self) -> str:
        return digest([page.stamp for page in self.pages])

    def is_current(self) -> bool:
        return _is_whole(self.report, self.manifest, self.stamp)

    def run(self, threads: int) -> None:
        from bspipe.report.site import write_index

        write_index(self)
