"""Where each case goes along an axis: a number at its value, a date in time, a schedule at its length."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import axis_label, is_missing, plain, shortened, words
from bspipe.pricing.vocabulary import KEYS

_MOST_NAMED = 30
_MOST_DATES = 4


@dataclass(frozen=True)
class Scale:
    """`place` is per row of the study's finest. `names` label some places; `ordered` places may be joined by a line."""

    key: str
    label: str
    place: pd.Series
    names: dict[float, str]
    ordered: bool = True

    @property
    def logarithmic(self) -> bool:
        values = np.unique(self.place.dropna())
        return not self.names and len(values) > 2 and bool(values[0] > 0 and values[-1] > 8 * np.median(values))

    def apply(self, axes: Any, letter: str = "x", room: int = 1) -> None:
        """`room` is the number of panels that share the figure's width."""
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(self.label)
        if self.ordered and self.names:
            gap, ticks = np.ptp(list(self.names)) * room / (_MOST_DATES + 1), [min(self.names)]
            for place in sorted(self.names):
                ticks += [place] * bool(place - ticks[-1] > (gap if letter == "x" else gap / 3))
            axis.set_ticks(ticks, [self.names[place] for place in ticks])
        elif self.names and len(self.names) <= _MOST_NAMED:
            slanted = letter == "x" and sum(map(len, self.names.values())) * room > 45
            turn = {"rotation": 30, "ha": "right"} if slanted else {}
            axis.set_ticks(list(self.names), [shortened(name, 18) for name in self.names.values()], **turn)
            axes.margins(**{letter: 0.5 / len(self.names)})
        elif (self.place.dropna() % 1 == 0).all() and not self.logarithmic:
            axis.get_major_locator().set_params(integer=True)


def scale_of(study: StudyView, key: str) -> Scale:
    column = study.finest[key]
    given = column.dropna()
    if column.dtype.kind in "fi":
        return Scale(key, key if (dates := _dates(study, key)) else axis_label(key), column.astype(float), dates)
    if len(given) and isinstance(given.iloc[0], date):
        days = column.map(lambda day: np.nan if is_missing(day) else float(day.toordinal()))
        return Scale(key, words(key), days, dict(zip(days.dropna(), map(str, given), strict=True)))
    texts = column.map(plain)
    if key in KEYS and KEYS[key].type == "times" and len(given) == len(column):
        counts = column.map(len).astype(float)
        if counts.nunique() == texts.nunique() > 1:
            return Scale(key, f"number of {words(key)}", counts, {})
        if (counts == 1).all():
            return Scale(key, axis_label(key), column.map(lambda times: float(times[0])), {})
    names = list(dict.fromkeys(texts))
    return Scale(
        key,
        words(key),
        texts.map(names.index).astype(float),
        {float(at): name or "none" for at, name in enumerate(names)},
        False,
    )


def _dates(study: StudyView, key: str) -> dict[float, str]:
    """The dates that a sweep's times were written as, by their years from today."""
    written = study.record["study"].get("sweep")
    written = written.get(key) if isinstance(written, dict) else None
    years = study.finest[key].dropna().unique().tolist()
    if not isinstance(written, list) or len(written) != len(years):
        return {}
    try:
        days = sorted(date.fromisoformat(str(entry)) for entry in written if "-" in str(entry))
    except ValueError:
        return {}
    return dict(zip(sorted(years), map(str, days), strict=True)) if len(days) == len(years) else {}
