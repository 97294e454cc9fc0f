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


@pytest.mark.parametrize("checks", [None, [0.25, 0.5, 1]], ids=["continuous", "on dates"])
def test_in_plus_out_is_the_plain_option_and_a_simulation_agrees(checks):
    plain = PAIR | {"payoff": "worst_of", "kind": "put"}
    case = plain | {"lower_barriers": [75, 70], "monitoring_times": checks}
    inside, out = (bspipe.price(**case, knock=knock, tolerance=3e-3) for knock in ("in", "out"))
    assert abs(inside.price + out.price - bspipe.price(**plain).price) <= inside.error_estimate + out.error_estimate
    paths = bspipe.price(**case, knock="in", paths=20_000)
    assert abs(paths.price - inside.price) <= 2 * paths.error_estimate + inside.error_estimate


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_knock_in_on_one_asset_of_two_is_that_assets_knock_in(exercise):
    terms = {"kind": "put", "knock": "in", "rebate": 2, "exercise": exercise}
    pair = bspipe.price(**PAIR | terms, payoff="basket", weights=[1, 0], lower_barriers=[85, 0], tolerance=3e-3)
    single = bspipe.price(**FIRST | terms, product="barrier", lower_barrier=85)
    assert abs(pair.price - single.price) <= pair.error_estimate + single.error_estimate


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_call_struck_below_zero_is_a_put_on_the_reversed_spread(exercise):
    case = PAIR | {"payoff": "spread", "exercise": exercise, "tolerance": 3e-3}
    swapped = {name: PAIR[name][::-1] for name in ("spots", "volatilities", "dividend_yields")}
    call, put = bspipe.price(**case | {"strike": -8}), bspipe.price(**case | swapped | {"strike": 8, "kind": "put"})
    assert abs(call.price - put.price) <= call.error_estimate + put.error_estimate


@pytest.mark.parametrize("correlation", [0.9, 0.995])
def test_an_american_exchange_is_an_option_on_the_ratio(correlation):
    """With the second asset as the unit of money, its yield is the rate (Bjerksund and Stensland, 1993)."""
    pair = bspipe.price(**PAIR | {"strike": 0, "correlation": correlation}, payoff="spread", exercise="american")
    ratio = {"strike": 95, "rate": 0.01, "volatility": np.sqrt(0.2**2 + 0.3**2 - 2 * correlation * 0.2 * 0.3)}
    single = bspipe.price(**FIRST | ratio, exercise="american")
    assert (pair.status, pair.tolerance) == ("ok", pytest.approx(1e-3))
    assert abs(pair.price - single.price) <= pair.error_estimate + single.error_estimate


def test_the_interval_holds_an_american_put_on_the_best_of_three():
    """A mesh in three dimensions gives 1.3026 ± 0.008. A rule alone, with no upper bound, falls well short of it."""
    assets = {"spots": [40] * 3, "volatilities": [0.2, 0.3, 0.5], "correlation": 0.5, "rate": 0.05}
    put = {"payoff": "best_of", "kind": "put", "exercise": "american", "strike": 40, "maturity": 7 / 12}
    found = bspipe.price(product="multi_asset", **assets, **put, paths=500, time_steps=16)
    assert abs(found.price - 1.3026) <= found.error_estimate < 0.1


AMERICAN_PAIR = {"product": "multi_asset", "exercise": "american", "rate": 0.0}


def test_a_floor_that_never_binds_leaves_the_european_price():
    case = AMERICAN_PAIR | {"payoff": "basket", "kind": "put", "strike": 71.4, "maturity": 5, "spots": [100, 91.2]}
    case |= {"volatilities": [0.342, 0.457], "correlation": -0.441}
    european = bspipe.price(**case | {"exercise": "european"}).price
    for tolerance in (3e-3, 1e-3):
        found = bspipe.price(**case, tolerance=tolerance)
        assert abs(found.price - european) < found.error_estimate <= tolerance


@pytest.mark.parametrize(
    ("spot", "volatilities", "correlation", "strike", "maturity", "rate", "on_a_fine_mesh"),
    [(96.1, [0.26, 0.365], 0.774, 92.9, 2.53, 0, 14.6952), (107, [0.383, 0.47], 0.633, 101, 1.48, 0.002, 12.9384)],
)
def test_the_bar_holds_where_exercise_is_on_the_ridge_alone(
    spot, volatilities, correlation, strike, maturity, rate, on_a_fine_mesh
):
    case = AMERICAN_PAIR | {"payoff": "worst_of", "kind": "call", "spots": [100, spot], "volatilities": volatilities}
    for tolerance in (3e-3, 1e-3):
        terms = {"correlation": correlation, "strike": strike, "maturity": maturity, "rate": rate}
        found = bspipe.price(**case | terms, tolerance=tolerance)
        assert abs(found.price - on_a_fine_mesh) < found.error_estimate <= tolerance
