"""Digests of values and of cases. They name stored rows, so none may depend on the run, or ever change."""

import hashlib

import numpy as np

from bspipe.cases.batch import Batch, Curve


def digest(*parts: object) -> str:
    state = hashlib.sha256()
    for part in parts:
        data = (
            part.tobytes() if isinstance(part, np.ndarray) else part if isinstance(part, bytes) else repr(part).encode()
        )
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()[:16]


def mixed(state: np.ndarray, more: np.ndarray | str) -> np.ndarray:
    """64-bit hashes with more folded in, by SplitMix64's finaliser."""
    state = state ^ (np.uint64(int(digest(more), 16)) if isinstance(more, str) else more)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))


def key_hashes(cases: Batch, name: str) -> np.ndarray:
    """Per case, a hash of one key and its value. Their sum over keys is the case's hash."""
    value = cases[name]
    state = mixed(np.zeros(len(cases), np.uint64), name)
    if isinstance(value, str | bool):
        return mixed(state, str(value))
    for array in (value.times, value.values) if isinstance(value, Curve) else (value,):
        for column in (array.reshape(len(cases), -1) + 0.0).T:
            state = mixed(state, np.ascontiguousarray(column).view(np.uint64))
    return state


def quote_hashes(cases: Batch) -> np.ndarray:
    """What a quoted case in a scenario adds to its hash: the market that its quote is from, and its further move."""
    total = np.zeros(len(cases), np.uint64)
    if quote := cases.quote:
        known = {name: value for name, value in quote.before.items() if value is not None}
        earlier = Batch(cases.rows, known | {"scale": quote.scale, "shift": quote.shift})
        for name in earlier.values:
            total += mixed(key_hashes(earlier, name), "before")
    return total
