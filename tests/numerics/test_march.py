import numpy as np
import pytest
from scipy.linalg import expm

from bspipe.numerics import operators
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.schemes import Scheme

SCHEMES = ["explicit", "implicit", "crank_nicolson", "rannacher", "bdf2", "tr_bdf2"]


def dense(bands):
    lower, diagonal, upper = bands[:, :, 0]
    return np.diag(lower[1:], -1) + np.diag(diagonal) + np.diag(upper[:-1], 1)


def line(count, lanes=1):
    return np.linspace(0, 1, count)[:, None].repeat(lanes, axis=1)


@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize("elements", [False, True])
@pytest.mark.parametrize("name", [*SCHEMES, "theta"])
def test_each_scheme_has_its_declared_order_against_the_matrix_exponential(name, graded, elements):
    nodes = line(9)
    operator = (operators.elements if elements else operators.differences)(nodes, 0.05, 0.2 - 0.4 * nodes, nodes)
    mass = operators.mass_matrix(nodes) if elements else None
    start = np.sin(3 * nodes)
    exact = expm(np.linalg.solve(dense(mass), dense(operator)) if elements else dense(operator)) @ start
    scheme = Scheme(name, graded, 0.7 if name == "theta" else None)
    errors = [abs(march(start, System(operator, mass=mass), scheme, np.ones(1), n) - exact).max() for n in (200, 400)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order, abs=0.05)


@pytest.mark.parametrize("name", ["crank_nicolson", "bdf2", "tr_bdf2"])
def test_an_operator_that_changes_with_time_stays_second_order(name):
    nodes = line(9)
    operator = operators.differences(nodes, 0.05, 0.1, 0.3)
    system = System(np.stack([operator, operator]), lambda t, _: Conditions(weights=(np.cos(t), 1.0)))
    exact = expm((1 + np.sin(1)) * dense(operator)) @ np.sin(3 * nodes)
    errors = [abs(march(np.sin(3 * nodes), system, Scheme(name), np.ones(1), n) - exact).max() for n in (100, 200)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("solver", "contact", "ceiling"),
    [
        *[(solver, "right", np.inf) for solver in ("psor", "penalty", "policy_iteration")],
        *[(solver, "left", 0.22) for solver in ("psor", "penalty", "policy_iteration")],
        ("brennan_schwartz", "inside", np.inf),
    ],
)
def test_an_implicit_step_solves_its_complementarity_problem(solver, contact, ceiling):
    nodes = line(81)
    operator = operators.differences(nodes, 0.3, 0.0, 0.0)
    floor = 0.2 - 4 * (nodes - 0.4) ** 2
    start = np.maximum(floor, 0) + np.maximum(nodes - 0.6, 0)
    conditions = Conditions(left=0.0, right=0.4, floor_offset=0.0, ceiling=ceiling)
    system = System(operator, lambda *_: conditions, floor_shape=floor, solver=solver, contact=contact)
    solved = march(start, system, Scheme("implicit"), np.full(1, 0.05), 1)
    free = solved - (solved - 0.05 * dense(operator) @ solved - start)
    assert abs(solved - np.clip(free, floor, ceiling))[1:-1].max() < 1e-8
    assert 3 < (solved - floor < 1e-8).sum() < 30
    assert solved[-1, 0] == pytest.approx(min(0.4, ceiling))


@pytest.mark.parametrize("solver", ["brennan_schwartz", "psor", "penalty", "policy_iteration", "projection"])
def test_a_lane_does_not_depend_on_its_neighbours(solver):
    random = np.random.default_rng(0)
    lanes = 11
    nodes = line(41, lanes)
    operator = operators.differences(nodes, random.uniform(0.01, 0.2, lanes), 0.1, 0.5)
    floor, durations, counts = np.maximum(0.5 - nodes, 0), random.uniform(0.2, 2, lanes), random.integers(3, 20, lanes)

    def solve(at):
        system = System(
            operator[:, :, at], lambda *_: Conditions(0.5, 0.0, 0.0), None, floor[:, at], solver, contact="left"
        )
        return march(floor[:, at], system, Scheme("tr_bdf2", True), durations[at], counts[at])

    alone = np.hstack([solve([lane]) for lane in range(lanes)])
    np.testing.assert_allclose(solve(slice(None)), alone, atol=2e-11, rtol=0)
