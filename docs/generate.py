"""Writes the parts of the manual that follow from the vocabulary. `make generated` runs it; a test checks them."""

import re
from pathlib import Path
from typing import Any

from bspipe.cases.keys import Key
from bspipe.cases.settings import SETTINGS
from bspipe.pricing.catalogue import METHODS, PRODUCTS, SOLVERS
from bspipe.pricing.checking import check_cases, keys_of
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES

_OPTION = {"kind": "put", "strike": 100, "maturity": 1, "rate": 0.05}
_PUT = _OPTION | {"spot": 100, "volatility": 0.2}
_AMERICAN, _BERMUDAN = {"exercise": "american"}, {"exercise": "bermudan", "exercise_times": [0.5]}
_CASH = {"dividend_times": [0.5], "dividend_amounts": [0.5]}
_BARRIER = _PUT | {"product": "barrier", "knock": "out", "upper_barrier": 120}
_PAIR = _OPTION | {
    "product": "multi_asset",
    "payoff": "basket",
    "spots": [100] * 2,
    "volatilities": [0.2] * 2,
    "correlation": 0.5,
}
_BOND = {"product": "bond", "model": "ho_lee", "zero_curve": "5: 0.03", "volatility": 0.01, "maturity": 2}
CONTRACTS: dict[str, dict[str, Any]] = {
    "European": _PUT,
    "European, curves": _PUT | {"rate": None, "rate_curve": "0.5: 0.02; 1: 0.05"},
    "European, proportional dividends": _PUT | _CASH | {"dividend_type": "proportional"},
    "European, escrowed dividends": _PUT | _CASH | {"dividend_type": "escrowed"},
    "European, cash dividends": _PUT | _CASH,
    "American": _PUT | _AMERICAN,
    "American, two boundaries": _PUT | _AMERICAN | {"rate": -0.01, "dividend_yield": -0.03},
    "American, dividends or curves": _PUT | _AMERICAN | _CASH,
    "American call, dividends but no yield": _PUT | _AMERICAN | _CASH | {"kind": "call"},
    "American, from a later date": _PUT | _AMERICAN | {"exercise_start": 0.5},
    "Bermudan": _PUT | _BERMUDAN,
    "Digital or gap": _PUT | {"product": "digital"},
    "Digital, American": _PUT | _AMERICAN | {"product": "digital", "strike": 90},
    "Barrier or touch": _BARRIER,
    "One barrier, in a window at the start or the end": _BARRIER | {"barrier_to": 0.5},
    "Barrier or touch, other windows, dividends or curves": _BARRIER | {"barrier_from": 0.2, "barrier_to": 0.7},
    "Barrier or touch, checked on dates": _BARRIER | {"monitoring_times": [0.5]},
    "Barrier, early exercise": _BARRIER | _AMERICAN,
    "Asian, geometric": _PUT | {"product": "asian", "average": "geometric"},
    "Asian, arithmetic": _PUT | {"product": "asian"},
    "Asian, early exercise": _PUT | _BERMUDAN | {"product": "asian"},
    "Two assets": _PAIR,
    "Two assets, early exercise or barriers": _PAIR | _BERMUDAN,
    "Three or more assets": _PAIR | {"spots": [100] * 3, "volatilities": [0.2] * 3},
    "Bond": _BOND,
    "Bond, callable or puttable": _BOND | {"call_times": [1], "call_prices": [0.97]},
}
_JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.1}
_VARIANCE = {"volatility": None, "initial_variance": 0.04, "mean_reversion": 2, "long_run_variance": 0.04}
_VARIANCE |= {"volatility_of_variance": 0.3, "correlation": -0.5}
MODELS: dict[str, dict[str, Any]] = {
    "cev": {"volatility": 2, "elasticity": 0.5},
    "local_volatility": {"volatility": None, "local_volatility": "0.1 + 0.2 * time"},
    "merton": _JUMPS,
    "kou": {"jump_intensity": 0.5, "jump_up_probability": 0.4, "jump_up_rate": 10, "jump_down_rate": 5},
    "heston": _VARIANCE,
    "bates": _VARIANCE | _JUMPS,
}
_ESCROWED = _CASH | {"dividend_type": "escrowed"}
UNDER_MODELS: dict[str, dict[str, Any]] = {
    "European, digital or gap; curves": CONTRACTS["European, curves"],
    "The same, proportional dividends": CONTRACTS["European, proportional dividends"],
    "The same, cash dividends": CONTRACTS["European, cash dividends"],
    "The same, escrowed dividends": _PUT | _ESCROWED,
    "American or Bermudan; `exercise_start`": _PUT | _AMERICAN | _CASH | {"exercise_start": 0.25},
    "Barrier or touch; dates, a window, rebates": _BARRIER | {"barrier_from": 0.25, "upper_rebate": 1},
    "Digital, gap or barrier, early exercise": _BARRIER | _AMERICAN,
    "Escrowed dividends, continuous barrier or American digital": _BARRIER | _ESCROWED,
    "Asian or several assets": _PUT | {"product": "asian"},
}


