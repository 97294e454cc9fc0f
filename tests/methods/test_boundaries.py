import numpy as np
import pytest

import bspipe

# From the integral equation on 64 Chebyshev nodes, in an independent implementation.
KNOWN = [
    (("put", 10, 0.5, 0.03, 0, 0.35), [0, 0.25, 0.45], [6.558096, 7.200054, 8.391192]),
    (("put", 100, 3, 0.08, 0.04, 0.2), [0, 1.5, 2.7], [75.8342, 78.53099, 85.54654]),
    (("put", 100, 1, 0.03, 0.06, 0.3), [0, 0.5, 0.9], [41.2362, 43.85389, 47.1031]),
    (("call", 100, 1, 0.03, 0.07, 0.25), [0, 0.5, 0.9], [134.7964, 127.7638, 115.3158]),
]


def boundary(**case):
    return bspipe.price(**{"exercise": "american"} | case, outputs=["boundary"]).boundary


@pytest.mark.parametrize(("method", "accuracy"), [("fd", 1e-3), ("fem", 1e-3), ("integral", 1e-4)])
@pytest.mark.parametrize(("values", "times", "spots"), KNOWN)
def test_critical_spots(values, times, spots, method, accuracy):
    case = dict(zip(("kind", "strike", "maturity", "rate", "dividend_yield", "volatility"), values, strict=True))
    table = boundary(**case, spot=case["strike"], method=method)
    edge, end, endless = (
        ("exercise_to", "exercise_from", 0) if case["kind"] == "put" else ("exercise_from", "exercise_to", np.inf)
    )
    assert np.interp(times, table["time"], table[edge]) == pytest.approx(spots, rel=accuracy)
    assert (table[end] == endless).all()


def test_the_double_boundary(put):
    case = put | {"rate": -0.01, "dividend_yield": -0.03, "volatility": 0.1, "exercise": "american"}
    low, high = boundary(**case).iloc[0][["exercise_from", "exercise_to"]]
    assert 100 / 3 < low < high < 100
    for spot, exercised in ((0.95 * low, False), (1.02 * low, True), (0.98 * high, True), (1.03 * high, False)):
        price = bspipe.price(**case | {"spot": spot}).price
        assert price == pytest.approx(
            bspipe.price(**case | {"spot": spot}, method="tree", time_steps=8001).price, abs=2e-4
        )
        assert (price < 100 - spot + 1e-6) == exercised


@pytest.mark.parametrize("method", ["fd", "integral"])
def test_a_call_with_no_yield_is_never_exercised(put, method):
    assert boundary(**put | {"kind": "call"}, method=method)[["exercise_from", "exercise_to"]].isna().all().all()


def test_dividends_show_in_the_boundary(put):
    dividend = {"dividend_times": [0.5], "dividend_amounts": [5]}
    call = boundary(**put | {"kind": "call"}, **dividend).dropna()
    assert call["time"].tolist() == pytest.approx([0.5])
    spot = call["exercise_from"].iloc[0]
    assert spot - 100 == pytest.approx(
        bspipe.price(**put | {"kind": "call", "spot": spot - 5, "maturity": 0.5}).price, abs=1e-3
    )
    table = boundary(**put, **dividend).set_index("time")["exercise_to"].fillna(0)
    assert table[0.3:0.499].max() < 5
    assert table[0.51:].min() > 80
