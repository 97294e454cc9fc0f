"""A config's `solvers`, read and checked. Python files are loaded for that, in a process of their own."""

import glob
import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bspipe.cases.errors import CaseError, did_you_mean, listed
from bspipe.cases.keys import Key
from bspipe.cases.values import parse_value
from bspipe.inputs.spelling import key_name
from bspipe.pricing.solvers.functions import describe
from bspipe.pricing.solvers.imports import module_files, with_imports
from bspipe.pricing.solvers.solver import DEFAULT_TIMEOUT, Parameters, UserSolver, digest_of
from bspipe.pricing.solvers.vocabulary import setting_column
from bspipe.pricing.vocabulary import KEYS

SOLVER_KEYS = ("python", "command", "settings", "order", "files", "timeout")
SOLVER_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}"
ORDER = Key("order", "number", "The order of convergence that it claims.", positive=True, maximum=100)
TIMEOUT = Key("timeout", "number", "Seconds for one row.", default=DEFAULT_TIMEOUT, positive=True, maximum=1e9)
_WRITTEN = ("results", "logs", "__pycache__")
_SCRIPTS = (".py", ".sh", ".r", ".jl", ".m", ".js", ".jar", ".dll", ".pl", ".rb", ".lua", ".awk")


def read_solvers(raw: Any, folders: list[Path], known: dict[str, UserSolver]) -> list[str]:
    """Adds them to `known`, and returns the faults. A faulty one is added too, so that no study is blamed for it."""
    if not isinstance(raw, Mapping):
        return [] if raw is None else ["solvers: must be a mapping, such as mine: {python: pricer.py:price}"]
    faults: dict[str, list[str]] = {str(name): [] for name in raw}
    for name, written in zip(faults, raw.values(), strict=True):
        if not re.fullmatch(SOLVER_NAME, name):
            faults[name].append("a name may hold only letters, digits, _, . and -")
        elif _spelt(name) in map(_spelt, (*KEYS["method"].choices, *known)):
            faults[name].append("another method or solver has this name: choose another")
            continue
        known[name] = _solver(name, written, folders, faults[name])
    sound = [known[name] for name in faults if not faults[name]]
    for solver in _described(sound, faults):
        try:
            known[solver.name] = replace(solver, contents=digest_of(solver.files))
        except OSError as error:
            faults[solver.name].append(f"{error.filename} cannot be read ({error.strerror})")
    return [f"solver {name}: {fault}" for name, own in faults.items() for fault in own]


def _spelt(name: str) -> str:
    return name.lower().replace("-", "_")


def _entries(raw: Any) -> list[str]:
    return [str(entry).strip() for entry in (raw if isinstance(raw, list | tuple) else [raw]) if entry is not None]


def _solver(name: str, written: Any, folders: list[Path], faults: list[str]) -> UserSolver:
    given = {key_name(heading): value for heading, value in written.items()} if isinstance(written, Mapping) else {}
    faults += [
        f"unknown key {key}{did_you_mean(key, SOLVER_KEYS)}: use {listed(SOLVER_KEYS)}"
        for key in given
        if key not in SOLVER_KEYS
    ]
    solver = UserSolver(name, folders[0].resolve())
    for word in _entries(given.get("settings")):
        if not re.fullmatch(r"[^\W\d][\w.-]*", word) or word in ("method", "refine", "expect"):
            faults.append(f"settings: {word[:40]!r} cannot name a setting: list them as in [damping_steps, width]")
        else:
            solver.settings[setting_column(word)] = word
    try:
        for key in (ORDER, TIMEOUT):
            if given.get(key.name) is not None:
                solver = replace(solver, **{key.name: parse_value(key, given[key.name])})
        if (given.get("python") is None) == (given.get("command") is None):
            raise CaseError(
                "give either python, as in {python: pricer.py:price}, or command, as in {command: [./pricer]}"
            )
        if given.get("command") is None:
            solver = _with_function(solver, str(given["python"]).strip(), folders)
        else:
            solver = _with_command(solver, given["command"])
        more = [path for pattern in _entries(given.get("files")) for path in _matches(pattern, solver.folder)]
        return replace(solver, files=(*solver.files, *more))
    except CaseError as error:
        faults.append(str(error))
        return solver


