"""How a faulty case is reported."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

# The rows at fault (a mask, or one bool for all) and what to tell their user. `{key}` in the text
# stands for that row's value of the key.
Fault = tuple[Any, str]


class CaseError(ValueError):
    """A case is invalid, or cannot be solved as set. The message names the cause and the remedy."""


def nearest(word: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The name that `word` most likely misspells."""
    return next(iter(get_close_matches(word.lower(), list(names), n=1, cutoff=cutoff)), None)


def did_you_mean(word: str, names: Iterable[str]) -> str:
    name = nearest(word, names)
    return f" (did you mean {name}?)" if name else ""


def listed(words: Iterable[str], last: str = "or") -> str:
    """'a, b or c'."""
    *rest, final = words
    return f"{', '.join(rest)} {last} {final}" if rest else final
