"""The report's pages as things to ask for. Planning imports this, so the drawing code loads only on `run`."""

from dataclasses import dataclass
from pathlib import Path

from bspipe.report.manifests import index_manifest, is_whole, page_manifest
from bspipe.store.digests import digest, source_digest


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
        return page_manifest(self.report, self.folder.name)

    @property
    def stamp(self) -> str:
        return digest(source_digest("report"), self.results_stamp)

    def is_current(self) -> bool:
        return is_whole(self.report, self.manifest, self.stamp)

    def run(self, threads: int) -> None:
        from bspipe.report.study_page import write_page

        write_page(self.folder, self.report, self.stamp)


@dataclass
class IndexRequest:
    report: Path
    pages: list[PageRequest]

    @property
    def manifest(self) -> Path:
        return index_manifest(self.report)

    @property
    def stamp(self) -> str:
        return digest([page.stamp for page in self.pages])

    def is_current(self) -> bool:
        return is_whole(self.report, self.manifest, self.stamp)

    def run(self, threads: int) -> None:
        from bspipe.report.site import write_index

        write_index(self.report, [page.folder.name for page in self.pages], self.stamp)
