"""From the payoff back to today, date by date, on panels that end wherever the value has a kink or a jump.

On a date the dividend is paid first, then the barriers are checked, then the holder decides.
"""

import math
from typing import NamedTuple

import numpy as np

from bspipe.methods.quadrature.layout import (
    ACCURACY,
    AFTER,
    ASSET,
    BAND,
    BEFORE,
    CASH,
    CHECKED,
    CHOICE,
    DISCOUNT,
    DRIFT,
    DROP,
    ESCROW,
    ESCROW_BEFORE,
    HIGH,
    KEEP,
    KNOCKS_IN,
    LOW,
    LOWER,
    LOWER_REBATE,
    SIDE,
    SIZE,
    SPACING,
    TRIGGER,
    UNHIT,
    UPPER,
    UPPER_REBATE,
    VARIANCE,
    after_dividend,
    place_of,
    plan_ranges,
    plan_widths,
    smallest_level,
    span_on,
    width_after_drop,
)
from bspipe.methods.quadrature.transition import (
    MOST_BLOCKS,
    NODES,
    RULE,
    Panels,
    Step,
    across_lattice,
    expectation,
    fill_blocks,
    from_today,
    step_of,
)
from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.elementary import exp, log
from bspipe.numerics.lanes import WIDTH, Lanes, anywhere, get, maximum, put, splat

_MOST_PANELS = 2**15
_SAME = 1e-12  # steps this alike share their densities, and an edge this near a break is on it
_EVENLY = np.linspace(0, 1, WIDTH)


class Work(NamedTuple):
    """`margins` is what exercise gains over holding, at a panel's nodes."""

    plan: np.ndarray
    places: np.ndarray
    margins: np.ndarray
    blocks: np.ndarray


class Date(NamedTuple):
    """One date of a case, with its levels as places x, and the `filled` panels of the date after it."""

    terms: np.ndarray
    row: np.ndarray
    is_last: bool
    trigger: float
    lower: float
    upper: float
    floor: float
    step: Step
    later: Panels
    filled: int


