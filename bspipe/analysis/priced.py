"""What a study priced, in words and numbers. A key that this module has never heard of reads as its name and value."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bspipe.analysis.view import StudyView
from bspipe.analysis.wording import capital, is_missing, method_name, named, plain, shortened, words
from bspipe.cases.errors import listed
from bspipe.methods.mesh.recording import thinned
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_NAMED = ("exercise", "product", "kind")  # these make the contract's name
_FIRST = (
    "spot",
    "spots",
    "strike",
    "maturity",
    "coupon",
    "rate",
    "dividend_yield",
    "model",
    "volatility",
    "volatilities",
    "short_rate",
    "market_price",
)
_PER_CENT = {"rate", "dividend_yield", "dividend_yields", "volatility", "volatilities", "short_rate", "long_run_mean"}
_PER_CENT |= {"rate_curve", "dividend_yield_curve", "volatility_curve", "zero_curve", "coupon"}
_PROPER = {"american", "european", "bermudan", "asian", "vasicek", "heston", "merton", "kou", "bates"}
_SPELT = {"multi_asset": "multi-asset", "cir": "CIR", "bdt": "BDT", "cev": "CEV", "ho_lee": "Ho-Lee"}
_SPELT |= {"hull_white": "Hull-White", "black_karasinski": "Black-Karasinski", "black_scholes": "Black-Scholes"}
_PARTLY = " in some cases"
_SAMPLE = 2000
_MOST_SERIES = 12
_LONGEST = 130  # letters of an opening line that holds more than the first keys
_MOST_PARTIAL = 8


def priced(study: StudyView) -> list[str]:
    """An opening line that holds for all rows, then any further terms, then what sets each series apart."""
    names = [name for name in study.columns("results") if name in KEYS and name not in SETTING_NAMES]
    names.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    valid = study.results.index[study.results["status"] != "invalid"]
    if not len(valid):
        return ["Nothing was priced."]
    # The extremes of each varied number, so that a range is true however many rows there are.
    numeric = study.results.loc[valid, [name for name in names if name in study.results]].select_dtypes("number")
    numeric = numeric.dropna(axis=1, how="all")
    places = sorted({*valid[thinned(len(valid), _SAMPLE)], *numeric.idxmin(), *numeric.idxmax()})
    rows = study.arrow("results", ["series", *names]).take(places).to_pandas()
    if study.has("implied_volatility") and "market_price" in rows:
        rows = rows.drop(columns="volatility", errors="ignore") if rows["market_price"].notna().all() else rows
    whole = _terms(rows) | {name: _span_of(name, list(dates.values())) for name, dates in study.dates.items()}
    rows = rows.drop(columns=list(study.dates))
    series = {name: _terms(part) for name, part in rows.groupby("series", sort=False)} if study.series else {}
    apart = {key for terms in series.values() for key in whole.keys() - study.dates if terms.get(key) != whole[key]}
    if not apart or len(series) > _MOST_SERIES:
        return _of_one_book(whole)
    usual = {key: text for key in whole if key in apart and key and (text := _usual(key, list(series.values())))}
    shared = {key: text for key, text in whole.items() if not key or key not in apart}
    alike: dict[str, list[str]] = {}
    for name, terms in series.items():
        own = [text for key, text in terms.items() if key in apart and text != usual.get(key)]
        alike.setdefault(", ".join(own), []).append(str(name))
    lines = [
        f"{listed(map(named, names), 'and') if names[1:] else names[0]}: {own}." for own, names in alike.items() if own
    ]
    return [*_of_one_book(shared, list(usual.values())), *lines]


def _of_one_book(terms: dict[str, str], usual: Sequence[str] = ()) -> list[str]:
    """A model's parameters, and keys that apply to some rows only, would bury those that name the contract."""
    partial = [text.removesuffix(_PARTLY) for text in terms.values() if text.endswith(_PARTLY)]
    shared = {key: text for key, text in terms.items() if not text.endswith(_PARTLY)}
    is_long = len(", ".join([*shared.values(), *usual])) > _LONGEST
    further = [shared.pop(key) for key in list(shared) if is_long and key and key not in _FIRST]
    if len(partial) > _MOST_PARTIAL + 1:
        partial[_MOST_PARTIAL:] = [f"and {len(partial) - _MOST_PARTIAL} more keys"]
    opening = capital(", ".join(shared.values())) + (f"; mostly {', '.join(usual)}." if usual else ".")
    rest = {"Also": further, "In some cases": partial}
    return [opening, *(f"{head}: {'; '.join(texts)}." for head, texts in rest.items() if texts)]


def _span_of(name: str, dates: list[str]) -> str:
    return f"{words(name)} {dates[0]} {'or' if len(dates) == 2 else 'to'} {dates[-1]}"


