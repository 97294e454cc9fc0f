import numpy as np
import pytest
from scipy.integrate import quad

from bspipe.numerics.contact import contact_interval
from bspipe.numerics.interpolation import locate, read, resample
from bspipe.numerics.meshes import make_mesh
from bspipe.numerics.splicing import splice, spliced_maximum
from bspipe.numerics.timeline import breakpoints, share_steps

POINTS = np.linspace(-0.3, 0.3, 25)


def mesh(steps, lanes=25, **options):
    ones = np.ones(lanes)
    return make_mesh(-7 * ones, 6 * ones, steps, 0.1 * ones, 1.5 * ones, **options)


def order(error):
    return np.log2(error(80) / error(160))


def test_interpolation_is_fourth_order_and_its_curvature_too():
    def errors(steps):
        nodes = mesh(steps)
        exact = [np.sin(POINTS + 1), np.cos(POINTS + 1), -np.sin(POINTS + 1), np.sin(POINTS + 1)]
        found = [*read(nodes, np.sin(nodes + 1), POINTS), resample(nodes, np.sin(nodes + 1), POINTS[None])[0]]
        return abs(np.subtract(found, exact)).max(axis=1)

    assert (order(errors) > 3.7).all()


@pytest.mark.parametrize("jump", [False, True])
def test_a_spliced_break_integrates_to_fourth_order_wherever_it_sits(jump):
    def error(steps):
        nodes = np.linspace(-9, 9, steps + 1)[:, None].repeat(25, axis=1)
        above = np.exp(nodes) - (0 if jump else np.exp(POINTS))
        joined = splice(0.0, above, locate(nodes, POINTS), steps + 1) if jump else spliced_maximum(above, 0.0)
        exact = [
            quad(lambda x, k=k: (np.exp(x) - (0 if jump else np.exp(k))) * np.exp(-x * x), k, 9)[0] for k in POINTS
        ]
        return abs((joined * np.exp(-(nodes**2))).sum(axis=0) * 18 / steps - exact).max()

    assert order(error) > 3.7
    assert error(160) < (18 / 160) ** 4 / 10


@pytest.mark.parametrize("free", [(True, True), (True, False), (False, True)])
def test_meshes_with_one_base_are_nested_through_the_centre(free):
    coarse, fine = (mesh(steps, 1, base=13, free=free)[:, 0] for steps in (13, 52))
    np.testing.assert_allclose(fine[::4], coarse, atol=1e-14)
    assert abs(coarse - 0.1).min() < 1e-14
    assert coarse[0] <= -7 + 1e-14 if free[0] else coarse[0] == -7
    assert coarse[-1] >= 6 - 1e-14 if free[1] else coarse[-1] == 6


def test_a_tangent_edge_is_found_between_nodes():
    nodes = np.linspace(-1, 1, 21)[:, None].repeat(25, axis=1)
    nearest = abs(nodes - POINTS).min(axis=0)
    gap = np.maximum(np.maximum(nodes - POINTS, 0) ** 2 - nearest**2, 0)
    start, stop = contact_interval(nodes, gap, gap <= 1e-15)
    assert (start == -np.inf).all()
    np.testing.assert_allclose(stop, POINTS, atol=1e-12)


def test_steps_land_on_every_distinct_event():
    times, intervals = breakpoints(np.array([1.0]), np.array([[0.5, 1e-4, np.nan, 1.0, 2.0]]), np.array([[0.5, 0.0]]))
    assert times[:, 0].tolist() == [1, 0.5, 1e-4, 0]
    assert intervals.tolist() == [3]
    assert share_steps(-np.diff(times, axis=0), 40, 10, graded=False)[:, 0].tolist() == [20, 16, 4]


@pytest.mark.parametrize("count", [2, 3, 4, 30])
def test_resampling_is_exact_for_what_its_stencil_holds_and_straight_beyond_the_ends(count):
    random = np.random.default_rng(count)
    nodes = np.cumsum(random.uniform(0.5, 1, (count, 11)), axis=0)
    curve = np.polynomial.Polynomial([1, -2, 0.3, 0.01][: 4 if count > 3 else 2])
    points = random.uniform(-3, count + 3, (25, 11))
    ends = [nodes[pair] for pair in ([0, 1], [-2, -1])]
    left, right = (curve(a) + (points - a) * (curve(b) - curve(a)) / (b - a) for a, b in ends)
    expected = np.where(points < nodes[0], left, np.where(points > nodes[-1], right, curve(points)))
    assert resample(nodes, curve(nodes), points) == pytest.approx(expected, abs=1e-11)