def covers(case: dict[str, Any], method: str) -> bool:
    return not check_cases({}, case | {"method": method}, 1).faults


def _table(headings: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)) + "\n"


def coverage() -> str:
    rows = [[name, *("✓" if covers(case, method) else "" for method in METHODS)] for name, case in CONTRACTS.items()]
    return _table(["contract", *METHODS], rows)


def methods_under(model: str, case: dict[str, Any]) -> list[str]:
    return [method for method in METHODS if covers(case | MODELS[model] | {"model": model}, method)]


def model_coverage() -> str:
    """Models that the same methods cover share a column."""
    columns: dict[tuple[str, ...], list[str]] = {}
    for model in MODELS:
        cells = tuple(", ".join(methods_under(model, case)) or "refused" for case in UNDER_MODELS.values())
        columns.setdefault(cells, []).append(model)
    rows = [list(row) for row in zip(UNDER_MODELS, *columns, strict=True)]
    return _table(["contract", *map(", ".join, columns.values())], rows)


def _key_row(key: Key) -> list[str]:
    values = ", ".join(key.choices) or ", ".join(filter(None, [key.type, key.unit]))
    default = "" if key.default is None else f"{key.default:g}" if isinstance(key.default, float) else str(key.default)
    return [f"`{key.name}`", values, default, key.meaning]


def _products(key: Key) -> str:
    owners = [name for name in PRODUCTS if key.name in keys_of(name)]
    others = [name for name in PRODUCTS if name not in owners]
    return "all" if not others else f"all but {', '.join(others)}" if len(others) < len(owners) else ", ".join(owners)


def keys() -> str:
    terms = {key.name for product in PRODUCTS.values() for key in product.keys}
    groups: dict[str, list[list[str]]] = {"The contract": [], "The market": []}
    for key in KEYS.values():
        if key.name not in SETTING_NAMES:
            name, *rest = _key_row(key)
            part = "The contract" if key.name in terms or key.name == "product" else "The market"
            groups[part].append([name, _products(key), *rest])
    headings = ["key", "products", "values", "default", "meaning"]
    parts = [f"### {name}\n\n{_table(headings, rows)}" for name, rows in groups.items()]
    takers = [dict.fromkeys(solver.method for solver in SOLVERS if key.name in solver.settings) for key in SETTINGS]
    rows = [
        [*_key_row(KEYS[key.name])[:2], ", ".join(names) or "all", key.meaning]
        for key, names in zip(SETTINGS, takers, strict=True)
    ]
    return "\n".join([*parts, f"### Method settings\n\n{_table(['key', 'values', 'methods', 'meaning'], rows)}"])


def regenerated(text: str) -> str:
    for part in (coverage, model_coverage, keys):
        marks = f"<!-- generated: {part.__name__} -->\n", "<!-- end -->"
        text = re.sub(f"(?s)(?<={marks[0]}).*?(?={marks[1]})", lambda _, part=part: f"\n{part()}\n", text)
    return text


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
