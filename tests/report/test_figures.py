"""Figures follow from what a study varies."""

import json
import re

import pytest

PUT = {"kind": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
BOND = {"product": "bond", "model": "cir", "short_rate": 0.03, "mean_reversion": 0.2, "long_run_mean": 0.04}
BOND |= {"volatility": 0.1, "maturity": 3, "coupon": 0.05, "coupon_frequency": 2, "call_prices": [1.01]}
PAIR = PUT | {"product": "multi_asset", "payoff": "best_of", "spot": None, "volatility": None, "tolerance": 0.1}
PAIR |= {"spots": [100, 100], "volatilities": [0.2, 0.3], "correlation": 0, "exercise": "american"}
STRIKES = {"strike": {"from": 50, "to": 150, "count": 60}}
STUDIES = {
    "price-by-case": {"cases": [{"strike": 90 + at, "maturity": 1 + at} for at in range(5)]},
    "dominant-error-1": {"sweep": {"space_steps": [20, 40, 80], "time_steps": [10, 20, 40]}},
    "price-by-key": {"sweep": {"spot": [90, 100], "strike": [90, 100], "rate": [0, 0.1]}},
    "price-against-rate greeks-against-rate": {
        "sweep": {"kind": ["call", "put"], "rate": [0, 0.1]},
        "outputs": ["greeks"],
    },
    "price-map error-map error-against-estimate": {
        "base": PUT | {"exercise": "american"},
        "sweep": STRIKES | {"rate": {"from": 0, "to": 0.1, "count": 50}},
    },
    "error-by-space_steps": {"sweep": STRIKES, "refine": {"space_steps": [20, 40, 80]}},
    "profile-over-spot paths": {
        "sweep": {"dividend_yield_curve": ["1: 0", "1: 0.03"]},
        "outputs": ["profile", "sample_paths"],
    },
    "smile": {
        "base": PUT | {"volatility": None},
        "cases": [{"strike": 90, "market_price": 3}, {"strike": 100, "market_price": 6}],
    },
    "boundary-of-bonds price-over-time-1": {"base": BOND, "outputs": ["boundary", "surface"]},
    "exercise-map-1 value-map-1": {"base": PAIR, "outputs": ["boundary", "profile"]},
    "": {"base": PUT | {"scheme": "explicit", "space_steps": 400}, "refine": {"time_steps": [2, 4]}},
}


@pytest.mark.parametrize("figures", STUDIES)
def test_figures(project, figures):
    project.write(json.dumps({"studies": {"s": {"base": PUT} | STUDIES[figures]}})).solve(report=True)
    page = (project.results / "report/s.html").read_text()
    drawn = set(re.findall(r'<img src="assets/s/([\w-]+)-\w+\.svg"', page))
    assert drawn >= set(figures.split())
    assert bool(drawn) == bool(figures)
    assert not re.search(r"\bnan\b", re.sub(r"<[^>]*>", " ", page))


def test_the_shipped_studies_are_valid(root):
    from bspipe.pipeline.planning import plan_studies
    from bspipe.studies.config import read_config

    plans = plan_studies(read_config(root / "config/config.yaml"), root / "results", reuse=False)
    assert {cases["product"] for plan in plans for cases in plan.rows.checked.ready} == {
        "vanilla",
        "digital",
        "gap",
        "barrier",
        "touch",
        "asian",
        "multi_asset",
        "bond",
    }
    assert not any(plan.rows.checked.faults for plan in plans)
