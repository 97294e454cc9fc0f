"""A run that skips steps leaves earlier pages behind. They stay readable, under a notice that says what they are."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from bspipe.report.requests import IndexRequest, PageRequest
from bspipe.store.storage import atomically, read_json

_NOTICE = (
    b'<p id="out-of-date" role="alert" style="margin:0;padding:1em;background:#8a1c1c;color:#fff;text-align:center">'
    b"<b>This page is out of date.</b> It shows an earlier run: the config or the code has changed since. "
    b"Run the whole pipeline to renew it.</p>"
)


def mark_outdated(pages: Iterable[PageRequest | IndexRequest]) -> list[Path]:
    """Returns the pages with the notice. It changes their size, so they are redrawn even if the edit is undone."""
    marked = []
    for page in pages:
        path = page.path if isinstance(page, PageRequest) else page.report / "index.html"
        if path.is_file() and not page.is_current():
            marked.append(path)
            if _NOTICE not in (text := path.read_bytes()):
                start = found.end() if (found := re.search(rb"<body[^>]*>", text)) else 0
                with atomically() as staging:
                    staging(path).write_bytes(text[:start] + _NOTICE + text[start:])
    return marked


def void_stamps(page: PageRequest, index: IndexRequest) -> None:
    """Before finished rows are solved anew. The config is the same, so no stamp would show that what follows is old."""
    for path in (index.manifest, page.manifest, page.folder / "study.json"):
        if (record := read_json(path)).get("stamp"):
            with atomically() as staging:
                staging(path).write_text(json.dumps(record | {"stamp": None}, indent=1), encoding="utf-8")
