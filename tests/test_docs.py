"""The manual's examples run, its links lead somewhere, and its generated parts are current."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

import bspipe
from bspipe.store.storage import read_json

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATE = runpy.run_path(str(ROOT / "docs/generate.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(path))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, project):
    text = page.read_text(encoding="utf-8")
    assert GENERATE["regenerated"](text) == text, "run make generated"
    names = {}
    for program in blocks(page, "python"):
        exec(program, names)
        if saved := re.match(r"# (\w+\.py)\n", program):
            (project.folder / saved[1]).write_text(program)
    shutil.copy(ROOT / "examples/crank_nicolson/solver.py", project.folder)
    for table in blocks(page, "csv"):
        (project.folder / "book.csv").write_text(table)
    for name, table in re.findall(r"```csv (\S+)\n(.*?)```", text, re.S):
        (project.folder / name).write_text(table)
    for config in blocks(page, "yaml"):
        project.write(config).solve()
        assert set(bspipe.load(project.results, project.plan()[0].study.name)["status"]) == {"ok"}
        assert read_json(project.plan()[0].assembly.folder / "study.json")["outcome"] != "failed"


@pytest.mark.parametrize("contract", GENERATE["CONTRACTS"])
def test_the_coverage_matrix_tells_the_truth(contract):
    case = GENERATE["CONTRACTS"][contract]
    tolerance = 0.05 if case.get("product") not in ("digital", "bond") else 2e-3
    able = [method for method in GENERATE["METHODS"] if GENERATE["covers"](case, method)]
    best = bspipe.price(**case, tolerance=tolerance).price
    for method in GENERATE["METHODS"]:
        if method in able:
            assert bspipe.price(**case, method=method, tolerance=tolerance).price == pytest.approx(
                best, abs=3 * tolerance
            )
        else:
            with pytest.raises(bspipe.CaseError, match=f"does not cover.*{able[-1]}"):
                bspipe.price(**case, method=method)


@pytest.mark.parametrize("contract", GENERATE["UNDER_MODELS"])
def test_the_models_coverage_tells_the_truth(contract):
    for model, keys in GENERATE["MODELS"].items():
        case = GENERATE["UNDER_MODELS"][contract] | keys | {"model": model}
        able = GENERATE["methods_under"](model, case)
        if not able:
            with pytest.raises(bspipe.CaseError, match=r"does not (cover|apply)"):
                bspipe.price(**case)
        prices = [bspipe.price(**case, method=method, tolerance=0.2).price for method in able]
        assert prices == pytest.approx(prices[:1] * len(able), abs=0.4), model
