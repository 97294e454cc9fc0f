"""Two results folders side by side: as lines for a terminal, and as a page."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bspipe.analysis.differences import COMPARED, FAILURES, Difference, compare
from bspipe.analysis.wording import is_missing, plain, shortened, small, within, words
from bspipe.cases.errors import listed
from bspipe.report.site import render
from bspipe.store.storage import FORMAT_VERSION, notes_of, read_json, read_table

_ON_THE_PAGE, _IN_THE_TERMINAL = 500, 10
_PHRASES = {
    "worse": "with a worse status",
    "missing": "missing",
    "moved": "moved",
    "better": "with a better status",
    "added": "added",
}


class UnreadableResults(ValueError):
    """A folder cannot be compared. The message names the cause and the remedy."""


@dataclass
class _Side:
    """One run of a study. Without a folder, the run has no such study."""

    folder: Path | None
    record: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.record = read_json(self.folder / "study.json") if self.folder else {}

    def read(self, names: tuple[str, ...], rows: list[int] | None = None) -> pd.DataFrame:
        if self.folder is None:
            return pd.DataFrame(columns=["case_id", "level", "status"])
        path = self.folder / "results.parquet"
        version = notes_of(path).get("format_version", "")
        if version.isdigit() and int(version) > FORMAT_VERSION:
            raise UnreadableResults(f"{path} has format version {version}, newer than this bspipe reads: upgrade it")
        try:
            held = pq.read_schema(path).names
            table = read_table(path, [name for name in dict.fromkeys(names) if name in held])
            table.select(["case_id", "level", "status"])
        except (OSError, KeyError, pa.ArrowException):
            raise UnreadableResults(f"{path} is damaged, or was not written by bspipe: run its study again") from None
        return (table if rows is None else table.take(pa.array(rows, pa.int64()))).to_pandas()

    def described(self, places: pd.Series) -> dict[int, dict[str, Any]]:
        """These rows, each with the `case` that names it and the `steps` it was solved at."""
        record, rows = self.record, places[places >= 0].tolist()
        naming = [*record.get("extra_columns", [])[:1], *record.get("swept", []), *record.get("case_keys", [])]
        refined = record.get("refined", [])
        found = self.read((*COMPARED, "message", *naming, *refined), rows).to_dict("records") if rows else []
        for row in found:
            case = ", ".join(filter(None, [plain(row.get("series")), _values(row, naming)]))
            row.update(case=shortened(case or f"case {row['case_id']}", 100), steps=_values(row, refined))
        return dict(zip(rows, found, strict=True))

    @property
    def origin(self) -> str:
        provenance = self.record.get("provenance", {})
        version = provenance.get("versions", {}).get("bspipe")
        return f"bspipe {version}, {provenance.get('written')}" if version else ""


@dataclass
class Change:
    """One row's change, as text."""

    kind: str
    case: str
    case_id: str
    level: str
    old: str
    new: str
    by: str
    allowed: str
    note: str

    def __str__(self) -> str:
        values = " -> ".join(filter(None, [self.old, self.new]))
        size = f" (by {self.by}; {self.allowed} allowed)" if self.by else ""
        where = ", ".join(filter(None, [self.case, self.level]))
        return f"{self.kind:<7}  {where}: {values}{size}{self.note and f'; {self.note}'}"


@dataclass
class StudyChanges:
    name: str
    old: _Side
    new: _Side
    difference: Difference

    @property
    def summary(self) -> str:
        found = self.difference
        if not (self.old.folder and self.new.folder):
            side = "old" if self.old.folder else "new"
            return f"only in the {side} results: {_counts(found.counts)}"
        parts = [f"{_rows(found.compared)} compared", _counts(found.counts)]
        if self.old.origin and self.old.record == self.new.record and not (found.counts or found.largest_move):
            parts[0] += f", both from the run of {self.old.record['provenance'].get('written')}"
        if "moved" not in found.counts and found.compared:
            largest = f"the largest price change is {small(found.largest_move)}"
            parts.append(largest if found.largest_move else "no price changed")
        parts += [
            f"{words(name)} changed in {_rows(count)}, by up to {small(size)}"
            for name, (count, size) in found.others.items()
        ]
        return "; ".join(filter(None, parts))

    def changes(self, most: int) -> list[Change]:
        """The worst so many, shared between the kinds of change."""
        changes = self.difference.changes
        shown = changes.loc[changes.groupby("change").cumcount().sort_values(kind="stable").index[:most]]
        shown = changes[changes.index.isin(shown.index)]
        old, new = self.old.described(shown["old_row"]), self.new.described(shown["new_row"])
        return [_change(row, old.get(row["old_row"]), new.get(row["new_row"])) for row in shown.to_dict("records")]


