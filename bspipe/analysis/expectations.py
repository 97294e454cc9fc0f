"""Whether what a study expects does hold, at the finest level of each ladder. A value that is missing fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import is_missing, plain, shortened
from bspipe.cases.errors import listed
from bspipe.cases.settings import GREEK_REFERENCES
from bspipe.studies.expect import Expectation, of_a_ladder

_LADDERS_OWN = ("verdict", "observed_order", "extrapolated")


def judge_expectations(study: StudyView) -> list[dict[str, Any]]:
    """For each, in words, what was `wanted` and `seen`; whether it was `met`; and a `sentence` that says all that."""
    finest = _Finest(study)
    return [_judged(Expectation(**entry), finest) for entry in study.record.get("expect", ())]


def expectation_findings(study: StudyView) -> Iterator[Finding]:
    judged = study.record.get("expectations", ())
    yield from (Finding(entry["sentence"], "failed") for entry in judged if not entry["met"])


@dataclass
class _Finest:
    """A ladder's last solve counts even if it failed: its coarser ones must not pass in its place."""

    study: StudyView

    @cached_property
    def tops(self) -> pd.DataFrame:
        return self.study.orders.drop_duplicates(["measure", "ladder"], keep="last")

    @cached_property
    def rows(self) -> pd.Index:
        every = pd.RangeIndex(self.study.record["rows"])
        return every.difference(self.study.orders["row"].drop(self.tops.index)) if self.study.refined else every

    @cached_property
    def climbing(self) -> pd.DataFrame:
        """The price's rungs on ladders of more than one."""
        prices = self.study.orders[self.study.orders["measure"] == "price"]
        return prices[prices.duplicated("ladder", keep=False)]

    def column(self, name: str) -> pd.Series:
        held = name in self.study.columns("results")
        values = self.study.arrow("results", [name])[name].to_pandas() if held else pd.Series(dtype=float)
        return values.reindex(self.rows)

    def values(self, wanted: Expectation) -> pd.Series:
        """By row of the results. A row on two ladders, or with a list of values, comes more than once."""
        values = self.column(wanted.column)
        if ladder := of_a_ladder(wanted.column):
            values = self._from_ladders(values, *ladder, everywhere=wanted.series is None)
        if wanted.series is not None or wanted.excepted:
            series = self.column("series").reindex(values.index)
            values = values[(~series.isin(wanted.excepted) if wanted.excepted else series == wanted.series).to_numpy()]
        return values.explode() if values.dtype == object else values

    def _from_ladders(self, values: pd.Series, measure: str, column: str, everywhere: bool) -> pd.Series:
        """Where the results have a value it stands: a solve's own error estimate comes before its ladder's."""
        if values.isna().all():
            values = self.column(measure if column == "value" else column if measure == "price" else "")
        if column == "error" and measure in GREEK_REFERENCES:
            values = self.column(measure) - self.column(GREEK_REFERENCES[measure][0])
        if not self.study.refined:
            return values
        on_ladders = values.index.isin(self.climbing["row"])
        tops = self.tops[self.tops["measure"] == measure]
        tops = tops[tops["ladder"].isin(self.climbing["ladder"]) | ~tops["row"].isin(self.climbing["row"])]
        found = tops.set_index("row")[column]
        found = found[found.index.isin(values.index[values.isna()])]
        values = pd.concat([values.drop(found.index).astype(object), found.astype(object)]).sort_index()
        if everywhere and column in _LADDERS_OWN and on_ladders.any():  # a single solve beside ladders is none
            return values[values.index.isin(self.climbing["row"])]
        return values


def _judged(wanted: Expectation, finest: _Finest) -> dict[str, Any]:
    values = finest.values(wanted)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if wanted.allowed is None:
        low, high = -np.inf if wanted.low is None else wanted.low, np.inf if wanted.high is None else wanted.high
        excess = np.nan_to_num(np.maximum(low - numbers, numbers - high), nan=np.inf, posinf=np.inf)
    else:
        listed_numbers = pd.to_numeric(pd.Series(wanted.allowed), errors="coerce").dropna()
        fits = _texts(values).str.casefold().isin([text.casefold() for text in wanted.allowed]).to_numpy()
        excess = np.where((fits & values.notna().to_numpy()) | np.isin(numbers, listed_numbers), 0.0, 1.0)
    failing = excess > 0
    met = not failing.any() and bool(len(values) or wanted.excepted)
    want, seen = _wanted(wanted), _seen(wanted, values, numbers)
    subject = f"{wanted.column}{'' if wanted.series is None else f' of series {wanted.series}'}"
    sentence = f"Expected {subject} to be {want}, and saw {seen}."
    if failing.any():
        # The worst of those that have a value tells more than one that has none.
        worst = int(np.argmax(np.where(failing & values.isna().to_numpy(), 1e-300, excess)))
        where = _example(wanted, finest, int(values.index[worst]), values.iloc[worst])
        count = int(failing.sum())
        share = f"{count:,} of {len(values):,} values {'fails:' if count == 1 else 'fail, such as'}"
        sentence = f"Expected {subject} to be {want}, but {share if len(values) > 1 else 'it is'} {where}."
    series = wanted.series or (_all_but(wanted.excepted, finest.study.series) if wanted.excepted else None)
    about = {"column": wanted.column, "series": series, "wanted": want, "seen": seen}
    return about | {"checked": len(values), "failing": int(failing.sum()), "met": met, "sentence": sentence}


