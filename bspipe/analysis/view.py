"""A solved study as frames, with the words that tell its cases apart. Findings and figures both start from it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bspipe.analysis.dates import dated
from bspipe.analysis.ladders import Varied, swept_resolutions
from bspipe.analysis.wording import is_missing, plain, shortened, words
from bspipe.cases.settings import RESOLUTION
from bspipe.inputs.carried import is_amount
from bspipe.methods.mesh.recording import thinned
from bspipe.pricing.columns import KEY_COLUMNS, RESULT_COLUMNS
from bspipe.pricing.namesakes import carried_names
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES
from bspipe.store.stored import Stored

_LARGE = 50_000  # rows, beyond which only the columns that the page shows are read
_ALWAYS_READ = ("product", "method", "tolerance", "spot", "strike", "face", "maturity", "kind", *RESOLUTION)


class StudyView(Stored):
    @property
    def series(self) -> list[str]:
        return list(self.record["series"])

    @property
    def extras(self) -> list[str]:
        """The user's own columns, but for those that only repeat a key."""
        own = [name for name in self.record["extra_columns"] if name not in self.record.get("copied_columns", ())]
        return [self._aliases.get(name, name) for name in own]

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """A user's column with the name of a key or a result goes by another here, so that none takes it for ours."""
        names = carried_names(self.record.get("extra_columns", ()), KEY_COLUMNS | RESULT_COLUMNS)
        return {name: alias for name, alias in names.items() if alias != name}

    def columns(self, table: str) -> list[str]:
        names = super().columns(table)
        return [self._aliases.get(name, name) for name in names] if table == "results" else names

    def arrow(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        if table != "results" or not self._aliases:
            return super().arrow(table, columns)
        stored = {alias: name for name, alias in self._aliases.items()}
        names = list(self.columns(table) if columns is None else columns)
        return super().arrow(table, [stored.get(name, name) for name in names]).rename_columns(names)

    @cached_property
    def varied(self) -> Varied:
        return Varied.of(self.record)

    def frame(self, table: str) -> pd.DataFrame:
        """Empty if the study has no such table."""
        return self.arrow(table).to_pandas() if self.holds(table) else pd.DataFrame()

    @cached_property
    def orders(self) -> pd.DataFrame:
        return self.frame("orders")

    @cached_property
    def refined(self) -> list[str]:
        """The keys that ladders run along, whichever part of the config varies them."""
        if not self.holds("orders") or not (self.varied.refined or self.orders.duplicated(["ladder", "measure"]).any()):
            return []
        names = [name for name in self.varied.keys if name in self.columns("results")]
        return [*self.varied.refined, *swept_resolutions(self.arrow("results", names), self.varied)]

    @cached_property
    def results(self) -> pd.DataFrame:
        """With ladders, `error_estimate` is the ladder's, beside its limit, its order and its `verdict`."""
        names = self.columns("results")
        if self.record["rows"] > _LARGE and not self.refined and self.record["outputs"] in ([], ["greeks"]):
            names = [name for name in names if name not in KEYS or name in {*self.varied.keys, *_ALWAYS_READ}]
        results = self.arrow("results", names).to_pandas()
        if self.refined:
            prices = self.orders[self.orders["measure"] == "price"]
            results[_FROM_LADDERS] = prices.drop_duplicates("row").set_index("row")[_FROM_LADDERS]
        return results

    @property
    def quantity(self) -> str:
        """What the study finds. In a scenario a quote's volatility is only a step on the way to a price."""
        return "implied_volatility" if self.has("implied_volatility") and not self.record.get("scenarios") else "price"

    def has(self, name: str) -> bool:
        return name in self.results and bool(self.results[name].notna().any())

    @cached_property
    def finest(self) -> pd.DataFrame:
        """The rows that have a price, and no finer solve of their case."""
        solved = self.results[self.results["price"].notna()] if self.results["price"].hasnans else self.results
        if not self.refined:
            return solved
        prices = self.orders[self.orders["measure"] == "price"]
        return solved[~solved.index.isin(prices["row"][~prices["finest"]])]

    def _varies(self, name: str) -> bool:
        if name not in self.results:
            return False
        column = self.results[name]
        return (column[:5000].map(plain) if column.dtype == object else column).nunique(dropna=False) > 1

    @cached_property
    def swept(self) -> list[str]:
        return [name for name in self.record["swept"] if name not in self.refined and self._varies(name)]

    @cached_property
    def case_keys(self) -> list[str]:
        return [name for name in self.record["case_keys"] if name not in self.refined and self._varies(name)]

    @cached_property
    def naming(self) -> list[str]:
        """The columns that tell cases apart: a column of the user's own names, if there is one."""
        own = [name for name in self.extras if self._varies(name) and self._is_label(name)][:1]
        return [*(own or self.case_keys), *self.swept]

    def _is_label(self, name: str) -> bool:
        """A price or a quantity names no case, but other whole numbers may be ids."""
        column = self.results[name]
        return column.dtype.kind != "f" and (column.dtype.kind != "i" or not is_amount(name))

    @cached_property
    def dates(self) -> dict[str, dict[float, str]]:
        """Per swept time that was written as dates, the date of each value."""
        return {name: dates for name in self.swept if (dates := dated(self.record, self.results, name))}

    def _shown(self, name: str, value: Any) -> str:
        if isinstance(value, np.ndarray | list):
            entries = [plain(entry, 4) for entry in value]
            return f"({', '.join(entries)})" if len(value) < 6 else f"({len(value)} from {entries[0]} to {entries[-1]})"
        return self.dates[name].get(value, "") if name in self.dates else plain(value, 5)

    def case_label(self, row: Any, names: list[str] | None = None, most: int = 60) -> str:
        parts = [
            plain(row[name], 4)
            if name in self.extras or isinstance(row[name], str)
            else f"{words(name)} {self._shown(name, row[name])}"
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

    def contracts(self, rows: pd.DataFrame) -> pd.Series:
        """Equal for rows that price the same thing, whatever the method."""
        terms = rows[[name for name in rows if name in KEYS and name not in SETTING_NAMES]]
        return pd.Series(
            [repr([plain(term, 15) for term in row]) for row in terms.to_numpy(object)], rows.index, object
        )

    def distinct(self, most: int) -> pd.DataFrame:
        """The finest rows of at most so many different contracts."""
        rows = spread_over(self.finest, 50)
        return spread_over(rows[~self.contracts(rows).duplicated()], most)

    def tables(self, name: str, rows: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
        """These rows of the results, each with its part of an output table."""
        if not self.holds(name) or rows.empty:
            return []
        table = self.of_cases(name, list(set(rows["case_id"]))).to_pandas()
        found = []
        for _, row in rows.iterrows():
            own = (table["case_id"] == row["case_id"]) & (table["level"] == row["level"])
            if (own := own & (table["series"] == row["series"]) if self.series else own).any():
                found.append((row, table[own].dropna(axis=1, how="all")))
        return found


_FROM_LADDERS = ["ladder", "along", "observed_order", "declared_order", "extrapolated", "error_estimate", "verdict"]


def spread_over(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows, evenly chosen."""
    return rows.iloc[thinned(len(rows), most)]
