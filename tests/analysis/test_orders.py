"""Real ladders."""

import pytest

import bspipe
from benchmarks import ladders


@pytest.fixture(scope="module")
def seeded():
    return ladders.solved_ladders(5)


@pytest.mark.parametrize("blind", [False, True])
def test_bars_cover_the_true_error_and_sound_ladders_are_left_in_peace(seeded, blind):
    found = ladders.figures(ladders.judged(seeded, blind))
    assert found["ladders"] >= 1000
    assert found["price bars that cover"] >= 0.99
    assert found["Greeks' bars that cover"] >= 0.99
    assert found["good ladders with a bar"] > 0.9
    assert found["good ladders called unsound"] < 0.02


def test_real_ladders_get_their_verdicts_and_references(project):
    project.write("""
studies:
  s:
    base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.25, method: fd}
    series:
      uniform:
        {scheme: crank_nicolson, coordinates: spot, mesh: uniform, s_max: 300, time_steps: 1000, smoothing: false,
         refine: {space_steps: [51, 101, 201, 401, 801, 1601]}}
      cut: {s_max: 125}
      american: {kind: put, exercise: american}
      dividend: {dividend_times: [0.5], dividend_amounts: [3]}
      explicit: {scheme: explicit}
      paths: {method: monte_carlo, refine: {paths: [1000, 4000, 16000]}}
    refine: {space_steps: [50, 100, 200, 400], time_steps: [50, 100, 200, 400]}
""").solve()
    finest = bspipe.load(project.results, "s", "convergence").groupby("series", sort=False).last()
    assert finest["verdict"].tolist() == ["erratic", "stalled", "converging", "converging", "diverging", "converging"]
    assert finest["reference_method"][:4].tolist() == ["analytic", "analytic", "integral", "quadrature"]
    assert finest["observed_order"][2:4].tolist() == pytest.approx([2, 2], abs=0.2)
