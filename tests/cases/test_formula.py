import random

import numpy as np
import pytest

from bspipe.cases.errors import CaseError
from bspipe.cases.formula import DEEPEST, LONGEST, parse_formula

SPOT, TIME = np.array([[50.0], [100.0], [170.0]]), np.array([0.25, 2.0])
ATOMS = {"spot": SPOT, "time": TIME, "2": 2.0, ".5": 0.5, "1e-2": 0.01, "3.": 3.0}
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * 4", 14),
        ("2 - 3 - 4", -5),
        ("24 / 4 / 2", 3),
        ("-2**2", -4),
        ("2**-1", 0.5),
        ("2**3**2", 512),
        ("2 * -3", -6),
        ("+1 - -1", 2),
        ("max(1, 5, 3) - min(4, 2)", 3),
        ("exp(log(sqrt(9)))", 3),
        ("1/0", np.inf),
        ("9**9**9**9", np.inf),
    ],
)
def test_precedence_is_pythons(text, value):
    assert parse_formula(text)(SPOT, TIME) == pytest.approx(np.full((3, 2), value))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("spot^2", "write a power as \\*\\*"),
        ("0.2 spot", "'spot' at character 5"),
        ("ln(spot)", "did you mean log"),
        ("S / 500", "did you mean spot"),
        ("(spot", "ends where '\\)'"),
        ("spot.real", "character 5"),
        ("abs(spot)", "not 'abs'"),
        ("sqrt(1, 2)", "one argument"),
        ("min(1)", "two or more"),
        ("(" * (DEEPEST + 1) + "1" + ")" * (DEEPEST + 1), "nested more than"),
        ("-" * 5000 + "1", "nested more than"),
        ("2**" * 5000 + "1", "nested more than"),
        ("1+" * LONGEST + "1", "over the limit"),
    ],
    ids=lambda text: text[:12],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(CaseError, match=words):
        parse_formula(text)


def test_a_long_sum_needs_no_depth():
    assert parse_formula("+".join(["time"] * 3000))(SPOT, TIME)[0] == pytest.approx(3000 * TIME)


def grown(chance, depth):
    """A random formula and its value."""
    if not depth or chance.random() < 0.2:
        return chance.choice(list(ATOMS.items()))
    (a, first), (b, second) = grown(chance, depth - 1), grown(chance, depth - 1)
    name = chance.choice([*BINARY, "exp", "log", "sqrt", "min", "max"])
    if name in BINARY:
        return f"({a}){name} ({b})", BINARY[name](first, second)
    if name in ("min", "max"):
        return f"{name}({a},{b})", getattr(np, f"{name}imum")(first, second)
    return f"-{name}( {a} )", -getattr(np, name)(first)


def test_random_formulas_have_their_values():
    chance = random.Random(1)
    for _ in range(400):
        with np.errstate(all="ignore"):
            text, value = grown(chance, 4)
        np.testing.assert_allclose(parse_formula(text)(SPOT, TIME), value + np.zeros((3, 2)), rtol=1e-9, err_msg=text)


def test_any_text_is_a_formula_or_a_case_error():
    chance, outcomes = random.Random(2), set()
    pieces = [*ATOMS, *BINARY, *"(),.[]'\"_=:;%#\\\n\0é٣²", "exp", "min", "e", "1e999", "lambda", " "]
    for _ in range(3000):
        with np.errstate(all="ignore"):
            text = grown(chance, 2)[0]
        for _ in range(chance.randrange(1, 4)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(pieces) + text[at + chance.randrange(3) :]
        try:
            outcomes.add(parse_formula(text)(SPOT, TIME).shape)
        except CaseError:
            outcomes.add("refused")
    assert outcomes == {(3, 2), "refused"}
