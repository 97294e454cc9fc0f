import numpy as np
import pytest

import bspipe

DIVIDENDS = {"dividend_times": [0.4, 1.4], "dividend_amounts": [2, 2]}


def prices(cases, **settings):
    own = {name: settings.pop(name) for name in list(settings) if name in cases}
    table = bspipe.price_many(cases.assign(**own), **{"tolerance": 1e-3} | settings)
    assert (table["status"] == "ok").all()
    return table["price"].to_numpy()


@pytest.mark.parametrize("method", ["analytic", "fd", "fem", "tree"])
def test_put_call_parity(book, method):
    cases = book(50)
    forward = 100 * np.exp(-cases.dividend_yield * cases.maturity) - cases.strike * np.exp(-cases.rate * cases.maturity)
    np.testing.assert_allclose(
        prices(cases, kind="call", method=method) - prices(cases, kind="put", method=method), forward, atol=2e-3
    )


@pytest.mark.parametrize("extra", [{}, DIVIDENDS])
def test_more_rights_are_worth_more(book, extra):
    cases = book(40)
    european, american = (prices(cases, exercise=style, **extra) for style in ("european", "american"))
    bermudan = prices(cases, exercise="bermudan", exercise_times=[0.5, 1, 2], **extra)
    assert (european <= bermudan + 2e-3).all()
    assert (bermudan <= american + 2e-3).all()
    assert (american > european + 0.1).any()


@pytest.mark.parametrize("method", ["fd", "integral"])
def test_prices_scale_and_rise_with_volatility(book, method):
    cases = book(40).assign(exercise="american", method=method)
    base = prices(cases)
    scaled = prices(cases, spot=1e6, strike=cases.strike * 1e4, tolerance=10.0)
    np.testing.assert_allclose(scaled / 1e4, base, atol=1e-8)
    assert (prices(cases, volatility=cases.volatility * 1.1) >= base - 2e-3).all()


def test_an_american_call_is_a_put_with_roles_swapped(book):
    calls = book(40).assign(kind="call", exercise="american", method="fd")
    puts = calls.assign(
        kind="put", spot=calls.strike, strike=100.0, rate=calls.dividend_yield, dividend_yield=calls.rate
    )
    np.testing.assert_allclose(prices(calls), prices(puts), atol=2e-3)


@pytest.mark.parametrize("extra", [{}, DIVIDENDS, {"monitoring_times": [0.25, 0.5, 1, 2]}])
def test_in_and_out_make_the_vanilla(book, extra):
    cases, levels = book(20), {"product": "barrier", "lower_barrier": 75, "upper_barrier": 140, "method": "fd"}
    both = prices(cases, knock="in", **levels, **extra) + prices(cases, knock="out", **levels, **extra)
    np.testing.assert_allclose(both, prices(cases, **({} if "monitoring_times" in extra else extra)), atol=3e-3)


def test_a_crossed_barrier_gives_the_rebate_or_the_vanilla(put):
    crossed = put | {"product": "barrier", "upper_barrier": 95, "rebate": 3, "exercise": "american"}
    assert bspipe.price(**crossed, knock="out").price == 3
    assert bspipe.price(**crossed, knock="in").price == pytest.approx(6.0903706, abs=1e-4)


def test_an_american_holder_exercises_ahead_of_a_discrete_knock_out(put, order_of):
    case = put | {"product": "barrier", "kind": "call", "strike": 80, "knock": "out", "upper_barrier": 101}
    case |= {"exercise": "american", "monitoring_times": [0.5, 1]}
    assert order_of(case, [(192, 96), (384, 192), (768, 384)]) > 1.5
    # With one check, at maturity, exercise an instant before makes the barrier harmless.
    vanilla = bspipe.price(**put | {"kind": "call", "strike": 80}).price
    assert bspipe.price(**case | {"monitoring_times": [1]}).price == pytest.approx(vanilla, abs=1e-4)


@pytest.mark.parametrize(("times", "amounts"), [([0], [5]), ([0.5], [0]), ([1.5], [5]), ([], [])])
def test_dividends_that_never_happen_change_nothing(put, times, amounts):
    result = bspipe.price(**put, method="fd", dividend_times=times, dividend_amounts=amounts)
    assert result.price == pytest.approx(bspipe.price(**put).price, abs=1e-4)


def test_a_dividend_at_expiry_moves_the_strike(put):
    result = bspipe.price(**put | {"kind": "call"}, dividend_times=[1], dividend_amounts=[7])
    assert result.price == pytest.approx(bspipe.price(**put | {"kind": "call", "strike": 107}).price, abs=1e-4)
