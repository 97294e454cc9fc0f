"""One study's page, with its figures and downloads, and its card for the index."""

import base64
import gzip
import re
from itertools import accumulate
from pathlib import Path
from typing import Any

import yaml

from bspipe.analysis.orders import SOUND
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import plain, shortened
from bspipe.pricing.vocabulary import KEYS
from bspipe.report.contents import contents
from bspipe.report.glossary import glossary
from bspipe.report.manifests import page_manifest
from bspipe.report.site import publish, render
from bspipe.report.tables import Table
from bspipe.store.digests import digest

_MOST_PACKED = 2_500_000  # bytes of a page


def write_page(folder: Path, report: Path, stamp: str) -> None:
    """The page of the study stored in `folder`."""
    study = StudyView.open(folder)
    assets = f"assets/{folder.name}"
    files: dict[str, Any] = {}
    sections: list[dict[str, Any]] = []
    for section in contents(study):
        if isinstance(section, Table):
            files |= {f"{assets}/{section.name}.{ending}": text for ending, text in section.files.items()}
            sections.append({"anchor": section.name, "title": section.title, "table": section})
            continue
        # A name that follows the content: a page left from a killed run never shows another run's figure.
        drawn = {f"{assets}/{figure.name}-{digest(figure.svg)[:6]}.svg": figure for figure in section}
        files |= {path: figure.svg for path, figure in drawn.items()}
        sections.append({"anchor": f"figures-{len(sections)}", "title": section[0].section, "figures": drawn})
    card = _card(study.record)
    written = yaml.dump(
        {"studies": {folder.name: study.record["study"]}},
        Dumper=_Plain,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    files[f"{folder.name}.html"] = render(
        "study.html",
        card=card,
        record=study.record,
        findings=list(zip(study.record["finding_tones"], study.record["findings"], strict=True)),
        glossary=glossary(study),
        sections=sections,
        assets=assets,
        packed=_packed(files),
        written=written[:100_000],
        resolved=_resolved(study),
    )
    publish(report, files, page_manifest(report, folder.name), stamp=stamp, card=card)


def _packed(files: dict[str, str]) -> dict[str, str]:
    """Browsers open a link to a local file and will not save it, so the page holds a copy to save, if it has room."""
    copies = {
        path: base64.b64encode(gzip.compress(text.encode("utf-8", "replace"), 6, mtime=0)).decode()
        for path, text in files.items()
    }
    paths = sorted(copies, key=lambda path: len(copies[path]))
    totals = accumulate(len(copies[path]) for path in paths)
    return {path: copies[path] for path, total in zip(paths, totals, strict=True) if total < _MOST_PACKED}


class _Plain(yaml.SafeDumper):
    """A config's scalars are all text until a key reads them, so numbers need no quotes."""

    yaml_implicit_resolvers: Any = {"n": yaml.SafeDumper.yaml_implicit_resolvers["n"][-1:]}  # noqa: RUF012


def _resolved(study: StudyView) -> dict[str, str]:
    """Each key's value, or its range, the settings that were chosen among them."""
    found = {}
    for name in filter(study.has, KEYS):
        column = study.results[name].dropna()
        values = list(
            dict.fromkeys(map(plain, column[:2000] if column.dtype == object else column.unique()[:2000].tolist()))
        )
        ranged = len(values) > 6 and column.dtype.kind in "fi"
        found[name] = f"{plain(column.min())} to {plain(column.max())}" if ranged else shortened(", ".join(values), 200)
    return found


def _clipped(terms: str, most: int) -> str:
    """After a whole term, since half of a number or of a list would read as another."""
    ends = [found.start() for found in re.finditer(r"[,;] (?=[a-z])", terms[:most])]
    return f"{terms[: ends[-1]]}, …" if len(terms) > most and ends else shortened(terms, most)


def _expects_a_flaw(record: dict[str, Any]) -> bool:
    """Whether `expect` asked for a status or a verdict that needs attention, and got it."""
    seen = [each["seen"] for each in record.get("expectations", ()) if each["column"].endswith(("status", "verdict"))]
    return any(set(re.findall("[a-z_]+", text)) - {"ok", *SOUND} for text in seen)


def _card(record: dict[str, Any]) -> dict[str, Any]:
    """What the index says of a study."""
    return {
        **{name: record[name] for name in ("name", "title", "description", "tags", "outcome")},
        "rows": record["rows"] - record["statuses"].get("invalid", 0),  # those that were solved
        "priced": _clipped(record["priced"][0], 110),
        "foreseen": record["outcome"] == "attention" and _expects_a_flaw(record),
        "finding": next(iter(record["findings"]), ""),
    }
