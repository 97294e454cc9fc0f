import re

import numpy as np
import pytest

import bspipe


@pytest.mark.parametrize("method", ["fd", "monte_carlo"])
@pytest.mark.parametrize(
    ("formula", "is_bad"),
    [
        ("0.2 - 0.01 * (spot - 100)", lambda spot, time: spot > 120),
        ("0.2 - 0.4 * time", lambda spot, time: time > 0.5),
        ("0.2 + sqrt(spot - 75) / 99", lambda spot, time: spot < 75),
        ("0.2 + exp(100 * (spot - 120))", lambda spot, time: spot > 120),
    ],
    ids=["negative in the spot", "negative in time", "not a number", "infinite"],
)
def test_a_bad_volatility_is_named_by_its_place_and_spares_the_other_rows(market, formula, is_bad, method):
    cases = [market | {"local_volatility": each} for each in (formula, "0.2")]
    found = bspipe.price_many(cases, model="local_volatility", method=method, tolerance=0.1)
    assert list(found["status"]) == ["invalid", "ok"]
    assert is_bad(*map(float, re.search(r"at spot (\S+) and time (\S+):", found["message"][0]).groups()))


def test_a_table_in_time_alone_is_black_and_scholes_at_its_mean_variance(market):
    table = {"times": [0.25, 0.5], "spots": [100], "values": [[0.1], [0.4]]}
    variance = (0.1**2 + (0.1**2 + 0.1 * 0.4 + 0.4**2) / 3 + 0.4**2) / 3
    found = bspipe.price(**market, model="local_volatility", local_volatility=table)
    assert found.price == pytest.approx(
        bspipe.price(**market, volatility=variance**0.5).price, abs=found.error_estimate
    )


def test_a_formula_that_is_infinite_at_zero_gives_cev(market):
    case = market | {"maturity": 8}
    found = bspipe.price(**case, model="local_volatility", local_volatility="30 / spot", tolerance=1e-3)
    true = bspipe.price(**case, model="cev", volatility=30, elasticity=0)
    assert found.price == pytest.approx(true.price, abs=found.error_estimate)


def test_the_exercise_boundary_is_black_and_scholess_at_a_flat_volatility(market):
    case = market | {"exercise": "american", "outputs": ["boundary"]}
    found = bspipe.price(**case, model="local_volatility", local_volatility="0.25").boundary
    true = bspipe.price(**case, volatility=0.25).boundary
    early = found[found["time"] < 0.7]
    assert list(early["exercise_to"]) == pytest.approx(
        np.interp(early["time"], true["time"], true["exercise_to"]), abs=0.1
    )


@pytest.mark.parametrize(
    ("formula", "variance"),
    [
        ("0.2 + 1.5 * max(0, 1 - max(time - 0.37, 0.37 - time) / 0.004)", 0.03 + 0.6 * 0.004 + 2.25 * 0.008 / 3),
        ("sqrt(0.04 + 9 * exp(-((time - 0.3) / 0.001)**2))", 0.03 + 0.009 * np.sqrt(np.pi)),
        ("sqrt(0.04 + exp(-50 * time))", 0.03 + 0.02),
        ("0.2 * time**(-0.1)", 0.04 * 0.75**0.8 / 0.8),
    ],
)
def test_what_is_brief_in_a_formula_is_not_stepped_over(market, formula, variance):
    found = bspipe.price(**market, model="local_volatility", local_volatility=formula, tolerance=1e-3)
    exact = bspipe.price(**market, volatility=np.sqrt(variance / 0.75)).price
    assert found.status == "ok"
    assert abs(found.price - exact) <= found.error_estimate


def test_a_formula_that_no_steps_can_follow_is_refused(market):
    with pytest.raises(bspipe.CaseError, match="too abruptly near time 0 "):
        bspipe.price(**market, model="local_volatility", local_volatility="0.2 * time**(-0.4)")
