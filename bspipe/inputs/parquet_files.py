"""Parquet, with the types and indexes that pandas and Polars write."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sheets import MAX_ROWS, TOO_LONG, Sheet


def read_parquet(path: Path) -> Sheet:
    try:
        file = pq.ParquetFile(path)
        if file.metadata.num_rows > MAX_ROWS:
            raise ConfigError(TOO_LONG)
        table = file.read()
    except (pa.ArrowException, OSError):
        raise ConfigError("is not a whole Parquet file: write it again") from None
    named = _range_indexes(table) + [
        (field.name, _ordinary(field, column))
        for field, column in zip(table.schema, table.columns, strict=True)
        if not field.name.startswith("__index_level_")
    ]
    return Sheet([name for name, _ in named], [column for _, column in named], np.arange(len(table)) + 1)


def _range_indexes(table: pa.Table) -> list[tuple[str, pa.ChunkedArray]]:
    """pandas keeps an index of evenly spaced whole numbers in the metadata alone."""
    found = []
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("name") is not None and str(index["name"]) not in table.column_names:
            values = np.arange(index["start"], index["stop"], index["step"])
            if len(values) != len(table):
                raise ConfigError(f"its index {index['name']} does not fit its rows: write it after reset_index()")
            found.append((str(index["name"]), pa.chunked_array([values])))
    return found


def _ordinary(field: pa.Field, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """In a type that Arrow can compute with."""
    extension = getattr(field.type, "extension_name", "") or (field.metadata or {}).get(b"ARROW:extension:name", b"")
    if extension in ("pandas.period", b"pandas.period"):
        import pandas as pd

        pd.DataFrame({"period": pd.PeriodIndex([], freq="D")}).to_parquet()  # which registers the type with Arrow
        stream = pa.BufferOutputStream()
        pq.write_table(pa.table([column], pa.schema([field])), stream)
        periods = pq.read_table(pa.BufferReader(stream.getvalue())).to_pandas().iloc[:, 0]
        return pa.chunked_array([[None if pd.isna(period) else str(period) for period in periods]], pa.string())
    return column.cast(_ordinary_type(column.type))


def _ordinary_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    if pa.types.is_float16(kind):
        return pa.float32()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        inner = _ordinary_type(kind.value_type)
        return kind if inner == kind.value_type else pa.large_list(inner)
    if pa.types.is_struct(kind):
        return pa.struct([entry.with_type(_ordinary_type(entry.type)) for entry in kind])
    return kind
