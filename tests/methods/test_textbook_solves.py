"""Given settings are obeyed exactly, so a textbook's solve comes out to its last digit."""

import re

import numpy as np
import pytest

import bspipe

PLAIN = {"method": "fd", "coordinates": "spot", "convection": "central", "smoothing": False}
# Pacheco Cuan (2025), recomputed.
EXPLICIT = {"kind": "call", "spot": 220, "strike": 220, "maturity": 0.25, "rate": 0.0525, "dividend_yield": 0.005}
EXPLICIT |= PLAIN | {"volatility": 0.3, "mesh": "uniform", "s_max": 880, "space_steps": 200}
# Crank-Nicolson on [0, 300] in 1,000 steps: the largest error at an inner node, recomputed from a published table.
LADDERS = {
    "uniform": [6.7790e-2, 4.8211e-3, 4.3734e-3, 3.0325e-4, 2.7495e-4, 1.8833e-5],
    "sinh": [4.5481e-3, 1.3432e-3, 6.3999e-4, 1.7385e-4, 6.4211e-5, 1.7641e-5],
}


def test_the_explicit_call():
    result = bspipe.price(**EXPLICIT, scheme="explicit", time_steps=10_000)
    assert result.price == pytest.approx(14.3677035, abs=1e-7)
    assert result.status == "ok"


@pytest.mark.parametrize("scheme", [{"scheme": "explicit"}, {"scheme": "theta", "implicit_weight": 0.25}])
def test_an_unstable_scheme_is_refused_with_the_least_steps_that_do(scheme):
    with pytest.raises(bspipe.CaseError, match="unstable") as refusal:
        bspipe.price(**EXPLICIT, **scheme, time_steps=100)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert bspipe.price(**EXPLICIT, **scheme, time_steps=least).price == pytest.approx(14.3677, abs=0.01)
    assert bspipe.price_many([EXPLICIT], **scheme, time_steps=least - 1)["status"][0] == "unstable"


@pytest.mark.parametrize("mesh", LADDERS)
def test_the_crank_nicolson_ladders(put, mesh):
    case = put | PLAIN | {"kind": "call", "volatility": 0.25, "scheme": "crank_nicolson", "s_max": 300, "mesh": mesh}
    case |= {"time_steps": 1000, "mesh_width": 1 / 3 if mesh == "sinh" else None}
    errors = [bspipe.price(**case, space_steps=steps).max_error for steps in (51, 101, 201, 401, 801, 1601)]
    assert errors == pytest.approx(LADDERS[mesh], rel=1e-4)


def test_the_american_put_as_a_heat_equation():
    """Perez Gamiz (2022), with the sweep in the right direction."""
    case = {"kind": "put", "exercise": "american", "spot": 10, "strike": 10, "maturity": 0.5, "rate": 0.03}
    case |= {"volatility": 0.35, "coordinates": "heat", "outputs": ["boundary"]}
    converged = bspipe.price(**case, tolerance=1e-6)
    assert converged.price == pytest.approx(0.9169956, abs=1e-6)
    assert converged.boundary["exercise_to"][0] == pytest.approx(6.558096, rel=1e-3)
    mesh = {"mesh": "uniform", "s_min": 10 * np.exp(-5), "s_max": 10 * np.exp(0.75), "space_steps": 4600}
    own = bspipe.price(**case, **mesh, time_steps=61, scheme="crank_nicolson", smoothing=False)
    assert own.price == pytest.approx(0.920, abs=5e-4)
    assert own.boundary["exercise_to"][0] == pytest.approx(6.562, abs=0.008)


def test_only_plain_crank_nicolson_rings_in_gamma(put):
    def least_gamma(scheme):
        return (
            bspipe.price(**put, scheme=scheme, space_steps=400, time_steps=20, outputs=["profile"])
            .profile["gamma"]
            .min()
        )

    assert least_gamma("crank_nicolson") < -0.1
    assert min(map(least_gamma, ("rannacher", "bdf2", "tr_bdf2"))) > -1e-4