@dataclass
class Comparison:
    old: Path
    new: Path
    within: float | None
    studies: list[StudyChanges]

    @property
    def fails(self) -> bool:
        return any(study.difference.fails for study in self.studies)

    @property
    def conclusion(self) -> str:
        counts = sum((Counter(study.difference.counts) for study in self.studies), Counter())
        bar = "their error estimates" if self.within is None else plain(self.within)
        if self.fails:
            failures = _counts({name: counts[name] for name in FAILURES if name in counts})
            return f"The results differ: {failures}{f' beyond {bar}' if 'moved' in counts else ''}."
        compared = sum(study.difference.compared for study in self.studies)
        return f"Nothing moved: the prices of {_rows(compared)} agree within {bar}, and none is missing or worse."

    def lines(self) -> Iterator[str]:
        for study in self.studies:
            yield f"{study.name}: {study.summary}"
            shown = study.changes(_IN_THE_TERMINAL) if study.old.folder and study.new.folder else []
            yield from (f"  {change}" for change in shown)
            if shown and (more := len(study.difference.changes) - len(shown)):
                yield f"  and {more:,} more"
        yield self.conclusion

    def page(self) -> str:
        return render("diff.html", comparison=self, most=_ON_THE_PAGE, failures=FAILURES)


def compare_folders(old: Path, new: Path, within: float | None = None) -> Comparison:
    """The studies that fail come first. Raises UnreadableResults."""
    before, after = _study_folders(old), _study_folders(new)
    if (old / "results.parquet").is_file() and (new / "results.parquet").is_file():
        before = dict(zip(after, before.values(), strict=True))  # two studies, named for the purpose
    studies = []
    for name in sorted(before | after):
        sides = _Side(before.get(name)), _Side(after.get(name))
        studies.append(StudyChanges(name, *sides, compare(sides[0].read(COMPARED), sides[1].read(COMPARED), within)))
    return Comparison(old, new, within, sorted(studies, key=lambda study: not study.difference.fails))


def _study_folders(folder: Path) -> dict[str, Path]:
    """`folder` is a results folder, the one that holds it, or one study's."""
    for pattern in ("studies/*/results.parquet", "results/studies/*/results.parquet", "results.parquet"):
        if paths := sorted(folder.glob(pattern)):
            return {path.parent.resolve().name: path.parent for path in paths}
    cause = "holds no results" if folder.is_dir() else "is not a folder"
    raise UnreadableResults(f"{folder} {cause}: name the `results` folder of a finished run")


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


def _counts(counts: dict[str, int]) -> str:
    return listed((f"{_rows(count)} {_PHRASES[name]}" for name, count in counts.items()), "and") if counts else ""


def _values(row: dict[str, Any], names: list[str]) -> str:
    return ", ".join(f"{name} {plain(row[name])}" for name in names if not is_missing(row.get(name)))


def _change(change: dict[str, Any], old: dict[str, Any] | None, new: dict[str, Any] | None) -> Change:
    by, row = change["by"], new or old or {}
    notes = []
    if old and new and old["steps"] != new["steps"]:
        notes.append(f"this level was {old['steps'] or 'not refined'}")
    if new and new["status"] != "ok" and not is_missing(new.get("message")):
        notes.append(shortened(new["message"], 300))

    def value(side: dict[str, Any] | None) -> str:
        if side is None:
            return ""
        price = within(side["price"], abs(by) / 10 if by else math.nan)
        return price if side["status"] == "ok" and price else f"{price} {side['status']}".strip()

    sizes = ("", "") if is_missing(by) else (small(by), small(change["allowed"]))
    level = f"level {row['level']} ({row['steps']})" if row["steps"] else ""
    return Change(
        change["change"], row["case"], row["case_id"], level, value(old), value(new), *sizes, "; ".join(notes)
    )
