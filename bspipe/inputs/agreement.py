"""Where a table says a thing twice, in a column and in its symbols or as a date and in days, the two should agree."""

import numpy as np

from bspipe.cases.times import day_or_instant
from bspipe.inputs.cells import Cells
from bspipe.inputs.evidence import day_numbers
from bspipe.inputs.fitting import fitting_columns
from bspipe.inputs.headers import is_vague, parsed
from bspipe.inputs.reading import CONTRACT, Reading, Taken
from bspipe.inputs.symbols import read_symbols
from bspipe.inputs.tables import ANY_NUMBER

_SLACK_DAYS = 3  # a last trading day or a Saturday may stand for the expiry


def check_against_symbols(reading: Reading, at: int) -> None:
    """The symbols overrule a vague header, such as Ex-Date or Side, that is mostly at odds with them."""
    names = [name for name in CONTRACT if name in reading.taken and len(reading.taken[name].source.headers) == 1]
    if not names:
        return
    contracts, heading = read_symbols(reading.table.sheet.columns[at]), reading.table.headings[at]
    for name in names:
        taken = reading.taken[name]
        both = contracts.found & taken.cells.filled
        odd = both & _differ(reading, name, contracts.cells[name])
        if odd.sum() > both.sum() / 2 and _is_guess(taken) and name not in reading.sources:
            reading.notes.append(f"{taken.origin} is not the {name}, as the symbols show")
            reading.taken[name] = Taken(contracts.cells[name], f"the symbols in {heading}", places=(at,))
        elif odd.any():
            reading.warnings.append(
                f"{taken.origin} and the symbols in {heading} differ in {name} on {reading.lines(odd)}: "
                "the column is used"
            )


def _is_guess(taken: Taken) -> bool:
    return not taken.chosen and is_vague(taken.source.headers[0])


def _differ(reading: Reading, name: str, named: Cells) -> np.ndarray:
    taken = reading.taken[name]
    if name == "kind":
        return reading.is_one_of("kind", ["put"]) != named.rows_where("put".__eq__)
    if name == "strike":  # either may be in hundredths or thousandths
        with np.errstate(all="ignore"):
            powers = np.log10(taken.cells.numbers / named.numbers)
            return np.abs(powers - np.round(powers)) > 1e-3
    days = np.array([day.toordinal() if (day := day_or_instant(value)) else np.nan for value in named.others])
    if _is_guess(taken) and not taken.cells.codes.any():  # a count, which is near the days or the years left
        left = days[named.codes] - day_numbers(reading, "valuation_date")
        return np.fmin(*(np.abs(taken.cells.numbers * size - left) for size in (1, 365))) > _SLACK_DAYS + 0.35 * left
    return np.abs(day_numbers(reading, "maturity") - days[named.codes]) > _SLACK_DAYS


def check_against_days(reading: Reading) -> None:
    """A count of days left shows whether both dates are the right ones. It may be of business days."""
    left = day_numbers(reading, "maturity") - day_numbers(reading, "valuation_date")
    if "maturity" not in reading.taken or np.isnan(left).all():
        return
    taken, headings = reading.taken["maturity"], reading.table.headings
    for at in [at for (at,) in fitting_columns(reading, "maturity") if parsed(headings[at]).unit == "days"][:1]:
        days = reading.table.cells(at, ANY_NUMBER).numbers
        odd = (days > left + _SLACK_DAYS) | (days < 0.65 * left - _SLACK_DAYS)
        if odd.sum() <= np.isfinite(days + left).sum() / 2:
            return
        if taken.source.headers and parsed(taken.source.headers[0]).name == "exdate" and not taken.chosen:
            reading.notes.append(f"{taken.origin} is not the maturity, as {headings[at]} shows")
            reading.take("maturity", (at,))
        else:
            row = int(np.argmax(odd))
            reading.warnings.append(
                f"the dates leave {left[row]:g} days on {reading.lines(np.array([row]))}, where column {headings[at]} "
                f"says {days[row]:g}: check valuation_date"
            )
