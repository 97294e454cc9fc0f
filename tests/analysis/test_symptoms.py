"""Each planted flaw breaks a study's expectations and is explained; the same solver without one passes."""

import json

import pytest

BASE = "kind: put, spot: 100, strike: 105, maturity: 1, rate: 0.05, dividend_yield: 0.01, volatility: 0.2"
EXPECT = "expect: {verdict: converging, observed_order: {from: 1.7, to: 2.3}, error: 1e-3, delta_verdict: converging}"
CONTRACTS = {
    "european": "",
    "american": "exercise: american",
    "barrier": "product: barrier, kind: call, knock: out, lower_barrier: 90",
}
# The flaw, the contract that shows it, an expectation that it breaks, and words of its explanation.
FLAWS = [
    ("wrong_drift", "european", "verdict", "lacks its −σ²/2"),
    ("yield_ignored", "european", "verdict", "dividend yield is left out"),
    ("no_discounting", "european", "verdict", "nothing is discounted"),
    ("year_of_360_days", "european", "verdict", "years of 360 days"),
    ("short_domain", "european", "verdict", "domain is too short"),
    ("strike_between_nodes", "european", "verdict", "strike falls differently between the nodes"),
    ("upwind_drift", "european", "observed_order", "differenced one-sidedly"),
    ("implicit_steps", "european", "observed_order", "time steps are implicit"),
    ("one_step_short", "european", "observed_order", "one short"),
    ("explicit_steps", "european", "verdict", "unstable"),
    ("delta_in_log_spot", "european", "delta_verdict", "divide it by the spot"),
    ("late_exercise", "american", "observed_order", "exercise is applied apart from the step"),
    ("exercise_ignored", "american", "verdict", "early exercise is left out"),
    ("first_order_boundary", "barrier", "observed_order", "barrier's condition is set off its node"),
]


@pytest.fixture(scope="module")
def records(tmp_path_factory, project_in, root):
    def study(series):
        return f"""
    base: {{{BASE}, method: mine}}
    series: {{{", ".join(series)}}}
    refine: {{space_steps: [100, 200, 400, 800, 1600], time_steps: [10, 20, 40, 80, 160]}}
    outputs: [greeks]
    expect: {{status: ok}}"""

    flawed = [f"{flaw}: {{flaw: {flaw}, {EXPECT}, {CONTRACTS[contract]}}}" for flaw, contract, *_ in FLAWS]
    sound = [f"{name}: {{{EXPECT}, {keys}}}" for name, keys in CONTRACTS.items()]
    solver = f"mine: {{python: '{root}/tests/data/solvers/flawed.py:price', settings: [flaw], order: 2}}"
    studies = {"sound": study(sound), "first": study(flawed[:7]), "second": study(flawed[7:])}
    project = project_in(tmp_path_factory.mktemp("flaws"))
    project.write(f"solvers: {{{solver}}}\nstudies:\n" + "".join(f"  {k}:{v}\n" for k, v in studies.items())).solve()
    return {name: json.loads((project.results / "studies" / name / "study.json").read_text()) for name in studies}


def test_the_solver_without_a_flaw_passes(records):
    assert records["sound"]["outcome"] == "sound", records["sound"]["findings"]
    assert [entry["met"] for entry in records["sound"]["expectations"]] == [True] * 13


@pytest.mark.parametrize(("flaw", "contract", "column", "words"), FLAWS, ids=[flaw[0] for flaw in FLAWS])
def test_a_flaw_is_caught_and_explained(records, flaw, contract, column, words):
    record = next(record for record in records.values() if flaw in record["series"])
    assert record["outcome"] == "failed"
    assert column in [
        entry["column"] for entry in record["expectations"] if entry["series"] == flaw and not entry["met"]
    ]
    assert words in next(text for text in record["findings"] if text.startswith(f"For {flaw},")).split("cause")[1]


def findings(project, root, study):
    solver = f"mine: {{python: '{root}/tests/data/solvers/flawed.py:price', settings: [flaw], order: 2}}"
    project.write(f"solvers: {{{solver}}}\nstudies: {{s: {{{study}}}}}").solve()
    return " ".join(json.loads((project.results / "studies/s/study.json").read_text())["findings"])


def test_steps_swept_apart_tell_the_direction_of_a_flaw(project, root):
    sweep = "sweep: {space_steps: [200, 400, 800, 1600], time_steps: [10, 20, 40, 80]}"
    text = findings(project, root, f"base: {{{BASE}, method: mine, flaw: implicit_steps}}, {sweep}")
    assert "(the time steps are implicit, undamped or one short)" in text and "not refined" not in text


def test_one_solve_shows_a_greek_in_the_wrong_unit(project, root):
    case = f"{BASE}, method: mine, flaw: delta_in_log_spot, space_steps: 400, time_steps: 40"
    text = findings(project, root, f"base: {{{case}}}, expect: {{gamma_error: 1e-4, delta_error: 1e-3}}")
    assert text.startswith("Expected delta_error") and "divide it by the spot" in text and "gamma" not in text


def test_one_solve_can_name_a_mistake_and_names_each_that_fits(project, root):
    case = f"{BASE.replace('0.01', '0.02')}, method: mine, flaw: wrong_drift, space_steps: 800, time_steps: 80"
    text = findings(project, root, f"base: {{{case}}}")
    assert "the dividend yield is left out" in text and "lacks its −σ²/2" in text and "discounted" not in text
