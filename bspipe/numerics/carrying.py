"""Semi-Lagrangian steps on a plane whose second variable is pulled towards a target that each line has."""

from typing import Any

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.lanes import WIDTH, anywhere, get, put

Fields = tuple[np.ndarray, ...]


def pulled(fields: Fields, nodes: np.ndarray, targets: np.ndarray, kept: float) -> Fields:
    """One or two `[line, node]` at `kept` × node + (1 - kept) × `targets[line]`.

    The four-point cubic, and a straight line beyond the ends. All lines share their nodes, so nothing is divided.
    """
    if kept >= 1:
        return fields
    found = np.empty((len(fields), *fields[0].shape))
    first, last = np.ascontiguousarray(fields[0]), np.ascontiguousarray(fields[-1])
    _pull(first, last, np.array(nodes), np.array(targets), float(kept), found)
    return tuple(found)


@kernel
def _pull(
    first: np.ndarray, second: np.ndarray, nodes: np.ndarray, targets: np.ndarray, kept: float, found: np.ndarray
) -> None:
    count, both = len(nodes), len(found) > 1
    scales = np.ones((4, max(count - 3, 0)))
    for start in range(count - 3):
        for own in range(4):
            for other in range(4):
                if other != own:
                    scales[own, start] /= nodes[start + own] - nodes[start + other]
    for line in range(len(targets)):
        cell, node, shift = 0, 0, (1 - kept) * targets[line]
        while node < count:
            point = kept * nodes[node] + shift
            while cell + 2 < count and nodes[cell + 1] <= point:
                cell += 1
            k = min(max(cell - 1, 0), count - 4)
            if cell and max(node, cell + 2) + WIDTH <= count:
                # Most runs of points fall in consecutive cells, and take one vector.
                points = kept * get(nodes, node) + shift
                b, c = points - get(nodes, k + 1), points - get(nodes, k + 2)
                if not anywhere(b * c > 0.0):
                    a, d = points - get(nodes, k), points - get(nodes, k + 3)
                    weights = (
                        c * d * b * get(scales, (0, k)),
                        c * d * a * get(scales, (1, k)),
                        a * b * d * get(scales, (2, k)),
                        a * b * c * get(scales, (3, k)),
                    )
                    put(found, (0, line, node), _weighted(first, line, k, weights))
                    if both:
                        put(found, (1, line, node), _weighted(second, line, k, weights))
                    cell, node = cell + WIDTH - 1, node + WIDTH
                    continue
            _pull_one(first, second, nodes, scales, point, cell, line, node, found)
            node += 1


@inlined
def _weighted(field: np.ndarray, line: int, k: int, weights: tuple[Any, Any, Any, Any]) -> Any:
    low = weights[0] * get(field, (line, k)) + weights[1] * get(field, (line, k + 1))
    return low + weights[2] * get(field, (line, k + 2)) + weights[3] * get(field, (line, k + 3))


@inlined
def _pull_one(
    first: np.ndarray,
    second: np.ndarray,
    nodes: np.ndarray,
    scales: np.ndarray,
    point: float,
    cell: int,
    line: int,
    node: int,
    found: np.ndarray,
) -> None:
    if len(nodes) < 4 or point < nodes[0] or point > nodes[-1]:
        share = (point - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
        found[-1, line, node] = second[line, cell] + share * (second[line, cell + 1] - second[line, cell])
        found[0, line, node] = first[line, cell] + share * (first[line, cell + 1] - first[line, cell])
        return
    # Unsigned indices spare every read the test for a negative one.
    i, k = np.uintp(line), np.uintp(min(max(cell - 1, 0), len(nodes) - 4))
    one, two, three = k + np.uintp(1), k + np.uintp(2), k + np.uintp(3)
    a, b, c, d = point - nodes[k], point - nodes[one], point - nodes[two], point - nodes[three]
    a, b, c, d = c * d * b * scales[0, k], c * d * a * scales[1, k], a * b * d * scales[2, k], a * b * c * scales[3, k]
    found[0, i, node] = a * first[i, k] + b * first[i, one] + c * first[i, two] + d * first[i, three]
    if len(found) > 1:
        found[1, i, node] = a * second[i, k] + b * second[i, one] + c * second[i, two] + d * second[i, three]
