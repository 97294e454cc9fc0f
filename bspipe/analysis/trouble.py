"""A ladder that does not converge as it should."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.ladders import RESOLUTIONS
from bspipe.analysis.wording import is_missing
from bspipe.cases.errors import listed


@dataclass(frozen=True)
class Trouble:
    """One measure of one ladder, and its `verdict`: stalled, erratic, diverging, or slow for less than its order.

    `rows` are the ladder's results from coarse to fine, and `orders` its part of that table, with every measure.
    """

    measure: str
    verdict: str
    rows: pd.DataFrame
    orders: pd.DataFrame
    written: str = ""  # the study as its user wrote it, which tells their settings from the ones chosen for them
    own_bars: np.ndarray | float = np.nan  # the solves' own estimates, which `rows` lose where the ladder is unsound

    @cached_property
    def finest(self) -> dict[str, Any]:
        return {name: value for name, value in self.rows.iloc[-1].items() if not is_missing(value)}

    @property
    def along(self) -> str:
        return str(self.orders["along"].iloc[0])

    @property
    def frozen(self) -> list[str]:
        """The step counts that stay as they are."""
        return [name for name in RESOLUTIONS[1:] if name in self.finest and self.rows[name].nunique() == 1]

    @property
    def unrefined(self) -> str:
        """The cause and the remedy, where the error is that of the step counts that stay."""
        names = listed(self.frozen or [""], "and")
        remedy = f"put {names} under refine too" if "'refine'" in self.written else f"vary {names} too"
        verb, whose = ("are", "their") if len(self.frozen) > 1 else ("is", "its")
        return f"{names} {verb} not refined, and {whose} error is what is left: {remedy}"

    def verdict_of(self, measure: str) -> str | None:
        return next(iter(self.orders.loc[self.orders["measure"] == measure, "verdict"].dropna()), None)