@kernel
def roll_back(terms: np.ndarray, dates: np.ndarray, counts: np.ndarray, found: np.ndarray) -> None:
    """`found[:, case]` is the price and two derivatives in the log state; NaN if too many panels are needed."""
    spare = np.empty(MOST_BLOCKS * NODES * NODES + WIDTH)
    skipped = -(np.int64(spare.ctypes.data) // 8) % WIDTH  # a load across two cache lines costs twice as much
    blocks = spare[skipped : len(spare) - WIDTH + skipped].reshape((MOST_BLOCKS, NODES, NODES))
    work = Work(np.empty((dates.shape[1], 4)), np.empty(WIDTH), np.empty(NODES), blocks)
    room, case = 64, 0
    while case < len(terms):
        one = Panels(np.empty((room, NODES)), np.empty((room, 2, NODES)), np.empty(room))
        other = Panels(np.empty((room, NODES)), np.empty((room, 2, NODES)), np.empty(room))
        while case < len(terms):
            price, slope, curvature = _solve(terms[case], dates[case, : counts[case]], one, other, work)
            if price != price and room < _MOST_PANELS:
                room *= 2 if room < 512 else 4
                break
            found[0, case], found[1, case], found[2, case] = price, slope, curvature
            case += 1


@inlined
def _solve(terms: np.ndarray, dates: np.ndarray, panels: Panels, later: Panels, work: Work) -> tuple[float, ...]:
    plan, least = work.plan, smallest_level(terms, dates)
    drops = False
    for at in range(len(dates)):
        drops |= dates[at, DROP] > 0
    floor = math.log(0.1 * terms[ACCURACY] * least / len(dates)) if drops else -math.inf
    plan_ranges(terms, dates, floor, plan)
    plan_widths(terms, dates, plan)
    origin = math.log(terms[LOWER]) if terms[LOWER] > 0 else math.log(terms[UPPER]) if terms[UPPER] < math.inf else 0.0
    jumps = abs(terms[ASSET] * terms[TRIGGER] + terms[CASH]) > _SAME * terms[SIZE]  # else exercise alone finds the kink
    step = kept = step_of(1.0, 0.0, 1.0, 0.0, 1.0)
    count, kept_width = 0, 0.0
    for at in range(len(dates) - 1, -1, -1):
        row, width, is_last = dates[at], plan[at, SPACING], at == len(dates) - 1
        repeats = not is_last and width == plan[at + 1, SPACING] and row[DROP] == 0 and row[KEEP] == 1
        repeats &= step.reach <= MOST_BLOCKS
        if repeats and not (width == kept_width and _alike(step, kept)):
            kept, kept_width = step, width
            fill_blocks(step, width, work.blocks)
        trigger = (
            place_of(terms[TRIGGER], row) if is_last or (row[CHOICE] == AFTER and jumps) else -terms[SIDE] * math.inf
        )
        lower = place_of(terms[LOWER], row) if row[CHECKED] else -math.inf
        upper = place_of(terms[UPPER], row) if row[CHECKED] else math.inf
        date = Date(terms, row, is_last, trigger, lower, upper, floor, step, later, count)
        negligible = 0.1 * terms[ACCURACY] * terms[SIZE] / len(dates)
        if (plan[at, HIGH] - plan[at, LOW]) / width + 2 > len(panels.cells):
            count = -1
        elif repeats and plan[at, LOW] - width > floor and _is_plain(date, origin, width):
            count = _fill_lattice(date, origin, plan[at], negligible, panels, work.blocks)
        else:
            count = _fill(date, dates, at, origin, least, negligible, repeats, panels, work)
        if count < 0:
            return math.nan, math.nan, math.nan
        step = step_of(row[VARIANCE], row[DRIFT], row[DISCOUNT], plan[at, BAND], width)
        panels, later = later, panels
    return from_today(step, later, count, int(terms[KNOCKS_IN]))


@inlined
def _alike(step: Step, other: Step) -> bool:
    same_cells = step.nearest == other.nearest and step.reach == other.reach
    return (
        same_cells and abs(step.bend / other.bend - 1) + abs(step.drift - other.drift) * math.sqrt(-step.bend) < _SAME
    )


@inlined
def _is_plain(date: Date, origin: float, width: float) -> bool:
    """Whether nothing cuts a cell on this date, nor did on the next."""
    plain = not date.row[CHOICE] and date.filled > 0
    for level in (date.lower, date.upper):
        cells = (level - origin) / width
        plain &= not abs(cells - np.floor(cells + 0.5)) > _SAME
    for panel in range(date.filled):
        plain &= date.later.cells[panel] == date.later.cells[0] + panel
    return plain


@inlined
def _fill_lattice(
    date: Date, origin: float, plan: np.ndarray, negligible: float, panels: Panels, blocks: np.ndarray
) -> int:
    """`_fill` for a plain date, such as nearly every check of a barrier, in a third of the time."""
    row, width, knocks_in = date.row, plan[SPACING], date.terms[KNOCKS_IN] > 0
    low_weights, high_weights = width * get(RULE, (1, 0)), width * get(RULE, (1, WIDTH))
    count = kept = 0
    for cell in range(int(np.floor((plan[LOW] - origin) / width)), int(np.ceil((plan[HIGH] - origin) / width))):
        left = origin + cell * width
        below, above = left + width / 2 < date.lower, left + width / 2 > date.upper
        low = high = splat(row[LOWER_REBATE] if below else row[UPPER_REBATE])
        matters = False
        for layer in range(1 + knocks_in):
            if (knocks_in and not layer) or not (below or above):
                low, high = across_lattice(cell, layer, date.step, date.later, date.filled, blocks)
            put(panels.weighted, (count, layer, 0), low * low_weights)
            put(panels.weighted, (count, layer, WIDTH), high * high_weights)
            matters |= anywhere(~(abs(low) + abs(high) < negligible))
        if not knocks_in:
            put(panels.weighted, (count, 1, 0), splat(0.0))
            put(panels.weighted, (count, 1, WIDTH), splat(0.0))
        put(panels.nodes, (count, 0), left + width * get(RULE, (0, 0)))
        put(panels.nodes, (count, WIDTH), left + width * get(RULE, (0, WIDTH)))
        panels.cells[count] = cell
        count += matters or count > 0
        kept = count if matters else kept
    return kept


@inlined
def _fill(
    date: Date,
    dates: np.ndarray,
    at: int,
    origin: float,
    least: float,
    negligible: float,
    repeats: bool,
    panels: Panels,
    work: Work,
) -> int:
    """Lays a date's panels from the bottom up, and keeps those of any value. Their number, or -1 if out of room."""
    terms, row, width = date.terms, date.row, work.plan[at, SPACING]
    left, top = work.plan[at, LOW], work.plan[at, HIGH]
    ruin, graded, span = -math.inf, math.inf, 0.0
    if row[DROP] > 0:
        ruin, span = math.log(row[DROP] / row[KEEP]), span_on(at, terms[ACCURACY])
        if not date.is_last:
            graded = place_of(row[ESCROW] + least * terms[ACCURACY] ** (1 / 3), row)
    nothing_new = not (date.is_last or row[CHOICE] or row[LOWER_REBATE] or row[UPPER_REBATE])
    cell = np.floor((left - origin) / width)
    left = origin + cell * width if row[DROP] == 0 else left
    count, first, whole, from_root, to_root, right = 0, 0, row[DROP] == 0, False, False, left
    while left < top or to_root:
        if count == len(panels.cells):
            return -1
        end = left + width_after_drop(left, dates, at, span) if left >= graded else origin + (cell + 1) * width
        if not to_root:
            right = end
            for level in (date.trigger, date.lower, date.upper, ruin, graded):
                if left + _SAME * width < level < right - _SAME * width or (level == graded and left < level <= right):
                    right = level
        whole &= right == end
        start = after_dividend(left, row, date.floor) + date.step.drift + date.step.below
        while first < date.filled and date.later.nodes[first, NODES - 1] < start:
            first += 1
        if first == date.filled and nothing_new:
            break
        own_cell = cell if whole and repeats and left >= date.floor else math.nan
        matters = False
        for half in range(0, NODES, WIDTH):
            x = left + (right - left) * get(RULE, (0, half))
            option, waiting, margin = _value(date, x, (left + right) / 2, own_cell, half, first, work)
            matters |= anywhere(~(abs(option) + abs(waiting) < negligible))
            weight = (right - left) * get(RULE, (1, half))
            put(panels.nodes, (count, half), x)
            put(panels.weighted, (count, 0, half), option * weight)
            put(panels.weighted, (count, 1, half), waiting * weight)
            put(work.margins, half, margin)
        if row[CHOICE] and not to_root:
            root = _exercise_point(date, panels.nodes[count], int(from_root), first, work)
            if left < root < right:
                right, to_root = root, True
                continue
        panels.cells[count] = cell if whole else math.nan
        whole = right == end and row[DROP] == 0
        cell += right == end
        count, left, from_root, to_root = count + matters, right, to_root, False
    return count


@inlined
def _value(
    date: Date, x: Lanes, middle: float, cell: float, half: int, first: int, work: Work
) -> tuple[Lanes, Lanes, Lanes]:
    """Both layers, and the margin of exercise, at places in one panel. Its middle tells its side of each level."""
    terms, row = date.terms, date.row
    pays = terms[SIDE] * (middle - date.trigger) > 0
    hit = middle < date.lower or middle > date.upper
    dead = hit and not terms[KNOCKS_IN]
    moves = row[DROP] > 0 or row[KEEP] != 1
    before = exp(x) if date.is_last or moves or row[CHOICE] else x
    after = maximum(row[KEEP] * before - row[DROP], 0.0)
    payoff = terms[ASSET] * (after + row[ESCROW]) + terms[CASH]
    option, waiting, margin = splat(0.0), splat(terms[UNHIT]), splat(-1.0)
    if dead:
        option = splat(row[LOWER_REBATE] if middle < date.lower else row[UPPER_REBATE])
    elif not date.is_last:
        put(work.places, 0, maximum(log(maximum(after, 1e-300)) if moves else x, date.floor))
        option, waiting = expectation(work.places, cell, half, date.step, date.later, first, date.filled, work.blocks)
    elif pays and row[CHOICE] != AFTER:
        option = payoff
    if row[CHOICE] == AFTER and pays and not dead:
        option, margin = maximum(option, payoff), payoff - option
    if hit:
        waiting = option
    if row[CHOICE] == BEFORE:
        payoff = terms[ASSET] * (before + row[ESCROW_BEFORE]) + terms[CASH]
        option, margin = maximum(option, payoff), payoff - option
    return option, waiting, margin


@inlined
def _exercise_point(date: Date, nodes: np.ndarray, start: int, first: int, work: Work) -> float:
    """The first place, from node `start` on, at which the holder's choice changes; NaN if there is none."""
    margins = work.margins
    noise = 1e-3 * date.terms[ACCURACY] * date.terms[SIZE]
    at = _sign_change(margins, start, NODES, noise)
    if at < 0:
        return math.nan
    left, right, below, above = nodes[at], nodes[at + 1], margins[at], margins[at + 1]
    # Each round narrows the bracket sevenfold, and so the error of the last chord by 49.
    for _ in range(max(2, int(-math.log(date.terms[ACCURACY]) / math.log(49)) - 1)):
        x = left + (right - left) * get(_EVENLY, 0)
        put(margins, 0, _value(date, x, (nodes[0] + nodes[NODES - 1]) / 2, math.nan, 0, first, work)[2])
        at = _sign_change(margins, 0, WIDTH, 0.0)
        if at < 0:
            break
        left, right = left + (right - left) * _EVENLY[at], left + (right - left) * _EVENLY[at + 1]
        below, above = margins[at], margins[at + 1]
    return left + (right - left) * below / (below - above)


@inlined
def _sign_change(margins: np.ndarray, start: int, stop: int, noise: float) -> int:
    for at in range(start, stop - 1):
        if (margins[at] > 0) != (margins[at + 1] > 0) and abs(margins[at] - margins[at + 1]) > noise:
            return at
    return -1
