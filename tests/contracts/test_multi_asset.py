import numpy as np
import pytest

import bspipe

PAIR = {"product": "multi_asset", "spots": [100, 95], "volatilities": [0.2, 0.3], "dividend_yields": [0.06, 0.01]}
PAIR |= {"correlation": 0.4, "strike": 100, "maturity": 1, "rate": 0.04, "kind": "call"}
PAYOFFS = [{"payoff": "best_of"}, {"payoff": "worst_of"}, {"payoff": "spread", "strike": 4}, {"payoff": "basket"}]
FIRST = {
    "spot": 100,
    "volatility": 0.2,
    "dividend_yield": 0.06,
    "strike": 100,
    "maturity": 1,
    "rate": 0.04,
    "kind": "call",
}


@pytest.mark.parametrize("payoff", PAYOFFS, ids=str)
@pytest.mark.parametrize(("kind", "correlation"), [("call", -0.95), ("put", 0.3), ("call", 0.95)])
def test_three_methods_agree(payoff, kind, correlation):
    case = PAIR | payoff | {"kind": kind, "correlation": correlation}
    formula, mesh, paths = (
        bspipe.price(**case),
        bspipe.price(**case, method="fd", tolerance=1e-3),
        bspipe.price(**case, paths=50_000),
    )
    assert mesh.status == "ok"
    assert mesh.price == pytest.approx(formula.price, abs=mesh.tolerance)
    assert paths.price == pytest.approx(formula.price, abs=2 * paths.error_estimate)


@pytest.mark.parametrize("payoff", PAYOFFS, ids=str)
def test_second_order_and_greeks_per_asset(order_of, payoff):
    assert order_of(PAIR | payoff, [(64, 24), (128, 48), (256, 96)]) == pytest.approx(2, abs=0.15)
    formula, mesh = (
        bspipe.price(**PAIR | payoff, method=m, tolerance=1e-3, outputs=["greeks"]) for m in ("analytic", "fd")
    )
    for name in ("deltas", "gammas", "vegas", "theta", "rho"):
        assert getattr(mesh, name) == pytest.approx(getattr(formula, name), rel=2e-3, abs=1e-4), name


@pytest.mark.parametrize(
    ("pair", "single"),
    [
        ({"exercise": "american"},) * 2,
        ({"exercise": "bermudan", "exercise_times": [0.3, 0.6]},) * 2,
        (
            {"upper_barriers": [130, 0], "rebate": 2},
            {"product": "barrier", "knock": "out", "upper_barrier": 130, "rebate": 2},
        ),
        (
            {"lower_barriers": [90, 0], "monitoring_times": [0.5]},
            {"product": "barrier", "knock": "out", "lower_barrier": 90, "monitoring_times": [0.5]},
        ),
    ],
    ids=str,
)
def test_a_basket_of_one_asset_is_that_assets_option(pair, single):
    found = bspipe.price(**PAIR, payoff="basket", weights=[1, 0], **pair, outputs=["greeks"], tolerance=2e-3)
    expected = bspipe.price(**FIRST, **single, outputs=["greeks"])
    assert found.price == pytest.approx(expected.price, abs=2e-3)
    assert found.deltas == pytest.approx([expected.delta, 0], abs=1e-3)
    assert found.gammas == pytest.approx([expected.gamma, 0], abs=2e-4)


def test_a_barrier_on_the_second_asset_agrees_with_simulation():
    case = PAIR | {"payoff": "best_of", "lower_barriers": [0, 80]}
    paths = bspipe.price(**case, paths=40_000)
    assert bspipe.price(**case).price == pytest.approx(paths.price, abs=2 * paths.error_estimate)


@pytest.mark.parametrize("payoff", PAYOFFS, ids=str)
@pytest.mark.parametrize("correlation", [-1, 1])
def test_perfect_correlation_works_or_is_refused(payoff, correlation):
    case = PAIR | payoff | {"correlation": correlation}
    formula, paths = bspipe.price(**case), bspipe.price(**case, paths=50_000)
    assert paths.price == pytest.approx(formula.price, abs=2 * paths.error_estimate + 1e-6)
    with pytest.raises(bspipe.CaseError, match="use analytic or monte_carlo"):
        bspipe.price(**case, method="fd")


def test_the_bermudan_call_on_the_best_of_five():
    """Andersen and Broadie (2004), Management Science 50(9), bracket it by 26.109 and 26.292."""
    assets = {"spots": [100] * 5, "volatilities": [0.2] * 5, "dividend_yields": [0.1] * 5, "correlation": 0}
    dates = {"exercise": "bermudan", "exercise_times": np.arange(1, 10) / 3, "maturity": 3}
    found = bspipe.price(**PAIR | assets | dates | {"rate": 0.05}, payoff="best_of", paths=200_000)
    assert 26.109 - 0.05 - found.error_estimate < found.price < 26.292
