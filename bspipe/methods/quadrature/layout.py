"""What the kernels are told of a case, and how far and how finely they must look at each of its dates.

The state is the lognormal part of the spot, in units of today's; x is its logarithm just before a date's dividend.
"""

import math

import numpy as np

from bspipe.numerics.compiling import inlined

# The columns of `terms[case, :]`. The payoff is ASSET × S + CASH where SIDE × (S - TRIGGER) > 0.
# UNHIT is what a knock-in pays at maturity if it was never hit. ACCURACY is a fraction of SIZE.
ASSET, CASH, TRIGGER, SIDE, LOWER, UPPER, KNOCKS_IN, UNHIT, SIZE, ACCURACY = range(10)
# The columns of `dates[case, date, :]`. The first three describe the step that ends on the date. The dividend takes
# the state to KEEP × state - DROP; the spot is the state plus ESCROW. The rebates are as valued on the date.
VARIANCE, DRIFT, DISCOUNT, KEEP, DROP, ESCROW, ESCROW_BEFORE, CHECKED, LOWER_REBATE, UPPER_REBATE, CHOICE = range(11)
# The holder has no choice, or one after the dividend and the check, or one just before them.
NO_CHOICE, AFTER, BEFORE = range(3)
# The columns of `plan[date, :]`: the range of x, the panels' width, and how many deviations of the step count.
LOW, HIGH, SPACING, BAND = range(4)

_FIRST_DATE = 0.6, 2.0  # narrower panels and a wider band, as delta and gamma magnify the errors made there
_LONGEST_AFTER_DROP = 0.7  # ln(state - DROP) is singular, which limits a panel however smooth the value is


@inlined
def deviations_per_panel(accuracy: float) -> float:
    """A fit to the errors measured on random contracts. It only sets the cost: the estimate is measured too."""
    return 20.0 * accuracy**0.038


@inlined
def smallest_level(terms: np.ndarray, dates: np.ndarray) -> float:
    """Far below this state, the value is a straight line."""
    least = 1.0
    for level in (terms[TRIGGER], terms[LOWER], terms[UPPER]):
        least = min(least, level) if level > 0 else least
    for date in range(len(dates)):
        least = min(least, dates[date, DROP]) if dates[date, DROP] > 0 else least
    return least


@inlined
def place_of(level: float, date: np.ndarray) -> float:
    """The x at which the spot is at this level after the dividend."""
    state = level - date[ESCROW]
    return math.log((state + date[DROP]) / date[KEEP]) if state > 0 else -math.inf


@inlined
def after_dividend(x: float, date: np.ndarray, floor: float) -> float:
    """The log state. A ruined asset rests on the floor, so low that it cannot come back."""
    if date[DROP] == 0 and date[KEEP] == 1:
        return max(x, floor)
    state = date[KEEP] * math.exp(x) - date[DROP]
    return max(math.log(state), floor) if state > 0 else floor


@inlined
def width_after_drop(x: float, dates: np.ndarray, at: int, span: float) -> float:
    """The panel from x up: a cash dividend squeezes the later value's features, more so towards ruin."""
    squeeze = 1 / (1 - dates[at, DROP] / dates[at, KEEP] * math.exp(-x))
    return span / math.sqrt(1 / dates[at, VARIANCE] + squeeze**2 / min(dates[at + 1, VARIANCE], _LONGEST_AFTER_DROP**2))


@inlined
def span_on(at: int, accuracy: float) -> float:
    return deviations_per_panel(accuracy) * (_FIRST_DATE[0] if at == 0 else 1.0)


@inlined
def plan_ranges(terms: np.ndarray, dates: np.ndarray, floor: float, plan: np.ndarray) -> None:
    """Where the living paths can be: within an envelope that all but ACCURACY of them stay in, on every date.

    The top follows the measure that weights paths by the asset. Dividends come off the envelope as off a path.
    """
    reach = math.sqrt(2 * math.log(max(len(dates), 4) / (6 * terms[ACCURACY])))
    bottom = top = alive_from = alive_to = total = rise = 0.0
    ruined = False
    for at in range(len(dates)):
        date = dates[at]
        band = reach + (_FIRST_DATE[1] if at < 2 else 0.0)
        spread = band * math.sqrt(date[VARIANCE])
        widening = reach * (math.sqrt(total + date[VARIANCE]) - math.sqrt(total))
        total += date[VARIANCE]
        bottom += date[DRIFT] - widening
        top += date[DRIFT] + date[VARIANCE] + widening
        margin = spread - widening if at == 0 else 0.0
        low = alive_from + date[DRIFT] - spread
        low = low if ruined else max(low, bottom - margin)
        rise += max(date[DRIFT], 0.0) + date[VARIANCE]
        above_floor = floor + rise + band * math.sqrt(total)  # ruined paths start afresh from there
        high = min(alive_to + date[DRIFT] + date[VARIANCE] + spread, max(top + margin, above_floor))
        plan[at, LOW], plan[at, HIGH], plan[at, BAND] = low, high, band
        if date[CHECKED] and not terms[KNOCKS_IN]:
            low, high = max(low, place_of(terms[LOWER], date)), min(high, place_of(terms[UPPER], date))
        alive_from, alive_to = after_dividend(low, date, floor), after_dividend(high, date, floor)
        bottom, top = after_dividend(bottom, date, floor), after_dividend(top, date, floor)
        ruined |= bottom <= floor


@inlined
def plan_widths(terms: np.ndarray, dates: np.ndarray, plan: np.ndarray) -> None:
    """A panel must resolve the density that arrives and the value that the next step has smoothed.

    The width stays as it was wherever it can, and divides a corridor, so that whole panels repeat.
    """
    corridor = math.log(terms[UPPER] / terms[LOWER]) if terms[LOWER] > 0 else math.inf
    width, span = math.inf, deviations_per_panel(terms[ACCURACY])
    for at in range(len(dates) - 1, -1, -1):
        sharpness = 1 / dates[at, VARIANCE] + (1 / dates[at + 1, VARIANCE] if at + 1 < len(dates) else 0.0)
        widest = (span if at else span_on(at, terms[ACCURACY])) / math.sqrt(sharpness)
        if at + 1 == len(dates):
            widest *= math.sqrt(0.5)
        fitting = corridor / math.ceil(corridor / widest) if widest / 4 < corridor < math.inf else widest
        if not 0.7 * fitting <= width <= 1.02 * widest:
            width = fitting
        plan[at, SPACING] = width
