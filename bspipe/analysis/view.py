"""A finished study as the report sees it."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from bspipe.analysis.convergence import RESOLUTIONS
from bspipe.analysis.wording import is_missing, plain, shortened, words
from bspipe.cases.settings import RESOLUTION
from bspipe.methods.mesh.recording import thinned
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES
from bspipe.store.storage import read_json, read_table

_LARGE = 50_000  # rows, beyond which only the columns that the page shows are read
_ALWAYS_READ = ("product", "method", "tolerance", "strike", "face", "maturity", "kind", *RESOLUTION)


class StudyView:
    """`results` has the convergence columns too, and `ladder`, which numbers each case of each series."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.record = folder, read_json(folder / "study.json")
        self.series: list[str] = self.record["series"]
        self.refined: list[str] = self.record["refined"]
        self.extras: list[str] = self.record["extra_columns"]
        names = pq.read_schema(folder / "results.parquet").names
        if self.record["rows"] > _LARGE and not self.refined and self.record["outputs"] in ([], ["greeks"]):
            given = {*self.record["swept"], *self.record["case_keys"], *_ALWAYS_READ}
            names = [name for name in names if name not in KEYS or name in given]
        self.results = results = read_table(folder / "results.parquet", names).to_pandas(self_destruct=True)
        results["ladder"] = np.cumsum(results["level"].to_numpy() == 0) - 1
        if self.refined:
            found = read_table(folder / "convergence.parquet", list(_FROM_LADDERS)).to_pandas()
            results[list(_FROM_LADDERS)] = found

    def has(self, name: str) -> bool:
        return name in self.results and bool(self.results[name].notna().any())

    @cached_property
    def finest(self) -> pd.DataFrame:
        """Each ladder's finest level that has a price."""
        solved = self.results[self.results["price"].notna()] if self.results["price"].hasnans else self.results
        return solved.drop_duplicates("ladder", keep="last") if self.refined else solved

    def _varies(self, name: str) -> bool:
        if name not in self.results:
            return False
        column = self.results[name]
        return (column[:5000].map(plain) if column.dtype == object else column).nunique(dropna=False) > 1

    @cached_property
    def swept(self) -> list[str]:
        return [name for name in self.record["swept"] if self._varies(name)]

    @cached_property
    def case_keys(self) -> list[str]:
        return [name for name in self.record["case_keys"] if self._varies(name)]

    @cached_property
    def naming(self) -> list[str]:
        """The columns that tell cases apart: a column of the user's own names, if there is one."""
        own = [name for name in self.extras if self._varies(name)][:1]
        return [*(own or self.case_keys), *self.swept]

    def case_label(self, row: Any, names: list[str] | None = None, most: int = 60) -> str:
        parts = [
            plain(row[name], 4)
            if name in self.extras or isinstance(row[name], str)
            else f"{words(name)} {plain(row[name], 4)}"
            for name in (self.naming if names is None else names)
            if not is_missing(row[name])
        ]
        return shortened(", ".join(parts), most)

    def label(self, row: Any, most: int = 60) -> str:
        return shortened(", ".join(filter(None, [plain(row["series"]), self.case_label(row, most=most)])), most)

    @staticmethod
    def codes(rows: pd.DataFrame, name: str) -> pd.Series:
        """A column that can be grouped and compared, though its cells be lists or blank."""
        column = rows[name]
        return (
            column.map(plain)
            if column.dtype == object
            else column.fillna(np.inf if column.dtype.kind in "fi" else "")
            if column.hasnans
            else column
        )

    def middle(self, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        """The rows with each of these keys at the middle one of its values."""
        for name in names:
            values = (codes := self.codes(rows, name)).unique()
            rows = rows[codes == values[len(values) // 2]]
        return rows

    def measure(self, ladder: pd.DataFrame) -> str:
        """The refined key that a ladder's resolution is counted in."""
        under_tolerance = "tolerance" in self.refined and ladder.get("tolerance", pd.Series()).nunique() > 1
        names = ["tolerance"] if under_tolerance else [*RESOLUTIONS, *self.refined]
        return next(
            (name for name in names if name in self.refined and name in ladder and ladder[name].nunique() > 1), "level"
        )

    def contract(self, row: Any) -> str:
        """What is priced, apart from how."""
        return repr([plain(row[name], 15) for name in KEYS if name in row and name not in SETTING_NAMES])

    def distinct(self, most: int) -> pd.DataFrame:
        """The finest rows of at most so many different contracts."""
        rows = spread_over(self.finest, 50)
        return spread_over(rows[~rows.apply(self.contract, axis=1).duplicated()], most)

    def tables(self, name: str, rows: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
        """These rows of the results, each with its part of an output table."""
        if name not in self.record["tables"] or rows.empty:
            return []
        table = pq.read_table(
            self.folder / f"{name}.parquet", filters=[("case_id", "in", set(rows["case_id"]))]
        ).to_pandas()
        found = []
        for _, row in rows.iterrows():
            own = (table["case_id"] == row["case_id"]) & (table["level"] == row["level"])
            if (own := own & (table["series"] == row["series"]) if self.series else own).any():
                found.append((row, table[own].dropna(axis=1, how="all")))
        return found


_FROM_LADDERS = ("observed_order", "declared_order", "extrapolated", "error_estimate", "verdict")


def spread_over(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows, evenly chosen."""
    return rows.iloc[thinned(len(rows), most)]
