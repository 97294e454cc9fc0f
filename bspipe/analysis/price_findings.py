"""What the prices are, how far they can be trusted, and what they cost."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bspipe.analysis.findings import Finding
from bspipe.analysis.orders import SOUND
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import (
    duration,
    is_missing,
    method_name,
    named,
    plain,
    reference_name,
    small,
    within,
    words,
)
from bspipe.cases.errors import listed
from bspipe.pricing.vocabulary import SETTING_NAMES

_FEW = 4
_KIN = {"fem": "fd"}  # they share the mesh, the domain and the march


def status_findings(study: StudyView) -> Iterator[Finding]:
    record = study.record
    for status, messages in sorted(record["reasons"].items(), key=lambda pair: (-record["statuses"][pair[0]], pair[0])):
        count = record["statuses"][status]
        verb, first = ("has", "It says") if count == 1 else ("have", "The first says")
        said = str(messages[0]).rstrip(".")
        yield Finding(f"{count:,} of {record['rows']:,} rows {verb} the status {status}. {first}: {said}.", "attention")


def is_independent(rows: pd.DataFrame) -> pd.Series:
    """Whether a row's reference comes from another method than its price."""
    method, reference = (rows[name].replace(_KIN) for name in ("method", "reference_method"))
    return rows["reference"].notna() & (method != reference)


def _ways(study: StudyView) -> list[str]:
    """The swept keys that say how a case is solved, and not what it is."""
    return [name for name in study.swept if name in SETTING_NAMES or name in study.varied.own_settings]


def _few_contracts(study: StudyView) -> pd.Series | None:
    """Which contract each finest row prices, if they are few enough to tell one by one."""
    contracts = study.contracts(study.finest) if len(study.finest) <= 100 and study.quantity == "price" else None
    return contracts if contracts is not None and contracts.nunique() <= _FEW else None


def _range(study: StudyView) -> Iterator[Finding]:
    rows, quantity = study.finest, study.quantity
    if len(rows) and _few_contracts(study) is None and not (study.refined and any(_implied_values(study))):
        ends = np.array([rows[quantity].min(), rows[quantity].max()])
        low, high = (plain(end, 5) for end in np.where(np.abs(ends) < 1e-12 * ends[1], 0, ends).tolist())
        extent = f"is {low}" if low == high else f"runs from {low} to {high}"
        yield Finding(f"The {words(quantity)} {extent}.")


def _implied_values(study: StudyView) -> Iterator[Finding]:
    """Of a few quotes' ladders, which give the volatility its limit and its bar."""
    tops = study.orders[(study.orders["measure"] == "implied_volatility") & study.orders["finest"]]
    tops = tops[tops["row"].isin(study.finest.index)].drop_duplicates("row")
    for _, top in tops.dropna(subset="error_estimate").iterrows() if len(tops) <= _FEW else ():
        label, bar, limit = study.label(study.results.loc[top["row"]]), top["error_estimate"], top["extrapolated"]
        value = f"{within(top['value'] if is_missing(limit) else limit, bar)} ± {small(bar)}"
        whose, how = f" for {label}" * bool(label), "" if is_missing(limit) else ", extrapolated"
        yield Finding(f"The best implied volatility{whose} is {value}{how}.")


def value_findings(study: StudyView) -> Iterator[Finding]:
    rows = study.finest
    if study.refined:
        yield from _implied_values(study)
    if rows.empty or (contracts := _few_contracts(study)) is None:
        return
    for _, alike in rows.groupby(contracts, sort=False):
        bars = alike["error_estimate"].fillna(np.inf)
        row = alike.loc[(bars <= 1.02 * bars.min()).idxmax()]  # the first of those that tie
        if is_missing(row["error_estimate"]) and alike["error"].notna().any():
            row = alike.loc[alike["error"].abs().idxmin()]
        names = [name for name in ("series", *study.naming) if study.codes(alike, name).nunique() == 1]
        label = study.case_label(row, names, 100)
        if alike["series"].nunique() > 1 and not rows["series"].isin(alike["series"]).all():
            label = ", ".join(filter(None, [listed(map(named, alike["series"].unique()), "and"), label]))
        way = study.case_label(row, [name for name in ("series", *_ways(study)) if alike[name].nunique() > 1])
        whose = f", by {way}" if way else ""
        yield Finding(
            _best_value(row, bool(study.refined), f" for {label}" if label and contracts.nunique() > 1 else "", whose)
        )


