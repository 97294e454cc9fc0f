"""What a page says beside its findings: captions, tables and the meaning of its words."""

import html
import re

import pytest

CONFIG = """
x-put: &put {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2}
studies:
  flawed:
    base: {<<: *put, strike: 105}
    series:
      crr: {method: tree, tree: crr, expect: {verdict: erratic}}
      explicit: {scheme: explicit, space_steps: 800}
    refine: {time_steps: [25, 51, 101, 201]}
  quoted:
    base: {<<: *put, volatility: null, market_price: 6}
    refine: {space_steps: [50, 100, 200], time_steps: [12, 24, 48]}
    expect: {status: ok}
  wide:
    base: {product: barrier, knock: out}
    cases:
      - {<<: *put, upper_barrier: 130, rebate: 1}
      - {kind: call, spot: 90, strike: 95, maturity: 2, rate: 0.01, volatility: 0.3, lower_barrier: 70}
  smile:
    base: {<<: *put, maturity: 2, model: merton, jump_intensity: 1, jump_mean: -0.1, jump_volatility: 0.1}
    sweep: {strike: [90, 100, 110]}
    outputs: [implied_volatility]
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory, project_in):
    project = project_in(tmp_path_factory.mktemp("pages")).write(CONFIG)
    project.solve(report=True)
    return lambda name: html.unescape((project.results / "report" / f"{name}.html").read_text())


def headings(text, table):
    return re.findall('<button type="button">(.*?)<', text.partition(f'id="{table}"')[2].partition("</thead>")[0])


def test_the_verdicts_on_a_page_are_defined_there(page):
    assert re.findall(r"<b>(\w+)</b>: ", page("flawed")) == ["Ladder", "Order", "Erratic", "Diverging"]
    assert "<b>Ladder</b>" not in page("wide")


def test_a_series_with_no_line_is_named(page):
    assert "There is no line for explicit" in page("flawed")


def test_a_flaw_that_was_expected_is_told_from_others(page):
    assert page("index").count("Expects a flaw") == 1
    assert "expects a flaw" in page("flawed")


def test_a_quotes_table_follows_its_volatility(page):
    shown = headings(page("quoted"), "convergence")
    assert {"implied volatility", "verdict"} <= set(shown)
    assert "price" not in shown


def test_many_keys_do_not_push_the_price_out_of_sight(page):
    shown = headings(page("wide"), "results")
    assert shown.index("price") <= 6
    assert "rebate" in shown


def test_a_smile_is_drawn_once(page):
    assert re.findall(r'<img src="assets/smile/([\w-]+)-\w+\.svg"', page("smile")) == ["smile"]


def test_an_invalid_row_is_no_solve(project):
    base = "{kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}"
    project.write(f"studies: {{s: {{base: {base}, cases: [{{strike: 90}}, {{strike: 100}}, {{strike: -1}}]}}}}")
    project.solve(report=True)
    assert re.search(r"2 solves by [^;]*; 1 more row is invalid", (project.results / "report/s.html").read_text())
    assert "1 study of 2 solves" in (project.results / "report/index.html").read_text()
