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

_ROOT = Path(__file__).parents[1]
_CONFIG = "studies:\n  book:\n    base: {method: fd, tolerance: 1e-3}\n    cases: book.csv\n"


def _run(config: Path, folder: Path, **variables: str) -> tuple[float, float]:
    """The seconds taken, and the most bytes that any one process held."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "bspipe", "run", str(config), "--cores", "2"]
    process = subprocess.Popen(command, cwd=folder, env=os.environ | variables, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"the run in {folder} failed"
    return time.perf_counter() - start, usage.ru_maxrss * 1024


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
        for state, target in (("cold", 300), ("warm", 120)):
            with tempfile.TemporaryDirectory() as folder:
                seconds, _ = _run(_ROOT / "config/config.yaml", Path(folder), BSPIPE_CACHE_DIR=cache)
            print(f"shipped studies, {state} kernel cache: {seconds:.0f} s, target {target} s")
            yield seconds < target


PIPELINE = (scale, shipped_studies)
