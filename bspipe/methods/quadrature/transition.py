"""One step back: a later date's values, held at the nodes of panels, summed against the Gaussian density.

The sum gives the value at any place, so nothing is ever interpolated. Panels that are whole cells of one lattice
see each other through the same few blocks of densities, which are kept while the step stays the same.
"""

import math
from typing import NamedTuple

import numpy as np

from bspipe.numerics.compiling import inlined
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, Lanes, get, maximum, put, splat, where

NODES = 2 * WIDTH
MOST_BLOCKS = 16


def _lobatto(count: int) -> np.ndarray:
    """Places and weights on [0, 1]. With both ends among the nodes, no exercise point hides beside an edge."""
    legendre = np.polynomial.Legendre.basis(count - 1)
    inner = legendre.deriv().roots()
    inner = inner - legendre.deriv()(inner) / legendre.deriv(2)(inner)
    places = np.concatenate([[-1], inner, [1]])
    weights = 1 / legendre(places) ** 2
    return np.array([(places + 1) / 2, weights / weights.sum()])


RULE = _lobatto(NODES)


class Panels(NamedTuple):
    """One date's `nodes[panel, node]`, and `weighted[panel, layer, node]`: each value times its weight.

    Layer 0 is the option, and layer 1 a knock-in that waits to become it. `cells` is NaN for a panel that was cut.
    """

    nodes: np.ndarray
    weighted: np.ndarray
    cells: np.ndarray


class Step(NamedTuple):
    """The density is `height` × exp(`bend` z²) at z from its mean; it counts from `below` to `above` that.

    In cells of the lattice, that is `reach` of them from the one `nearest` cells up.
    """

    drift: float
    bend: float
    height: float
    below: float
    above: float
    nearest: float
    reach: float


@inlined
def step_of(variance: float, drift: float, discount: float, band: float, width: float) -> Step:
    deviation = math.sqrt(variance)
    below, above = -band * deviation, band * deviation + variance
    nearest = np.floor((drift + below) / width)
    reach = np.ceil((drift + above) / width) + 1 - nearest
    return Step(drift, -0.5 / variance, discount / (deviation * math.sqrt(2 * math.pi)), below, above, nearest, reach)


@inlined
def fill_blocks(step: Step, width: float, blocks: np.ndarray) -> None:
    """`blocks[cell, source, target]`: the densities from the nodes of a cell to those of each cell in reach."""
    for block in range(int(step.reach)):
        for node in range(NODES):
            source = (step.nearest + block + RULE[0, node]) * width - step.drift
            for half in range(0, NODES, WIDTH):
                gap = source - width * get(RULE, (0, half))
                put(blocks, (block, node, half), _bell(step.bend * gap * gap))


@inlined
def expectation(
    places: np.ndarray, cell: float, half: int, step: Step, later: Panels, first: int, count: int, blocks: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Both layers' discounted means, from the increasing log states in `places`. No panel before `first` counts.

    If `cell` is not NaN, the places are its nodes from `half` on.
    """
    mean = get(places, 0) + step.drift
    lowest, highest = places[0] + step.drift + step.below, places[WIDTH - 1] + step.drift + step.above
    option, waiting = splat(0.0), splat(0.0)
    for panel in range(first, count):
        if later.nodes[panel, 0] > highest:
            break
        if later.nodes[panel, NODES - 1] < lowest:
            continue
        own_option, own_waiting = splat(0.0), splat(0.0)
        block = later.cells[panel] - cell - step.nearest
        if 0 <= block < step.reach:
            densities = blocks[np.uintp(block)]
            for node in range(NODES):
                density = get(densities, (node, half))
                own_option += density * later.weighted[panel, 0, node]
                own_waiting += density * later.weighted[panel, 1, node]
        else:
            for node in range(NODES):
                if lowest <= later.nodes[panel, node] <= highest:
                    gap = later.nodes[panel, node] - mean
                    density = _bell(step.bend * gap * gap)
                    own_option += density * later.weighted[panel, 0, node]
                    own_waiting += density * later.weighted[panel, 1, node]
        option += own_option
        waiting += own_waiting
    return option * step.height, waiting * step.height


@inlined
def across_lattice(
    cell: float, layer: int, step: Step, later: Panels, count: int, blocks: np.ndarray
) -> tuple[Lanes, Lanes]:
    """`expectation` of one layer for both halves of a cell, where the later panels are an unbroken row of cells."""
    shift = int(cell + step.nearest - later.cells[0])
    low, high = splat(0.0), splat(0.0)
    for block in range(max(0, -shift), min(int(step.reach), count - shift)):
        densities, weighted = blocks[np.uintp(block)], later.weighted[np.uintp(block + shift), np.uintp(layer)]
        own_low, own_high = splat(0.0), splat(0.0)
        for node in range(NODES):
            own_low += get(densities, (node, 0)) * weighted[node]
            own_high += get(densities, (node, WIDTH)) * weighted[node]
        low += own_low
        high += own_high
    return low * step.height, high * step.height


@inlined
def _bell(exponent: Lanes) -> Lanes:
    """Exactly zero far out: sums of tiny products would turn subnormal, which is slow."""
    return where(exponent > -200.0, exp(maximum(exponent, -200.0)), 0.0)


@inlined
def from_today(step: Step, first: Panels, count: int, layer: int) -> tuple[float, float, float]:
    """The price, and its first two derivatives in the log state."""
    value = slope = curvature = 0.0
    for panel in range(count):
        for node in range(NODES):
            gap = first.nodes[panel, node] - step.drift
            share = first.weighted[panel, layer, node] * math.exp(step.bend * gap * gap)
            value += share
            slope -= share * 2 * step.bend * gap
            curvature += share * 2 * step.bend * (1 + 2 * step.bend * gap * gap)
    return value * step.height, slope * step.height, curvature * step.height
