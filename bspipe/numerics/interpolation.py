"""Values between the nodes of `[node, lane]` arrays."""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.lanes import WIDTH, Lanes, get, load, store, where

_STENCIL = 6


def read(
    nodes: np.ndarray,
    values: np.ndarray,
    points: np.ndarray,
    method: str = "cubic",
    within: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """The value, slope and curvature, stacked, at `points[lane]` or `points[point, lane]`.

    The derivatives are those of the polynomial through six nodes, which keep `within` a first and a last index,
    so as not to span a kink. "cubic" is Hermite's with that polynomial's slopes: its error is a ninth of the
    four-point cubic's, which matters because it varies with the point's place in its cell and cannot be extrapolated.
    """
    queries = np.array(points, float).reshape(-1, nodes.shape[1])
    limits = np.empty((2, *queries.shape), np.int64)
    limits[0], limits[1] = within or (0, len(nodes) - 1)
    found = np.empty((3, *queries.shape))
    _read(np.ascontiguousarray(nodes), np.ascontiguousarray(values), queries, limits, method == "cubic", found)
    return found.reshape(3, *np.shape(points))


def resample(nodes: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The four-point cubic at `points[point, lane]`, fastest if they increase. A straight line beyond the ends."""
    if len(nodes) < 4:
        cell, lane = (nodes[1:-1, None] <= points).sum(axis=0), np.arange(nodes.shape[1])
        secants = np.diff(values, axis=0) / np.diff(nodes, axis=0)
        return np.asarray(values[cell, lane] + secants[cell, lane] * (points - nodes[cell, lane]))
    found = np.empty(points.shape)
    _resample(np.ascontiguousarray(nodes), np.ascontiguousarray(values), np.ascontiguousarray(points), found)
    return found


def locate(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The fractional index of `points[lane]` on a smooth mesh; below 0 or above the last index if outside."""
    indices = np.broadcast_to(np.arange(len(nodes), dtype=float)[:, None], nodes.shape)
    cell = (nodes <= points).sum(axis=0) - 1
    return np.clip(resample(nodes, indices, points[None])[0], cell, cell + 1)


def cells(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of the cell that holds `points[lane]`, or of the nearest one."""
    found = np.empty(len(points), np.int64)
    _find_cells(np.ascontiguousarray(nodes), np.array(points, float), found)
    return found


def three_point(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature at every node, from the parabola through it and its neighbours."""
    gaps = np.diff(nodes, axis=0)
    secants = np.diff(values, axis=0) / gaps
    bend = np.diff(secants, axis=0) / (gaps[1:] + gaps[:-1])
    inner = secants[:-1] + bend * gaps[:-1]
    slope = np.concatenate([secants[:1] - bend[:1] * gaps[:1], inner, secants[-1:] + bend[-1:] * gaps[-1:]])
    return slope, 2 * np.concatenate([bend[:1], bend, bend[-1:]])


@inlined
def _cell(nodes: np.ndarray, lane: int, point: float) -> int:
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle, lane] <= point else (low, middle)
    return low


@kernel
def _find_cells(nodes: np.ndarray, points: np.ndarray, found: np.ndarray) -> None:
    for lane in range(len(points)):
        found[lane] = _cell(nodes, lane, points[lane])


@inlined
def _newton(
    nodes: np.ndarray, lane: int, first: int, table: np.ndarray, count: int, point: float
) -> tuple[float, float, float]:
    value = slope = curvature = 0.0
    for k in range(count - 1, -1, -1):
        offset = point - nodes[first + k, lane]
        curvature = curvature * offset + 2 * slope
        slope = slope * offset + value
        value = value * offset + table[k]
    return value, slope, curvature


@kernel
def _read(
    nodes: np.ndarray, values: np.ndarray, points: np.ndarray, limits: np.ndarray, cubic: bool, found: np.ndarray
) -> None:
    table = np.empty(_STENCIL)
    for index in range(points.shape[0]):
        for lane in range(points.shape[1]):
            point, low, high = points[index, lane], limits[0, index, lane], limits[1, index, lane]
            cell = min(max(_cell(nodes, lane, point), low), high - 1)
            count = min(_STENCIL, high - low + 1)
            first = min(max(cell - 2, low), high - count + 1)
            for k in range(count):
                table[k] = values[first + k, lane]
            for order in range(1, count):
                for k in range(count - 1, order - 1, -1):
                    table[k] = (table[k] - table[k - 1]) / (nodes[first + k, lane] - nodes[first + k - order, lane])
            _, found[1, index, lane], found[2, index, lane] = _newton(nodes, lane, first, table, count, point)
            left, right = nodes[cell, lane], nodes[cell + 1, lane]
            secant = (values[cell + 1, lane] - values[cell, lane]) / (right - left)
            value = values[cell, lane] + secant * (point - left)
            if cubic:
                share = (point - left) / (right - left)
                start = _newton(nodes, lane, first, table, count, left)[1] - secant
                end = _newton(nodes, lane, first, table, count, right)[1] - secant
                value += (point - left) * (1 - share) * (start * (1 - share) - end * share)
            found[0, index, lane] = value


@kernel
def _resample(nodes: np.ndarray, values: np.ndarray, points: np.ndarray, found: np.ndarray) -> None:
    """Gathers a row's stencils one by one, and then does their arithmetic WIDTH at a time."""
    last, (count, lanes) = len(nodes) - 1, points.shape
    stencils, firsts = np.ones((8, lanes + WIDTH)), np.empty(lanes, np.int64)
    for lane in range(lanes):
        firsts[lane] = min(max(_cell(nodes, lane, points[0, lane]) - 1, 0), last - 3)
    for row in range(count):
        for lane in range(lanes):
            point, first = points[row, lane], firsts[lane]
            while first < last - 3 and nodes[np.uintp(first + 2), lane] <= point:
                first += 1
            while first > 0 and nodes[np.uintp(first + 1), lane] > point:
                first -= 1
            firsts[lane] = first
        for lane in range(lanes):
            first = firsts[lane]
            for k in range(4):
                stencils[k, lane] = nodes[np.uintp(first + k), lane]
                stencils[4 + k, lane] = values[np.uintp(first + k), lane]
        for lane in range(0, lanes, WIDTH):
            store(found, (row, lane), _cubic(stencils, lane, load(points, (row, lane))))


@inlined
def _cubic(stencils: np.ndarray, lane: int, point: Lanes) -> Lanes:
    """Through four nodes and their four values; beyond them, the line through the outer two."""
    left, right = get(stencils, (0, lane)), get(stencils, (3, lane))
    at_a, at_b, at_c, at_d = (
        get(stencils, (4, lane)),
        get(stencils, (5, lane)),
        get(stencils, (6, lane)),
        get(stencils, (7, lane)),
    )
    # On nodes scaled to 0, b, c and 1, one reciprocal serves all the divided differences.
    scale = 1.0 / (right - left)
    b, c, x = (
        (get(stencils, (1, lane)) - left) * scale,
        (get(stencils, (2, lane)) - left) * scale,
        (point - left) * scale,
    )
    gaps, spans = b * (c - b) * (1.0 - c), c * (1.0 - b)
    inverse = 1.0 / (gaps * spans)
    per_gap, per_span = inverse * spans, inverse * gaps
    ab = (at_b - at_a) * (per_gap * (c - b) * (1.0 - c))
    bc = (at_c - at_b) * (per_gap * b * (1.0 - c))
    cd = (at_d - at_c) * (per_gap * b * (c - b))
    abc, bcd = (bc - ab) * (per_span * (1.0 - b)), (cd - bc) * (per_span * c)
    inside = at_a + x * (ab + (x - b) * (abc + (x - c) * (bcd - abc)))
    return where(point < left, at_a + x * ab, where(point > right, at_c + (x - c) * cd, inside))
