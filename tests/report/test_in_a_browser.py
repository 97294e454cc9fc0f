import csv
import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
from playwright.sync_api import sync_playwright

import bspipe

HOSTILE = r"</title><script>window.hacked=1</script><img src=x onerror=window.hacked=1> $\frac{a$ & {{7*7}}"
LABEL = r"=_$\bad{$<b>|%"
CONFIG = f"""
studies:
  hostile:
    title: '{HOSTILE}'
    description: '{HOSTILE}'
    base: {{kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}}
    sweep: {{strike: [90, 100]}}
    series: {{'{LABEL}': {{}}, plain: {{scheme: implicit}}}}
    refine: {{space_steps: [50, 100, 200], time_steps: [10, 20, 40]}}
    outputs: [boundary, surface]
"""
QUIET = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")


@pytest.fixture(scope="module")
def report(tmp_path_factory, project_in):
    project = project_in(tmp_path_factory.mktemp("made")).write(CONFIG)
    project.solve(report=True)
    return Path(shutil.move(project.results / "report", tmp_path_factory.mktemp("mailed") / "a report")), project


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, complaints = browser.new_page(viewport={"width": 400, "height": 800}), []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("requestfailed", complaints.append)
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or complaints.append(request.url),
        )
        yield page
        assert complaints == []


def test_pages_are_whole_narrow_and_inert(page, report):
    for name in ("index.html", "hostile.html"):
        page.goto((report[0] / name).as_uri())
        assert HOSTILE in page.inner_text("body")
        assert page.evaluate("window.hacked") is None
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for link in map(urlparse, page.evaluate("[...document.links].map(link => link.href)")):
            assert link.scheme == "data" or Path(unquote(link.path)).is_file()
            assert not link.fragment or page.locator(f"#{link.fragment}").count() == 1
    assert "is converging" in page.inner_text(".findings")
    assert page.inner_text(".priced").startswith("American put, spot 100, strike 90 or 100, 1 year")
    page.goto(page.evaluate("document.images[0].src"))
    assert LABEL in page.evaluate("document.documentElement.textContent")


def test_tables_sort_and_filter(page, report):
    page.goto((report[0] / "hostile.html").as_uri())
    table = page.locator("section.table:has(#convergence)")
    steps = table.locator("tbody tr:visible td:nth-child(3)")
    for expected in (["50"] * 4 + ["100"] * 4 + ["200"] * 4, ["200"] * 4 + ["100"] * 4 + ["50"] * 4):
        table.get_by_role("button", name="space steps").click()
        assert steps.all_inner_texts() == expected
    table.locator("input").fill("PLAIN")
    assert steps.count() == 6


def test_the_index_filters(page, report):
    page.goto((report[0] / "index.html").as_uri())
    for words, count in (("american PUT", 1), ("bond", 0)):
        page.locator("input").fill(words)
        assert page.locator("tbody tr:visible").count() == count


def test_downloads_keep_text_as_text(page, report):
    page.goto((report[0] / "hostile.html").as_uri())

    def download(label):
        with page.expect_download(timeout=10_000) as waiting:
            page.locator("section.drawn, section:has(#convergence)").get_by_role("link", name=label).first.click()
        return Path(waiting.value.path()).read_text()

    rows = list(csv.DictReader(download("CSV").splitlines()))
    assert rows[0]["series"] == "'" + LABEL
    assert [float(row["price"]) for row in rows] == bspipe.load(report[1].results, "hostile")["price"].tolist()
    assert r"=\_\$\textbackslash{}bad\{\$\textless{}b\textgreater{}\textbar{}\%" in download("LaTeX")
    assert r"=\_\$\\bad{\$&lt;b&gt;\|%" in download("Markdown")
    assert download("SVG").startswith("<svg")
