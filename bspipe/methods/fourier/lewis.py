"""M(k) = E min(e^(X + k), 1) and its derivatives, for E e^X = 1, by Lewis's integral on the line Im u = -1/2:

    M(k) = e^(k/2) / π ∫ Re[e^(iuk) φ(u - i/2)] / (u² + 1/4) du.

The rule is the trapezoid's, whose error is known exactly (Poisson's formula): with step h it adds the values of M at
k ± 2π/h, k ± 4π/h, ... Their intrinsic parts are a geometric series, which is taken off. What is left are options
out of the money, each cheaper than the one before, so leaving out every other node bounds the error. That needs no
moment of X, and no range that the strike could lie outside. Even steps also make each further strike a mere rotation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.complex_lanes import complex_exp, times, turn
from bspipe.numerics.lanes import WIDTH, get, put, splat

# A function of `u[row, node]`, where each row belongs to the law at `laws[row]`.
OnTheLine = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK = 2 * WIDTH
_NODES_AT_ONCE = 2**15
_MOST_NODES = 2**20
_PROBES = 2 * np.sqrt(2) ** np.arange(32)  # in inverse deviations
_FIRST_PERIOD = 24  # deviations
_TAIL_SHARE = 0.01  # of the error allowed
_ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Laws:
    """`exponent(laws, u)` is ln φ(u - i/2). `envelope` is above its real part, and falls with u.

    Each of `changes` is the exponent's derivative in some parameter.
    """

    count: int
    exponent: OnTheLine
    envelope: OnTheLine
    changes: Sequence[OnTheLine] = ()


# What to integrate: the order of the derivative in k, and which of the `changes` to apply, if any.
Term = tuple[int, int | None]


def capped_mean(
    laws: Laws, law: np.ndarray, k: np.ndarray, allowed: np.ndarray, terms: Sequence[Term]
) -> tuple[np.ndarray, np.ndarray]:
    """Values and error bounds `[term, case]`. The step is halved until those of M and M' are within `allowed`.

    Cases of one `law` share the nodes if they need the same, so no case's result depends on its neighbours.
    """
    every = np.arange(laws.count)
    deviation = np.sqrt(np.maximum(-8 * laws.exponent(every, np.zeros((laws.count, 1)))[:, 0].real, 1e-30))
    probes = _PROBES / deviation[:, None]
    tails = _tails(laws, every, probes, terms)
    root = np.exp(k / 2)
    digits = np.clip(np.ceil(-np.log10(_TAIL_SHARE * allowed / root)), 4, 15).astype(int)
    level = np.ceil(np.log2(0.5 + 4 * np.abs(k) / (_FIRST_PERIOD * deviation[law]))).clip(0, 63).astype(int)
    judged = [place for place, (order, change) in enumerate(terms) if order < 2 and change is None]
    values, errors = np.full((len(terms), len(k)), np.nan), np.full((len(terms), len(k)), np.inf)
    active = np.arange(len(k))
    while len(active):
        kinds, rule = np.unique((law[active] * 16 + digits[active]) * 128 + level[active], return_inverse=True)
        owner, period = kinds // 2048, _FIRST_PERIOD * deviation[kinds // 2048] * 2.0 ** (kinds % 128)
        step = 2 * np.pi / period
        needed = (tails.max(axis=0)[owner] > 10.0 ** -(kinds // 128 % 16)[:, None]).sum(axis=1)
        affordable = (probes[owner] <= _MOST_NODES * step[:, None]).sum(axis=1) - 1
        cut = np.minimum(needed, affordable)
        blocks = np.where(cut < 0, 1, probes[owner, cut] / (step * _BLOCK) + 1).astype(np.int64)
        even, odd = _sums(laws, owner, step, blocks, rule, k[active], terms) * (root[active] * step[rule] / np.pi)
        intrinsic = np.array([(change is None) * (root[active] ** 2 + (not order)) for order, change in terms])
        fine = even + odd - intrinsic / np.expm1(period / 2)[rule]
        aliased = np.abs(2 * even - intrinsic / np.expm1(period / 4)[rule] - fine)
        noise = _ROUND_OFF * ((1 + tails[:, owner, 0])[:, rule] * root[active] + intrinsic / period[rule])
        error = aliased + noise + np.where(cut < 0, np.inf, tails[:, owner, cut])[:, rule] * root[active]
        better = ~(error[judged].max(axis=0) > errors[judged][:, active].max(axis=0))
        values[:, active[better]], errors[:, active[better]] = fine[:, better], error[:, better]
        coarse = ((error > allowed[active]) & (aliased > error / 2))[judged].any(axis=0)
        active = active[coarse & better & (level[active] < 63)]
        level[active] += 1
    return values, errors


def _factors(laws: Laws, rows: np.ndarray, u: np.ndarray, terms: Sequence[Term]) -> list[np.ndarray | float]:
    """What each term multiplies M's integrand by."""
    changes = [change(rows, u) for change in laws.changes]
    powers: list[np.ndarray | float] = [1.0]
    for _ in range(max(order for order, _ in terms)):
        powers.append(powers[-1] * (0.5 + 1j * u))
    return [powers[order] if change is None else powers[order] * changes[change] for order, change in terms]


