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
            axis.set_ticks(*_calendar_ticks(self.names, _MOST_DATES // room if letter == "x" else 6))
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
        return Scale(
            key,
            words(key) if (dates := study.dates.get(key, {})) else axis_label(key),
            column.astype(float),
            dates,
        )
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


def _calendar_ticks(dates: dict[float, str], most: int) -> tuple[list[float], list[str]]:
    """Evenly spaced dates, in the units of the places that these dates have."""
    places = sorted(dates)
    days = [date.fromisoformat(dates[place][:10]).toordinal() for place in places]
    first, last = (date.fromordinal(day) for day in (days[0], days[-1]))
    months = range(12 * first.year + first.month - (first.day == 1), 12 * last.year + last.month)
    step = next((step for step in (1, 2, 3, 6, 12, 24, 60, 120) if len(months) <= step * (most + 1)), 600)
    ticks = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
    form = "%Y" if step >= 12 else "%b %Y"
    if len(ticks) < 2:
        ticks = [date.fromordinal(day) for day in range(days[0], days[-1] + 1, -(-(days[-1] - days[0] + 1) // most))]
        form = "%Y-%m-%d"
    return np.interp([tick.toordinal() for tick in ticks], days, places).tolist(), [f"{tick:{form}}" for tick in ticks]