def _usual(key: str, series: list[dict[str, str]]) -> str | None:
    """What more than half of the series say, if each of the rest says something in its place."""
    if not all(key in terms or f"{key}_curve" in terms for terms in series):
        return None
    texts = [terms.get(key) for terms in series]
    return next((text for text in texts if text and _PARTLY not in text and 2 * texts.count(text) > len(texts)), None)


def solved_how(study: StudyView) -> str:
    methods = [name for name in study.results["method"].dropna().unique() if name != "auto"]
    parts = [f"by {listed(map(method_name, methods), 'and')}"] if methods else []
    for name in study.refined:
        asked = study.results.loc[study.results["along"].ne("tolerance") | (name == "tolerance")]
        if name in asked and name in study.varied.refined:
            asked = asked[asked.groupby("ladder")[name].transform("nunique") > 1]
        if name in asked and asked[name].nunique() > 1:
            parts.append(f"{words(name)} {plain(asked[name].min().item())} to {plain(asked[name].max().item())}")
    invalid = study.record["statuses"].get("invalid", 0)
    solves = study.record["rows"] - invalid
    rest = f"; {invalid:,} more {'row is' if invalid == 1 else 'rows are'} invalid" if invalid else ""
    return f"{solves:,} solve{'s' * (solves != 1)} {', '.join(parts)}".strip() + f"{rest}."


def _terms(rows: pd.DataFrame) -> dict[str, str]:
    """A phrase per key that says something; the contract's name is under ""."""
    terms = {"": _name(rows)}
    scaled = "elasticity" in rows and rows["elasticity"].notna().any()  # CEV's volatility is no percentage
    for name in rows.columns.drop(["series", *_NAMED], errors="ignore"):
        given = rows[name].dropna()
        given = given[~given.map(plain).duplicated()] if given.dtype == object else given.drop_duplicates()
        values = [value for value in given.tolist() if plain(value)]
        if not values or (len(values) == 1 and _says_nothing(name, values[0])):
            continue
        text = _values(name, values, name in _PER_CENT and not (scaled and name == "volatility"))
        phrase = {
            "maturity": f"{'maturity ' * (len(values) > 1)}{text} year{'s' * (text != '1')}",
            "valuation_date": f"valued on {text}",
        }
        terms[name] = phrase.get(name, f"{words(name)} {text}") + _PARTLY * bool(rows[name].hasnans)
    if "dividend_times" not in terms:
        terms.pop("dividend_type", None)
    if terms.get("model") == "model local volatility":  # its own key says so
        del terms["model"]
    return terms


def _says_nothing(name: str, value: Any) -> bool:
    return plain(value) == plain(KEYS[name].default) or (name == "dividend_yields" and not any(value))


def _name(rows: pd.DataFrame) -> str:
    exercise, product, kind = (
        list(map(_word, rows[name].dropna().unique())) if name in rows else [] for name in _NAMED
    )
    if len(product) > 1 and (len(exercise) > 1 or len(kind) > 1 or "bond" in product):
        options = listed([name for name in product if name != "bond"], "and")
        return f"{options} options{' and bonds' * ('bond' in product)}"
    product = [] if product == ["vanilla"] else product
    rights = {"call_prices": "callable", "put_prices": "puttable"}
    exercise = exercise or [", ".join(word for key, word in rights.items() if key in rows and rows[key].notna().all())]
    parts = [listed(each) for each in (exercise, product, kind) if any(each)]
    return " ".join(parts) + ("" if kind or product == ["bond"] else " option")


def _word(value: str) -> str:
    return value.capitalize() if value in _PROPER else _SPELT.get(value, value.replace("_", " "))


def _values(name: str, values: list[Any], per_cent: bool) -> str:
    if KEYS[name].type == "choice":
        return listed(map(_word, values))
    if isinstance(values[0], float | int) or KEYS[name].type == "date":
        ends = [_one(value, per_cent) for value in sorted(values)]
        return listed(ends) if len(ends) <= 3 else f"{ends[0]} to {ends[-1]}"
    if len(values) == 1:
        return _one(values[0], per_cent)
    if KEYS[name].type == "times" and len(counts := sorted(set(map(len, values)))) > 1:
        return f"({counts[0]} to {counts[-1]} of them)"
    return (
        listed(_one(value, per_cent) for value in values)
        if len(values) == 2
        else "that vary"
        if name.endswith("s")
        else "that varies"
    )


def _one(value: Any, per_cent: bool) -> str:
    if isinstance(value, float):
        return "" if is_missing(value) else f"{100 * value:.5g}%" if per_cent else plain(value, 5)
    if isinstance(value, dict) and set(value) == {"times", "values"}:
        return _one(value["values"], per_cent)[:-1] + f" at {_one(value['times'], False)[1:]}"
    if hasattr(value, "__len__") and not isinstance(value, str | dict):
        entries = [_one(entry, per_cent) for entry in value]
        if len(entries) > 5:
            return f"({len(entries)} from {entries[0]} to {entries[-1]})"
        return f"({', '.join(entries)})"
    return "(a table)" if isinstance(value, dict) else shortened(plain(value), 80)
