"""Options on a future or a forward, which are those on an asset that yields the rate (Black, 1976)."""

import numpy as np

from bspipe.inputs.cells import Cells
from bspipe.inputs.headers import FORWARDS, parsed
from bspipe.inputs.reading import Reading, Taken


def carry_at_the_rate(reading: Reading) -> None:
    """Where the spot is read from a column of forwards. The user's own `dividend_yield` stands."""
    spot, given, name = reading.taken.get("spot"), reading.given, "dividend_yield"
    if not spot or not any(parsed(header).name in FORWARDS for header in spot.source.headers):
        return
    if name in given or name in reading.sources or (name in reading.taken and reading.taken[name].exact):
        return
    if not reading.holder("rate"):
        return
    rates = reading.numbers("rate")
    if "rate" in given.varied or np.isnan(rates).all():
        reading.refusals.append(
            f"{spot.origin} is a forward, so dividend_yield must equal the rate, and there is no one rate to a row: "
            "give dividend_yield"
        )
        return
    cells = Cells.of_numbers(np.where(spot.cells.filled, rates, np.nan))
    reading.on_forwards = True
    reading.taken[name] = Taken(cells, f"the rate, as {spot.origin} is a forward (Black's model)")
