import tracemalloc

import pytest

import bspipe

BARRIER = {"product": "barrier", "knock": "out", "lower_barrier": 85}


@pytest.mark.parametrize(
    ("contract", "settings"),
    [
        ({}, {}),
        ({}, {"antithetic": False, "control_variate": False}),
        ({}, {"sampler": "sobol"}),
        ({"product": "digital"}, {}),
        (BARRIER, {}),
        (BARRIER | {"upper_barrier": 120, "knock": "in", "rebate": 2}, {}),
        ({"dividend_times": [0.5], "dividend_amounts": [8]}, {}),
        ({"product": "asian", "fixing_times": [0.25, 0.5, 0.75, 1]}, {}),
    ],
    ids=str,
)
def test_intervals_cover_the_price_95_times_in_100(put, contract, settings):
    truth = bspipe.price(**put, **contract).price
    found = bspipe.price_many({"seed": range(600)}, **put, **contract, **settings, paths=4096, threads=1)
    assert 0.92 <= ((found["price"] - truth).abs() <= found["error_estimate"]).mean() <= 0.98


def test_each_reduction_narrows_the_interval(put):
    def width(**settings):
        return bspipe.price(
            **put, paths=2**14, **{"antithetic": False, "control_variate": False} | settings
        ).error_estimate

    assert width(sampler="sobol") < width(control_variate=True) < width()
    assert width(antithetic=True) < width()


def test_a_rebate_at_the_hit_and_discrete_checks(put):
    for contract in (BARRIER | {"rebate": 5}, BARRIER | {"rebate": 5, "monitoring_times": [0.3, 0.6]}):
        found = bspipe.price(**put, **contract, paths=2**16, sampler="sobol")
        assert found.price == pytest.approx(bspipe.price(**put, **contract).price, abs=2 * found.error_estimate)


def test_a_payoff_never_seen_still_gets_an_interval(put):
    far = put | {"strike": 50}
    found = bspipe.price(**far, paths=200)
    assert found.error_estimate > abs(found.price - bspipe.price(**far).price) > 0


def test_greeks_on_common_random_numbers(put):
    found, exact = (
        bspipe.price(**put, paths=2**18, sampler="sobol", outputs=["greeks"]),
        bspipe.price(**put, outputs=["greeks"]),
    )
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=0.02)


def test_memory_does_not_grow_with_paths(put):
    bspipe.price(**put, paths=100)
    tracemalloc.start()
    bspipe.price(**put, paths=4_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6


@pytest.mark.parametrize(
    "terms", [{}, {"strike": 120, "maturity": 3}, {"kind": "call", "dividend_yield": 0.1}], ids=str
)
def test_the_bounds_on_early_exercise_hold_the_price(put, terms):
    case = put | terms | {"exercise": "american"}
    found, exact = bspipe.price(**case, paths=4000), bspipe.price(**case).price
    assert abs(found.price - exact) <= found.error_estimate < 0.02 * exact


@pytest.mark.parametrize("steps", [6, 12, 48])
@pytest.mark.parametrize("strike", [120, 123])
def test_the_bounds_hold_the_price_just_short_of_the_exercise_boundary(put, strike, steps):
    case = put | {"exercise": "american", "strike": strike}
    found = bspipe.price(**case, paths=1000, time_steps=steps)
    assert abs(found.price - bspipe.price(**case).price) <= found.error_estimate
