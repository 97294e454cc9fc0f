"""Transposing a square of WIDTH by WIDTH numbers in registers, so that lanes can run along either axis of a plane."""

from typing import Any

import numpy as np
from llvmlite import ir

from bspipe.numerics.compiling import inlined
from bspipe.numerics.lanes import WIDTH, Lanes, get, intrinsic, put


def _interleaving(start: int) -> Any:
    places = [start + lane // 2 + WIDTH * (lane % 2) for lane in range(WIDTH)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(*values, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), places))

    return intrinsic(lambda typing, a, b: (a(a, b), generate))


_low, _high = _interleaving(0), _interleaving(WIDTH // 2)


@inlined
def _riffled(rows: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, b, c, d, e, f, g, h = rows
    return _low(a, e), _high(a, e), _low(b, f), _high(b, f), _low(c, g), _high(c, g), _low(d, h), _high(d, h)


@inlined
def transpose(lines: np.ndarray, first: int) -> None:
    """In place, the square `lines[first : first + WIDTH]`. Three perfect shuffles do it."""
    rows = (
        get(lines, (first, 0)),
        get(lines, (first + 1, 0)),
        get(lines, (first + 2, 0)),
        get(lines, (first + 3, 0)),
        get(lines, (first + 4, 0)),
        get(lines, (first + 5, 0)),
        get(lines, (first + 6, 0)),
        get(lines, (first + 7, 0)),
    )
    turned = _riffled(_riffled(_riffled(rows)))
    for row in range(WIDTH):
        put(lines, (first + row, 0), turned[row])
