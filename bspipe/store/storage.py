"""Result files: where they lie, how they are written whole or not at all, and how they are read."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from bspipe.cases.errors import did_you_mean, listed
from bspipe.store.digests import check_pinned_code, source_digest
from bspipe.version import __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
PARTIAL = ".partial"


def study_folder(results: Path, study: str) -> Path:
    return results / "studies" / study


@contextmanager
def atomically() -> Iterator[Staging]:
    """Files written to `staging(path)` take their places together, in order, once all are whole and on disk."""
    staging = Staging()
    try:
        yield staging
        for partial in staging.files.values():
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        check_pinned_code()
        for path, partial in staging.files.items():
            partial.replace(path)
    finally:
        for partial in staging.files.values():
            partial.unlink(missing_ok=True)


class Staging:
    def __init__(self) -> None:
        self.files: dict[Path, Path] = {}

    def __call__(self, path: Path) -> Path:
        path.parent.mkdir(parents=True, exist_ok=True)
        return self.files.setdefault(path, path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}"))


def write_table(table: pa.Table, path: Path, **notes: str) -> None:
    stamp = {
        "format_version": str(FORMAT_VERSION),
        "package_version": __version__,
        "solver_hash": source_digest("solver"),
    }
    pq.write_table(table.replace_schema_metadata(stamp | notes), path, compression="zstd", write_page_checksum=True)


def read_table(path: Path, columns: list[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(columns)


def notes_of(path: Path) -> dict[str, str]:
    """A Parquet file's metadata; empty if the file is missing or cut short."""
    try:
        return {key.decode(): value.decode() for key, value in (pq.read_schema(path).metadata or {}).items()}
    except (OSError, pa.ArrowException):
        return {}


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or cut short."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def load(results: str | os.PathLike[str], study: str, table: str = "results") -> pd.DataFrame:
    """One table of a finished study: "results", "convergence", or an output such as "boundary".

    `results` is the folder that holds `studies/`. The file's metadata is in the frame's `attrs`.
    """
    folder = study_folder(Path(results), study)
    path = folder / f"{table}.parquet"
    if not path.is_file():
        tables = sorted(file.stem for file in folder.glob("*.parquet"))
        studies = sorted(file.parent.name for file in folder.parent.glob("*/results.parquet"))
        if tables:
            raise FileNotFoundError(
                f"study {study} has no table {table}{did_you_mean(table, tables)}: it has {listed(tables, 'and')}"
            )
        held = f"it holds {listed(studies, 'and')}" if studies else "run the pipeline first"
        raise FileNotFoundError(f"{results} has no study {study}{did_you_mean(study, studies)}: {held}")
    notes = notes_of(path)
    if not notes.get("format_version", "").isdigit():
        raise ValueError(f"{path} is damaged, or was not written by bspipe: run the pipeline again")
    if int(notes["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {notes['format_version']}, newer than this bspipe reads: upgrade bspipe"
        )
    from bspipe.pricing.columns import as_frame

    frame = as_frame(read_table(path))
    frame.attrs.update(notes)
    return frame