def _all_but(excepted: Sequence[str], series: list[str]) -> str:
    rest = [name for name in series if name not in excepted]
    return listed(rest, "and") if 0 < len(rest) < len(excepted) else f"all but {listed(excepted, 'and')}"


def _texts(values: pd.Series) -> pd.Series:
    return values.map(plain).astype(str) if values.dtype == object or values.dtype.kind in "bf" else values.astype(str)


def _wanted(wanted: Expectation) -> str:
    if wanted.allowed is not None:
        return listed(wanted.allowed)
    low, high = plain(wanted.low, 15), plain(wanted.high, 15)
    if wanted.absolute:
        return f"within ±{high}"
    return f"from {low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"


def _number(value: float, wanted: Expectation) -> str:
    """With enough digits to tell it from the ends of its range."""
    ends = [end for end in (wanted.low, wanted.high) if end is not None and end != value]
    if "order" in wanted.column and all(abs(value - end) > 0.005 for end in ends):
        return f"{value:.2f}"
    digits = 3 if wanted.absolute or "order" in wanted.column else 7
    while digits < 17 and any((float(f"{value:.{digits}g}") - end) * (value - end) <= 0 for end in ends):
        digits += 1
    return plain(float(value), digits)


def _seen(wanted: Expectation, values: pd.Series, numbers: np.ndarray) -> str:
    missing = int(values.isna().sum())
    if missing == len(values):
        return "no value"
    if wanted.allowed is None and not np.isnan(numbers).all():
        ends = [np.nanmax(np.abs(numbers))] if wanted.absolute else [np.nanmin(numbers), np.nanmax(numbers)]
        seen = " to ".join(dict.fromkeys(_number(end, wanted) for end in ends))
        seen = f"up to {seen}" if wanted.absolute and len(values) > 1 else seen
    else:
        counts = _texts(values.dropna()).value_counts()
        parts = [shortened(str(text), 40) + f" ({count:,})" * (len(counts) > 1) for text, count in counts[:5].items()]
        seen = ", ".join(parts) + ", ..." * (len(counts) > 5)
    return f"{seen}, and no value in {missing:,}" if missing else seen


def _example(wanted: Expectation, finest: _Finest, at: int, value: Any) -> str:
    study, row = finest.study, finest.study.results.loc[at]
    label = study.label(row, 100) if wanted.series is None else study.case_label(row, most=100)
    is_number = isinstance(value, float) and wanted.allowed is None
    text = "missing" if is_missing(value) else _number(value, wanted) if is_number else shortened(plain(value), 60)
    reason = ""
    if row["status"] != "ok" and (is_missing(value) or wanted.column == "status"):
        reason = shortened(plain(row["message"]), 200)
    elif is_missing(value):
        reason = _why_missing(wanted.column, study, row)
    return f"{text}{f' for {label}' if label else ''}{f' ({reason})' if reason else ''}"


def _why_missing(column: str, study: StudyView, row: pd.Series) -> str:
    measure, own = of_a_ladder(column) or (column, "")
    if own in _LADDERS_OWN and not study.refined:
        return "the study has no ladder: add refine"
    if measure == "boundary":
        return "" if study.holds("boundary") else "no boundary was given: ask for it under outputs"
    if measure.rstrip("_0123456789") == measure and is_missing(row.get(measure)):
        return f"the row has no {measure}"
    return {
        "error": "there is no reference",
        "verdict": "the ladder is too short for a verdict",
        "observed_order": "the ladder is too short, or its errors are too small to measure",
        "error_estimate": "neither the solve nor a ladder earned an error bar",
        "extrapolated": "the ladder earned no limit",
    }.get(own, "")
