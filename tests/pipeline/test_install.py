import os
import shutil
import site
import subprocess
import sys
import sysconfig

import pytest


def call(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_in_an_empty_folder(root, tmp_path, source, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # a checkout on it would hide the installed package
    copy, environment, folder = tmp_path / "source", tmp_path / "an environment", tmp_path / "empty folder"
    for name in ("bspipe", "workflow"):
        shutil.copytree(root / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, copy)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        package = next((copy / "dist").glob("*.whl"))
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "."],
        ):
            call("git", *words, cwd=copy)
        package = f"git+file://{copy}"
    # The new environment borrows this one's libraries, though not its bspipe, and so needs no network.
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    libraries = sysconfig.get_path("purelib", vars={"base": str(environment)})
    with open(f"{libraries}/borrowed.pth", "w") as file:
        file.write("\n".join(site.getsitepackages()))
    call(
        environment / "bin/python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    )
    shutil.rmtree(copy)
    folder.mkdir()
    bare = {"cwd": folder, "env": {k: v for k, v in os.environ.items() if k != "VIRTUAL_ENV"} | {"PATH": os.defpath}}
    assert str(environment) in call(environment / "bin/python", "-c", "import bspipe; print(bspipe.__file__)", **bare)
    call(environment / "bin/bspipe", "init", **bare)
    assert "the report is at" in call(environment / "bin/bspipe", "run", **bare)
    assert "converging" in (folder / "results/report/put_ladder.html").read_text()


def test_the_kernel_cache_is_shared_safely_mended_kept_apart_by_processor_and_optional(tmp_path):
    program = "import numpy as np; from bspipe.numerics.meshes import exponential as f; assert f(np.zeros(3))[0] == 1"

    def start(**variables):
        return subprocess.Popen(
            [sys.executable, "-c", program], env=os.environ | {"BSPIPE_CACHE_DIR": str(tmp_path)} | variables
        )

    assert [process.wait() for process in [start() for _ in range(3)]] == [0] * 3
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    whole = (path := next(tmp_path.rglob("*.nbc"))).read_bytes()
    for damaged in (whole[:-100], whole[:2000] + bytes(500) + whole[2500:]):
        path.write_bytes(damaged)
        assert [process.wait() for process in [start() for _ in range(2)]] == [0] * 2
        assert path.read_bytes() != damaged
    assert start(NUMBA_CPU_NAME="generic").wait() == 0
    assert len({path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")}) == 2
    (tmp_path / "file").touch()
    assert start(BSPIPE_CACHE_DIR=str(tmp_path / "file/unwritable")).wait() == 0
