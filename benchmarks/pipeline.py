"""From config to report on two cores: a large book, and the shipped studies."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import peers
import QuantLib as ql
from harness import put_book

import bspipe
from bspipe.pipeline.planning import plan_studies, run_seconds
from bspipe.studies.config import read_config

_ROOT = Path(__file__).parents[1]
_RELEASE = "2484e08"
# A child's peak memory starts at its parent's, so a small process starts the run.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
_CONFIG = "studies:\n  book:\n    base: {method: fd, tolerance: 1e-3}\n    cases: book.csv\n"


def _run(config: Path, folder: Path, **variables: str) -> tuple[float, float]:
    """The seconds taken, and the most bytes that any one process held."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "bspipe", "run", str(config), "--cores", "2"]
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024


def _stages(folder: Path, start: float) -> str:
    """When each stage's last file was written."""
    marks = {"start and plan": ".snakemake/conda", "solve": "results/jobs/*/*", "aggregate": "results/studies/*/*"}
    ends = {
        name: max(path.stat().st_mtime for path in folder.glob(files))
        for name, files in (marks | {"report": "results/report/*.html"}).items()
    }
    return ", ".join(
        f"{name} {end - before:.1f} s"
        for (name, end), before in zip(ends.items(), [start, *ends.values()], strict=False)
    )


def scale() -> Iterator[bool]:
    engine = lambda row: ql.FdBlackScholesVanillaEngine(peers.market(row), 100, 100)  # noqa: E731
    loop = 100_000 * peers.run(put_book(3000), peers.vanilla, engine)[0]
    bspipe.price_many(put_book(8), method="fd")
    taken = []
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            put_book(rows).to_csv(folder / "book.csv", index=False)
            (folder / "config.yaml").write_text(_CONFIG)
            start = time.time()
            seconds, memory = _run(folder / "config.yaml", folder)
            page = max(path.stat().st_size for path in folder.glob("results/report/*.html"))
            print(f"{rows:,} rows: {seconds:.1f} s ({_stages(folder, start)})")
            print(f"  largest process {memory / 1e9:.2f} GB, target 2; largest page {page / 1e6:.2f} MB, target 5")
            taken.append(seconds)
            yield memory < 2e9 and page < 5e6
    print(f"100,000 rows take {taken[0] / loop:.2f} of QuantLib's loop ({loop:.0f} s), target 0.5")
    print(f"a million take {taken[1] / taken[0]:.1f} times as long, target 11")
    yield taken[0] <= loop / 2 and taken[1] <= 11 * taken[0]


def shipped_studies() -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as cache:
        for state, target in (("cold", 180), ("warm", 120)):
            with tempfile.TemporaryDirectory() as folder:
                seconds, _ = _run(_ROOT / "config/config.yaml", Path(folder), BSPIPE_CACHE_DIR=cache)
            print(f"shipped studies, {state} kernel cache: {seconds:.0f} s, target {target} s")
            yield seconds < target


def _processor_seconds(source: Path, folder: Path, studies: list[str]) -> float:
    """Of a run of that source's package in a new folder, with all its children."""
    folder.mkdir()
    (folder / "config.yaml").write_text("\n".join(["studies:", *studies]))
    before = os.times()
    # As for any user, Python keeps its compiled modules.
    _run(folder / "config.yaml", folder, PYTHONPATH=str(source), PYTHONDONTWRITEBYTECODE="")
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def small_ladders() -> Iterator[bool]:
    """Ten small ladders from config to report, beside the same run of the release. Both have compiled kernels."""
    base = "{kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: fd}"
    refine = "{space_steps: [50, 100, 200, 400], time_steps: [12, 24, 48, 96]}"
    studies = [f"  l{at}: {{base: {base}, sweep: {{strike: [{90 + at}, 110]}}, refine: {refine}}}" for at in range(10)]
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), {}
        (folder / "release").mkdir()
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder / "release", check=True)
        for side, source in (("old", folder / "release"), ("new", _ROOT)):
            _processor_seconds(source, folder / f"{side}_first", studies[:1])
            seconds[side] = _processor_seconds(source, folder / side, studies)
        plans = plan_studies(read_config(folder / "new/config.yaml"), folder, reuse=False)
    ratio, estimate = seconds["old"] / seconds["new"], run_seconds(plans)
    print(f"ten small ladders: {seconds['new']:.1f} processor seconds against {seconds['old']:.1f}", end=" ")
    print(f"at {_RELEASE}: {ratio:.2f} times less, target 1.3, {'met' if ratio >= 1.3 else 'MISSED'}")
    yield ratio >= 1.3
    print(f"  `bspipe check` estimates {estimate:.0f} s, target within a factor of two")
    yield 1 / 2 <= estimate / seconds["new"] <= 2


PIPELINE = (scale, shipped_studies, small_ladders)
