"""Rendering and publishing pages, and the index. Each page holds its own style and script, and loads nothing remote."""

import json
from collections import Counter
from pathlib import Path
from textwrap import shorten
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bspipe.analysis.findings import OUTCOMES
from bspipe.report.manifests import index_manifest, page_manifest
from bspipe.store.storage import atomically, read_json
from bspipe.version import __version__

START_TAG = "start here"
_FIRST = 3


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
    cards.sort(key=lambda card: OUTCOMES.index(card["outcome"]))
    groups: dict[str, list[dict[str, Any]]] = {}
    for card in cards:
        groups.setdefault(next(iter(card["tags"]), ""), []).append(card)
    outcomes, rows = Counter(card["outcome"] for card in cards), sum(card["rows"] for card in cards)
    page = render(
        "index.html", groups=groups, first=_first(cards, studies), outcomes=outcomes, count=len(cards), rows=rows
    )
    publish(report, {"index.html": page}, index_manifest(report), stamp=stamp)


def _first(cards: list[dict[str, Any]], order: list[str]) -> list[dict[str, Any]]:
    """The three to read first: any that failed, then those tagged for it, then the worst."""
    if len(cards) <= _FIRST:
        return []
    failed = [card for card in cards if card["outcome"] == "failed"]
    tagged = [card for card in cards if START_TAG in card["tags"] and card not in failed]
    chosen = [*failed, *sorted(tagged, key=lambda card: order.index(card["name"]))]
    chosen += [card for card in cards if card not in chosen]
    return [
        card | {"why": shorten((card in tagged and card["description"]) or card["finding"], 200, placeholder="…")}
        for card in chosen[:_FIRST]
    ]
