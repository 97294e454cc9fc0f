"""E u(S e^Y) at every node, at a cost linear in the nodes, for a density of Y that is a sum of exponentials.

Each exponential's integral follows from that at the next node (Toivanen 2008). On a cell u is a parabola in S, which
is integrated exactly. A straight line would not do: for jumps shorter than a cell its error is first order. Beyond
the ends u is `cash + asset * S`. A density that is not centred at 0 is integrated as if it were, over a mesh with
ghost nodes, and the result is read at the shifted places.
"""

import numpy as np

from bspipe.numerics.compiling import inlined, kernel
from bspipe.numerics.exponential_sums import ExponentialSum
from bspipe.numerics.lanes import WIDTH, Lanes, get, put, splat
from bspipe.numerics.tridiagonal import workspace

# The rows of a table. `_GHOSTS` and `_FIRST` hold whole numbers; each term has `_PER_TERM` rows from `_TERMS` on.
_SPOT, _INVERSE_GAP, _CURVING, _GHOSTS, _FIRST, _READING = range(6)
_TERMS, _PER_TERM = _READING + 4, 8
# The slots of the scratch space. `LINE` holds u from node 0 on, and then the result; `BEYOND` cash and asset per side.
LINE, BEYOND, _START, _RISE, _BEND, _SUM = range(6)
_WIDE = 0.5  # in ln S. Wider cells, far out on coarse meshes, fade to straight lines, which cannot overshoot


