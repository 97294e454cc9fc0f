"""Semi-Lagrangian steps on a plane whose second variable is pulled towards a target that each line has."""

import numpy as np

from bspipe.numerics.compiling import kernel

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
    # Unsigned indices spare every read the test for a negative one.
    one, two, three, last = np.uintp(1), np.uintp(2), np.uintp(3), np.uintp(len(nodes) - 1)
    scales, both = np.ones((max(len(nodes) - 3, 0), 4)), len(found) > 1
    for start in range(len(scales)):
        for own in range(4):
            for other in range(4):
                if other != own:
                    scales[start, own] /= nodes[start + own] - nodes[start + other]
    for line in range(len(targets)):
        cell, shift = np.uintp(0), (1 - kept) * targets[line]
        u, v, new_u, new_v = first[line], second[line], found[0, line], found[-1, line]
        for node in range(len(nodes)):
            point = kept * nodes[node] + shift
            while cell + one < last and nodes[cell + one] <= point:
                cell += one
            if last < three or point < nodes[0] or point > nodes[last]:
                share = (point - nodes[cell]) / (nodes[cell + one] - nodes[cell])
                new_v[node] = v[cell] + share * (v[cell + one] - v[cell])
                new_u[node] = u[cell] + share * (u[cell + one] - u[cell])
                continue
            k = min(max(cell, one) - one, last - three)
            a, b, c, d = point - nodes[k], point - nodes[k + one], point - nodes[k + two], point - nodes[k + three]
            a, b, c, d = (
                c * d * b * scales[k, 0],
                c * d * a * scales[k, 1],
                a * b * d * scales[k, 2],
                a * b * c * scales[k, 3],
            )
            new_u[node] = a * u[k] + b * u[k + one] + c * u[k + two] + d * u[k + three]
            if both:
                new_v[node] = a * v[k] + b * v[k + one] + c * v[k + two] + d * v[k + three]
