"""The engine's own figures: threads, latency, the cost of a node-step, and what its loops compile to."""

import re
import time
from collections.abc import Iterator
from functools import partial

import numba
from harness import put_book, timed

import bspipe


def threads() -> Iterator[bool]:
    for method, size in (("fd", 10_000), ("auto", 10_000), ("auto", 200_000)):
        solve = partial(bspipe.price_many, put_book(size), method=method)
        # In turns, so that a slow spell of the machine meets both.
        turns = [[timed(partial(solve, threads=n), 1, time.perf_counter)[0] for n in (1, 2)] for _ in range(8)]
        one, two = map(min, zip(*turns, strict=True))
        print(f"two threads, {method}, {size:,} cases: {one / two:.2f} times one, target 1.7")
        yield one / two >= 1.7


def latency() -> Iterator[bool]:
    case = put_book(1).iloc[0].to_dict()
    for name, change in {
        "American": {},
        "European": {"exercise": "european"},
        "American by fd": {"method": "fd"},
    }.items():
        seconds = timed(lambda change=change: bspipe.price(**case | change), 200, time.perf_counter)[0]
        print(f"one warm price call, {name}: {seconds * 1e3:.2f} ms" + (", aim 1 ms" if not change else ""))
        if not change:
            yield seconds < 1e-3


def node_steps() -> Iterator[bool]:
    book = put_book(512)
    seconds = timed(lambda: bspipe.price_many(book, space_steps=256, time_steps=1024, threads=1))[0]
    print(f"one node-step of the march: {seconds / (512 * 257 * 1024) * 1e9:.2f} ns")
    from bspipe.methods.integral import boundary_equation
    from bspipe.methods.tree import lattice
    from bspipe.numerics import adi, factored, march_kernel

    pair = {"product": "multi_asset", "payoff": "worst_of", "spots": [100, 95], "volatilities": [0.3, 0.2]}
    for terms in ({"exercise": "american"}, {"knock": "out", "lower_barriers": [75, 0]}):
        bspipe.price(kind="put", strike=100, maturity=1, rate=0.05, correlation=0.5, method="fd", **pair, **terms)
    for method in ("integral", "tree"):
        bspipe.price_many(book[:1], method=method)
    for kernel in (march_kernel.advance, adi._advance, factored._advance, boundary_equation._solve, lattice.sweep):
        # Code loaded from the cache cannot be inspected, so it is compiled again.
        fresh = numba.njit(fastmath={"contract"}, error_model="numpy")(kernel.py_func)
        fresh.compile(kernel.signatures[0])
        code = fresh.inspect_asm(kernel.signatures[0])
        packed, scalar = (
            len(re.findall(rf"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d*){kind}\b", code)) for kind in ("pd", "sd")
        )
        print(f"{kernel.py_func.__module__}: {packed} vector and {scalar} scalar arithmetic instructions")
        yield packed > 2 * scalar


KERNELS = (threads, latency, node_steps)
