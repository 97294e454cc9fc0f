"""Strikes and quotes that are not in the currency of the spot."""

from dataclasses import replace

import numpy as np

from bspipe.inputs.cells import as_typed
from bspipe.inputs.evidence import quotes, signs
from bspipe.inputs.headers import parsed
from bspipe.inputs.inline import LEVELS
from bspipe.inputs.reading import Reading
from bspipe.pricing.vocabulary import KEYS


def apply_spots(reading: Reading) -> None:
    """Amounts that are written relative to the spot."""
    for name, taken in list(reading.taken.items()):
        if taken.source.unit == "spot":
            _times_spot(reading, name, np.isfinite(taken.cells.numbers), "as multiples of the spot")
        elif KEYS[name].unit == "currency" and KEYS[name].type == "number" and not taken.settled:
            _percent_of_spot(reading, name)


def settle_amounts(reading: Reading) -> None:
    _blank_one_sided_spots(reading)
    if "strike" in reading.taken and not reading.taken["strike"].settled:
        _check_strikes(reading)
    if "market_price" in reading.taken:
        _blank_empty_quotes(reading)
        if not reading.taken["market_price"].settled:
            _check_quotes(reading)


def _times_spot(reading: Reading, name: str, rows: np.ndarray, how: str) -> None:
    taken, spot = reading.taken[name], reading.numbers("spot")
    if rows.any() and np.isnan(spot[rows]).all() and (reading.holder("spot") or taken.source.unit):
        reading.refusals.append(
            f"{name} is written {how} on {reading.lines(rows)}, but neither the table nor "
            f"{reading.given.giver('')} gives one spot: write amounts, or sweep `{name}: {{of: spot, scale: [...]}}`"
        )
    scaled = np.where(rows, as_typed(taken.cells.numbers * spot), taken.cells.numbers)
    taken.cells = replace(taken.cells, numbers=scaled)
    taken.how.append(how)


def _percent_of_spot(reading: Reading, name: str) -> None:
    """105% is a level relative to the spot, unless the spot is itself 100%."""
    taken = reading.taken[name]
    if name == "strike" and any(parsed(header).unit == "percent" for header in taken.source.headers):
        taken.cells = taken.cells.divided(100, ~taken.cells.signed) if np.median(taken.cells.bare) > 5 else taken.cells
        taken.cells = replace(taken.cells, signed=np.isfinite(taken.cells.numbers))
    rows = taken.cells.signed & reading.applying("spot") & (reading.numbers("spot") != 1)
    if name == "spot" or not rows.any() or ("spot" in reading.taken and reading.taken["spot"].cells.signed[rows].all()):
        return
    if name in LEVELS:
        _times_spot(reading, name, rows, "in percent of the spot")
    else:
        fix = reading.fix(name, unit="spot")
        reading.doubt(name, f"it has a % on {reading.lines(rows)}: if that is of the spot, say so with {fix}")


def _check_strikes(reading: Reading) -> None:
    taken, strikes, spot = reading.taken["strike"], reading.numbers("strike"), reading.numbers("spot")
    rows = (strikes > 0) & (spot > 0) & np.isfinite(strikes * spot)
    as_written = "or with the scale 1"
    if not rows.any():
        strikes, quoted = strikes[strikes > 0], quotes(reading)
        could_be = reading.holder("spot") and len(strikes) and (quoted > 0).any() and not (strikes % 250).any()
        if could_be and np.median(strikes) > 3000 * np.nanmax(quoted) > 3000:
            fix = reading.fix("strike", scale=0.001)
            reading.doubt("strike", f"it dwarfs the quotes, as if in thousandths: say so with {fix}, {as_written}")
        return
    ratio = np.median(strikes[rows] / spot[rows])
    seen = f"it is about {float(f'{ratio:.2g}'):,g} times the spot"
    if 300 < ratio < 3000 and reading.foreign:
        taken.cells, taken.source = taken.cells.divided(1000), replace(taken.source, scale=0.001)
        taken.how.append(f"divided by 1,000, since {seen}")
    elif ratio > 20:
        fix = reading.fix("strike", scale=10.0 ** -round(np.log10(ratio)))
        reading.doubt("strike", f"{seen}: check the spot, or say what is meant with {fix}, {as_written}")
    elif ratio < 0.05:
        fix = reading.fix("strike", unit="spot", scale=0.01 if np.median(strikes[rows]) > 20 else None)
        reading.doubt("strike", f"{seen}: check the spot, or say that it is relative with {fix}, {as_written} alone")


def _blank_one_sided_spots(reading: Reading) -> None:
    """A mean with a bid of 0 is half the ask."""
    taken = reading.taken.get("spot")
    for at in taken.places if taken and taken.places[1:] else ():
        if taken and (empty := (reading.table.cells(at, KEYS["spot"]).numbers == 0) & taken.cells.filled).any():
            taken.cells = taken.cells.without(empty)
            reading.warnings.append(f"{reading.table.headings[at]} is 0 on {reading.lines(empty)}, which gives no spot")


def _blank_empty_quotes(reading: Reading) -> None:
    """With no ask there is no mean, and a last price of 0 is no trade."""
    taken = reading.taken["market_price"]
    if not taken.exact and taken.places:
        bids, asks = (reading.table.cells(taken.places[end], KEYS["market_price"]).numbers for end in (0, -1))
        bid, ask = taken.source.headers[0], taken.source.headers[-1]
        if (empty := (asks == 0) & taken.cells.filled).any():
            taken.cells = taken.cells.without(empty)
            reading.warnings.append(f"{ask} is 0 on {reading.lines(empty)}, which is taken for no quote")
        if "bid" in bid.lower() and (crossed := (bids > asks) & taken.cells.filled).any():
            reading.warnings.append(f"{bid} is above {ask} on {reading.lines(crossed)}, and their mean is used")


def _check_quotes(reading: Reading) -> None:
    """Options on coins are quoted in the coin, and a broker may quote a whole contract."""
    taken = reading.taken["market_price"]
    quoted, spot, strikes = (reading.numbers(name) for name in ("market_price", "spot", "strike"))
    rows = (quoted > 0) & (spot > 0) & (strikes > 0) & reading.is_one_of("product", ["vanilla"])
    if not rows.any():
        return
    quoted, spot, strikes, sign = quoted[rows], spot[rows], strikes[rows], signs(reading)[rows]
    intrinsic = np.maximum(sign * (spot - strikes), 0)
    deep = intrinsic > 0.02 * spot
    small = np.all(quoted < np.maximum(1, strikes / spot)) and np.median(spot) > 10
    near = np.abs(strikes / spot - 1) < 0.1
    if small and deep.any() and np.all(quoted[deep] < intrinsic[deep] / 5):
        if np.median(quoted[deep] * spot[deep] / intrinsic[deep]) > 0.8 and not (taken.exact and not reading.foreign):
            taken.source = replace(taken.source, unit="spot")
            how = "in units of the underlying, since only so are they worth their exercise"
            _times_spot(reading, "market_price", np.isfinite(taken.cells.numbers), how)
            return
    elif not (small and np.all(quoted < 2e-4 * spot) and (near.any() or np.median(spot) > 1000)):
        if np.mean(quoted > np.where(sign > 0, spot, strikes)) > 0.5:
            fix = reading.fix("market_price", scale=0.01)
            reading.doubt("market_price", f"most are more than an option can be worth: if they are per 100, use {fix}")
        return
    fix = reading.fix("market_price", unit="spot")
    reading.doubt(
        "market_price",
        f"it is too small for the spot: if it is in units of the underlying, use {fix}; if not, the scale 1",
    )
