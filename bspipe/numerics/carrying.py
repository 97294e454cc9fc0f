"""Semi-Lagrangian steps on a plane whose second variable is pulled towards a target that each line has."""

import numpy as np

from bspipe.numerics.compiling import kernel


def pulled(fields: np.ndarray, nodes: np.ndarray, targets: np.ndarray, kept: float) -> np.ndarray:
    """`fields[field, line, node]` at `kept` × node + (1 - kept) × `targets[line]`.

    The four-point cubic, and a straight line beyond the ends. All lines share their nodes, so nothing is divided.
    """
    if kept >= 1:
        return fields
    found = np.empty(fields.shape)
    _pull(np.ascontiguousarray(fields), np.array(nodes), np.array(targets), float(kept), found)
    return found


@kernel
def _pull(fields: np.ndarray, nodes: np.ndarray, targets: np.ndarray, kept: float, found: np.ndarray) -> None:
    last = len(nodes) - 1
    scales = np.ones((max(last - 2, 0), 4))
    for first in range(last - 2):
        for own in range(4):
            for other in range(4):
                if other != own:
                    scales[first, own] /= nodes[first + own] - nodes[first + other]
    for line in range(len(targets)):
        cell, shift = 0, (1 - kept) * targets[line]
        for node in range(last + 1):
            point = kept * nodes[node] + shift
            while cell < last - 1 and nodes[cell + 1] <= point:
                cell += 1
            if last < 3 or point < nodes[0] or point > nodes[last]:
                share = (point - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
                for field in range(len(fields)):
                    left = fields[field, line, cell]
                    found[field, line, node] = left + share * (fields[field, line, cell + 1] - left)
                continue
            # Unsigned, which spares every read the test for a negative index.
            k = np.uintp(min(max(cell - 1, 0), last - 3))
            l, m, n = k + np.uintp(1), k + np.uintp(2), k + np.uintp(3)  # noqa: E741
            a, b, c, d = point - nodes[k], point - nodes[l], point - nodes[m], point - nodes[n]
            a, b, c, d = (
                b * c * d * scales[k, 0],
                a * c * d * scales[k, 1],
                a * b * d * scales[k, 2],
                a * b * c * scales[k, 3],
            )
            for field in range(len(fields)):
                near = a * fields[field, line, k] + b * fields[field, line, l]
                found[field, line, node] = near + c * fields[field, line, m] + d * fields[field, line, n]
