"""With several step counts swept, which one's error dominates where."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.orders import SOUND
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import capital, plain, small, words
from bspipe.cases.errors import listed

BALANCED = 2  # neither error is more than this many times the other
_MOST_CASES = 4


def error_shares(study: StudyView) -> Iterator[pd.DataFrame]:
    """Per case on a grid of two keys or more: for each solve, by row, the size of the error that each key leaves.

    A key's error is the distance from the limit of the ladder along it, in which the other key's error cancels.
    """
    if len(study.refined) < 2:
        return
    prices = study.orders[study.orders["measure"] == "price"].dropna(subset="value")
    prices = prices[prices["row"].duplicated(keep=False)]
    tops = prices[prices["finest"] & prices["verdict"].notna()].set_index("ladder")
    before = prices[~prices["finest"]].drop_duplicates("ladder", keep="last").set_index("ladder").reindex(tops.index)
    ratio = pd.Series(2.0, tops.index)
    for along in tops["along"].unique():
        ratio = ratio.mask(tops["along"] == along, np.exp(np.abs(np.log(tops[along] / before[along]))))
    order = tops["declared_order"].fillna(tops["observed_order"]).fillna(1).clip(lower=0.5)
    limit = tops["value"] + (tops["value"] - before["value"]) / (ratio**order - 1)
    shares = prices.assign(size=(prices["value"] - prices["ladder"].map(limit)).abs())
    shares = shares.pivot_table(index="row", columns="along", values="size", sort=False)
    rows = study.results.loc[shares.index]
    for _, case in shares.groupby([study.codes(rows, name) for name in ("series", *study.naming)], sort=False):
        case = case.dropna(axis=1, how="all").dropna()
        if case.shape[1] > 1 and len(case):
            yield case


def grid_findings(study: StudyView) -> Iterator[Finding]:
    finest = study.finest.index
    for case, _ in zip(error_shares(study), range(_MOST_CASES), strict=False):
        if not len(corner := case.index.intersection(finest)):
            continue
        if (
            not study.orders.loc[(study.orders["row"] == corner[0]) & (study.orders["measure"] == "price"), "verdict"]
            .isin(SOUND)
            .all()
        ):
            continue  # refining is not the remedy
        row, sizes = study.results.loc[corner[0]], case.loc[corner[0]].sort_values(ascending=False)
        greatest, *rest = sizes.index
        where = listed((f"{plain(row[name])} {words(name)}" for name in case), "and")
        shares = [
            f"{words(name)} {'leave an error of ' * (name == greatest)}{small(size)}" for name, size in sizes.items()
        ]
        none, every, most = ("neither", "both", "greater") if len(rest) == 1 else ("none", "all", "greatest")
        advice = (
            f"the error of {greatest} dominates, so refine {greatest}"
            if sizes[greatest] > BALANCED * sizes[rest[0]]
            else f"{none} dominates, so refine {every}, {greatest} first"
        )
        label = f"for {study.label(row)}, " if study.label(row) else ""
        yield Finding(
            capital(
                f"{label}at {where}, {listed(shares, 'and')}: {advice}. The error in {words(greatest)} is the {most} "
                f"in {(case[greatest] > case[rest].max(axis=1)).sum()} of the {len(case)} solves."
            )
        )
