"""Kernels are compiled once per source version and processor, and cached outside the package."""

import hashlib
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from platformdirs import user_cache_path

from bspipe.numerics.kernel_cache import KernelCache

_PACKAGE = Path(__file__).parents[1]
_IMPORTED_AT = time.time()
_OWN_IMPORT = re.compile(r"^from bspipe\.([\w.]+) import ", re.MULTILINE)
# Fused multiply-adds only. Full fastmath would reorder sums and drop the NaN checks.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls.

    Call it with one set of argument types (C-contiguous, writable arrays): each set is compiled anew.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder(function.__module__):
        compiled._cache = KernelCache(function, folder)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call, into each of them. It takes no part in owning arrays."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(**options, **_OPTIONS)(function)


@cache
def _cache_folder(module: str) -> Path | None:
    """Named after every source file that the module's kernels draw on."""
    root = _cache_root()
    if root is None or not module.startswith("bspipe."):
        return None
    digest = hashlib.sha256(_machine().encode())
    seen: set[str] = set()
    waiting = [module.removeprefix("bspipe.")]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE.joinpath(*name.split(".")).with_suffix(".py")
        if name not in seen and path.is_file():
            seen.add(name)
            source = path.read_text(encoding="utf-8")
            if _IMPORTED_AT < path.stat().st_mtime <= time.time():
                return None  # edited under this process, which may hold the code from before
            digest.update(source.encode())
            waiting += _OWN_IMPORT.findall(source)
    return root / digest.hexdigest()[:16]


@cache
def _machine() -> str:
    chosen = os.environ.get("NUMBA_CPU_NAME", "") + os.environ.get("NUMBA_CPU_FEATURES", "")
    host = platform.machine() + llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    return f"{sys.version_info[:2]} {numba.__version__} {chosen} {host}"


@cache
def _cache_root() -> Path | None:
    """BSPIPE_CACHE_DIR or the user's cache folder; None if it cannot be written, and kernels compile each run."""
    root = Path(os.environ.get("BSPIPE_CACHE_DIR") or user_cache_path("bspipe"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root
