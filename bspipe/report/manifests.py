"""Each page has a manifest that vouches for its files. Planning reads these, and loads no drawing code."""

from pathlib import Path

from bspipe.store.storage import read_json


def page_manifest(report: Path, study: str) -> Path:
    return report / "assets" / study / "page.json"


def index_manifest(report: Path) -> Path:
    return report / "assets" / "index.json"


def is_whole(report: Path, manifest: Path, stamp: str) -> bool:
    listed = read_json(manifest)
    return listed.get("stamp") == stamp and all(
        (report / name).is_file() and (report / name).stat().st_size == size for name, size in listed["files"].items()
    )
