import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bspipe.pipeline.planning import plan_studies
from bspipe.report.requests import IndexRequest, PageRequest
from bspipe.studies.config import read_config

ROOT = Path(__file__).parents[1]


class Project:
    """A user's folder with a config in it."""

    def __init__(self, folder):
        self.folder, self.config, self.results = folder, folder / "config.yaml", folder / "results"

    def write(self, text):
        self.config.write_text(text, encoding="utf-8")
        return self

    def plan(self):
        return plan_studies(read_config(self.config), self.results)

    def solve(self, report=False):
        """The pipeline's steps in this process. Returns the number of rows that had to be solved."""
        plans = self.plan()
        for plan in plans:
            for planned in plan.pending:
                planned.job.run(1)
            plan.assembly.run(1)
        if report:
            pages = [PageRequest(plan.assembly.folder, self.results / "report", plan.assembly.stamp) for plan in plans]
            for request in (*pages, IndexRequest(self.results / "report", pages)):
                request.run(1)
        return sum(len(planned.job.row_ids) for plan in plans for planned in plan.pending)

    def start(self, program, *arguments, **options):
        command = [sys.executable, "-m", program, *map(str, arguments)]
        # A shell starts background jobs with SIGINT ignored, and children would inherit that.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        options = {"cwd": self.folder, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
        return subprocess.Popen(command, text=True, start_new_session=True, **options)

    def run(self, program, *arguments, succeeds=True, **options):
        process = self.start(program, *arguments, **options)
        output = process.communicate(timeout=400)[0]
        assert (process.returncode == 0) == succeeds, output
        return output

    def times(self, pattern):
        return {os.path.relpath(path, self.results): path.stat().st_mtime_ns for path in self.results.glob(pattern)}


@pytest.fixture(scope="session")
def project_in():
    return Project


@pytest.fixture
def project(tmp_path):
    (tmp_path / "my studies").mkdir()
    return Project(tmp_path / "my studies")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def random():
    return np.random.default_rng(2026)


@pytest.fixture
def put():
    return {"kind": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}


@pytest.fixture
def book(random):
    import pandas as pd

    def draw(size):
        ranges = {"strike": (60, 140), "maturity": (1 / 365, 5), "rate": (0, 0.1), "dividend_yield": (0, 0.1)}
        columns = {name: random.uniform(*ends, size) for name, ends in (ranges | {"volatility": (0.05, 1)}).items()}
        return pd.DataFrame({"kind": random.choice(["call", "put"], size), "spot": 100.0, **columns})

    return draw


@pytest.fixture
def order_of():
    """The order seen over the last three of some (space_steps, time_steps), with no reference."""
    import bspipe

    def measure(case, steps):
        prices = [bspipe.price(**case, space_steps=space, time_steps=time).price for space, time in steps]
        changes = np.diff(prices)
        return np.log2(changes[-2] / changes[-1])

    return measure
