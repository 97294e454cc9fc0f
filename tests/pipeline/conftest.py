import os
import re
import shutil
from collections import Counter

import pytest

import bspipe

CONFIG = """
studies:
  a:
    base: {kind: put, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2}
    sweep: {strike: [90, 100]}
  b:
    base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.3}
"""


@pytest.fixture(scope="session")
def workflow_in(project_in, root):
    class Workflow(project_in):
        """A folder of two small studies, and the real Snakemake."""

        def __init__(self, folder):
            super().__init__(folder)
            self.environment = dict(os.environ)
            self.command = ["--snakefile", root / "Snakefile", "--configfile", self.config]

        def edit(self, old="", new=""):
            """One change from the first config."""
            return self.write(CONFIG.replace(old, new))

        def snakemake(self, *arguments, **options):
            words = (*self.command, "--scheduler", "greedy", "--cores", 1, *arguments)
            return self.run("snakemake", *words, env=self.environment, **options)

        def jobs(self, *arguments, **options):
            """How many of each rule were run."""
            return Counter(re.findall(r"^(?:local)?rule (\w+):", self.snakemake(*arguments, **options), re.MULTILINE))

        def column(self, name, study="a"):
            return bspipe.load(self.results, study)[name].tolist()

        def page(self, name):
            return (self.results / "report" / f"{name}.html").read_text()

        def inject(self, code):
            """Runs at the start of every process. STEP is a worker's log, such as .../logs/solve/a/0123.log."""
            (folder := self.folder / "faults").mkdir(exist_ok=True)
            start = "import os, sys\nSTEP = os.readlink('/proc/self/fd/1')\n"
            (folder / "sitecustomize.py").write_text(start + code)
            self.environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(root)])

    return Workflow


@pytest.fixture
def fresh(workflow_in, project):
    return workflow_in(project.folder).edit()


@pytest.fixture(scope="session")
def _first_run(workflow_in, tmp_path_factory):
    workflow = workflow_in(tmp_path_factory.mktemp("first run")).edit()
    jobs = workflow.jobs()
    assert (jobs["solve"], jobs["aggregate"], jobs["draw_page"], jobs["draw_index"]) == (2, 2, 2, 1)
    return workflow


@pytest.fixture
def finished(fresh, _first_run):
    """A copy of a finished results/ alone, in which each file is older than those it was made from."""
    shutil.copytree(_first_run.results, fresh.results)
    for path in fresh.results.rglob("*"):
        os.utime(path, (2 * 1.5e9 - path.stat().st_mtime,) * 2)
    return fresh