def _best_value(row: Any, on_a_ladder: bool, label: str, whose: str) -> str:
    limit, bar, error = row["extrapolated"] if on_a_ladder else None, row["error_estimate"], row["error"]
    value: Any = row["price"] if is_missing(limit) else limit
    if not is_missing(bar):
        shown = f"{within(value, bar)} ± {small(bar)}" if bar > 1e-11 * abs(value) else f"{within(value, bar)}"
        interval = " (a 95% interval)" if row["method"] == "monte_carlo" and not on_a_ladder else ""
        text = f"The best value{label} is {shown}{interval}{'' if is_missing(limit) else ', extrapolated'}{whose}"
    elif not on_a_ladder:
        closest = "closest " * bool(whose and not is_missing(error))
        text = f"The {closest}price{label} is {within(value, error)}{whose}, with no error bar"
        text += " at fixed steps" * any(not is_missing(row.get(name)) for name in ("space_steps", "time_steps"))
    else:
        unsound = not is_missing(row["verdict"]) and row["verdict"] not in SOUND
        why = f"is {row['verdict']}" if unsound else "has not earned one"
        text = f"The finest price{label} is {value:.7g}{whose}, with no error bar, as the ladder {why}"
    if is_missing(row["reference"]) or (
        row["reference_method"] == row["method"] and not is_missing(row.get("tolerance"))
    ):
        return f"{text}."
    if row["reference_method"] == row["method"] == "analytic":
        return f"{text}, from the closed form."
    shown = within(row["reference"], np.fmax(row["reference_error_estimate"], 1e-6 * abs(row["reference"])))
    if row["reference_method"] == "fd":  # its last digits are in doubt, as the others' are not
        shown += f", good to {small(row['reference_error_estimate'])}"
    return f"{text}; {reference_name(row['reference_method'])} gives {shown}."


def cost_findings(study: StudyView) -> Iterator[Finding]:
    """A level counts only if its ladder converges, and it and all finer ones are within the accuracy for every case."""
    if not study.refined or study.finest.empty:
        return
    results, prices = study.results, study.orders[study.orders["measure"] == "price"]
    errors = results["error"].abs() + results["reference_error_estimate"].fillna(0)
    errors = errors.fillna(results["error_estimate"]).fillna(np.inf)
    errors = errors.where(results["method"] != "monte_carlo", np.fmax(errors, results["error_estimate"]))
    errors = errors.where(results["verdict"].isin(SOUND), np.inf)
    onwards = pd.Series(errors.to_numpy()[prices["row"]], prices["row"])[::-1].groupby(
        prices["ladder"].to_numpy()[::-1]
    )
    errors = onwards.cummax().groupby(level=0).max()
    swept = [name for name in study.refined if name not in study.varied.refined]
    series = results["series"].fillna("")
    if study.contracts(results.drop_duplicates("series")).nunique() > 1:
        return  # the series price different things, so they are no rivals
    keys = [series, results["level"], *(study.codes(results, name) for name in (*swept, *_ways(study)))]
    options = results.assign(worst=errors, place=results.index).groupby(keys)
    options = options.agg(worst=("worst", "max"), seconds=("seconds", "mean"), place=("place", "first"))
    size = results["price"].abs().median()
    if not (0 < options["worst"].min() < np.inf and options["seconds"].notna().all()):
        return
    tightest = math.ceil(math.log10(max(options["worst"].min(), 1e-9 * size)))
    ways: dict[int, tuple[float, float]] = {}
    for accuracy in (10.0 ** (tightest + 2), 10.0 ** (tightest + 1), 10.0**tightest):
        if accuracy <= size / 100 and (accuracy != 10.0 ** (tightest + 1) or not ways):
            best = options[options["worst"] <= accuracy].sort_values("seconds").iloc[0]
            ways[int(best["place"])] = accuracy, best["seconds"]
    told = [
        f"within {plain(accuracy)} is {_way(study, results.loc[place])}, at {duration(seconds)} a case"
        for place, (accuracy, seconds) in ways.items()
    ]
    if told:
        greeks = " The times include the Greeks." * ("greeks" in study.record["outputs"])
        yield Finding(f"The cheapest way to a price {'; to one '.join(told)}.{greeks}")