def _tails(laws: Laws, rows: np.ndarray, probes: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """`[term, law, probe]`: upper sums of the integral beyond each probe. The last stands for all further on."""
    pieces = np.exp(laws.envelope(rows, probes)) / probes * (2 / np.pi * (np.sqrt(2) - 1))
    pieces[:, -1] *= 10
    sizes = np.array([pieces * np.abs(factor) for factor in _factors(laws, rows, probes, terms)])
    return np.cumsum(sizes[..., ::-1], axis=-1)[..., ::-1]


def _sums(
    laws: Laws,
    owner: np.ndarray,
    step: np.ndarray,
    blocks: np.ndarray,
    rule: np.ndarray,
    k: np.ndarray,
    terms: Sequence[Term],
) -> np.ndarray:
    """`[even or odd nodes, term, case]`, where each case follows a `rule` of so many `blocks` of nodes."""
    sums = np.empty((2, len(terms), len(k)))
    starts = np.concatenate([[0], np.cumsum(blocks)])
    edges = [*np.flatnonzero(np.diff(starts[:-1] * _BLOCK // _NODES_AT_ONCE, prepend=-1)), len(blocks)]
    by_rule = np.argsort(rule, kind="stable")
    places = np.searchsorted(rule[by_rule], edges)
    for low, high, first, last in zip(edges, edges[1:], places, places[1:], strict=False):
        rules = np.repeat(np.arange(low, high), blocks[low:high])
        offsets = (np.arange(starts[low], starts[high]) - starts[rules]) * float(_BLOCK)
        u = (offsets[:, None] + np.arange(_BLOCK)) * step[rules, None]
        exponent = laws.exponent(owner[rules], u).ravel()
        integrand = np.empty((len(terms), 2, u.size))
        for place, factor in enumerate(_factors(laws, owner[rules], u, terms)):
            integrand[place, 0], integrand[place, 1] = np.ravel(factor).real, np.ravel(factor).imag
        _weigh(integrand, np.array([exponent.real, exponent.imag, u.ravel()]))
        integrand[..., (starts[low:high] - starts[low]) * _BLOCK] /= 2
        cases = by_rule[first:last]
        spans = (starts[np.array([rule[cases], rule[cases] + 1])] - starts[low]) * _BLOCK
        _rotate_and_add(sums, integrand, cases, spans, k[cases] * step[rule[cases]])
    return sums


@kernel
def _weigh(integrand: np.ndarray, line: np.ndarray) -> None:
    """Multiplies each term by φ / (u² + 1/4), given the exponent's parts and u."""
    for node in range(0, line.shape[1], WIDTH):
        u, value = get(line, (2, node)), complex_exp((get(line, (0, node)), get(line, (1, node))))
        weight = 1.0 / (u * u + 0.25)
        for term in range(len(integrand)):
            real, imaginary = times(value, (get(integrand, (term, 0, node)), get(integrand, (term, 1, node))))
            put(integrand, (term, 0, node), weight * real)
            put(integrand, (term, 1, node), weight * imaginary)


_FRESH = 32 * WIDTH  # nodes after which the phase is worked out anew, before rotation's round-off builds up


@kernel
def _rotate_and_add(
    sums: np.ndarray, integrand: np.ndarray, cases: np.ndarray, spans: np.ndarray, angles: np.ndarray
) -> None:
    lanes = np.empty(WIDTH)
    for lane in range(WIDTH):
        lanes[lane] = lane
    counts = get(lanes, 0)
    for at in range(len(cases)):
        start, stop = spans[0, at], spans[1, at]
        rotation = turn(splat(WIDTH * angles[at]))
        for term in range(len(integrand)):
            total = splat(0.0)
            for first in range(start, stop, _FRESH):
                phase = turn((counts + (first - start)) * angles[at])
                for node in range(first, min(first + _FRESH, stop), WIDTH):
                    total += phase[0] * get(integrand, (term, 0, node)) - phase[1] * get(integrand, (term, 1, node))
                    phase = times(phase, rotation)
            put(lanes, 0, total)
            for parity in range(2):
                found = 0.0
                for lane in range(parity, WIDTH, 2):
                    found += lanes[lane]
                sums[parity, term, cases[at]] = found
