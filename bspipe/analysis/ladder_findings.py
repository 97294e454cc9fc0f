"""What the ladders show: which measures converge and how fast, which do not and why."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bspipe.analysis.causes import Trouble, likely_cause
from bspipe.analysis.findings import Finding
from bspipe.analysis.ladders import RESOLUTIONS, numbers
from bspipe.analysis.orders import SOUND
from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import capital, is_missing, measure_name, named, plain, small, span, words
from bspipe.cases.errors import listed

_GRAVITY = ("diverging", "stalled", "erratic", "slow")
_MOST_TROUBLES = 12
_MOST_NAMED = 2
_DETAILED = 2  # measures in one sentence


def ladder_findings(study: StudyView) -> Iterator[Finding]:
    if not study.refined:
        return
    judged = judged_ladders(study.orders)
    troubled = judged[judged["state"].isin(_GRAVITY)]
    yield from _troubles(study, troubled)
    yield from _sound(study, judged, troubled)
    yield from _untold(study, judged)
    yield from _repeats(study)


def main_measure(study: StudyView) -> str:
    """A quote fixes the price, and it is the volatility that converges."""
    return "implied_volatility" if (study.orders["measure"] == "implied_volatility").any() else "price"


def judged_ladders(orders: pd.DataFrame) -> pd.DataFrame:
    """The finest level of each ladder that counts, per measure. `state` is its verdict, or slow."""
    orders = orders[orders["decisive"]]
    prices = orders[orders["measure"] == "price"].dropna(subset="observed_order")
    last = prices.groupby("ladder").tail(2)
    # A free boundary or a cancellation can pull one order down, but not two alike.
    share = (last["observed_order"] / last["declared_order"]).groupby(last["ladder"]).agg(["first", "last", "count"])
    steady = (share["count"] > 1) & (share["last"] - share["first"]).between(-0.2, 0.06)
    errors = orders[orders["measure"] == "price"].groupby("ladder").tail(3).groupby("ladder")["error"]
    # Orders that wobble are as telling if three in a row are far too low.
    recent = prices.groupby("ladder").tail(3)
    low = (recent["observed_order"] / recent["declared_order"]).between(0.2, 0.65).groupby(recent["ladder"]).sum() == 3
    one_sided = ~(errors.min() * errors.max() < 0).reindex(share.index)
    slow = share.index[one_sided & (low | (steady & (share[["first", "last"]].max(axis=1) < 0.8)))]
    tops = orders[orders["finest"]]
    is_slow = tops["ladder"].isin(slow) & (tops["measure"] == "price") & (tops["verdict"] == "converging")
    is_slow &= tops["along"] != "paths"  # Sobol points keep their rate only on smooth payoffs
    return tops.assign(state=tops["verdict"].mask(is_slow, "slow"), series=tops["series"].fillna(""))


def _troubles(study: StudyView, troubled: pd.DataFrame) -> Iterator[Finding]:
    """One finding for each series and cause, told of its worst ladder."""
    troubled = troubled.assign(gravity=troubled["state"].map(_GRAVITY.index), size=-troubled["error"].abs())
    groups = list(troubled.groupby(["series", "along"], sort=False))
    for _, alike in groups[:_MOST_TROUBLES]:
        kinds = alike.sort_values(["gravity", "size"], kind="stable").drop_duplicates("measure")
        kinds = kinds.sort_index().sort_values("gravity", kind="stable")
        by_cause: dict[str, list[Trouble]] = {}
        for top in kinds.itertuples():
            orders = study.orders[study.orders["ladder"] == top.ladder]
            rows = study.results.loc[orders["row"].unique()]
            bars = numbers(study.arrow("results", ["error_estimate"]).take(rows.index.to_numpy()), "error_estimate")
            trouble = Trouble(top.measure, top.state, rows, orders, str(study.record.get("study")), bars)
            by_cause.setdefault(likely_cause(trouble), []).append(trouble)
        for cause, troubles in by_cause.items():
            first = troubles[0]
            text = _symptoms(troubles)
            label = study.label(first.rows.iloc[-1], 120)
            others = alike[alike["measure"].isin([each.measure for each in troubles])].drop_duplicates("ladder")
            others = others[others["ladder"] != first.orders["ladder"].iloc[0]]
            opening = f"For {label}, {text}" if label else capital(text)
            yield Finding(f"{opening}. Likely cause: {cause}.{_likewise(study, others)}", "attention")
    if rest := list(dict.fromkeys(series for (series, _), _ in groups[_MOST_TROUBLES:])):
        yield Finding(
            f"Ladders of {listed(map(named, rest), 'and')} do not converge either: see their table.", "attention"
        )


def _cases(study: StudyView, tops: pd.DataFrame) -> str:
    """The cases of a few ladders by name; empty if they are many, or have none."""
    labels = [study.case_label(study.results.loc[row], most=120) for row in tops["row"][: _MOST_NAMED + 1]]
    return listed(map(named, labels), "and") if 0 < len(labels) <= _MOST_NAMED and all(labels) else ""


def _likewise(study: StudyView, others: pd.DataFrame) -> str:
    if others.empty:
        return ""
    if cases := _cases(study, others):
        return f" It is much the same for {cases}."
    return f" {len(others):,} more {'ladder is' if len(others) == 1 else 'ladders are'} like it."


def _symptoms(troubles: list[Trouble]) -> str:
    first = troubles[0]
    if first.finest.get("status") == "unstable":
        return (
            f"the ladder is diverging: its solve at {words(first.along)} {plain(first.finest[first.along])} is unstable"
        )
    own = [each for each in troubles if each.rows.index.equals(first.rows.index)]
    told = {each.measure: _symptom(each) for at, each in enumerate(own) if at < _DETAILED or each.verdict == "slow"}
    rest: dict[str, list[str]] = {}
    for each in troubles:
        if each.measure not in told:
            rest.setdefault(each.verdict, []).append(measure_name(each.measure))
    briefly = [f"{listed(names, 'and')} {'is' if len(names) == 1 else 'are'} {state}" for state, names in rest.items()]
    return "; ".join([*told.values(), *briefly])


def _symptom(trouble: Trouble) -> str:
    levels = trouble.orders[trouble.orders["measure"] == trouble.measure].dropna(subset="value")
    name, along = measure_name(trouble.measure), trouble.along
    if levels.empty:
        return f"{name} is {trouble.verdict}"
    first, last = levels.iloc[0], levels.iloc[-1]
    seen = levels.drop_duplicates(along)["observed_order"].dropna()
    if trouble.verdict == "slow":
        return (
            f"{name} is converging at order {seen.iloc[-1]:.2f} in {words(along)}, "
            f"below the declared {last['declared_order']:.3g}"
        )
    if trouble.verdict == "erratic":
        orders = ", ".join(f"{order:.2f}" for order in seen[-4:])
        return f"{name} is erratic" + f", with no steady order ({orders})" * bool(orders)
    if trouble.finest.get("method") == "monte_carlo" and trouble.verdict == "stalled" and _is_within_its_bar(trouble):
        return f"{name} is stalled: more paths leave its interval at ± {small(np.ravel(trouble.own_bars)[-1])}"
    if trouble.measure in ("max_error", "boundary"):
        sizes = levels["error"].dropna()
        return f"{name} is {trouble.verdict}" + (f", with an error of {small(sizes.iloc[-1])}" if len(sizes) else "")
    if trouble.verdict == "stalled" and not is_missing(last["error"]):
        side = "above" if last["error"] > 0 else "below"
        return f"{name} is stalled at {last['value']:.7g}, {small(abs(last['error']))} {side} the reference"
    nearest = levels.loc[levels["error"].abs().fillna(np.inf).idxmin()]  # a huge value would cancel its own error
    truth = "" if is_missing(last["error"]) else f", and should be {nearest['value'] - nearest['error']:.3g}"
    digits = int(np.clip(2 + np.log10(abs(last["value"]) / (np.ptp(levels["value"]) or 1) + 1), 3, 9))
    return f"{name} is {trouble.verdict}: it goes from {first['value']:.{digits}g} to {last['value']:.{digits}g}{truth}"


def _is_within_its_bar(trouble: Trouble) -> bool:
    own = np.ravel(trouble.own_bars)[-1]
    return trouble.measure == "price" and trouble.along == "paths" and abs(trouble.finest.get("error", 0)) <= 2 * own


def _sound(study: StudyView, judged: pd.DataFrame, troubled: pd.DataFrame) -> Iterator[Finding]:
    main = main_measure(study)
    sound = judged[judged["state"].isin(SOUND)]
    prices = sound[sound["measure"] == main]
    tone = "note" if len(troubled) else "good"
    for along, alike in prices.groupby("along", sort=False):
        by_rate: dict[str, list[str]] = {}
        for series, own in alike.groupby("series", sort=False):
            total = ((judged["series"] == series) & (judged["measure"] == main) & (judged["along"] == along)).sum()
            share = "" if len(own) == total else _cases(study, own) or f"{len(own):,} of {total:,} ladders"
            by_rate.setdefault(_rate(study, own), []).append(" of ".join(filter(None, [share, named(series)])))
        if len(by_rate) > 1 and along != "tolerance" and (alike["verdict"] == "converging").all():
            yield Finding(_side_by_side(measure_name(main), alike), tone)  # type: ignore[arg-type]
            continue
        for rate, names in by_rate.items():
            scope = f"For {listed(names, 'and')}, " if any(names) and (len(study.series) > 1 or len(troubled)) else ""
            yield Finding(capital(f"{scope}{measure_name(main)} {rate}."), tone)  # type: ignore[arg-type]
    sound = sound[
        ~sound["ladder"].isin(troubled.loc[troubled["measure"] == main, "ladder"]) | (judged["ladder"].nunique() == 1)
    ]
    doubted = {*troubled["measure"], *judged.loc[judged["state"].isna(), "measure"], main, "price"}
    if others := [measure_name(name) for name in sound["measure"].unique() if name not in doubted]:
        where = " wherever the price does" if main in set(troubled["measure"]) else " on every ladder"
        counts = judged[judged["measure"].isin(sound["measure"])].groupby("measure").size()
        where += ", where measured" * bool(counts.min() < judged["ladder"].nunique())
        where *= judged["ladder"].nunique() > 1
        yield Finding(capital(f"{listed(others, 'and')} converge{'s' * (len(others) == 1)}{where}."), tone)  # type: ignore[arg-type]


def _orders_seen(tops: pd.DataFrame) -> str:
    """Such as "1.98 to 2.01"; the middle 80% of many, since a ladder whose errors cancel can show any order."""
    seen = tops["observed_order"].dropna()
    if len(even := seen[seen >= _least_even(tops)[seen.index]]) and len(even) < len(seen) <= 20:
        return f"{span(even.min(), even.max(), '.2f')} (and unevenly in {len(seen) - len(even)} of {len(tops)} ladders)"
    if len(seen) > 20:
        return f"{span(seen.quantile(0.1), seen.quantile(0.9), '.2f')} (four ladders in five)"
    return span(seen.min(), seen.max(), ".2f") if len(seen) else ""


def _rate(study: StudyView, tops: pd.DataFrame) -> str:
    along, seen, declared = tops["along"].iloc[0], _orders_seen(tops), tops["declared_order"].median()
    checked = tops["error"].notna().all()
    if (tops["verdict"] == "exact").all():
        return "is exact, to round-off, on every level" if checked else "is the same on every level, to round-off"
    if along == "tolerance":
        return "is converging: the tightest tolerance is met" + ("" if checked else ", by the solver's own estimate")
    simulated = (study.results["method"].to_numpy()[tops["row"]] == "monte_carlo").all()
    if not seen:
        how = "its interval" if simulated else "what the reference can resolve"
        return f"is converging in {words(along)}" + f", to within {how}" * bool(checked and along in RESOLUTIONS)
    text = f"is converging at order {seen} in {words(along)}" + (", as its interval narrows" if simulated else "")
    if is_uneven(tops) and simulated:
        return f"is within its interval, which more {words(along)} narrow only at order {seen}"
    if is_uneven(tops):
        return f"is converging in {words(along)}, but unevenly: the last order is {seen}"
    if np.isnan(declared):
        return text
    if (tops["observed_order"] - tops["declared_order"]).min() > 0.8:
        return f"{text}, above the declared {_orders_declared(tops)}, which is not a rate to rely on"
    return f"{text}; {_orders_declared(tops)} is declared"


def _orders_declared(tops: pd.DataFrame) -> str:
    """Swept settings may declare different orders, whose median is none of them."""
    declared = tops["declared_order"].dropna()
    return f"{declared.median():.3g}" if np.ptp(declared) < 0.2 else f"{declared.min():.2g} to {declared.max():.2g}"


def _side_by_side(name: str, tops: pd.DataFrame) -> str:
    seen, along = tops["observed_order"], words(tops["along"].iloc[0])
    if (
        seen.notna().all()
        and tops["declared_order"].nunique(dropna=False) == 1
        and np.ptp(seen) < 0.5
        and not is_uneven(tops)
    ):
        declared = "" if np.isnan(usual := tops["declared_order"].iloc[0]) else f"; {usual:.3g} is declared"
        names = tops["series"].unique()
        scope = listed(map(named, names), "and") if len(names) < 5 else f"{len(names)} series"
        return f"For {scope}, {name} is converging at order {_orders_seen(tops)} in {along}{declared}."
    declared = tops.groupby("series", sort=False)["declared_order"].median()
    shared = (
        declared.nunique(dropna=False) == 1 and not tops["declared_order"].max() > tops["declared_order"].min() + 0.2
    )
    by_rate: dict[str, list[str]] = {}
    for series, own in tops.groupby("series", sort=False):
        rate = (
            "unevenly" if is_uneven(own) else f"at order {rate}" if (rate := _orders_seen(own)) else "to the reference"
        )
        own_order = "" if shared or np.isnan(declared[series]) else f" ({_orders_declared(own)} declared)"
        by_rate.setdefault(f"{rate}{own_order}", []).append(named(series))
    parts = [f"for {listed(names, 'and')} {rate}" for rate, names in by_rate.items()]
    ending = f" The declared order is {declared.iloc[0]:.3g}." if shared and declared.notna().all() else ""
    return capital(f"{name} is converging in {along}: {'; '.join(parts)}.{ending}")


def is_uneven(tops: pd.DataFrame) -> bool:
    """Whether the last order of ladders that converge is too low to stand for their trend."""
    return bool((tops["observed_order"] - _least_even(tops)).median() < 0)


def _least_even(tops: pd.DataFrame) -> pd.Series:
    return (0.6 * tops["declared_order"]).fillna(0).clip(lower=0.3)


def _untold(study: StudyView, judged: pd.DataFrame) -> Iterator[Finding]:
    """What the ladders cannot tell."""
    unjudged = judged[judged["state"].isna() & ((judged["measure"] != "price") | (main_measure(study) == "price"))]
    if len(unjudged):
        count, total = unjudged["ladder"].nunique(), judged["ladder"].nunique()
        subject = (
            "The ladder has" if total == 1 else f"{count:,} of {total:,} ladders {'has' if count == 1 else 'have'}"
        )
        names = listed(map(measure_name, unjudged["measure"].unique()), "or")
        yield Finding(f"{subject} too few distinct levels for a verdict on {names}: add one, twice as fine.")
    blind = judged[(judged["measure"] == "price") & (judged["state"] == "converging") & judged["error"].isna()]
    for ladder in blind.drop_duplicates("series")["ladder"][:_MOST_TROUBLES]:
        rows = study.results.loc[study.orders.loc[study.orders["ladder"] == ladder, "row"].unique()]
        steps = [name for name in RESOLUTIONS[1:] if name in rows and rows[name].nunique() == 1 and name != "paths"]
        if (fixed := [name for name in steps if name not in study.refined]) and rows["error_estimate"].isna().all():
            names = listed(fixed, "and")
            yield Finding(
                f"With {names} fixed and no reference, nothing shows the error that it leaves: refine {names} too."
            )


def _repeats(study: StudyView) -> Iterator[Finding]:
    prices = study.orders[(study.orders["measure"] == "price") & study.orders["decisive"]].dropna(subset="value")
    for along, alike in prices.groupby("along", sort=False):
        again = alike[alike.duplicated(["ladder", along, "value"]) & alike[along].notna()]
        if len(again) and along in study.varied.refined:
            values = listed(map(plain, again[along].unique()[:5].tolist()), "and")
            said = study.results["message"].iloc[alike["row"]].dropna()
            why = f" ({said.iloc[0]})" if len(said) else ""
            yield Finding(f"The ladder repeats {along} {values}{why}. A repeat adds nothing, and counts once.")
