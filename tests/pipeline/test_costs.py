"""Jobs are sized by estimates, so one far too low would pass a cluster's time limit."""

import pytest

import bspipe

ASIAN = "{product: asian, kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2, paths: 1024"


@pytest.mark.parametrize("sampler", ["sobol", "null"])
def test_a_simulation_of_many_steps_and_few_paths_is_not_underestimated(project, sampler):
    base = f"{ASIAN}, time_steps: 252, sampler: {sampler}}}"
    project.write(f"studies: {{a: {{base: {base}, sweep: {{seed: [1, 2, 3]}}}}}}")
    estimate = sum(planned.seconds for planned in project.plan()[0].pending)
    project.solve()
    # A job asks for thrice its estimate, and a retry for thrice that: room for a slow or busy machine.
    assert 0 < bspipe.load(project.results, "a")["seconds"].sum() < 9 * estimate