def jump_tables(spots: np.ndarray, density: ExponentialSum, together: bool) -> np.ndarray:
    """`[block, row, node, lane]`: WIDTH lanes to a block if they are integrated `together`, or else one."""
    logs = np.log(spots)
    ghosts = 0 if density.centre is None else max(3, len(spots) // 8)
    if density.centre is not None:
        logs = _with_ghosts(logs, ghosts, np.abs(density.centre), 1 / np.abs(density.rates).max(axis=(0, 1)))
    (size, lanes), gaps, levels = logs.shape, np.diff(logs, axis=0), np.exp(logs)
    width = WIDTH if together and lanes > 1 else 1
    padded = np.zeros((_TERMS + _PER_TERM * 2 * density.rates.shape[1], size, -(-lanes // width) * width))
    table, widths = padded[..., :lanes], levels[:-1] * np.expm1(gaps)
    table[_SPOT], table[_INVERSE_GAP, :-1], table[_GHOSTS] = levels, 1 / widths, ghosts
    cells = np.arange(ghosts, size - 1 - ghosts)
    before, after, middles = np.maximum(cells - 1, cells[0]), np.minimum(cells + 1, cells[-1]), levels[:-1] + widths / 2
    table[_CURVING, cells] = widths[cells] ** 2 / (2 * (middles[after] - middles[before])) * _fade(gaps[cells])
    terms = table[_TERMS:].reshape(2, -1, _PER_TERM // 2, 2, size, lanes)
    for side, way in enumerate((-1, 1)):
        found = _cell_integrals(way * gaps, density.weights[side, :, None], way * density.rates[side, :, None])
        terms[side, :, :, 0, :-1], terms[side, :, :, 1, :-1] = found.real, found.imag
        weights, rates = density.weights[side], density.rates[side]
        for part, outside in enumerate((weights, weights * rates / (rates - way) * levels[-side])):
            terms[side, :, part, 0, -1], terms[side, :, part, 1, -1] = outside.real, outside.imag
    if density.centre is not None:
        table[_FIRST:_TERMS, : len(spots)] = _readings(logs, np.log(spots) + density.centre)
    return np.ascontiguousarray(np.moveaxis(padded.reshape(len(padded), size, -1, width), 2, 0))


def no_jumps() -> np.ndarray:
    return np.empty((0, 0, 0, 0))


def scratch_for(tables: np.ndarray) -> np.ndarray:
    return workspace(_SUM + 1, max(tables.shape[2], 4))


def _fade(gaps: np.ndarray) -> np.ndarray:
    return 1 / (1 + (gaps / _WIDE) ** 4)


def _with_ghosts(logs: np.ndarray, count: int, reach: np.ndarray, detail: np.ndarray) -> np.ndarray:
    """Further nodes past each end, closest where the end's kink is felt."""
    sides = []
    for end, cell in ((logs[0], logs[0] - logs[1]), (logs[-1], logs[-1] - logs[-2])):
        scale = np.maximum(detail, np.abs(cell))
        places = np.arange(1, count + 1)[:, None] / count * np.arcsinh(reach / scale + 1)
        sides.append(end + np.sign(cell) * scale * np.sinh(places))
    return np.vstack([sides[0][::-1], logs, sides[1]])


def _cell_integrals(gaps: np.ndarray, weights: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """`[term, part, cell, lane]`: the decay over a cell, and the weights of its left value, rise and bend.

    Gaps and rates are negative for the side below.
    """
    moments = []
    for power in range(3):
        exponent = (power - rates) * gaps
        exponent[exponent == 0] = 1e-200
        moments.append(weights * rates * gaps * (np.expm1(exponent) / exponent))
    growth = np.expm1(gaps)
    share = (moments[1] - moments[0]) / growth
    bend = (moments[2] - 2 * moments[1] + moments[0]) / growth**2 - share
    return np.stack([np.exp(-rates * gaps), moments[0], np.where(gaps > 0, share, moments[0] - share), bend], axis=1)


def _readings(logs: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The first of the four nodes around each place, and their weights in the cubic in S."""
    lanes = np.arange(logs.shape[1])
    cell = np.array([np.searchsorted(logs[:, lane], places[:, lane]) for lane in lanes]).T - 1
    first = np.clip(cell - 1, 0, len(logs) - 4)
    left = np.clip(cell - first, 0, 2)
    offsets = np.array([np.expm1(logs[first + k, lanes] - places) for k in range(4)])
    low, high = (np.take_along_axis(offsets, (left + k)[None], 0)[0] for k in range(2))
    kept, weights = _fade((logs[first + 3, lanes] - logs[first, lanes]) / 3), []
    for k in range(4):
        cubic = np.prod([offsets[other] / (offsets[other] - offsets[k]) for other in range(4) if other != k], axis=0)
        straight = ((left == k) * high - (left + 1 == k) * low) / (high - low)
        weights.append(kept * cubic + (1 - kept) * straight)
    return np.array([first, *weights])


@kernel
def integrate(scratch: np.ndarray, table: np.ndarray) -> None:
    """Replaces the scratch space's `LINE`. A table of one lane serves all."""
    shared, size, ghosts = table.shape[2] == 1, table.shape[1], int(table[_GHOSTS, 0, 0])
    _describe_cells(scratch, table, shared, ghosts)
    terms = (len(table) - _TERMS) // _PER_TERM
    for term in range(terms):
        side, row = 2 * term // terms, _TERMS + _PER_TERM * term
        cash, asset = get(scratch, (BEYOND, 2 * side, 0)), get(scratch, (BEYOND, 2 * side + 1, 0))
        real = cash * _entry(table, shared, row, size - 1) + asset * _entry(table, shared, row + 2, size - 1)
        imaginary = cash * _entry(table, shared, row + 1, size - 1) + asset * _entry(table, shared, row + 3, size - 1)
        end = side * (size - 1)
        put(scratch, (_SUM, end, 0), get(scratch, (_SUM, end, 0)) + real)
        for count in range(size - 1):
            cell = size - 2 - count if side else count
            own_real = own_imaginary = splat(0.0)
            for part in range(3):
                value = get(scratch, (_START + part, cell, 0))
                own_real += value * _entry(table, shared, row + 2 + 2 * part, cell)
                own_imaginary += value * _entry(table, shared, row + 3 + 2 * part, cell)
            cosine, sine = _entry(table, shared, row, cell), _entry(table, shared, row + 1, cell)
            real, imaginary = (
                own_real + cosine * real - sine * imaginary,
                own_imaginary + cosine * imaginary + sine * real,
            )
            put(scratch, (_SUM, cell + 1 - side, 0), get(scratch, (_SUM, cell + 1 - side, 0)) + real)
    for node in range(size - 2 * ghosts):
        if not ghosts:
            put(scratch, (LINE, node, 0), get(scratch, (_SUM, node, 0)))
            continue
        total = splat(0.0)
        for k in range(4):
            if shared:
                value = get(scratch, (_SUM, int(table[_FIRST, node, 0]) + k, 0))
            else:
                for lane in range(WIDTH):
                    scratch[_START, node, lane] = scratch[_SUM, int(table[_FIRST, node, lane]) + k, lane]
                value = get(scratch, (_START, node, 0))
            total += value * _entry(table, shared, _READING + k, node)
        put(scratch, (LINE, node, 0), total)


@inlined
def _entry(table: np.ndarray, shared: bool, row: int, node: int) -> Lanes:
    return splat(table[row, node, 0]) if shared else get(table, (row, node, 0))


@inlined
def _describe_cells(scratch: np.ndarray, table: np.ndarray, shared: bool, ghosts: int) -> None:
    """On each, u = start + rise s + bend s (s - 1), as s goes from 0 to 1."""
    size = table.shape[1]
    first, last = ghosts, size - 2 - ghosts
    put(scratch, (_SUM, size - 1, 0), splat(0.0))
    for cell in range(size - 1):
        if first <= cell <= last:
            start = get(scratch, (LINE, cell - ghosts, 0))
            rise = get(scratch, (LINE, cell - ghosts + 1, 0)) - start
        else:
            side, spot = 0 if cell < first else 2, _entry(table, shared, _SPOT, cell)
            asset = get(scratch, (BEYOND, side + 1, 0))
            start = get(scratch, (BEYOND, side, 0)) + asset * spot
            rise = asset * (_entry(table, shared, _SPOT, cell + 1) - spot)
        put(scratch, (_START, cell, 0), start)
        put(scratch, (_RISE, cell, 0), rise)
        put(scratch, (_SUM, cell, 0), splat(0.0))
    for cell in range(size - 1):
        before, after = max(cell - 1, first), min(cell + 1, last)
        change = get(scratch, (_RISE, after, 0)) * _entry(table, shared, _INVERSE_GAP, after)
        change -= get(scratch, (_RISE, before, 0)) * _entry(table, shared, _INVERSE_GAP, before)
        put(scratch, (_BEND, cell, 0), change * _entry(table, shared, _CURVING, cell))
