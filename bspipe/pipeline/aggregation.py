"""A study's job files become its published tables."""

import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.cases.settings import GREEKS_PER_ASSET, TABLES
from bspipe.inputs.carried import repeated
from bspipe.pipeline.jobs import table_path
from bspipe.pipeline.provenance import provenance
from bspipe.pricing.columns import KEY_COLUMNS, RESULT_COLUMNS, WORKING_COLUMNS, refusals, results_table
from bspipe.pricing.namesakes import carried_names
from bspipe.store.storage import FORMAT_VERSION, atomically, notes_of, read_json, read_table, write_table
from bspipe.studies.expansion import Rows

_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


@dataclass
class Assembly:
    """`stamp` is a digest of all that the published tables depend on. `rows.checked` holds the refused rows only."""

    folder: Path
    stamp: str
    record: dict[str, Any]
    rows: Rows
    extras: pa.Table
    sources: list[Path]
    command: str = field(default="snakemake --cores all")
    settings: dict[str, pa.Array] = field(default_factory=dict)  # those of users' solvers

    def is_current(self) -> bool:
        record = read_json(self.folder / "study.json")
        stamps = [notes_of(self.folder / f"{name}.parquet").get("stamp") for name in record.get("tables", ())]
        return {record.get("stamp"), *stamps} == {self.stamp}

    def run(self, threads: int) -> None:
        from bspipe.analysis.judging import DERIVED, judge  # planning needs none of it

        results = self._results()
        tables = {name: table for name in self.record["outputs"] if (table := self._output(name, results)) is not None}
        tables["results"] = results
        record = {"format_version": FORMAT_VERSION, **self.record, "rows": len(results), **_statuses(results)}
        record |= judge(record, tables)
        tables["results"] = tables.pop("results")  # last, since whoever waits for it may then read the others
        record |= {"stamp": self.stamp, "tables": list(tables), "provenance": provenance(self.sources, self.command)}
        with atomically() as staging:
            for name, table in tables.items():
                write_table(table, staging(self.folder / f"{name}.parquet"), stamp=self.stamp)
            staging(self.folder / "study.json").write_text(json.dumps(record, indent=1, default=str), encoding="utf-8")
        for name in {*TABLES, *DERIVED} - set(tables):
            # The study no longer has this table, and the old one would not match the new rows.
            (self.folder / f"{name}.parquet").unlink(missing_ok=True)

    def _results(self) -> pa.Table:
        rows, size = self.rows, len(self.rows.row_ids)
        parts = [read_table(path) for path in self.sources]
        held = np.concatenate([part["row_id"].to_numpy() for part in parts])
        order = np.argsort(held, kind="stable")
        places = order[np.minimum(np.searchsorted(held[order], rows.row_ids), len(held) - 1)]
        refused = np.sort(np.fromiter(rows.checked.faults, int))
        if np.delete(held[places] != rows.row_ids, refused).any():
            raise OSError(f"the job files of {self.folder.name} changed during the run: run again")
        places[refused] = len(held) + np.arange(len(refused))
        solved = pa.concat_tables([*parts, results_table(refusals(rows.checked))], promote_options="default")
        del parts
        carried = carried_names(self.extras.column_names, [*solved.column_names, *self.settings])
        self.record["extra_columns"] = list(carried.values())
        columns = {
            "case_id": _hexadecimal(rows.case_ids),
            "series": pa.array(self.record["series"] or [None], pa.string()).take(rows.series),
            "level": pa.array(rows.level, pa.int64()),
            **{shown: repeated(self.extras[name], rows.case) for name, shown in carried.items()},
            **self.settings,
        }
        for name, kind in (KEY_COLUMNS | RESULT_COLUMNS | WORKING_COLUMNS).items():
            if name in solved.column_names:
                columns[name], solved = solved[name].take(places), solved.drop_columns(name)
            elif name in RESULT_COLUMNS and name not in GREEKS_PER_ASSET and name not in columns:
                columns[name] = pa.nulls(size, kind)
        return pa.table(columns)

    def _output(self, name: str, results: pa.Table) -> pa.Table | None:
        """One table for each distinct case, series and level, in the order of the results."""
        parts, seen = [], np.empty(0, np.uint64)
        for path in self.sources:
            if name in notes_of(path)["tables"].split():
                part = read_table(table_path(path, name))
                parts.append(part.filter(~np.isin(part["row_id"].to_numpy(), seen)))
                seen = np.union1d(seen, part["row_id"].to_numpy())
        if not parts:
            return None
        stacked = pa.concat_tables(parts, promote_options="permissive")
        identities = np.stack(
            [self.rows.case_ids, self.rows.series.astype(np.uint64), self.rows.level.astype(np.uint64)], axis=1
        )
        valid = np.delete(np.arange(len(identities)), list(self.rows.checked.faults))
        owners = valid[np.sort(np.unique(identities[valid], axis=0, return_index=True)[1])]
        held = stacked["row_id"].to_numpy()
        order = np.argsort(held, kind="stable")
        starts, stops = (np.searchsorted(held[order], self.rows.row_ids[owners], side) for side in ("left", "right"))
        lengths = stops - starts
        entries = order[np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())]
        labels = results.select(["case_id", "series", "level"]).take(np.repeat(owners, lengths))
        table = stacked.drop_columns("row_id").take(entries)
        return pa.table([*labels.columns, *table.columns], [*labels.column_names, *table.column_names])


def _hexadecimal(ids: np.ndarray) -> pa.Array:
    octets = ids.astype(">u8").view(np.uint8)
    digits = _HEX[np.stack([octets >> 4, octets & 15], axis=1)].reshape(-1, 16)
    return pa.array(digits.view("S16").ravel()).cast(pa.string())


def _statuses(results: pa.Table) -> dict[str, Any]:
    """The rows by status, and for each status but ok its first few messages."""
    counts = Counter({entry["values"]: entry["counts"] for entry in pc.value_counts(results["status"]).to_pylist()})
    reasons = {
        status: pc.unique(results["message"].filter(pc.equal(results["status"], status)))[:3].to_pylist()
        for status in counts.keys() - {"ok"}
    }
    return {"statuses": dict(counts.most_common()), "reasons": reasons}
