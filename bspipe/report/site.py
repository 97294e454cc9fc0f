"""Rendering and publishing pages, and the index. Each page holds its own style and script, and loads nothing remote."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bspipe import __version__
from bspipe.report.manifests import index_manifest, page_manifest
from bspipe.store.storage import atomically, read_json


def render(template: str, **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters["grouped"] = "{:,}".format
    return pages.get_template(template).render(version=__version__, **values)


def publish(report: Path, files: dict[str, str], manifest: Path, **facts: Any) -> None:
    """Swaps in all the files or none, and last the manifest that vouches for them."""
    contents = {name: text.encode("utf-8", "replace") for name, text in files.items()}
    outdated = read_json(manifest).get("files", {}).keys() - contents.keys()
    with atomically() as staging:
        for name, data in contents.items():
            staging(report / name).write_bytes(data)
        staging(manifest).write_text(
            json.dumps(facts | {"files": {name: len(data) for name, data in contents.items()}})
        )
    for name in outdated:
        (manifest.parent / Path(name).name).unlink(missing_ok=True)


def write_index(report: Path, studies: list[str], stamp: str) -> None:
    cards = [read_json(page_manifest(report, name))["card"] for name in studies]
    statuses = sum((Counter(card["statuses"]) for card in cards), Counter())
    page = render("index.html", cards=cards, statuses=dict(statuses.most_common()), rows=statuses.total())
    publish(report, {"index.html": page}, index_manifest(report), stamp=stamp)
