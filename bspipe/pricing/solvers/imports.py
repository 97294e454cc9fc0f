"""The user's modules that Python files may import, found by reading them: an import in a function runs only later."""

import ast
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path


def with_imports(files: Iterable[Path], roots: Sequence[Path], package: tuple[str, Path] | None = None) -> list[Path]:
    """The files, then all that they lead to under `roots`. `package` is the user's own, with its root."""
    found = list(files)
    seen = {path.resolve() for path in found}
    for path in found:  # it grows as we go
        for level, parts in _imports(path):
            places = path.parents[level - 1 : level] if level else [*roots]
            if package and not level and parts[0] == package[0]:
                places = [package[1]]
            for module in module_files(parts, places) if level or parts[0] != "bspipe" else ():
                if module.resolve() not in seen:
                    seen.add(module.resolve())
                    found.append(module)
    return found


def module_files(parts: Sequence[str], roots: Iterable[Path]) -> list[Path]:
    """Those that importing this dotted name runs, under the first root that has any."""
    for root in roots:
        stems = [root.joinpath(*parts[:count]) for count in range(1, len(parts) + 1)]
        files = [path for stem in stems for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py")]
        if files := [path for path in files if path.is_file()]:
            return files
    return []


def _imports(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each with its number of leading dots. A name after `from … import` may be a module too."""
    if path.suffix != ".py":
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):  # running it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            stem = node.module.split(".") if node.module else []
            for alias in node.names:
                yield node.level, [*stem, alias.name]
                if not stem:
                    yield node.level, ["__init__"]
