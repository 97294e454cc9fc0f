"""What is likely wrong with a user's solver. Its code is unknown, so only its numbers can tell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.mistakes import mistake_behind
from bspipe.analysis.orders import SAMPLES
from bspipe.analysis.trouble import Trouble
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import capital, small
from bspipe.cases.errors import listed
from bspipe.cases.settings import GREEK_REFERENCES
from bspipe.pricing.solvers.answers import UNWATCHED
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_UNITS = {
    -1: "has the wrong sign: turn it round",
    1 / 100: "is per point: give it per unit",
    1 / 365: "is per day: give it per year",
    1 / 252: "is per business day: give it per year",
}
_FAR = 0.01  # of the price
_INTERVAL = "error_estimate is the half-width of a 95% interval"
_MOST_REMARKS = 2
_MOST_SERIES = 12
_RINGING = (
    "undamped Crank-Nicolson steps ring at the payoff's {}, and more so on finer meshes: "
    "take the first two steps as four implicit halves (Rannacher's start)"
)


def symptoms_cause(trouble: Trouble) -> str:
    """A clause with the cause, a colon and the remedy."""
    row, price = trouble.finest, trouble.verdict_of("price")
    prices = trouble.orders[trouble.orders["measure"] == "price"].dropna(subset="value")
    if price == "diverging":
        return "the time steps are unstable, as explicit ones are on a fine mesh: take more, or implicit ones"
    if row.get("status", "ok") != "ok":
        return str(row.get("message")).rstrip(".")
    if SAMPLES.search(trouble.along) and (unit := _wrong_unit(trouble.measure, row, 0.1)):
        return f"the solver's {trouble.measure} {unit}"
    settles = price == "stalled" and not SAMPLES.search(trouble.along)
    if settles and (mistake := mistake_behind(_whole(trouble.rows.iloc[-1]), *_limit(prices["value"]))):
        return f"its limit is our price if {mistake}"
    if trouble.measure != "price" and price != "stalled" and (unit := _wrong_unit(trouble.measure, row)):
        return f"the solver's {trouble.measure} {unit}"
    if price != "stalled" and trouble.verdict_of("gamma") == "diverging":
        return _RINGING.format("kink" if row.get("product") == "vanilla" else "jump")
    if len(prices) > 1 and prices["value"].nunique() == 1:
        return f"the price is the same at every level, so {trouble.along} cannot mend it: check what the solver takes"
    if SAMPLES.search(trouble.along):
        return _of_a_simulation(trouble)
    if trouble.along == "tolerance":
        return "the solver stops short of the tolerance: check how it estimates its error"
    if trouble.verdict == "slow" and (not trouble.frozen or _changes_are_slow(trouble, prices)):
        return _lower_order(trouble)
    if trouble.frozen and trouble.verdict in ("stalled", "slow"):
        return trouble.unrefined
    if price == "stalled":
        return (
            "the domain is too short, or the values at its ends are wrong, which no refinement repairs: widen it, "
            "and if the error stays, check the equation's coefficients"
        )
    if price == "erratic" and _one_level_strays(prices):
        return "the finest level alone leaves the trend: try the counts next to it, and check how times round to steps"
    if price == "erratic":
        level = "strike or the barrier" if row.get("product") == "barrier" else "strike"
        return f"the {level} falls differently between the nodes of each level: put it on one, or smooth the payoff"
    if trouble.measure == "boundary":
        return "the price is right, so the boundary is misread: interpolate it between nodes, and count time from today"
    return f"the price is right, so {trouble.measure} is misread: check its differences, its bump and its unit"


def _of_a_simulation(trouble: Trouble) -> str:
    """A bias is the same on every level, so it cannot make the levels disagree by more than their bars."""
    rows, row = trouble.rows, _whole(trouble.rows.iloc[-1])
    if trouble.verdict_of("price") != "stalled":
        return f"the price is right, so the estimator of {trouble.measure} is biased: check it, its bump and its unit"
    own, error = np.broadcast_to(trouble.own_bars, len(rows)), abs(row.get("price", np.nan) - row["reference"])
    steps_stay = "time_steps" not in row or "time_steps" in trouble.frozen
    if steps_stay and (np.abs(np.diff(rows["price"].to_numpy(float))) > 2 * (own[1:] + own[:-1])).any():
        return f"its levels disagree by more than their error bars, which are too small: {_INTERVAL}"
    noise = own[-1] if np.isfinite(own[-1]) else 2 * rows["price"].diff().abs().iloc[-2:].max()
    if np.isfinite(error) and (mistake := mistake_behind(row, row["price"], noise, is_random=True)):
        return f"its price is ours, to within its noise, if {mistake}"
    bias = "the simulation has a bias that more paths cannot remove: check its drift, and its time steps"
    return f"{bias}; or its bar is one standard error: {_INTERVAL}" if error < 4 * own[-1] else bias


def _lower_order(trouble: Trouble) -> str:
    """Where one step count is refined alone, the suspects are those of its own direction."""
    row, along = trouble.finest, trouble.along
    if along == "time_steps" and "space_steps" not in row:
        return "the method is not of the order that it claims, as no plain tree is: extrapolate, or lower its order"
    alone = along if trouble.frozen and along in ("space_steps", "time_steps") else None
    suspects = [
        ("time_steps", row.get("exercise") == "american", "exercise is applied apart from the step, and so late"),
        ("space_steps", row.get("product") in ("barrier", "touch"), "the barrier's condition is set off its node"),
        ("space_steps", True, "the drift or an end is differenced one-sidedly"),
        ("time_steps", True, "the time steps are implicit, undamped or one short"),
    ]
    found = "; or ".join(text for key, holds, text in suspects if holds and alone in (key, None))
    remedy = "mend that part" if alone else "sweep the steps in space and time apart, to see which holds it back"
    return f"a part of lower order leads the error ({found}): {remedy}"


def _changes_are_slow(trouble: Trouble, prices: pd.DataFrame) -> bool:
    """An error that another key leaves lowers the order of the errors, but not that of the changes."""
    values, steps = (prices[name].to_numpy(float)[-3:] for name in ("value", trouble.along))
    if len(values) < 3 or not np.diff(values).all():
        return False
    finer = max(steps[-1] / steps[-2], steps[-2] / steps[-1])
    return abs((values[1] - values[0]) / (values[2] - values[1])) < finer ** (0.8 * prices["declared_order"].iloc[-1])


def _one_level_strays(prices: pd.DataFrame) -> bool:
    seen = prices["observed_order"].dropna().to_numpy()
    return len(seen) > 3 and np.ptp(seen[:-1]) < 0.6 and seen[-1] < 0


def _whole(row: pd.Series) -> dict[str, Any]:
    return {"reference": np.nan, "reference_error_estimate": 0.0} | row.dropna().to_dict()


def _limit(values: pd.Series) -> tuple[float, float]:
    """Aitken's limit of the last three values, or else the last; and how far it may be out."""
    changes = np.diff(values.to_numpy(float)[-3:])
    if len(changes) == 2 and changes[0] and 0 < (ratio := changes[1] / changes[0]) < 0.7:
        remainder = changes[1] * ratio / (1 - ratio)
        return values.iloc[-1] + remainder, abs(remainder) / 4
    return values.iloc[-1], abs(changes[-1]) if len(changes) else 0.0


