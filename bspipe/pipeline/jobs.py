"""Solving one job: some rows of one study, into one file, with one more beside it per output table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from bspipe.pipeline.provenance import this_process
from bspipe.pricing.checking import Checked
from bspipe.pricing.columns import output_tables, results_table
from bspipe.store.storage import atomically, notes_of, read_table, write_table


@dataclass
class Job:
    """`checked` numbers its rows from 0. Jobs with the same `recipe` give the same result for the same row."""

    path: Path
    recipe: str
    checked: Checked
    row_ids: np.ndarray
    outputs: frozenset[str]
    fine_references: bool

    def run(self, threads: int) -> None:
        from bspipe.pricing.catalogue import solver_of
        from bspipe.pricing.quotes import solve_with_quotes
        from bspipe.pricing.warming import kernels_for, warm_up

        warm_up(kernels_for(self.checked.ready, self.outputs))
        for cases in self.checked.ready:
            if cases["method"] not in self.checked.solvers:
                solver_of(cases).load()  # imported now, to stay out of the timings
        solved = solve_with_quotes(self.checked, self.outputs, threads, "best" if self.fine_references else "cheap")
        tables = output_tables(solved)
        with atomically() as staging:
            for name, table in tables.items():
                table = table.set_column(0, "row_id", pa.array(self.row_ids[table["row"].to_numpy()]))
                write_table(table, staging(table_path(self.path, name)), recipe=self.recipe)
            results = results_table(solved).add_column(0, "row_id", pa.array(self.row_ids))
            notes = {"recipe": self.recipe, "tables": " ".join(tables), "solved_by": this_process()}
            write_table(results, staging(self.path), **notes)


def table_path(job: Path, name: str) -> Path:
    return job.with_suffix(f".{name}.parquet")


def files_of(job: Path) -> list[Path]:
    return [job, *(table_path(job, name) for name in notes_of(job).get("tables", "").split())]


def finished_rows(job: Path, recipe: str) -> np.ndarray:
    """The rows that a job's files hold; none if they are of another recipe, or any is missing or damaged."""
    try:
        files = files_of(job)
        if all(notes_of(path).get("recipe") == recipe for path in files):
            return [read_table(path)["row_id"] for path in files][0].to_numpy()  # noqa: RUF015 (reading checks each)
    except (OSError, pa.ArrowException):
        pass
    return np.empty(0, np.uint64)
