"""Studies whose pages once misled. The true prices are the integral equation's and the closed forms'."""

import json
import re

import numpy as np
import pytest

import bspipe
from bspipe.analysis.wording import duration

CONFIG = """
x-put: &put {kind: put, exercise: american, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2,
             method: fd}
x-steps: &steps {space_steps: [50, 100, 200, 400], time_steps: [12, 24, 48, 96]}
studies:
  grid: {base: *put, sweep: {space_steps: [50, 100, 200, 400], time_steps: [10, 20, 40, 80]}}
  listed:
    base: *put
    cases: [{space_steps: 200, time_steps: 48}, {space_steps: 50, time_steps: 12}, {space_steps: 100, time_steps: 24}]
  book: {base: *put, cases: [{strike: 90, space_steps: 50}, {strike: 110, space_steps: 100}]}
  tolerances: {base: *put, sweep: {tolerance: [1e-2, 1e-3], method: [fd, integral]}}
  dense: {base: {<<: *put, exercise: european}, sweep: {space_steps: {from: 40, to: 400, step: 20}}}
  sound: {base: *put, sweep: {spot: [20, 90, 100, 400]}, refine: *steps, outputs: [greeks, boundary]}
  quoted: {base: {<<: *put, volatility: null, market_price: 6}, refine: *steps}
  ringing:
    base: {<<: *put, product: digital, kind: call, exercise: european, maturity: 0.25, scheme: crank_nicolson}
    refine: {space_steps: [100, 200, 400, 800], time_steps: [10, 20, 40, 80]}
    outputs: [greeks]
  frozen:
    base: {<<: *put, scheme: implicit, time_steps: 20, dividend_times: [0.4], dividend_amounts: [2]}
    refine: {space_steps: [100, 200, 400, 800]}
  oscillating: {base: {<<: *put, strike: 90, method: tree, tree: crr}, refine: {time_steps: [200, 400, 800]}}
  uneven: {base: {<<: *put, method: tree, tree: crr}, refine: {time_steps: [50, 101, 200]}}
  rounded: {base: {<<: *put, method: tree}, refine: {time_steps: [100, 101, 200, 201]}}
  work: {base: *put, refine: {space_steps: [25, 400], time_steps: [8, 128]}}
  repeated: {base: *put, sweep: {strike: [100, 100.0, 110]}}
  cube:
    base: {<<: *put, exercise: european, volatility: null, model: heston, initial_variance: 0.04, mean_reversion: 2,
           long_run_variance: 0.04, volatility_of_variance: 0.6, correlation: -0.7}
    sweep: {space_steps: [24, 48, 96], variance_steps: [12, 24, 48], time_steps: [8, 16, 32]}
  gapped: {base: {<<: *put, method: monte_carlo, time_steps: 6}, sweep: {paths: [1000, 2000, 4000]}}
  simulated: {base: {<<: *put, exercise: european, method: monte_carlo}, sweep: {paths: [1000, 2000, 4000]}}
  trees: {base: {<<: *put, exercise: european, strike: 105, method: tree},
          sweep: {tree: [crr, leisen_reimer, trinomial], time_steps: [25, 50, 100, 200, 400, 800]}}
  schemes: {base: {<<: *put, exercise: european}, sweep: {scheme: [implicit, bdf2]}, refine: *steps}
  mixed:
    base: {<<: *put, exercise: european, method: auto}
    cases: [{product: digital}, {kind: call}, {product: barrier, knock: out, upper_barrier: 130}]
  unlike:
    base: {<<: *put, spot: 52, strike: 50, maturity: 0.6, method: auto}
    series: {plain: {}, yielding: {dividend_yield: 0.02}, knocked: {product: barrier, knock: out, upper_barrier: 60}}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory, project_in):
    project = project_in(tmp_path_factory.mktemp("ladders")).write(CONFIG)
    project.solve()
    return project.results


def record(results, study):
    return json.loads((results / "studies" / study / "study.json").read_text())


def said(results, study):
    return " ".join(record(results, study)["findings"])


def finest(results, study):
    orders = bspipe.load(results, study, "orders")
    return orders[orders["finest"] & orders["decisive"]].set_index("measure")


@pytest.mark.parametrize(
    "study", ["grid", "listed", "book", "tolerances", "dense", "sound", "quoted", "rounded", "simulated"]
)
def test_sound_studies_raise_no_alarm(results, study):
    assert record(results, study)["outcome"] == "sound", said(results, study)
    assert set(finest(results, study)["verdict"].dropna()) <= {"converging", "exact"}


def test_swept_steps_get_an_order_each_and_say_which_to_refine(results):
    corner = finest(results, "grid")
    assert corner["along"].tolist() == ["space_steps", "time_steps"]
    assert corner["observed_order"].tolist() == pytest.approx([2, 2], abs=0.1)
    assert corner["extrapolated"].tolist() == pytest.approx([6.0903706] * 2, abs=3e-5)
    assert "so refine time_steps" in record(results, "grid")["findings"][0]


def test_the_greatest_of_three_errors_is_named(results):
    assert "the error of space_steps dominates" in record(results, "cube")["findings"][0]


def test_an_interval_that_more_paths_do_not_narrow_is_stalled(results):
    assert finest(results, "gapped").loc["price", "verdict"] == "stalled"
    assert all(words in record(results, "gapped")["findings"][0] for words in ("its interval", "raise time_steps"))


def test_a_few_ladders_are_named_and_not_counted(results):
    assert all(words in said(results, "trees") for words in ("For crr,", "same for trinomial", "For leisen_reimer,"))


def test_swept_settings_keep_their_own_declared_orders(results):
    assert re.search(r"at order 1\.0\d to 2\.\d\d in space steps; 1 to 2 is declared", said(results, "schemes"))


def test_a_quote_gets_its_volatility_with_a_bar(results, put):
    quote = put | {"exercise": "american", "volatility": None, "market_price": 6}
    value, bar = map(float, re.search(r"implied volatility is (\S+) ± ([\d.e-]+)", said(results, "quoted")).groups())
    assert abs(value - bspipe.price(**quote, tolerance=1e-6).implied_volatility) < bar < 1e-4


def test_steps_that_rise_together_in_a_table_are_one_ladder(results):
    assert bspipe.load(results, "listed", "orders")["space_steps"].tolist() == [50, 100, 200]
    assert "ladder" not in said(results, "book")


def test_every_measure_is_judged(results):
    assert set(finest(results, "sound").index) == {"price", "delta", "gamma", "theta", "vega", "rho", "boundary"}
    assert finest(results, "quoted").loc["implied_volatility", "observed_order"] == pytest.approx(2, abs=0.1)


def test_a_diverging_greek_needs_attention_though_the_price_converges(results):
    verdicts = finest(results, "ringing")["verdict"]
    assert verdicts[["price", "delta", "max_error"]].tolist() == ["converging", "diverging", "stalled"]
    found = record(results, "ringing")
    assert found["outcome"] == "attention"
    assert "good" not in found["finding_tones"]
    assert all(words in found["findings"][0] for words in ("to 2.73, and should be 0.0393", "scheme: rannacher"))


@pytest.mark.parametrize(
    ("study", "verdict", "remedy"),
    [
        ("frozen", "stalled", "time_steps is not refined"),
        ("oscillating", "erratic", "tree: leisen_reimer"),
        ("uneven", "erratic", "tree: leisen_reimer"),
    ],
)
def test_an_unsound_ladder_has_a_cause_and_no_bar(results, study, verdict, remedy):
    for table in ("orders", "convergence"):
        found = bspipe.load(results, study, table)
        assert set(found["verdict"]) == {verdict}
        assert found[["extrapolated", "error_estimate"]].isna().all(axis=None)
    assert remedy in record(results, study)["findings"][0]
    assert "±" not in said(results, study)
    assert "cheapest" not in said(results, study)


def test_a_reference_of_the_same_method_is_owned_up_to(results):
    assert "not independent" in said(results, "frozen")
    assert "not independent" not in said(results, "grid")


def test_repeats_are_named(results):
    assert bspipe.load(results, "rounded", "orders")["time_steps"].tolist() == [101, 101, 201, 201]
    assert "A repeat adds nothing" in said(results, "rounded")
    assert "±" not in said(results, "rounded")
    assert record(results, "repeated")["outcome"] == "attention"
    assert "repeats strike 100," in said(results, "repeated")


def test_cost_follows_the_work(results):
    coarse, fine = bspipe.load(results, "work")[["seconds", "node_steps"]].to_numpy(float)
    assert np.all(fine > 4 * coarse)  # 250 times the work, which once took under twice the time


def test_what_was_priced_is_said(results):
    assert record(results, "unlike")["priced"] == [
        "American vanilla or barrier put, spot 52, strike 50, 0.6 years, rate 5%, volatility 20%.",
        "plain: American put.",
        "yielding: American put, dividend yield 2%.",
        "knocked: American barrier put, upper barrier 60, knock out.",
    ]
    assert record(results, "mixed")["priced"] == [
        "Digital, vanilla and barrier options, spot 100, strike 100, 1 year, rate 5%, volatility 20%.",
        "In some cases: upper barrier 130; knock out.",
    ]
    opening, further = record(results, "cube")["priced"]
    assert opening == "European put, spot 100, strike 100, 1 year, rate 5%, model Heston."
    assert "volatility of variance 0.6" in further


def test_a_time_is_rounded_before_its_unit_is_chosen():
    assert [duration(seconds) for seconds in (9.97e-4, 4.52e-5, 0.999)] == ["1 ms", "45 µs", "1 s"]
