"""YAML as nested dicts, lists, text and None.

Scalars stay text, for each key to read by its own type: YAML's guesses make `1e-4` text, `no` false and `010` eight.
The tree is built from parser events, so that the limits are met before memory is.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bspipe.inputs.decoding import read_text
from bspipe.inputs.errors import ConfigError

MAX_BYTES, MAX_DEPTH, MAX_NODES = 10**7, 32, 10**6
_TOO_DEEP = f"nested over the limit of {MAX_DEPTH} levels deep"
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NO_KEY = object()


@dataclass
class _Open:
    """A mapping or list being filled. `depth` is that of its deepest entry so far."""

    value: Any
    anchor: str | None
    nodes_before: int
    depth: int = 0
    key: Any = _NO_KEY


def read_yaml(path: Path) -> tuple[Any, list[str]]:
    """The document, and its duplicate keys as faults. Raises ConfigError if it cannot be read at all."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise ConfigError("is over the limit of 10 MB: move its rows to a `cases` file")
    return parse_yaml(read_text(path))


def parse_yaml(text: str) -> tuple[Any, list[str]]:
    text = text.replace("\xa0", " ")
    try:
        return _Builder().build(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in str(error.problem):
            raise ConfigError(f"line {line + 1}: {_TOO_DEEP}") from None
        has_tab = "\t" in "".join(text.splitlines()[line : line + 1])
        remedy = "indent with spaces, not tabs" if has_tab else "check the indentation, brackets and quotes"
        raise ConfigError(f"line {line + 1}: not valid YAML ({error.problem}): {remedy}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"not valid YAML ({str(error).splitlines()[0]})") from None


class _Builder:
    def __init__(self) -> None:
        self.stack = [_Open([], None, 0)]
        self.anchors: dict[str | None, tuple[Any, int, int]] = {}
        self.nodes = self.line = 0
        self.faults: list[str] = []

    def build(self, text: str) -> tuple[Any, list[str]]:
        for event in yaml.parse(text, _LOADER):
            self.line = event.start_mark.line + 1 if event.start_mark else self.line
            if isinstance(event, yaml.ScalarEvent):
                value: Any = None if not event.style and event.value in _NULLS else event.value
                self.anchors[event.anchor] = value, 1, 0
                self._add(value, 1, 0)
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in self.anchors:
                    raise ConfigError(f"line {self.line}: *{event.anchor} names no finished &anchor above it")
                self._add(*self.anchors[event.anchor])
            elif isinstance(event, yaml.CollectionStartEvent):
                self._check_limits(1)
                self.stack.append(
                    _Open({} if isinstance(event, yaml.MappingStartEvent) else [], event.anchor, self.nodes)
                )
            elif isinstance(event, yaml.CollectionEndEvent):
                done = self.stack.pop()
                value = self._merged(done.value) if isinstance(done.value, dict) else done.value
                self.anchors[done.anchor] = value, self.nodes - done.nodes_before + 1, done.depth + 1
                self._add(value, 1, done.depth + 1)
        documents = [document for document in self.stack[0].value if document is not None]
        if len(documents) > 1:
            raise ConfigError("holds several YAML documents: remove the --- between them")
        return next(iter(documents), None), self.faults

    def _check_limits(self, depth: int) -> None:
        if len(self.stack) - 1 + depth > MAX_DEPTH:
            raise ConfigError(f"line {self.line}: {_TOO_DEEP}")
        if self.nodes > MAX_NODES:
            raise ConfigError(
                "is over the limit of a million nodes once aliases expand: move its rows to a `cases` file"
            )

    def _add(self, value: Any, nodes: int, depth: int) -> None:
        self.nodes += nodes
        self._check_limits(depth)
        parent = self.stack[-1]
        parent.depth = max(parent.depth, depth)
        if isinstance(parent.value, list):
            parent.value.append(value)
        elif parent.key is not _NO_KEY:
            parent.value[parent.key], parent.key = value, _NO_KEY
        elif isinstance(value, dict | list):
            raise ConfigError(f"line {self.line}: a key must be a word, not a list or a mapping")
        else:
            parent.key = value or "null"
            if parent.key in parent.value:
                self.faults.append(f"line {self.line}: duplicate key {parent.key}: keep one")

    def _merged(self, mapping: dict[str, Any]) -> dict[str, Any]:
        sources = mapping.pop("<<", [])
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise ConfigError(f"line {self.line}: << merges mappings only")
            mapping = source | mapping
        return mapping