def _wrong_unit(greek: str, row: dict[str, Any], slack: float = 0.01) -> str | None:
    if greek not in GREEK_REFERENCES or not (truth := row.get(GREEK_REFERENCES[greek][0])) or greek not in row:
        return None
    units = _UNITS | {-factor: f"{text}, and turn its sign round" for factor, text in _UNITS.items() if factor > 0}
    if greek == "delta" and row.get("spot", 0) > 2:
        units[row["spot"]] = "is per unit of ln S: divide it by the spot"
    return next((text for factor, text in units.items() if abs(row[greek] / truth / factor - 1) < slack), None)


def _stray_prices(name: str, rows: pd.DataFrame, is_judged: bool) -> Iterator[Finding]:
    if rows["error"].isna().all():
        return
    worst = _whole(rows.loc[rows["error"].abs().idxmax()])
    error, bar = abs(worst["error"]), worst.get("error_estimate", 0.0)
    far = f"Solver {name} is up to {small(error)} from the reference"
    is_random = bar > 0 and any(map(SAMPLES.search, worst))
    if mistake := mistake_behind(worst, worst["price"], bar, is_random):
        yield Finding(f"{far}. It gives our price{', to within its error bar,' * is_random} if {mistake}.")
    elif error > max(bar, _FAR * rows["reference"].abs().max()) and not is_judged:
        yield Finding(f"{far}, and nothing judges that: add refine, or a bound on error under expect.")


def _stray_greeks(name: str, rows: pd.DataFrame) -> Iterator[Finding]:
    for greek, (reference, _) in GREEK_REFERENCES.items():
        errors = (rows[greek] - rows[reference]).abs() if reference in rows else pd.Series()
        if errors.notna().any() and errors.max() > _FAR * rows[reference].abs().max():
            unit = _wrong_unit(greek, _whole(rows.loc[errors.idxmax()]))
            far = f"The {greek} of solver {name} is up to {small(errors.max())} from the reference"
            yield Finding(f"{far}. It {unit}." if unit else f"{far}.")


def _remarks(rows: pd.DataFrame) -> Iterator[Finding]:
    """What rows that are ok say of their solver. Results that may be stale need attention."""
    said = rows.loc[rows["status"] == "ok", "message"].dropna().astype(str).value_counts()
    stale = [text for text in map(str, said.index) if UNWATCHED in text][:1]
    for text in list(dict.fromkeys([*stale, *map(str, said.index)]))[:_MOST_REMARKS]:
        share = "" if said[text] == len(rows) else f" ({said[text]:,} of its {len(rows):,} rows)"
        yield Finding(f"{capital(text)}{share}.", "attention") if text in stale else Finding(f"{capital(text)}{share}.")


def solver_findings(study: StudyView) -> Iterator[Finding]:
    """What a solver is not told, and for one with no ladder, how far it is from the reference and why."""
    expected = {entry["column"] for entry in study.record.get("expect", ())}
    for name, solver in study.record.get("solvers", {}).items():
        rows = study.finest[study.finest["method"] == name]
        yield from _remarks(rows)
        if "verdict" in rows:
            rows = rows[rows["verdict"].isna()]
        groups = list(rows.groupby("series", sort=False, dropna=False, observed=True))
        for series, alike in groups[:_MOST_SERIES]:
            whose = f"{name} (series {series})" if len(groups) > 1 else name
            yield from _stray_prices(whose, alike, "error" in expected)
            yield from _stray_greeks(whose, alike)
        ignored = solver["not_taken"]
        if contract := [key for key in ignored if key in KEYS.keys() - SETTING_NAMES]:
            them = "it is" if len(contract) == 1 else "they are"
            text = f"Solver {name} has no parameter for {listed(contract, 'or')}, so {them} not passed on"
            yield Finding(f"{text}. The reference prices the contract as given.")
        if settings := [key for key in ignored if key not in contract]:
            yield Finding(f"Solver {name} has no parameter for {listed(settings, 'or')}, which cannot affect it.")
