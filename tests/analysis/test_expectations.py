import json

import pytest

from bspipe.inputs.errors import ConfigError

BASE = "base: {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: fd}"
LADDER = "refine: {space_steps: [50, 100, 200], time_steps: [25, 50, 100]}"


def judged(project, *lines):
    """Whether each expectation was met, by its column and series; and the study's record."""
    project.write("studies:\n  s:\n" + "".join(f"    {line}\n" for line in (BASE, *lines))).solve()
    record = json.loads((project.results / "studies/s/study.json").read_text())
    met = {" ".join(filter(None, [each["column"], each["series"]])): each["met"] for each in record["expectations"]}
    assert (record["outcome"] == "failed") == (not all(met.values()))
    return met, record


def test_each_form_holds_and_fails_at_the_finest_level_and_an_edit_solves_nothing(project):
    holding = "status: ok, verdict: [exact, Converging], error: 3e-3, price: {from: 5.57, to: 5.58}, delta: {to: 0}"
    holding += ", observed_order: {from: 1.8}, gamma_verdict: converging, space_steps: [200], error_estimate: 1e-2"
    failing = "status: [failed], verdict: erratic, error: 1e-6, price: {to: 5.5}, delta: 0.3"
    failing += ", observed_order: {to: 1.5}, gamma_verdict: stalled, space_steps: [50, 100], error_estimate: 1e-9"
    met, _ = judged(project, LADDER, "outputs: [greeks]", f"expect: {{{holding}}}")
    assert list(met.values()) == [True] * 9
    jobs = project.times("jobs/*/*")
    met, record = judged(project, LADDER, "outputs: [greeks]", f"expect: {{{failing}}}")
    assert list(met.values()) == [False] * 9 and project.times("jobs/*/*") == jobs
    assert record["findings"][1] == "Expected verdict to be erratic, but it is converging."


def test_a_series_overrides_or_lifts_what_the_study_expects(project):
    series = (
        "a: {}, b: {scheme: implicit, expect: {error: 0.1}}, c: {scheme: implicit, strike: 101, expect: {error: ~}}"
    )
    series += ", d: {method: analytic, refine: {}, expect: {price: 1}}"
    met, _ = judged(project, LADDER, f"series: {{{series}}}", "expect: {error: 3e-3, verdict: converging}")
    assert met == {"error all but b and c": True, "verdict": True, "error b": True, "price d": False}


def test_what_is_missing_never_passes(project):
    met, record = judged(project, "expect: {verdict: converging, delta: 1, boundary_error: 1, message: [nan]}")
    assert not any(met.values()) and "the study has no ladder" in record["findings"][0]


def test_coarse_levels_do_not_stand_in_for_a_finest_that_failed(project):
    ladder = "refine: {space_steps: [10, 20, 400], time_steps: [400, 400, 400]}"
    met, _ = judged(project, ladder, "series: {a: {scheme: explicit}}", "expect: {status: ok, error: 100}")
    assert met == {"status": False, "error": False}


def test_swept_steps_are_judged_at_their_finest_and_in_both_directions(project):
    sweep = "sweep: {space_steps: [200, 50, 100], time_steps: [25, 50, 100]}"
    lines = sweep, "series: {a: {scheme: implicit}}", "expect: {error: 0.01, observed_order: {from: 1.5}}"
    met, record = judged(project, *lines)
    assert met == {"error": True, "observed_order": False}
    assert [(each["checked"], each["failing"]) for each in record["expectations"]] == [(1, 0), (2, 1)]


def test_a_failure_names_its_worst_row(project):
    cases = "cases: [{trade: A, spot: 100, book: 1}, {trade: B, spot: 80, book: 2}, {trade: C, spot: 90, book: 3}]"
    met, record = judged(project, cases, "expect: {price: 6, trade: [A, B, C], book: {to: 3}}")
    assert met == {"price": False, "trade": True, "book": True}
    assert record["findings"][0] == "Expected price to be within ±6, but 2 of 3 values fail, such as 17 for B."


@pytest.mark.parametrize(
    ("expect", "words"),
    [
        ("{eror: 1}", "did you mean error"),
        ("{order: 2}", "did you mean observed_order"),
        ("{verdict: convergent}", "did you mean converging"),
        ("{status: 1}", "must be ok"),
        ("{error: small}", "holds numbers"),
        ("{error: -1}", "cannot be negative"),
        ("{error: }", "give the values allowed"),
        ("{price: {min: 1}}", "from, to or both"),
        ("{price: {from: 2, to: 1}}", "turn the range round"),
        ("[ok]", "must be a mapping"),
    ],
)
def test_a_faulty_expectation_is_refused_before_anything_runs(project, expect, words):
    with pytest.raises(ConfigError, match=f"study s: expect: .*{words}"):
        project.write(f"studies:\n  s:\n    {BASE}\n    expect: {expect}").plan()
