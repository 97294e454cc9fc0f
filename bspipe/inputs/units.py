"""Percent or decimal, days or years, whole or in thousandths: settled by the table's own evidence, or not at all."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bspipe.cases.times import Tenor
from bspipe.inputs.cells import Cells
from bspipe.inputs.evidence import are_too_cheap, misfit_to_quotes
from bspipe.inputs.headers import parsed
from bspipe.inputs.reading import Reading, Taken
from bspipe.inputs.sources import FRACTIONS, SPANS, in_words
from bspipe.inputs.tables import in_unit
from bspipe.pricing.vocabulary import KEYS

_SHORT_DATE = re.compile(r"\s*(\d\d)[-/.]\d\d[-/.](\d\d)(?!\d)")
_RATES = ("rate", "dividend_yield")


@dataclass
class Verdict:
    """One of `units`, the first being the numbers as written. `seen` is the evidence, or the ground for doubt."""

    units: tuple[str, ...]
    seen: str = ""


def settle_units(reading: Reading) -> None:
    names = [name for name in ("volatility", *_RATES, "maturity") if name in reading.taken]
    _blank_failed_volatilities(reading)
    bare = {name: _bare(reading, name) for name in names if not reading.taken[name].settled}
    if reading.foreign and _are_packed_dates(packed := bare.get("maturity", np.empty(0))):
        reading.doubt("maturity", f"{packed[0]:.0f} looks like a date: write it as YYYY-MM-DD or YYYYMMDD")
        del bare["maturity"]
    verdicts = {name: _judge(reading, name, numbers) for name, numbers in bare.items() if len(numbers)}
    _compare_columns(reading, verdicts, bare)
    _question_the_usual(reading, verdicts, bare)
    for name, verdict in verdicts.items():
        if len(verdict.units) == 1:
            _apply(reading, name, verdict.units[0], verdict.seen)
    open_ones = {name: verdict for name, verdict in verdicts.items() if len(verdict.units) > 1}
    for name in _settle_by_quotes(reading, open_ones):
        usual, other, *_ = open_ones[name].units
        fixes = f"{reading.fix(name, unit=other)}, or with the unit {usual}"
        reading.doubt(name, f"{open_ones[name].seen}: say which with {fixes}")
    if "volatility" in verdicts and verdicts["volatility"].units == ("decimal",):
        cells = reading.taken["volatility"].cells
        high = (cells.numbers > 5) & (cells.numbers <= KEYS["volatility"].maximum) & ~cells.signed & _is_usual(reading)
        if high.any():
            reading.warnings.append(f"volatility is over 500% on {reading.lines(high)}: if that is in percent, add a %")
    _count_days_by_convention(reading)
    _doubt_short_years(reading)


def _doubt_short_years(reading: Reading) -> None:
    """In 26-01-15 and 26-06-18 it is the first part that stays put, as a year does."""
    names = [name for name in ("maturity", "valuation_date") if name in reading.taken and reading.taken[name].places]
    names = [name for name in names if reading.taken[name].source.headers]
    if not names or reading.table.date_order:
        return
    texts = [reading.table.sheet.columns[reading.taken[name].places[0]][:1000].to_pylist() for name in names]
    parts = np.array(
        [
            (int(match[1]), int(match[2]))
            for column in texts
            for text in column
            if (match := _SHORT_DATE.match(str(text)))
        ]
    ).reshape(-1, 2)
    if len(parts) and parts[:, 0].min() > 12 and parts[:, 1].max() <= 31:
        first, last = np.ptp(parts, axis=0)
        if last >= 3 and last > first:
            fix = reading.fix(names[0], dates="year_first")
            reading.doubt(names[0], f"its dates may start with the year: say so with {fix}, or with day_first")


def _are_packed_dates(numbers: np.ndarray) -> bool:
    """Six digits may be a year and a month, and six or eight a date that starts with its day or its month."""
    return bool(len(numbers)) and bool(((numbers >= 1e5) & (numbers < 1e8) & (numbers % 1 == 0)).all())


def _is_usual(reading: Reading) -> np.ndarray:
    """The rows of options, whose volatility is a fraction of the spot."""
    return ~reading.is_one_of("product", ["bond"]) & ~reading.is_one_of("model", ["cev"])


def _bare(reading: Reading, name: str) -> np.ndarray:
    cells = reading.taken[name].cells
    rows = _is_usual(reading) if name == "volatility" else ~reading.is_one_of("product", ["bond"])
    numbers = np.abs(cells.without(~rows).bare)
    return numbers[numbers > 0]


def _blank_failed_volatilities(reading: Reading) -> None:
    """Vendors write 0, 0.00001 or -99.99 where they found no implied volatility."""
    taken = reading.taken.get("volatility")
    if not taken or not taken.is_implied:
        return
    failed = taken.cells.numbers < 1e-4
    for at in taken.places if taken.places[1:] else ():  # a mean with 0 is half the other
        failed |= (reading.table.cells(at, KEYS["volatility"]).numbers < 1e-4) & taken.cells.filled
    if failed.any():
        taken.cells = taken.cells.without(failed)
        reading.warnings.append(f"{taken.origin} is 0 or less on {reading.lines(failed)}, which is taken for a blank")


def _span(numbers: np.ndarray) -> str:
    least, most = numbers.min(), numbers.max()
    return f"it is {least:.6g}" if least == most else f"it runs from {least:.6g} to {most:.6g}"


def _judge(reading: Reading, name: str, numbers: np.ndarray) -> Verdict:
    taken, span, middle = reading.taken[name], _span(numbers), np.median(numbers)
    header = parsed(taken.source.headers[0] if taken.source.headers else "")
    if header.unit in (SPANS if name == "maturity" else FRACTIONS):
        if name == "volatility" and header.unit == "percent" and numbers.max() < 1:
            return Verdict(("decimal", "percent"), f"its header says percent, yet {span}")
        return Verdict((header.unit,), "its header says so")
    if name == "maturity":
        whole = not (numbers % 1).any()
        if taken.exact and not reading.foreign:
            usual = middle <= 10 and not (
                whole and (numbers.max() > 30 or ({7, 14} & set(numbers[:1000].tolist()) and 30 in numbers))
            )
        else:
            usual = numbers.max() <= 5 or (not whole and middle <= 5 and numbers.max() <= 30)
        return Verdict(("years",)) if usual else Verdict(("years", "days", "months"), f"{span}, which looks like days")
    either = Verdict(("decimal", "percent"), f"{span}, which could be decimals or percent")
    if name == "volatility":
        if numbers.max() > KEYS[name].maximum and np.mean(numbers < 1) <= 0.05 and middle > 3:
            return Verdict(("percent",), span)
        return Verdict(("decimal",)) if middle <= 3 else either
    if header.name in ("dividend", "div") and numbers.max() > 0.1:
        return Verdict(("decimal", "percent"), f"{span}, which may be cash (see dividend_amounts), decimals or percent")
    if numbers.max() > KEYS[name].maximum and np.mean(numbers < 0.1) <= 0.2:
        return (
            Verdict(("percent",), span)
            if middle <= 100
            else Verdict(("decimal", "basis_points"), f"{span}, which may be basis points")
        )
    # A textbook's 0.15 is 15%; a vendor's 0.1528 may well be a rate in percent from a year of cheap money.
    measured = (reading.foreign or not taken.exact) and middle > 0.1 and (np.round(numbers, 3) != numbers).any()
    mixed = np.sum(numbers > KEYS[name].maximum) >= max(2, len(numbers) / 10)
    most = 0.15 if name == "dividend_yield" and (reading.foreign and header.name != "foreignrate") else 0.3
    return either if middle > most or measured or mixed else Verdict(("decimal",))


def _compare_columns(reading: Reading, verdicts: dict[str, Verdict], bare: dict[str, np.ndarray]) -> None:
    """One column in percent with no sign speaks for another that could be, and against a small one being decimals."""
    sure = [name for name, verdict in verdicts.items() if verdict.units == ("percent",)]
    sure += [
        name for name in ("volatility", *_RATES) if name in reading.taken and _is_said_percent(reading.taken[name])
    ]
    for name, verdict in verdicts.items() if sure else ():
        if verdict.units == ("decimal", "percent") and "could be" in verdict.seen and np.mean(bare[name] < 0.1) <= 0.2:
            verdicts[name] = Verdict(("percent",), f"{_span(bare[name])} and {sure[0]} is in percent too")
        elif verdict.units == ("decimal",) and name in _RATES and not verdict.seen:
            if set(sure) & set(_RATES) or np.median(bare[name]) > 0.12:
                seen = f"{_span(bare[name])}, which could be decimals, or percent as {sure[-1]} is"
                verdicts[name] = Verdict(("decimal", "percent"), seen)
            else:
                verdict.seen = _span(bare[name])


def _question_the_usual(reading: Reading, verdicts: dict[str, Verdict], bare: dict[str, np.ndarray]) -> None:
    """Maturities of 1, 2 and 3 pass for years, and a volatility of 2.5 for 250%, unless the quotes say otherwise."""
    others: dict[str, tuple[str, ...]] = {}
    if verdicts.get("maturity") == Verdict(("years",)) and not (bare["maturity"] % 1).any():
        others["maturity"] = ("years", "days", "months")
    if verdicts.get("volatility") == Verdict(("decimal",)) and np.median(bare["volatility"]) > 1:
        others["volatility"] = ("decimal", "percent")
    if not reading.foreign or not others:
        return
    if misfit := misfit_to_quotes(reading):
        divisors = FRACTIONS | SPANS
        usual = {name: divisors[verdict.units[0]] for name, verdict in verdicts.items()}
        for name, units in others.items() if misfit(usual) > 0.7 else ():
            if min(misfit(usual | {name: divisors[unit]}) for unit in units) < 0.1:
                verdicts[name] = Verdict(units, f"{_span(bare[name])}, and the table's own prices do not come out")
    elif "maturity" in others and "market_price" in reading.taken and are_too_cheap(reading):
        verdicts["maturity"] = Verdict(
            others["maturity"], f"{_span(bare['maturity'])}, with quotes too cheap for years"
        )


def _is_said_percent(taken: Taken) -> bool:
    return taken.source.unit == "percent"


def _settle_by_quotes(reading: Reading, open_ones: dict[str, Verdict]) -> list[str]:
    """Takes the units in which the table's own prices come out, and returns the keys that stay in doubt."""
    divisors = FRACTIONS | SPANS
    trials = [
        dict(zip(open_ones, units, strict=True)) for units in product(*(each.units for each in open_ones.values()))
    ]
    misfit = misfit_to_quotes(reading) if open_ones else None
    if misfit is None:
        return list(open_ones)
    misfits = [misfit({name: divisors[unit] for name, unit in trial.items()}) for trial in trials]
    least, best = min(misfits), trials[int(np.argmin(misfits))]
    left = []
    for name, unit in best.items():
        rival = min(value for value, trial in zip(misfits, trials, strict=True) if trial[name] != unit)
        if least < 0.25 and rival > 3 * least + 0.05:
            _apply(reading, name, unit, "only so do the table's own prices come out")
        else:
            left.append(name)
    return left


def _apply(reading: Reading, name: str, unit: str, why: str) -> None:
    taken = reading.taken[name]
    if unit not in ("decimal", "years"):
        rows = _is_usual(reading) if name == "volatility" else np.ones(len(reading.table), bool)
        scaled = in_unit(taken.cells, KEYS[name], unit).numbers
        taken.cells = replace(taken.cells, numbers=np.where(rows, scaled, taken.cells.numbers))
    if why or not taken.exact:
        taken.source = replace(taken.source, unit=unit)
        taken.how.append(in_words(unit) + (f", since {why}" if why else ""))


def _count_days_by_convention(reading: Reading) -> None:
    """Under a `day_count`, 30 days are not always 30/365 of a year."""
    taken = reading.taken.get("maturity")
    if taken and taken.source.unit in ("days", "weeks") and reading.holder("day_count") and not taken.cells.codes.any():
        days, codes = np.unique(np.round(taken.cells.numbers * SPANS["days"], 9), return_inverse=True)
        taken.cells = Cells.of_values(
            np.where(np.isnan(days), -1, np.arange(len(days)))[codes], [Tenor(count, "days") for count in days.tolist()]
        )
