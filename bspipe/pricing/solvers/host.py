"""The process in which a user's Python function runs. It is started as a script, and imports nothing of bspipe.

    host.py describe SOURCE FUNCTION...    one line: each function's parameters, and the files that were imported
    host.py serve SOURCE FUNCTION MARK     one line when loaded; then a JSON case per line in, a JSON reply per line out

The protocol keeps the first stdin and stdout to itself, so that nothing the function prints or reads can disturb it.
"""

import faulthandler
import importlib
import importlib.util
import inspect
import json
import os
import sys
import sysconfig
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

_GREEKS = ("delta", "gamma", "theta", "vega", "rho", "duration", "convexity", "deltas", "gammas", "vegas")
_FIELDS = (
    *("price", "error_estimate", "boundary", "seconds", "node_steps", "status", "message"),
    *(f"{name}{ending}" for name in _GREEKS for ending in ("", "_error_estimate")),
)


class _Reads:
    """Hears from Python of each file that is opened, and keeps the user's own that are only read."""

    def __init__(self) -> None:
        self.libraries: list[str] = []
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._homes: tuple[str, ...] = (os.path.join(os.getcwd(), ""),)

    def add_home(self, folder: Path) -> None:
        self._homes += (os.path.join(folder, ""),)

    def __call__(self, event: str, details: tuple[Any, ...]) -> None:
        if event not in ("open", "ctypes.dlopen") or not isinstance(details[0], str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(details[0]))
        if event != "open":
            self.libraries += [path] * (os.path.isfile(path) and self._is_own(path))
        elif details[2] & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
            return
        with suppress(ValueError):
            path = importlib.util.source_from_cache(path)
        if self._is_own(path):
            self._read.add(path)

    def _is_own(self, path: str) -> bool:
        """No library, and no cache of one."""
        inner = next((path.removeprefix(home) for home in self._homes if path.startswith(home)), ".")
        cached = any(part.startswith((".", "__pycache__")) for part in inner.split(os.sep))
        ours = path.startswith(os.path.join(Path(__file__).parents[2], ""))
        return not (cached or ours or _is_installed(path) or path.startswith(("/proc/", "/sys/", "/dev/")))

    def news(self) -> list[str]:
        """Those since the last call."""
        read, self._read = self._read, set()
        return sorted(filter(os.path.isfile, read - self._written))


def parameters_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The `names` that it takes, those `required`, those that are `positional` only, and whether it `takes_all`."""
    try:
        every = list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function may not tell
        return {"names": [], "required": [], "positional": [], "takes_all": True}
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "names": [each.name for each in named],
        "required": [each.name for each in named if each.default is each.empty],
        "positional": [each.name for each in named if each.kind is each.POSITIONAL_ONLY],
        "takes_all": any(each.kind is each.VAR_KEYWORD for each in every),
    }


def reply(function: Callable[..., Any], case: dict[str, Any], positional: list[str]) -> dict[str, Any]:
    """The function's `answer` as plain data and its processor `seconds`, or the `cause` of its failure."""
    try:
        arguments = []
        for name in positional:
            if name not in case:
                break
            arguments.append(case.pop(name))
        start = time.process_time()
        answer = function(*arguments, **case)
        seconds = time.process_time() - start
        return {"answer": _plain(answer), "seconds": seconds}
    except (Exception, SystemExit) as error:
        lines = traceback.format_exception(type(error), error, error.__traceback__ and error.__traceback__.tb_next)
        return {"cause": f"raised {_described(error)}", "traceback": "".join(lines)}


def _described(error: BaseException) -> str:
    """The error, and the user's last line on the way to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    frames = [frame for frame in frames if not frame.filename.startswith("<frozen")]
    own = [frame for frame in frames if not _is_installed(frame.filename)] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}{f': {error}' if str(error) else ''}"[:500] + place


def _is_installed(path: str) -> bool:
    return path.startswith(sysconfig.get_path("stdlib")) or "site-packages" in path or "dist-packages" in path


def _plain(value: Any) -> Any:
    if value is None or type(value) in (float, int, str, bool):
        return value
    if hasattr(value, "keys"):
        if hasattr(value, "index") and not isinstance(value.keys()[0] if len(value) else "", str):
            return _plain(value.tolist())  # a column of a DataFrame
        return {str(name): _plain(value[name]) for name in value.keys()}  # noqa: SIM118 (a Series iterates its values)
    if hasattr(value, "price"):
        return {name: _plain(getattr(value, name)) for name in _FIELDS if hasattr(value, name)}
    if hasattr(value, "tolist") and type(inner := value.tolist()) is not type(value):
        return _plain(inner)
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    with suppress(TypeError, ValueError):
        return str(value) if isinstance(value, str) else float(value)
    return repr(value)


def _load(source: str, reads: _Reads) -> ModuleType:
    sys.path.insert(0, os.getcwd())
    if not source.endswith(".py"):
        return importlib.import_module(source)
    path = Path(source).expanduser().resolve()
    sys.path.insert(0, str(path.parent))
    module = ModuleType(path.stem if path.stem not in sys.modules else f"solver_{path.stem}")
    module.__file__ = str(path)
    root = next((folder for folder in path.parents if not (folder / "__init__.py").is_file()), path.parent)
    reads.add_home(root)
    if root != path.parent:  # a module of a package may import its neighbours by relative or by full names
        module.__package__ = ".".join(path.parent.relative_to(root).parts)
        sys.path.insert(1, str(root))
    sys.modules[module.__name__] = module
    # Compiled afresh: Python's cache would miss an edit that keeps the file's size within one second.
    exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    return module


def _imported(module: ModuleType) -> list[str]:
    """The files of the module's own package, and all others that are not installed libraries."""
    package = module.__name__.partition(".")[0]
    files = {name: getattr(each, "__dict__", {}).get("__file__") for name, each in list(sys.modules.items())}
    return [
        file
        for name, file in sorted(files.items())
        if isinstance(file, str) and os.path.isfile(file) and name.partition(".")[0] not in ("__main__", "bspipe")
        if name.partition(".")[0] == package or not _is_installed(file)
    ]


def _describe(source: str, reads: _Reads, *functions: str) -> dict[str, Any]:
    module, found = _load(source, reads), {}
    for name in functions:
        with suppress(AttributeError, TypeError):
            function: Any = reduce(getattr, name.split("."), module)
            found[name] = parameters_of(function)
    defined = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
    top = module.__name__.partition(".")[0]
    inside = next(iter(getattr(sys.modules[top], "__path__", ())), None)
    return {
        "functions": found,
        "defined": defined,
        "files": [*_imported(module), *dict.fromkeys(reads.libraries)],
        "roots": [os.path.abspath(each) for each in sys.path if os.path.isdir(each) and not _is_installed(each)],
        "package": inside and [top, os.path.dirname(inside)],
    }


def main(task: str, source: str, *rest: str) -> None:
    cases, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    errors = os.dup(2)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    sys.argv = [source]
    sys.addaudithook(reads := _Reads())

    def send(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=replies, flush=True)

    try:
        if task == "describe":
            return send(_describe(source, reads, *rest))
        function: Any = reduce(getattr, rest[0].split("."), _load(source, reads))
    except (Exception, SystemExit) as error:
        return send({"cause": f"could not be loaded: {_described(error)}"})
    send({})
    for line in cases:
        os.write(errors, rest[1].encode())  # what follows it in the error output belongs to this case
        send(reply(function, *json.loads(line)) | {"read": reads.news()})
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
