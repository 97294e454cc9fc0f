"""Figures follow from what a study varies."""

import re

import pytest

PUT = "kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2"
BOND = "product: bond, model: cir, short_rate: 0.03, mean_reversion: 0.2, long_run_mean: 0.04, volatility: 0.1, maturity: 3"
PAIR = "product: multi_asset, payoff: best_of, kind: put, spots: [1, 1], volatilities: [0.2, 0.3], correlation: 0, strike: 1"
STUDIES = {
    f"base: {{{PUT}}}": {"price-by-case"},
    f"base: {{{PUT}}}, sweep: {{kind: [call, put], rate: [0, 0.1]}}, outputs: [greeks]": {
        "price-against-kind",
        "greeks-against-rate",
    },
    f"base: {{{PUT}, exercise: american}}, sweep: {{strike: {{from: 50, to: 150, count: 60}}, rate: {{from: 0, to: 0.1, count: 50}}}}": {
        "price-map",
        "error-distribution",
        "error-against-estimate",
    },
    f"base: {{{PUT}}}, sweep: {{strike: {{from: 90, to: 110, count: 20}}}}, refine: {{space_steps: [20, 40, 80]}}": {
        "error-by-space_steps"
    },
    f"base: {{{PUT}, method: fd}}, sweep: {{dividend_yield_curve: ['1: 0', '1: 0.03']}}, outputs: [profile, sample_paths]": {
        "error-over-spot",
        "paths-1",
    },
    f"base: {{{PUT}, volatility: null}}, cases: [{{strike: 90, market_price: 3}}, {{strike: 100, market_price: 6}}]".replace(
        "volatility: 0.2, ", ""
    ): {"smile"},
    f"base: {{{BOND}, coupon: 0.05, coupon_frequency: 2, call_prices: [1.01]}}, outputs: [boundary, surface]": {
        "boundary",
        "price-over-time-1",
    },
    f"base: {{{PAIR}, maturity: 1, rate: 0.05, exercise: american, tolerance: 1e-3}}, outputs: [boundary, profile]": {
        "exercise-map-1",
        "value-map-1",
    },
    f"base: {{{PUT}, scheme: explicit, space_steps: 400}}, refine: {{time_steps: [2, 4]}}": set(),
}


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: "+".join(sorted(STUDIES[study])) or "nothing-solved")
def test_figures(project, study):
    project.write(f"studies: {{s: {{{study}}}}}").solve(report=True)
    page = (project.results / "report/s.html").read_text()
    drawn = set(re.findall(r'<img src="assets/s/([\w-]+)-\w+\.svg"', page))
    assert drawn >= STUDIES[study]
    assert bool(drawn) == bool(STUDIES[study])
    assert not re.search(r"\bnan\b", re.sub(r"<script>.*", "", page, flags=re.S))


def test_the_shipped_studies_are_valid(root):
    from bspipe.studies.config import read_config
    from bspipe.studies.planning import plan_studies

    plans = plan_studies(read_config(root / "config/config.yaml"), root / "results", reuse=False)
    assert {cases["product"] for plan in plans for cases in plan.rows.checked.ready} == {
        "vanilla",
        "digital",
        "barrier",
        "asian",
        "multi_asset",
        "bond",
    }
    assert not any(plan.rows.checked.faults for plan in plans)