def _with_function(solver: UserSolver, target: str, folders: list[Path]) -> UserSolver:
    source, _, function = (part.strip() for part in target.replace("\\", "/").rpartition(":"))
    if not source or not all(part.isidentifier() for part in function.split(".")):
        raise CaseError(f"python must be file.py:function or package.module:function, not {target[:80]!r}")
    is_file = source.endswith(".py")
    top = source.partition(".")[0]
    names = [os.path.expanduser(source)] if is_file else [top, f"{top}.py"]
    folder = next((each for each in folders if any((each / name).exists() for name in names)), None)
    if is_file and not (folder and (folder / names[0]).is_file()):
        raise CaseError(f"python: there is no file {source} beside the config or in the working directory")
    return replace(solver, folder=(folder or solver.folder).resolve(), source=source, function=function)


def _with_command(solver: UserSolver, raw: Any) -> UserSolver:
    if not isinstance(raw, list | tuple):
        try:
            hint = f"[{', '.join(shlex.split(str(raw)))}]"
        except ValueError:
            hint = "[./pricer, --json]"
        if re.search(r"\s", str(raw).strip()) or isinstance(raw, Mapping):
            raise CaseError(f"command runs with no shell, so it must be a list of words, such as {hint}")
        raw = [str(raw).strip()]
    if not raw or any(word is None or isinstance(word, list | Mapping) or "\0" in str(word) for word in raw):
        raise CaseError("command must be a list of words, such as [./pricer, --json]: put odd ones in quotes")
    words = (os.path.expanduser(str(raw[0])), *map(str, raw[1:]))
    program = solver.folder / words[0]
    if "/" not in words[0] and not shutil.which(words[0]):
        remedy = f"write ./{words[0]} for the file beside the config" if os.path.isfile(program) else "give its path"
        raise CaseError(f"command: there is no program {words[0]} on the PATH: {remedy}")
    if "/" in words[0] and not os.path.isfile(program):
        raise CaseError(f"command: there is no file {words[0]}, counting from the config's folder")
    if "/" in words[0] and not os.access(program, os.X_OK):
        raise CaseError(f"command: {words[0]} is not executable: run chmod +x on it, or name its interpreter first")
    scripts = [word for word in words[1:] if word.lower().endswith(_SCRIPTS) and re.fullmatch(r"[^-][^=;\n]*", word)]
    files = [program] * ("/" in words[0]) + [solver.folder / word for word in scripts]
    if words[1:2] == tuple(scripts[:1]) != () and not os.path.isfile(solver.folder / words[1]):
        raise CaseError(f"command: there is no file {words[1]}, counting from the config's folder")
    files = list(filter(os.path.isfile, files))
    roots = [path.parent for path in files if path.suffix == ".py"]
    if "python" in Path(words[0]).name and "-m" in words[:-1]:
        files += module_files([*words[words.index("-m") + 1].split("."), "__main__"], [solver.folder])
    return replace(solver, command=words, files=tuple(with_imports(files, [*roots, solver.folder])))


def _matches(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    names = [pattern] if os.path.exists(folder / pattern) else glob.glob(pattern, root_dir=folder, recursive=True)
    if not (found := [path for name in sorted(names) for path in _files_in(folder / name)]):
        raise CaseError(f"files: {pattern} matches no file beside the config")
    return found


def _files_in(path: Path) -> Iterator[Path]:
    """A folder stands for what it holds, but for hidden files and what a run writes."""
    if os.path.isfile(path):
        yield path
    for folder, inner, names in os.walk(path) if path.name not in _WRITTEN else ():
        inner[:] = sorted(name for name in inner if not name.startswith(".") and name not in _WRITTEN)
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def _described(solvers: list[UserSolver], faults: dict[str, list[str]]) -> Iterator[UserSolver]:
    """Each function with its parameters and the files it imports. A source is loaded once for all its functions."""
    yield from (solver for solver in solvers if solver.command)
    for source, folder in dict.fromkeys((each.source, each.folder) for each in solvers if each.source):
        sharing = [each for each in solvers if (each.source, each.folder) == (source, folder)]
        found = describe(source, [each.function for each in sharing], folder, max(each.timeout for each in sharing))
        package = (found["package"][0], Path(found["package"][1])) if found.get("package") else None
        files = with_imports(map(Path, found.get("files", ())), [*map(Path, found.get("roots", ()))], package)
        for solver in sharing:
            if "cause" in found:
                faults[solver.name].append(f"{source} {found['cause']}")
            elif solver.function not in found["functions"]:
                hint = did_you_mean(solver.function, found["defined"])
                faults[solver.name].append(f"{source} has no function {solver.function}{hint}")
            else:
                parameters = Parameters(**found["functions"][solver.function])
                solver = replace(solver, parameters=parameters, files=(*files, *solver.files))
                faults[solver.name] += [
                    f"settings: {solver.function} has no parameter {word}{did_you_mean(word, parameters.names)}"
                    for name, word in solver.settings.items()
                    if not solver.takes(name)
                ]
                yield solver
