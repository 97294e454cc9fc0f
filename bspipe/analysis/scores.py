"""The time that each series takes to a relative error, which is how BENCHOP scores a method."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.scenarios import unmoved
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import duration, plain, small
from bspipe.cases.errors import listed
from bspipe.pricing.vocabulary import SETTING_NAMES

_MOST_NAMED = 4


def score_names(study: StudyView) -> list[str]:
    """The columns that tell one score from another."""
    ways = [name for name in study.record["swept"] if name in SETTING_NAMES or name in study.varied.own_settings]
    return [name for name in dict.fromkeys([*study.record["score"]["by"], "series", *ways]) if study.has(name)]


def truth_name(study: StudyView) -> str:
    return study.record["against"].get("price", {}).get("column", "the reference")


def scores(study: StudyView) -> pd.DataFrame:
    """Per group, the first level from which on every case is within the error, with the `seconds` of all its cases.

    A group that never gets there has its finest level, and no seconds. A case with no true value, or with one of 0,
    has no relative error, and is left out.
    """
    rows, own = unmoved(study.record, study.results), study.record["against"].get("price")
    truth = rows["reference"] if own is None else rows["price"] - rows["price_difference"]
    known = (truth.abs() > 0).groupby([rows["case_id"], study.codes(rows, "series")]).transform("any")
    if own is not None and own["column"] in rows:  # it holds also where every solve failed
        known = rows[own["column"]].abs() > 0
    rows = rows.assign(worst=(rows["price"] / truth - 1).abs().fillna(np.inf))[known]
    if rows.empty:
        return pd.DataFrame()
    names = score_names(study)
    rows["group"] = rows.groupby([study.codes(rows, name) for name in names], sort=False).ngroup() if names else 0
    shared = {name: (name, "first") for name in (*names, *study.varied.refined) if name in rows}
    methods = ("method", lambda own: listed(own.dropna().unique(), "and"))
    figures = {"worst": ("worst", "max"), "seconds": ("seconds", "sum"), "cases": ("worst", "size"), "method": methods}
    levels = rows.groupby(["group", "level"]).agg(**figures | shared)
    holds = levels["worst"][::-1].groupby("group").cummax()[::-1] <= study.record["score"]["relative_error"]
    finest = levels.groupby("group").cumcount(ascending=False) == 0
    levels["seconds"] = levels["seconds"].where(holds)
    return levels[holds | finest].groupby("group").head(1).reset_index(drop=True)


def score_findings(study: StudyView) -> Iterator[Finding]:
    if not study.record.get("score"):
        return
    goal, found = f"a relative error of {plain(study.record['score']['relative_error'])}", scores(study)
    if found.empty:
        yield Finding(f"Nothing is timed to {goal}: no case has a true value, so give them by against.", "attention")
        return
    names, missed = score_names(study), found[found["seconds"].isna()]
    if len(missed):
        told = []
        for _, row in missed[:_MOST_NAMED].iterrows():
            reached = small(row["worst"]) if row["worst"] < np.inf else "no price"
            told.append(f"{study.case_label(row, names) or 'the study'} ({reached})")
        told += [f"{len(missed) - _MOST_NAMED:,} more"] * (len(missed) > _MOST_NAMED)
        yield Finding(f"The finest level misses {goal} for {listed(told, 'and')}: add a finer one.", "attention")
    series = found["series"] if "series" in found else pd.Series("", found.index)
    totals = found["seconds"].groupby(series, sort=False).sum().drop(series[missed.index].unique())
    if len(totals):
        told = [f"{duration(seconds)}{f' by {name}' * bool(name)}" for name, seconds in totals.items()]
        yield Finding(f"Against {truth_name(study)}, all cases together reach {goal} in {listed(told, 'and')}.", "good")
