"""One stage of a march for lanes that share their operator `[3, node, 1]`, so that it is factored once for all."""

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.march import Conditions, System, march
from bspipe.numerics.schemes import Scheme


def blended(values: np.ndarray, older: np.ndarray, weight: float, explicit: np.ndarray) -> np.ndarray:
    """A stage's right side: values + weight (older - values) + explicit · values."""
    known = np.empty(values.shape)
    _blend(np.ascontiguousarray(values), np.ascontiguousarray(older), float(weight), explicit[..., 0].copy(), known)
    return known


def implicit_step(
    known: np.ndarray, operator: np.ndarray, floor: np.ndarray | None, solver: str, contact: str
) -> np.ndarray:
    """Solves (1 - operator) u = known above a floor, and may overwrite `known`. See `System` for the last two."""
    if floor is None or solver == "brennan_schwartz":
        _sweep(known, operator[..., 0].copy(), known[:0] if floor is None else floor, contact == "left")
        return known
    lanes = known.shape[1]
    system = System(
        np.repeat(operator, lanes, axis=2), lambda *_: Conditions(floor_offset=0.0), None, floor, solver, contact
    )
    return march(known, system, Scheme("implicit"), np.ones(lanes), 1)


@kernel
def _blend(values: np.ndarray, older: np.ndarray, weight: float, explicit: np.ndarray, known: np.ndarray) -> None:
    last = len(values) - 1
    for i in range(last + 1):
        below, above, here, past, out = values[max(i - 1, 0)], values[min(i + 1, last)], values[i], older[i], known[i]
        lower, own, upper = explicit[0, i], 1 - weight + explicit[1, i], explicit[2, i]
        for lane in range(len(out)):
            out[lane] = own * here[lane] + weight * past[lane] + lower * below[lane] + upper * above[lane]


@kernel
def _sweep(values: np.ndarray, operator: np.ndarray, floor: np.ndarray, flipped: bool) -> None:
    n, lanes = values.shape
    first, way = (n - 1, -1) if flipped else (0, 1)
    ratios, ratio, zeros = np.empty(n), 0.0, np.zeros(lanes)
    before = zeros
    for i in range(first, first + way * n, way):
        behind, row = operator[1 - way, i], values[i]
        inverse = 1 / (1 - operator[1, i] - behind * ratio)
        ratios[i] = ratio = operator[1 + way, i] * inverse
        for lane in range(lanes):
            row[lane] = (row[lane] + behind * before[lane]) * inverse
        before = row
    before = zeros
    for i in range(first + way * (n - 1), first - way, -way):
        row, ratio = values[i], ratios[i]
        if floor.size:
            least = floor[i]
            for lane in range(lanes):
                row[lane] = max(row[lane] + ratio * before[lane], least[lane])
        else:
            for lane in range(lanes):
                row[lane] += ratio * before[lane]
        before = row
