import json

import numpy as np
import pytest

import bspipe


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_implied_volatility_gives_the_models_price_back(market, model, exercise):
    case = market | {"exercise": exercise}
    found = bspipe.price(**case | model, tolerance=5e-3, outputs=["implied_volatility"])
    assert bspipe.price(**case, volatility=found.implied_volatility).price == pytest.approx(found.price, abs=3e-4)


def test_a_price_that_hides_the_volatility_says_so(market, models):
    case = market | models["heston"] | {"strike": 300, "kind": "call", "maturity": 0.02}
    row = bspipe.price_many([case], outputs=["implied_volatility"]).iloc[0]
    assert row["status"] == "ok" and "hardly depends" in row["message"]


@pytest.mark.parametrize("terms", [{}, {"product": "barrier", "knock": "out", "upper_barrier": 125, "barrier_to": 0.4}])
def test_the_tables_agree_with_the_price(market, model, terms):
    case = market | model | terms | {"exercise": "american", "tolerance": 0.02}
    found = bspipe.price(**case, outputs=["boundary", "profile", "surface"])
    today = found.surface[found.surface["time"] == 0]
    for table in (found.profile, today):
        assert np.interp(100, table["spot"], table["price"]) == pytest.approx(found.price, abs=0.06)
    edge = found.boundary.sort_values("time")["exercise_to"].iloc[0]
    below, above = (bspipe.price(**case | {"spot": edge + gap}).price - (103 - edge - gap) for gap in (-1.5, 3))
    assert below < 1e-3 < above


def test_the_page_draws_the_smile(project):
    project.write("""
studies:
  smile:
    base: {model: merton, volatility: 0.15, jump_intensity: 0.5, jump_mean: -0.2, jump_volatility: 0.1, kind: put,
           spot: 100, rate: 0.03}
    sweep: {strike: [80, 90, 100, 110], maturity: [0.25, 1]}
    outputs: [implied_volatility]
""").solve(report=True)
    smile = bspipe.load(project.results, "smile").pivot(index="strike", columns="maturity", values="implied_volatility")
    assert (smile.diff()[1:] < 0).all().all()
    assert "implied volatility against strike" in (project.results / "report/smile.html").read_text()


def test_a_score_is_the_first_level_from_which_on_every_case_holds(project):
    project.write("""
studies:
  scored:
    base: {kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: fd}
    cases:
      - {problem: right, strike: 100, known: 5.573526022}
      - {problem: right, strike: 110, known: 10.675324825}
      - {problem: wrong, strike: 100, known: 5.6}
    refine: {space_steps: [24, 96, 384, 768], time_steps: [6, 24, 96, 192]}
    against: {price: known}
    score: {relative_error: 1e-4, by: problem}
""").solve(report=True)
    record = json.loads((project.results / "studies/scored/study.json").read_text())
    assert record["outcome"] == "attention"
    assert (
        "The finest level misses a relative error of 0.0001 for wrong (4.7e-3): add a finer one." in record["findings"]
    )
    rows = bspipe.load(project.results, "scored").query("problem == 'right'")
    worst = (rows["price"] / rows["known"] - 1).abs().groupby(rows["space_steps"]).max()
    right, wrong = (project.results / "report/assets/scored/score.csv").read_text().splitlines()[1:]
    assert worst[24] > 1e-4 and f",{worst.index[worst < 1e-4][0]}," in right and wrong.endswith(",")
