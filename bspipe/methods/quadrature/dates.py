"""A contract and its market become the kernels' tables: the terms, and a row for each date that matters."""

from dataclasses import dataclass

import numpy as np

from bspipe.cases.batch import Columns
from bspipe.methods.families import Options, earns_carry, paid_for_a_hit
from bspipe.methods.quadrature import layout
from bspipe.numerics.timeline import SAME_TIME


@dataclass(frozen=True)
class Dates(Columns):
    """`[case, date]` in order of time. After its `counts` dates, a case repeats its maturity with nothing happening.

    `paid` is the sum of a date's dividends, or of -ln(1 - amount) for proportional ones.
    """

    counts: np.ndarray
    times: np.ndarray
    paid: np.ndarray
    checked: np.ndarray
    choices: np.ndarray


def dates_of(cases: Options) -> Dates:
    option, model = cases.contract, cases.model
    maturity = option.maturity[:, None]
    schedules = [_useful_exercise_times(cases), option.checks, model.dividend_times, maturity]
    events = np.hstack(schedules)
    happens = events > SAME_TIME
    events = np.where(happens, events, maturity)
    order = np.argsort(events, axis=1, kind="stable")
    ordered = np.take_along_axis(events, order, axis=1)
    ranks = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) > SAME_TIME, axis=1)
    counts = ranks[:, -1] + 1
    times = np.repeat(maturity, counts.max(), axis=1)
    ranks += times.shape[1] * np.arange(len(cases))[:, None]
    np.put(times, ranks, ordered)
    places = np.empty_like(ranks)
    np.put_along_axis(places, order, ranks, axis=1)
    ends = np.cumsum([0, *(schedule.shape[1] for schedule in schedules)])

    def summed(which: int, amounts: np.ndarray | float = 1.0) -> np.ndarray:
        own = slice(ends[which], ends[which + 1])
        return np.bincount(places[:, own].ravel(), (happens[:, own] * amounts).ravel(), times.size).reshape(times.shape)

    proportional = model.dividend_type == "proportional"
    paid = summed(2, -np.log1p(-model.dividend_amounts) if proportional else model.dividend_amounts)
    checked = summed(1) > 0
    if option.american:
        # With no carry to earn, the holder waits until the last moment before the asset drops or the option may end.
        last_moment = ((paid > 0) & (option.sign > 0)) | (checked & (not option.knocks_in))
        choices = layout.BEFORE * (last_moment & option.open_before(times.T).T)
    else:
        choices = layout.AFTER * ((summed(0) > 0) & (times < maturity - SAME_TIME))
    return Dates(counts, times, paid, checked, choices)


def _useful_exercise_times(cases: Options) -> np.ndarray:
    """With no carry to earn, only a call's last date before a dividend is of use. On the others, the holder is
    indifferent deep in the money, and choosing there would turn every error into a gain."""
    option, times = cases.contract, cases.contract.exercise_times
    if not (times.size and option.plain) or (useful := earns_carry(cases)).all():
        return times
    useful = np.repeat(useful[:, None], times.shape[1], axis=1)
    for dividend in cases.model.dividend_times.T if option.sign > 0 else ():
        earlier = np.where(times < dividend[:, None] - SAME_TIME, times, -1.0)
        useful |= times == earlier.max(axis=1, keepdims=True)
    return np.where(useful, times, np.nan)


def size_of(cases: Options) -> np.ndarray:
    """About the most that the payments can be worth today."""
    option, model = cases.contract, cases.model
    cash = np.abs(option.cash) + (option.barriers.largest_rebate if option.barriers else 0.0)
    asset = abs(option.asset) * model.spot * np.maximum(np.exp(-model.dividend_yield.integral(option.maturity)), 1)
    return np.maximum(asset + cash * np.maximum(model.discount(option.maturity), 1), 1e-300)


def tables(cases: Options, dates: Dates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`terms` but for the accuracy, `dates`, and today's state, which is their unit."""
    option, model, barriers = cases.contract, cases.model, cases.contract.barriers
    rows = np.zeros((*dates.times.shape, layout.CHOICE + 1))
    variance, rate, dividend_yield = (
        np.diff(steps.integral(dates.times.T), axis=0, prepend=0).T
        for steps in (model.volatility.squared(), model.rate, model.dividend_yield)
    )
    rows[..., layout.VARIANCE], rows[..., layout.DRIFT] = variance, rate - dividend_yield - variance / 2
    rows[..., layout.DISCOUNT], rows[..., layout.KEEP] = np.exp(-rate), 1.0
    rows[..., layout.CHECKED], rows[..., layout.CHOICE] = dates.checked, dates.choices
    state = model.risky
    if model.dividend_type == "proportional":
        rows[..., layout.KEEP] = np.exp(-dates.paid)
    elif model.dividend_type == "cash":
        rows[..., layout.DROP] = dates.paid / state[:, None]
    elif model.escrowed:
        rows[..., layout.ESCROW] = (model.escrow(dates.times.T) / state).T
        rows[..., layout.ESCROW_BEFORE] = rows[..., layout.ESCROW] + dates.paid / state[:, None]
    terms = np.zeros((len(cases), layout.ACCURACY + 1))
    terms[:, layout.ASSET], terms[:, layout.CASH] = option.asset * state, option.cash
    terms[:, layout.TRIGGER], terms[:, layout.SIDE] = option.strike / state, option.sign
    terms[:, layout.LOWER], terms[:, layout.UPPER] = option.levels() / state
    terms[:, layout.SIZE] = size_of(cases)
    if barriers:
        terms[:, layout.KNOCKS_IN], terms[:, layout.UNHIT] = barriers.knocks_in, barriers.unhit
        worth = paid_for_a_hit(cases, dates.times.T)
        rows[..., layout.LOWER_REBATE] = np.atleast_2d(barriers.lower_rebate * worth).T
        rows[..., layout.UPPER_REBATE] = np.atleast_2d(barriers.upper_rebate * worth).T
    return terms, rows, state
