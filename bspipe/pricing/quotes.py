"""A quoted row in a scenario: its quote fixes a volatility in the market as it was, and then the market moves."""

from dataclasses import replace

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.values import out_of_bounds
from bspipe.methods.solution import OK, Solution
from bspipe.pricing.checking import Checked, check_batches
from bspipe.pricing.moves import implied_key, moved_by
from bspipe.pricing.solving import References, solve_checked
from bspipe.pricing.vocabulary import KEYS

Solved = list[tuple[Batch, Solution]]

_RESULTS = {"volatility": "implied_volatility", "rate_spread": "implied_spread"}


def solve_with_quotes(checked: Checked, outputs: frozenset[str], threads: int, references: References) -> Solved:
    """As `solve_checked`, for batches that may have a `quote`."""
    plain, quoted = replace(checked, ready=[], automatic=[]), []
    for cases, automatic in zip(checked.ready, checked.automatic, strict=True):
        if cases.quote is None:
            plain.ready.append(cases)
            plain.automatic.append(automatic)
        else:
            quoted.append(cases.replace(method="auto") if automatic else cases)
    solved = solve_checked(plain, outputs, threads, references)
    for cases in quoted:
        solved += _reprice(cases, outputs, threads, references)
    return solved


def _reprice(cases: Batch, outputs: frozenset[str], threads: int, references: References) -> Solved:
    quote, key = cases.quote, implied_key(cases)
    assert quote is not None and key is not None
    stated = Batch(np.arange(len(cases)), cases.shown)
    _, firsts, places = np.unique(quote.source, return_index=True, return_inverse=True)
    unmoved = Batch(np.arange(len(firsts)), stated.replace(**quote.before).take(firsts).values)
    implied, doubt = np.full((2, len(firsts)), np.nan)
    notes: dict[int, tuple[str, str]] = {}
    for part, solution in solve_checked(check_batches([unmoved], {}), frozenset(), threads):
        implied[part.rows], doubt[part.rows] = solution[_RESULTS[key]], solution["error_estimate"]
        notes |= {int(part.rows[at]): note for at, note in solution.notes.items() if note[0] != OK}
    found = ~np.isnan(implied[places])
    solved = []
    if not found.all():
        solved.append((stated.take(~found), Solution(int((~found).sum()))))
    if found.any():
        moved = moved_by(implied[places], quote.scale, quote.shift)
        faults = {
            at: [f"after the sweep's move, {fault}"] for at, fault in out_of_bounds(KEYS[key], moved) if found[at]
        }
        ready = stated.replace(market_price=None, quoted=None, **{key: moved}).take(found)
        solved += solve_checked(check_batches([ready], faults, outputs), outputs, threads, references)
    for part, solution in solved:
        origins = places[part.rows]
        # The error of the solve that met the quote is in the volatility, and so in every price made from it.
        bars = solution["error_estimate"] + np.nan_to_num(doubt[origins])
        solution.set(error_estimate=bars, **{_RESULTS[key]: implied[origins]})
        for at in np.flatnonzero(np.isin(origins, list(notes)) & solution.has_status(OK)).tolist():
            solution.notes[at] = notes[origins[at]]
    return [(part.renumbered(cases.rows[part.rows]), solution) for part, solution in solved]
