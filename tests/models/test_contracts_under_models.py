"""Every term of a contract and a market, against Black-Scholes's own solvers and against simulation."""

import math

import pytest

import bspipe

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
AMERICAN, CALL = {"exercise": "american"}, {"kind": "call"}
BERMUDAN = {"exercise": "bermudan", "exercise_times": [0.25, 0.5]}
CASH = {"dividend_times": [0.4], "dividend_amounts": [4]}
ESCROWED = CASH | {"dividend_type": "escrowed"}
OUT, IN = ({"product": "barrier", "knock": knock} for knock in ("out", "in"))
DOWN, UP, WINDOW = {"lower_barrier": 85}, {"upper_barrier": 120}, {"barrier_from": 0.2, "barrier_to": 0.5}
TOUCH = {"product": "touch", "knock": "in", "kind": None, "strike": None, "cash_amount": 10}
CURVES = {
    "rate": None,
    "dividend_yield": None,
    "rate_curve": "0.3: 0.01; 1: 0.08",
    "dividend_yield_curve": "0.5: 0; 1: 0.05",
}
SIMULATED = {
    "curves and proportional dividends": CURVES | CASH | {"dividend_amounts": [0.04], "dividend_type": "proportional"},
    "cash dividends": CASH | CALL,
    "asset or nothing": {"product": "digital", "pays": "asset"},
    "gap": {"product": "gap", "trigger": 95},
    "own rebates": OUT | DOWN | UP | {"lower_rebate": 2, "upper_rebate": 5},
    "knock-in": IN | DOWN | CALL | {"rebate": 1},
    "checked on dates": OUT | DOWN | {"monitoring_times": [0.25, 0.5]},
    "window": OUT | DOWN | UP | WINDOW | {"lower_rebate": 2},
    "window from today": OUT | UP | CALL | CASH | {"barrier_to": 0.5},
    "knock-in's window": IN | DOWN | WINDOW,
    "escrowed, checked on dates": ESCROWED | OUT | DOWN | {"monitoring_times": [0.25, 0.5]},
    "touch": TOUCH | DOWN,
    "touch paid at maturity": TOUCH | UP | {"paid_at": "maturity"},
}
CONTRACTS = SIMULATED | {
    "American": AMERICAN | CURVES,
    "exercise start": AMERICAN | {"exercise_start": 0.4},
    "Bermudan": BERMUDAN | CASH,
    "American digital": AMERICAN | {"product": "digital", "strike": 90, "cash_amount": 10},
    "American gap that may wait": AMERICAN | {"product": "gap", "trigger": 90, "dividend_yield": 0.08},
    "American knock-in": AMERICAN | IN | DOWN,
    "American in a window": AMERICAN | OUT | UP | WINDOW,
    "window around a spot beyond it": OUT | {"lower_barrier": 105, "barrier_from": 0.5} | CALL,
    "escrowed call": AMERICAN | ESCROWED | CALL,
    "escrowed put": AMERICAN | ESCROWED,
}
# Each is Black and Scholes's model in disguise, and takes the march of its own kind.
DISGUISES = {
    "line": {"model": "cev", "volatility": 0.25, "elasticity": 1},
    "plane": {"model": "heston", "initial_variance": 0.0625, "long_run_variance": 0.0625, "mean_reversion": 0}
    | {"volatility_of_variance": 0, "correlation": 0},
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_a_constant_volatility_gives_black_and_scholes(market, contract, disguise):
    case = market | CONTRACTS[contract] | {"outputs": ["greeks"]}
    found = bspipe.price(**case | DISGUISES[disguise], method="fd", tolerance=1e-2)
    true = bspipe.price(**case, volatility=0.25, tolerance=1e-3)
    assert found.status == "ok"
    assert found.price == pytest.approx(true.price, abs=found.error_estimate + true.error_estimate)
    for name in GREEKS:
        bars = getattr(found, f"{name}_error_estimate") + getattr(true, f"{name}_error_estimate")
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=bars), name
        assert bars < 0.03 * abs(getattr(true, name)) + 0.01, name


@pytest.mark.parametrize(("at", "contract"), list(enumerate(SIMULATED)))
def test_simulation_agrees_with_the_mesh(market, models, at, contract):
    """The models take turns, so that each meets three or four contracts."""
    for model in (list(models.values())[(at + shift) % len(models)] for shift in (0, 3)):
        case = market | SIMULATED[contract] | model
        mesh = bspipe.price(**case, method="fd", tolerance=0.02)
        simulated = bspipe.price(**case, method="monte_carlo", paths=2**14, time_steps=32)
        assert simulated.error_estimate < 0.06 * mesh.price + 0.05, model
        assert simulated.price == pytest.approx(mesh.price, abs=1.5 * simulated.error_estimate + 0.02), model


def test_a_batch_of_windows_prices_as_its_cases_do(market, models):
    terms = [(85, 0.2, 0.5), (95, 0.0, 0.3), (70, 0.4, 0.75), (86, 0.2, 0.5)]
    names = ("lower_barrier", "barrier_from", "barrier_to")
    cases = [market | OUT | models["kou"] | dict(zip(names, each, strict=True)) for each in terms]
    alone = [bspipe.price(**case, tolerance=1e-2).price for case in cases]
    assert list(bspipe.price_many(cases, tolerance=1e-2)["price"]) == pytest.approx(alone, abs=1e-9)


def test_escrowed_dividends_leave_the_model_to_the_rest_of_the_spot(market, model):
    rest = market["spot"] - 4 * math.exp(-0.05 * 0.4)
    found, true = (
        bspipe.price(**market | model | own, tolerance=2e-3) for own in (ESCROWED | {"method": "fd"}, {"spot": rest})
    )
    assert found.price == pytest.approx(true.price, abs=found.error_estimate + true.error_estimate)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (ESCROWED | OUT | DOWN, "escrowed dividends with barriers that have no monitoring_times"),
        (AMERICAN | OUT | DOWN | {"method": "monte_carlo"}, "early exercise of a barrier"),
        (AMERICAN | {"method": "fourier"}, "fourier does not cover"),
        ({"product": "asian"}, "asian"),
        ({"method": "tree"}, "tree"),
        ({"volatility_curve": "1: 0.2"}, "volatility_curve"),
        ({"s_max": 300}, "s_max"),
        ({"market_price": 5}, "market_price"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_what_is_not_built_is_refused_by_name(market, model, terms, words):
    with pytest.raises(bspipe.CaseError, match=words):
        bspipe.price(**market | model | terms)
