"""Formulas in `spot` and `time`, parsed into a list of array operations. No text is ever run as Python."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bspipe.cases.errors import CaseError, did_you_mean, listed

LONGEST = 20_000  # characters
DEEPEST = 64  # brackets, signs and powers inside each other

_VARIABLES = ("spot", "time")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
}
_SIGNS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": pow}
_OPERATIONS = _FUNCTIONS | _SIGNS
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S")

# A variable's name, a number, or an operation with the places of its arguments among the steps before.
Step = str | float | tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Formula:
    """The last step is the result. A part that is written twice is one step."""

    steps: tuple[Step, ...]

    def uses(self, *names: str) -> bool:
        """Whether any of these variables or functions is in it."""
        return any((step[0] if isinstance(step, tuple) else step) in names for step in self.steps)

    def __call__(self, spot: np.ndarray, time: np.ndarray) -> np.ndarray:
        """On arrays that broadcast together. NaN or infinite where the arithmetic is."""
        last_use = {at: place for place, step in enumerate(self.steps) if isinstance(step, tuple) for at in step[1]}
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                if not isinstance(step, tuple):
                    values[place] = spot if step == "spot" else time if step == "time" else np.float64(step)
                    continue
                values[place] = _OPERATIONS[step[0]](*(values[at] for at in step[1]))
                for at in {at for at in step[1] if last_use[at] == place}:
                    del values[at]
        return np.broadcast_to(values[len(self.steps) - 1], np.broadcast_shapes(np.shape(spot), np.shape(time)))


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Precedence is Python's. Raises CaseError, saying where the text goes wrong."""
    if len(text) > LONGEST:
        raise CaseError(f"the formula has {len(text):,} characters, over the limit of {LONGEST:,}: give a table")
    parser = _Parser(text)
    parser.sum(0)
    if parser.next:
        raise parser.unexpected("an operator")
    return Formula(tuple(parser.places))


class _Parser:
    """Recursive descent. Each rule returns the place of the step that holds its value."""

    def __init__(self, text: str) -> None:
        self.tokens = list(_TOKEN.finditer(text))[::-1]
        self.places: dict[Step, int] = {}

    @property
    def next(self) -> str:
        return self.tokens[-1][0] if self.tokens else ""

    def take(self) -> str:
        return self.tokens.pop()[0]

    def expect(self, symbol: str) -> None:
        if self.next != symbol:
            raise self.unexpected(repr(symbol))
        self.take()

    def unexpected(self, wanted: str) -> CaseError:
        if not self.tokens:
            return CaseError(f"the formula ends where {wanted} should follow")
        hint = ": write a power as **" if self.next == "^" else ""
        place = self.tokens[-1].start() + 1
        return CaseError(f"the formula has {self.next[:30]!r} at character {place}, where {wanted} should be{hint}")

    def step(self, step: Step) -> int:
        return self.places.setdefault(step, len(self.places))

    def sum(self, depth: int) -> int:
        value = self.product(depth)
        while self.next in ("+", "-"):
            value = self.step((self.take(), (value, self.product(depth))))
        return value

    def product(self, depth: int) -> int:
        value = self.factor(depth)
        while self.next in ("*", "/"):
            value = self.step((self.take(), (value, self.factor(depth))))
        return value

    def factor(self, depth: int) -> int:
        if depth > DEEPEST:
            raise CaseError(f"the formula is nested more than {DEEPEST} deep: simplify it, or give a table")
        if self.next in ("+", "-"):
            sign, value = self.take(), self.factor(depth + 1)
            return value if sign == "+" else self.step(("*", (self.step(-1.0), value)))
        value = self.atom(depth)
        return self.step((self.take(), (value, self.factor(depth + 1)))) if self.next == "**" else value

    def atom(self, depth: int) -> int:
        kind = self.tokens[-1].lastgroup if self.tokens else None
        if kind == "number":
            return self.step(float(self.take()))
        if kind == "name":
            name = self.take()
            return self.step(name) if name in _VARIABLES else self.call(name, depth)
        if self.next != "(":
            raise self.unexpected("a number, a name or '('")
        self.take()
        value = self.sum(depth + 1)
        self.expect(")")
        return value

    def call(self, name: str, depth: int) -> int:
        if name not in _FUNCTIONS:
            known = (*_VARIABLES, *_FUNCTIONS)
            meant = {"s": "spot", "t": "time", "ln": "log"}.get(name.lower(), name[:30])
            raise CaseError(
                f"the formula may use {listed(known, 'and')}, not {name[:30]!r}{did_you_mean(meant, known)}"
            )
        self.expect("(")
        arguments = [self.sum(depth + 1)]
        while self.next == ",":
            self.take()
            arguments.append(self.sum(depth + 1))
        self.expect(")")
        several = name in ("min", "max")
        if several != (len(arguments) > 1):
            raise CaseError(f"{name} in the formula takes {'two or more arguments' if several else 'one argument'}")
        value = arguments[0] if several else self.step((name, (arguments[0],)))
        for other in arguments[1:]:
            value = self.step((name, (value, other)))
        return value
