"""Do the ladders' error bars hold, and are sound ladders left in peace? Seeded real ladders, good and spoilt."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

import bspipe
from bspipe.analysis.ladder_findings import judged_ladders
from bspipe.analysis.ladders import Varied
from bspipe.analysis.orders import SOUND, orders
from bspipe.cases.settings import GREEK_REFERENCES
from bspipe.pricing.checking import check_cases
from bspipe.pricing.columns import results_table
from bspipe.pricing.solving import solve_checked

STEPS = Varied(refined=["space_steps", "time_steps"])
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
LEVELS = [(1, 2, 4), (1, 2, 4, 8), (0.5, 1, 2, 4, 8), (1, 1.5, 3, 5), (2, 4, 8)]
CONTRACTS = {
    "european": {},
    "american": {"exercise": "american"},
    "digital": {"product": "digital"},
    "barrier": {"product": "barrier", "knock": "out", "lower_barrier": 70.0},
}
GOOD = {
    "default": {},
    "tr_bdf2": {"scheme": "tr_bdf2"},
    "implicit": {"scheme": "implicit"},
    "elements": {"method": "fem"},
    "leisen_reimer": {"method": "tree"},
}
SPOILT = {
    "frozen steps": {"scheme": "implicit", "time_steps": 20},
    "frozen mesh": {"space_steps": 60},
    "short domain": {"s_max": 150.0},
    "no smoothing": {"smoothing": False, "mesh": "uniform"},
    "undamped": {"scheme": "crank_nicolson"},
    "rannacher": {"scheme": "rannacher"},  # its gamma rings behind an exercise boundary
    "crr": {"method": "tree", "tree": "crr"},
}


def _draws(each: int, seed: int) -> Iterator[pd.DataFrame]:
    random = np.random.default_rng(seed)
    ranges = {"strike": (80, 125), "maturity": (0.1, 2), "rate": (0, 0.08), "dividend_yield": (0, 0.05)}
    for contract, terms in CONTRACTS.items():
        for name, settings in (GOOD | SPOILT).items():
            if settings.get("method") == "tree" and "product" in terms:
                continue
            for levels in LEVELS:
                drawn = {
                    key: random.uniform(*ends, each) for key, ends in (ranges | {"volatility": (0.1, 0.5)}).items()
                }
                kind = "put" if contract == "american" else random.choice(["call", "put"])
                rows = pd.DataFrame(drawn).merge(pd.DataFrame({"level": range(len(levels))}), how="cross")
                fineness = np.take(levels, rows["level"])
                steps = {"space_steps": 64 * fineness, "time_steps": 16 * fineness}
                steps = {"time_steps": 100 * fineness} if settings.get("method") == "tree" else steps
                yield rows.assign(
                    **{"kind": kind, "spot": 100.0, "method": "fd", "series": name} | steps | terms | settings
                )


def solved_ladders(each: int, seed: int = 1) -> pd.DataFrame:
    """220 × `each` ladders. `true_price` and its like come from a closed form or the integral equation."""
    rows, greeks = pd.concat(_draws(each, seed), ignore_index=True), frozenset({"greeks"})
    labels = rows[["series", "level"]]
    cases = rows.drop(columns=list(labels))
    checked = check_cases(dict(cases.items()), {}, len(rows), greeks)
    results = results_table(solve_checked(checked, greeks, 1, "cheap")).to_pandas().assign(**labels)
    contracts = cases[rows["level"] == 0].drop(
        columns=["method", *STEPS.refined, "scheme", "s_max", "smoothing", "mesh", "tree"]
    )
    truth = bspipe.price_many(contracts, outputs=["greeks"], tolerance=1e-7, threads=1).reindex(
        rows.index, method="ffill"
    )
    for name in GREEKS:
        reference, blur = GREEK_REFERENCES[name]
        results[reference], results[blur] = truth[name], 1e-6 * truth[name].abs()
    return results.join(truth[["price", *GREEKS, "error_estimate"]].add_prefix("true_"))


def judged(results: pd.DataFrame, blind: bool) -> pd.DataFrame:
    """The orders with each bar's `miss`: its true error over its size. If `blind`, the analysis sees no reference."""
    hidden = [name for name in results if blind and ("reference" in name or name in ("error", "max_error"))]
    found = orders(pa.Table.from_pandas(results.drop(columns=hidden)), STEPS).to_pandas()
    truth = pd.Series(np.nan, found.index)
    for name in ("price", *GREEKS):
        truth = truth.mask(found["measure"] == name, results[f"true_{name}"].to_numpy()[found["row"]])
    error = np.fmax((found["value"] - truth).abs(), (found["extrapolated"] - truth).abs())
    blur = np.where(
        found["measure"] == "price", results["true_error_estimate"].to_numpy()[found["row"]], 1e-6 * truth.abs()
    )
    return found.assign(miss=(error - blur) / found["error_estimate"])


def figures(found: pd.DataFrame) -> dict[str, float]:
    prices, greeks = (found[found["measure"].isin(names)] for names in (["price"], GREEKS))
    good = judged_ladders(found[found["series"].isin(GOOD)])
    return {
        "ladders": found["ladder"].nunique(),
        "price bars": prices["miss"].count(),
        "price bars that cover": (prices["miss"].dropna() <= 1).mean(),
        "Greeks' bars": greeks["miss"].count(),
        "Greeks' bars that cover": (greeks["miss"].dropna() <= 1).mean(),
        "good ladders with a bar": good.loc[good["measure"] == "price", "miss"].notna().mean(),
        "good ladders called unsound": (~good["state"].isin(SOUND) & good["state"].notna())
        .groupby(good["ladder"])
        .any()
        .mean(),
    }


def ladder_bars() -> Iterator[bool]:
    results = solved_ladders(10)
    for blind in (False, True):
        found = figures(judged(results, blind))
        met = min(found["price bars that cover"], found["Greeks' bars that cover"]) >= 0.99
        shown = ", ".join(f"{name} {value:,}" if value > 1 else f"{name} {value:.2%}" for name, value in found.items())
        print(f"{'without' if blind else 'with'} references: {shown}; target 99%, {'met' if met else 'MISSED'}")
        yield met