def _way(study: StudyView, row: Any) -> str:
    names = ["tolerance"] if row["along"] == "tolerance" else study.refined
    steps = listed(
        [f"{words(name)} {plain(row[name])}" for name in names if not is_missing(row.get(name))] or [""], "and"
    )
    way = study.case_label(row, ["series", *_ways(study)])
    return f"{way} ({steps})" if way else f"with {steps}"


def accuracy_findings(study: StudyView) -> Iterator[Finding]:
    rows = study.finest
    closed = (rows["method"] == "analytic") & (rows["reference_method"] == "analytic")
    checked = rows[rows["error"].notna() & ~closed]
    yield from _coverage(study, checked)
    if len(checked) > 1:
        worst = checked.loc[checked["error"].abs().idxmax()]
        where = "at the finest level " if study.refined else ""
        label = f", for {study.label(worst, 200)}" if study.label(worst) else ""
        against = reference_name(worst["reference_method"])
        yield Finding(f"The worst error {where}is {small(abs(worst['error']))} against {against}{label}.")
    if len(kin := checked[~is_independent(checked)]):
        whose = "The reference" if len(kin) == len(checked) else f"For {_some(study, kin, rows)}, the reference"
        yield Finding(
            f"{whose} is not independent: it is the same kind of solve, by "
            f"{listed(map(method_name, kin['reference_method'].unique()))} to a tight tolerance. It shows the error "
            "of the steps, but would share a fault of the method."
        )
    if len(unchecked := rows[rows["error"].isna() & (rows["method"] != "analytic")]):
        largest, whole = unchecked["error_estimate"].max(), len(unchecked) == len(rows)
        which = _some(study, unchecked, rows)
        if len(rows) == 1 or is_missing(largest):
            yield Finding(f"There is no reference to check {'this' if whole else which} against.")
        elif whole:
            yield Finding(
                f"The largest error estimate of {len(rows):,} cases is {small(largest)}; none has a reference."
            )
        else:
            yield Finding(f"For {which} there is no reference; the largest error estimate is {small(largest)}.")
    elif len(rows) > _FEW and closed.all():
        yield Finding(f"All {len(rows):,} prices come from a closed form.")
    yield from _range(study)


def _some(study: StudyView, part: pd.DataFrame, rows: pd.DataFrame) -> str:
    names = part["series"].dropna().unique()
    if 0 < len(names) <= _FEW and rows["series"].isin(names).sum() == len(part):
        return listed(map(named, names), "and")
    return f"{len(part):,} of {len(rows):,} cases"


def _coverage(study: StudyView, checked: pd.DataFrame) -> Iterator[Finding]:
    """Of the solver's own bars. A ladder withholds any that its reference refutes, so to count those proves nothing."""
    barred = checked[checked["error_estimate"].notna()]
    if study.refined or barred.empty:
        return
    reach = barred["error_estimate"] + barred["reference_error_estimate"].fillna(0) + 1e-13 * barred["price"].abs()
    missed, count = int((barred["error"].abs() > reach).sum()), len(barred)
    # One 95% interval in twenty misses, and rows that share a seed miss together.
    grave = (barred["error"].abs() > reach * np.where(barred["method"] == "monte_carlo", 2, 1)).sum()
    text = f"The error estimate covers the error in {count - missed:,} of {count:,} cases that have a reference"
    if grave > 0.05 * count:
        yield Finding(f"{text}: ask for a tighter tolerance, or use another method.", "attention")
    elif count > 1:
        yield Finding(f"{text}.", "note" if missed else "good")
