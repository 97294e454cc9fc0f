"""Quotes of one chain that allow arbitrage under any model. Among several, the one to sell is marked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.analysis.findings import Finding
from bspipe.analysis.scenarios import numbers, scenario_axes
from bspipe.analysis.view import StudyView
from bspipe.cases.batch import distinct_rows
from bspipe.cases.errors import listed
from bspipe.inputs.market.entries import asset_column
from bspipe.pricing.rates import carry_to_maturity

MEANINGS = {
    "bounds": "is outside the bounds of its own contract",
    "spread": "is dearer than a neighbouring strike allows",
    "butterfly": "is above the line between its neighbours",
    "calendar": "is dearer than the next maturity allows",
}
_ROUND_OFF = 1e-9  # of the strike
_RATES = ("rate", "rate_curve", "zero_curve", "dividend_yield", "dividend_yield_curve", "compounding")
_CARRY = ("maturity", *_RATES, "dividend_times", "dividend_amounts", "dividend_type")

Breaches = Iterator[tuple[str, np.ndarray, np.ndarray]]  # the rule, rows of the results, and by how much


def underlying_columns(study: StudyView) -> list[str]:
    """The carried columns that tell one underlying from another. One that names each contract does not."""
    names = [*study.record.get("market_by", ()), asset_column(study.extras)]
    carried = [name for name in dict.fromkeys(names) if name and name in study.extras]
    cases = study.record.get("shape", [study.record["rows"]])[0]
    return [name for name in carried if len(pc.unique(study.arrow("results", [name])[name])) <= cases / 2]


def arbitrage(study: StudyView) -> pa.Table | None:
    """A row for each rule that a quote breaks. None unless the study has a chain of quoted vanilla options."""
    results, axes = study.arrow("results"), scenario_axes(study.record)
    if not {"strike", "spot", "maturity", "exercise"} <= set(results.column_names):
        return None
    implied = ~np.isnan(numbers(results, "implied_volatility"))
    quotes = numbers(results, "market_price")
    if axes:  # the quote has given way to its volatility, at which the price is the quote
        quotes = np.where(np.isnan(quotes) & implied, numbers(results, "price"), quotes)
    wanted = ~np.isnan(quotes) & (results["level"].to_numpy() == 0)
    if wanted.sum() < 2:
        return None
    for name, value in axes.items():
        wanted &= numbers(results, name) == value
    wanted &= _is(results, "product", "vanilla") & _is(results, "exercise", "european", "american")
    wanted &= ~_is(results, "status", "invalid") & (numbers(results, "maturity") > 0) & (numbers(results, "spot") > 0)
    wanted &= np.isnan(numbers(results, "exercise_start"))
    if wanted.sum() < 2:
        return None
    outside = wanted & _is(results, "status", "no_solution")
    found = list(_beyond_bounds(results, np.flatnonzero(outside), quotes))
    noise = numbers(results, "error_estimate") if axes else np.zeros(len(results))
    if (rows := np.flatnonzero(wanted & ~outside)).size:
        found += _breaches(_chains(study, results, rows, quotes[rows], np.nan_to_num(noise[rows])))
    rows = np.concatenate([rows for _, rows, _ in found])
    order = np.argsort(rows, kind="stable")
    table = results.select(["case_id", "series", "level"]).take(rows[order])
    rules = pa.array([rule for rule, _, _ in found]).take(
        np.repeat(np.arange(len(found)), [len(each[1]) for each in found])[order]
    )
    excess = pa.array(np.concatenate([excess for _, _, excess in found])[order], from_pandas=True)
    return (
        table.append_column("row", pa.array(rows[order])).append_column("rule", rules).append_column("excess", excess)
    )


def _is(results: pa.Table, name: str, *values: str) -> np.ndarray:
    return np.asarray(pc.is_in(results[name], pa.array(values)))


def _beyond_bounds(results: pa.Table, rows: np.ndarray, quotes: np.ndarray) -> Breaches:
    """Of quotes that no volatility fits. One that is on its bound, such as an intrinsic value, gives nothing away."""
    named = pc.extract_regex(results["message"].take(rows), r"(?:lower|upper) bound (?P<bound>\d[\d.e+-]*)")
    bounds = pc.struct_field(named, "bound").cast(pa.float64()).to_numpy()
    excess = np.abs(quotes[rows] - bounds)
    broken = excess > 10 * _ROUND_OFF * np.fmax(bounds, numbers(results, "strike")[rows])
    yield "bounds", rows[broken], excess[broken]


def _chains(
    study: StudyView, results: pa.Table, rows: np.ndarray, quotes: np.ndarray, noise: np.ndarray
) -> pd.DataFrame:
    """In order of chain, maturity and strike. A `slice` is one maturity of a chain; of two quotes the first counts."""
    apart = ["series", "valuation_date", "spot", "kind", "exercise", *underlying_columns(study)]
    apart += [name for name in study.record["swept"] if name not in ("strike", "maturity", "market_price")]
    labels = [
        pc.dictionary_encode(column.combine_chunks(), null_encoding="encode").indices.to_numpy()[rows]
        for column in (results[name] for name in apart if name in results.column_names)
        if not pa.types.is_nested(column.type)
    ]
    chain = distinct_rows(*labels)[1]
    spots, strikes, maturities = (numbers(results, name)[rows] for name in ("spot", "strike", "maturity"))
    firsts, slices = distinct_rows(chain, maturities)
    carry = results.select([name for name in _CARRY if name in results.column_names]).take(rows[firsts])
    discount, kept = carry_to_maturity({name: carry[name].to_pylist() for name in carry.column_names}, len(carry))
    frame = pd.DataFrame({"row": rows, "chain": chain, "slice": slices, "strike": strikes, "quote": quotes})
    frame = frame.assign(
        call=_is(results, "kind", "call")[rows],
        american=_is(results, "exercise", "american")[rows],
        discount=discount[slices],
        prepaid=spots * kept[slices],
        slack=_ROUND_OFF * strikes + 4 * noise,
    )
    return frame.iloc[distinct_rows(slices, strikes)[0]]


def _breaches(frame: pd.DataFrame) -> Breaches:
    row, strike, quote, slack, call = (frame[name].to_numpy() for name in ("row", "strike", "quote", "slack", "call"))
    beside = np.diff(frame["slice"]) == 0
    # A spread pays between nothing and the gap between its strikes; at once, if it is American.
    most = np.where(frame["american"], np.fmax(frame["discount"], 1), frame["discount"])[1:] * np.diff(strike)
    cost = np.where(call[1:], -1, 1) * np.diff(quote)
    long, short = np.where(call[1:], row[:-1], row[1:]), np.where(call[1:], row[1:], row[:-1])
    for excess, dear in ((-cost, short), (cost - most, long)):
        broken = beside & (excess > slack[1:])
        yield "spread", dear[broken], excess[broken]
    flanked = np.flatnonzero(beside[1:] & beside[:-1]) + 1
    excess = quote[flanked] - _between(strike[flanked], strike, quote, flanked - 1, flanked + 1)
    yield "butterfly", row[flanked][excess > slack[flanked]], excess[excess > slack[flanked]]
    yield from _calendars(frame)


def _between(x: np.ndarray, xs: np.ndarray, ys: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    gap = xs[high] - xs[low]
    return ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / np.where(gap > 0, gap, 1)


def _calendars(frame: pd.DataFrame) -> Breaches:
    """A later American is worth no less at the same strike, and a later European no less at the same moneyness, as a
    share of the prepaid forward. Prices are convex, so the line between the later strikes is above the later price."""
    unit = np.where(frame["american"], 1, frame["prepaid"])
    places = frame["strike"].to_numpy() * np.where(frame["american"], 1, frame["discount"]) / unit
    if not (known := np.isfinite(places)).any():
        return
    frame, unit, places = frame[known], unit[known], places[known]
    slices, chains, values = frame["slice"].to_numpy(), frame["chain"].to_numpy(), frame["quote"].to_numpy() / unit
    marks, wanted = slices + 1j * places, slices + 1 + 1j * places
    low, high = np.searchsorted(marks, wanted, "right") - 1, np.searchsorted(marks, wanted).clip(max=len(marks) - 1)
    flanked = (slices[low] == slices + 1) & (slices[high] == slices + 1) & (places[high] >= places)
    at = np.flatnonzero(flanked & (chains[high] == chains))
    excess = (values[at] - _between(places[at], places, values, low[at], high[at])) * unit[at]
    broken = excess > frame["slack"].to_numpy()[at]
    yield "calendar", frame["row"].to_numpy()[at[broken]], excess[broken]


def arbitrage_findings(study: StudyView) -> Iterator[Finding]:
    if not study.holds("arbitrage"):
        return
    found = study.frame("arbitrage")
    if found.empty:
        yield Finding("No quote allows arbitrage: none breaks its bounds, a spread, a butterfly or a calendar.", "good")
        return
    counts, marked = found.drop_duplicates(["row", "rule"])["rule"].value_counts(), found["row"].nunique()
    rules = listed((f"{counts[rule]:,} by {rule}" for rule in MEANINGS if rule in counts), "and")
    subject = "1 quote allows" if marked == 1 else f"{marked:,} quotes allow"
    yield Finding(f"{subject} arbitrage at the prices given, before costs and the gap between bid and ask: {rules}.")
