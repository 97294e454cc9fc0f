"""Where a solution lies on its obstacle, located between the nodes."""

import numpy as np


def contact_interval(
    nodes: np.ndarray, gap: np.ndarray, touching: np.ndarray, tangent: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the run of inner nodes that are `touching`: ±inf where it reaches an end, NaN if there is none.

    All arrays are `[node, column]`; `gap` is the solution's distance from the obstacle. A solution that was
    marched against the obstacle leaves it as a `tangent` parabola, and the end is that parabola's vertex. (Its
    root would not do: holding whole nodes lowers the gap by up to an eighth of its second difference.) Otherwise
    the gap is a smooth function that changes sign, and the end is its root.
    """
    last = len(nodes) - 1
    inner = touching[1:-1]
    first, final = inner.argmax(axis=0) + 1, last - 1 - inner[::-1].argmax(axis=0)
    start = np.where((first == 1) & touching[0], -np.inf, _edge(nodes, gap, first, -1, tangent))
    stop = np.where((final == last - 1) & touching[-1], np.inf, _edge(nodes, gap, final, 1, tangent))
    found = inner.any(axis=0)
    start, stop = np.minimum(start, stop), np.maximum(start, stop)
    return np.where(found, start, np.nan), np.where(found, stop, np.nan)


def _edge(nodes: np.ndarray, gap: np.ndarray, index: np.ndarray, outward: int, tangent: bool) -> np.ndarray:
    columns = np.arange(nodes.shape[1])
    places = [np.clip(index + outward * k, 0, len(nodes) - 1) for k in (-1, 0, 1, 2)]
    inside, a, b, c = (nodes[place, columns] for place in places)
    _, gap_a, gap_b, gap_c = (gap[place, columns] for place in places)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (gap_b - gap_a) / (b - a)
        bend = np.nan_to_num(((gap_c - gap_b) / (c - b) - slope) / (c - a), posinf=0, neginf=0)
        if tangent:
            edge = np.where(bend > 0, (a + b) / 2 - slope / (2 * bend), a)
        else:
            edge = a - gap_a / slope
            edge = a - gap_a / (slope + bend * (edge - b))
    return np.clip(np.where(np.isfinite(edge), edge, a), np.minimum(inside, b), np.maximum(inside, b))
