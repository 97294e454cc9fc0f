"""What a user's solver is, and which keys of a case it gets."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

DEFAULT_TIMEOUT = 600.0


@dataclass(frozen=True)
class Parameters:
    """A function's signature. A command has none, and takes all."""

    names: Collection[str] = ()
    required: Collection[str] = ()
    positional: Collection[str] = ()
    takes_all: bool = True


@dataclass(frozen=True)
class UserSolver:
    """A `function` of a `source` file or module, a `command`, or a `call` in this process.

    `settings` maps each of its own keys, as the results name it, to the solver's word for it. `contents` is the
    digest that its `files` had when the config was read.
    """

    name: str
    folder: Path = Path()
    source: str = ""
    function: str = ""
    command: tuple[str, ...] = ()
    call: Callable[..., Any] | None = None
    parameters: Parameters = Parameters()
    settings: dict[str, str] = field(default_factory=dict)
    order: float | None = None
    timeout: float = DEFAULT_TIMEOUT
    files: tuple[Path, ...] = ()
    contents: str = ""

    @property
    def identity(self) -> str:
        """All that its results depend on, and not where it lies."""
        return repr((self.source, self.function, self.command, self.settings, self.order, self.timeout, self.contents))

    def word(self, key: str) -> str:
        return self.settings.get(key, key)

    def takes(self, key: str) -> bool:
        """`method` is our name for it, so only a parameter of that name gets it."""
        return self.word(key) in self.parameters.names or (self.parameters.takes_all and key != "method")


def digest_of(files: Collection[Path]) -> str:
    """Raises OSError."""
    state = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            state.update(hashlib.file_digest(file, "sha256").digest())
    return state.hexdigest()[:16]
