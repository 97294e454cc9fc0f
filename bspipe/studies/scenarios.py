"""Sweeps by `scale` and `shift`, which move each row from its own value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Curve, Quote
from bspipe.cases.errors import CaseError
from bspipe.cases.keys import PER_CENT_HINT, Key
from bspipe.cases.values import out_of_bounds
from bspipe.inputs.spelling import key_name
from bspipe.pricing.checking import keys_taken
from bspipe.pricing.moves import implied_key, moved_by
from bspipe.pricing.timing import Faults
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES, unknown_key
from bspipe.studies.ranges import Range

UNMOVED = {"scale": 1.0, "shift": 0.0}
_MOVABLE = ("number", "time", "times", "numbers", "curve")

# The other forms that a key takes, which move with it.
_FORMS = {
    "spot": ("spots",),
    "volatility": ("volatility_curve", "volatilities"),
    "rate": ("rate_curve", "zero_curve"),
    "dividend_yield": ("dividend_yield_curve", "dividend_yields"),
}


@dataclass(frozen=True)
class Move:
    """`key` becomes `of` × scale + shift. `hows` says which of those two are swept."""

    key: str
    of: str
    hows: tuple[str, ...]

    @property
    def axes(self) -> dict[str, str]:
        """The sweep's name for each, as in `spot_scale`."""
        return {how: f"{self.key}_{how}" for how in self.hows}


def is_move(entry: Any) -> bool:
    return isinstance(entry, Mapping) and not {"of", *UNMOVED}.isdisjoint(map(key_name, entry))


def read_move(key: Key, entry: Mapping[Any, Any], levels: Callable[[Key, Any], Any]) -> tuple[Move, dict[str, Any]]:
    """With the values of each of its axes, which `levels` reads from a list or a range. Raises CaseError."""
    fields = {key_name(name): value for name, value in entry.items()}
    hows = tuple(how for how in UNMOVED if how in fields)
    if not hows or fields.keys() - {"of", *hows}:
        raise CaseError("a relative sweep takes scale or shift, and may take of, as in {scale: [0.9, 1, 1.1]}")
    if key.type not in _MOVABLE or key.name not in KEYS or key.name in SETTING_NAMES:
        raise CaseError("scale and shift apply to a case's numbers, times and curves: list its values instead")
    of = key_name(fields.get("of", key.name))
    if of not in KEYS:
        raise CaseError(f"of: {unknown_key(of)}")
    if KEYS[of].type != key.type and {KEYS[of].type, key.type} != {"number", "time"}:
        raise CaseError(f"of: {of} is not the same type of value as {key.name}")
    if key.unit == "currency" and "%" in str(fields.get("shift")):
        raise CaseError("shift adds an amount, and 10% would add 0.1: for a share of it, write scale: [0.9, 1, 1.1]")
    move, axes = Move(key.name, of, hows), {}
    for how, axis in move.axes.items():
        axes[axis] = values = levels(Key(f"{key.name} {how}", "number", "", key.unit * (how == "shift")), fields[how])
        ends = [values.start, values.stop] if isinstance(values, Range) else values
        if None in ends or not ends:
            raise CaseError(f"{how} needs a number in every entry")
        if how == "scale" and min(ends) < 0:
            raise CaseError(f"scale multiplies, so a fall of 10% is 0.9, not {min(ends):g}")
        if how == "shift" and key.hint == PER_CENT_HINT and max(map(abs, ends)) >= 1:
            raise CaseError(f"a shift of {max(map(abs, ends)):g} is too large: {PER_CENT_HINT}")
    return move, axes


@dataclass
class Scenarios:
    """`amounts` holds each axis' value for every row. Rows with one `source` differ in nothing else."""

    moves: list[Move]
    amounts: Mapping[str, np.ndarray]
    source: np.ndarray
    unmoved: dict[Move, list[np.ndarray]] = field(default_factory=dict)  # the rows that have nothing to move

    def horizon(self, cases: Batch) -> np.ndarray:
        """The later of each row's maturity before and after the move."""
        maturity = cases.numbers("maturity", np.nan)
        for move in self.moves:
            if move.key == "maturity" and move.of in cases:
                maturity = np.fmax(maturity, _moved(cases[move.of], *self._amounts(move, cases)))
        return maturity

    def apply(self, cases: Batch, faults: Faults) -> Batch:
        changes: dict[str, Any] = {}
        implied, of_implied = implied_key(cases), (np.ones(len(cases)), np.zeros(len(cases)))
        for move in self.moves:
            scale, shift = self._amounts(move, cases)
            if move.key == move.of == implied:
                of_implied = scale, shift
                continue
            if not (own := _own_values(cases, move)):
                self.unmoved.setdefault(move, []).append(cases.rows)
            for name, value in own.items():
                changes[name] = moved = _moved(value, scale, shift)
                for position, fault in out_of_bounds(KEYS[name], moved.values if isinstance(moved, Curve) else moved):
                    if (row := int(cases.rows[position])) not in faults:
                        faults[row] = [f"after the sweep's {' and '.join(move.hows)}, {fault}"]
        moved = cases.replace(**changes)
        if implied is None or "market_price" in changes:
            return moved
        before = {name: cases.get(name) for name in changes}
        return replace(moved, quote=Quote(before, self.source[cases.rows], *of_implied))

    def _amounts(self, move: Move, cases: Batch) -> tuple[np.ndarray, np.ndarray]:
        scale, shift = (
            self.amounts[move.axes[how]][cases.rows] if how in move.hows else np.full(len(cases), UNMOVED[how])
            for how in UNMOVED
        )
        return scale, shift


def _own_values(cases: Batch, move: Move) -> dict[str, Any]:
    """By the key that each gives. A key that is left out moves from its default."""
    takes = keys_taken(cases)
    if move.of != move.key:
        return {move.key: cases[move.of]} if move.of in cases and move.key in takes else {}
    if own := {name: cases[name] for name in (move.key, *_FORMS.get(move.key, ())) if name in cases}:
        return own
    default = KEYS[move.key].default
    return {move.key: np.full(len(cases), default)} if isinstance(default, float) and move.key in takes else {}


def _moved(value: Any, scale: np.ndarray, shift: np.ndarray) -> Any:
    if isinstance(value, Curve):
        return Curve(value.times, _moved(value.values, scale, shift))
    return moved_by(value.T, scale, shift).T
