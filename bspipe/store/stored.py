"""A study's record and tables, read from its folder or held in memory on their way there."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bspipe.store.storage import read_json, read_table


class Stored:
    def __init__(self, record: dict[str, Any], source: Path | dict[str, pa.Table]) -> None:
        self.record, self._source = record, source

    @classmethod
    def open(cls, folder: Path) -> Self:
        return cls(read_json(folder / "study.json"), folder)

    def holds(self, table: str) -> bool:
        return table in (self.record["tables"] if isinstance(self._source, Path) else self._source)

    def columns(self, table: str) -> list[str]:
        if isinstance(self._source, Path):
            return list(pq.read_schema(self._source / f"{table}.parquet").names)
        return list(self._source[table].column_names)

    def arrow(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        if isinstance(self._source, Path):
            return read_table(self._source / f"{table}.parquet", None if columns is None else list(columns))
        return self._source[table] if columns is None else self._source[table].select(columns)

    def head(self, table: str, rows: int) -> pa.Table:
        if not isinstance(self._source, Path):
            return self._source[table].slice(0, rows)
        with pq.ParquetFile(self._source / f"{table}.parquet") as file:
            return pa.Table.from_batches(islice(file.iter_batches(rows), 1), file.schema_arrow)

    def of_cases(self, table: str, case_ids: Sequence[str]) -> pa.Table:
        if not isinstance(self._source, Path):
            return self._source[table].filter(pc.is_in(self._source[table]["case_id"], pa.array(case_ids)))
        # Not read_table's filters, which would load the dataset machinery for every page.
        with pq.ParquetFile(self._source / f"{table}.parquet") as file:
            parts = [batch.filter(pc.is_in(batch["case_id"], pa.array(case_ids))) for batch in file.iter_batches()]
            return pa.Table.from_batches(parts, file.schema_arrow)
