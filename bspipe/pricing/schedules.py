"""A schedule's rule becomes each case's list of times."""

from collections.abc import Iterator

import numpy as np

from bspipe.cases.batch import distinct_rows, groups
from bspipe.cases.keys import MAX_YEARS
from bspipe.cases.times import Schedule, Tenor, Time
from bspipe.cases.values import MOST_SCHEDULED
from bspipe.numerics.timeline import SAME_TIME
from bspipe.pricing.day_counts import add_months
from bspipe.pricing.moments import DATE, Clock, Refuse, in_unit, moments

_SLACK = 1.1  # no day count makes a year shorter than its nominal days or months by more
_BLOCK = 2_000_000  # times made at once


def scheduled(
    name: str, rule: Schedule, clock: Clock, maturity: np.ndarray, last_day: np.ndarray, refuse: Refuse
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions of cases whose lists are equally long, and `times[case, entry]`.

    `last_day` is the day of maturity, or NaN. The rule is worked once for cases that agree on today and maturity.
    """

    def for_all(time: Time) -> np.ndarray:
        return moments([time]).repeat(len(maturity))

    def end(time: Time) -> np.ndarray:
        return at_maturity(clock, for_all(time), clock.years(name, for_all(time), refuse), maturity, last_day)

    start = np.zeros(len(maturity)) if rule.start is None else end(rule.start)
    stop = maturity if rule.stop is None else end(rule.stop)
    refuse(start > stop + SAME_TIME, f"{name} starts after it ends: move its `from` before its `to`, or maturity")
    if rule.count is not None:
        shares = np.arange(1, rule.count + 1) / rule.count
        if rule.start is not None and rule.count > 1:
            shares = np.linspace(0, 1, rule.count)
        times = start[:, None] + (stop - start)[:, None] * shares
        times[:, -1] = stop
        yield np.arange(len(maturity)), times
        return
    assert rule.every is not None
    span = np.nan_to_num(stop - start).clip(0) / (rule.every.years if isinstance(rule.every, Tenor) else rule.every)
    refuse(span > MOST_SCHEDULED, f"{name} is over the limit of {MOST_SCHEDULED:,} times: make `every` longer")
    steps = np.arange(rule.start is None, _SLACK * span[span <= MOST_SCHEDULED].max(initial=0) + 8)
    today = [] if clock.today is None else [clock.today[part] for part in ("amount", "clock", "zone")]
    firsts, places = distinct_rows(np.nan_to_num(maturity), np.nan_to_num(last_day), *today)
    lists: list[np.ndarray] = []
    for index in np.array_split(firsts, 1 + len(firsts) * len(steps) // _BLOCK):
        times = _stepped(name, rule, clock.take(index), start[index], steps, maturity[index], last_day[index])
        times = np.where(np.abs(times - stop[index, None]) < SAME_TIME, stop[index, None], times)
        lists += [own[kept] for own, kept in zip(times, times <= stop[index, None], strict=True)]
    lengths = np.array([len(times) for times in lists])[places]
    refuse((lengths == 0) & (start < stop), f"{name} {rule} has no time up to its end: make `every` shorter")
    if isinstance(rule.every, Tenor) and rule.every.unit == "business_days" and clock.day_count.calendar:
        # Judged as the tenor that reaches its last time would be.
        clock.years(name, in_unit(moments([rule.every])["unit"][0], lengths * rule.every.count), refuse)
    for index in groups(len(maturity), lengths):
        used, place = np.unique(places[index], return_inverse=True)
        yield index, np.stack([lists[at] for at in used])[place]


def coupon_dates(
    clock: Clock, frequency: np.ndarray, maturity: np.ndarray, last_day: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """As `scheduled`: whole months back from a dated maturity, to the last past coupon. None for other cases."""
    dated = np.isfinite(last_day) & (maturity > 0) & (maturity <= MAX_YEARS) & (12 % np.maximum(frequency, 1) == 0)
    if not dated.all():
        yield np.flatnonzero(~dated), None
    if not len(index := np.flatnonzero(dated)):
        return
    back = np.arange(int(_SLACK * (maturity * frequency)[index].max()) + 2, -1, -1)
    dates = in_unit(DATE, add_months(last_day[index, None], -back * (12 // frequency[index, None])))
    times = clock.take(index).years("coupon_times", dates, _no_faults)
    times[:, -1] = maturity[index]
    lengths = (times > SAME_TIME).sum(axis=1) + 1
    for alike in groups(len(index), lengths):
        yield index[alike], times[alike, -lengths[alike[0]] :]


def at_maturity(
    clock: Clock, times: np.ndarray, years: np.ndarray, maturity: np.ndarray, last_day: np.ndarray
) -> np.ndarray:
    """A plain date that is maturity's date is maturity, whatever the hour at which the contract ends."""
    if clock.today is None or (clock.today["clock"] < 0).all():
        return years
    shape = (-1,) + (1,) * (years.ndim - 1)
    same = (clock.days(times) == last_day.reshape(shape)) & (times["clock"] < 0)
    return np.where(same, maturity.reshape(shape), years)


def _stepped(
    name: str,
    rule: Schedule,
    clock: Clock,
    start: np.ndarray,
    steps: np.ndarray,
    maturity: np.ndarray,
    last_day: np.ndarray,
) -> np.ndarray:
    """`times[case, step]`, past the end. Each is counted from the start, so that a short month moves no later date."""
    every, origin = rule.every, Tenor(0, "days") if rule.start is None else rule.start
    first = clock.days(moments([origin]).repeat(len(start)))[:, None]
    if not isinstance(every, Tenor):
        return start[:, None] + steps * every
    counts = steps * every.count
    if clock.today is None or np.isnan(first).any() or every.count % 1:
        lengths = in_unit(moments([every])["unit"][0], counts)
        return start[:, None] + Clock(clock.day_count).years(name, lengths, _no_faults)
    if every.unit == "business_days":
        first = first if rule.start is None else clock.day_count.add_business_days(first, np.zeros(1))
        days = clock.day_count.add_business_days(first, counts)
    else:
        days = first + counts if every.unit == "days" else add_months(first, counts)
    dates = in_unit(DATE, days)
    years = at_maturity(clock, dates, clock.years(name, dates, _no_faults), maturity, last_day)
    # Under 30/360 or business/252, days after maturity can count the same years as it does.
    return np.where((days > last_day[:, None]) & (years <= maturity[:, None]), np.inf, years)


def _no_faults(mask: np.ndarray, message: str) -> None:
    """For times beyond the schedule's end, which are dropped."""
