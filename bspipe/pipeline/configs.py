"""Which config a run is for: files, `--config` on top of them, or a mapping from a user's own workflow."""

import glob
import json
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.spelling import key_name
from bspipe.inputs.yaml_reading import read_yaml
from bspipe.pipeline.layout import CONFIG_VARIABLE, PROFILE_KEY, USUAL_CONFIG
from bspipe.studies.config import TOP_KEYS, Config

_NAMED_PARTS = ("studies", "solvers")


@dataclass
class RunConfig(Config):
    """`origins` gives each study the config that was named for the run, and the file that holds it."""

    job_seconds: float = 0.0  # not given: it then depends on where the jobs run
    command: str = "snakemake --cores all"
    overrides: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, list[str]] = field(default_factory=dict)
    sources: list[str] = field(default_factory=list)
    folders: dict[str, list[Path]] = field(default_factory=dict)  # where each study's tables are looked for
    _root: str = ""

    def read_mapping(self, document: Any, place: str, folders: list[Path], included: bool = False) -> None:
        source, outer = source_name(place), self._root
        self._root = outer or source
        self.sources.append(source)
        if isinstance(document, Mapping):
            document = {key: self._overridden(key_name(key), part) for key, part in document.items()}
            for key, part in document.items():
                if key_name(key) == "studies" and isinstance(part, Mapping):
                    self.origins |= {str(name): list(dict.fromkeys([self._root, source])) for name in part}
                    self.folders |= {str(name): [*folders, Path()] for name in part}
        super().read_mapping(document, place, folders, included)
        self._root = outer

    def read_overrides(self) -> None:
        """What `--config` holds beyond its changes to the files' studies. It counts as part of the first file."""
        rest, self.overrides = self.overrides, {}
        self._root = next(iter(self.sources), "")
        self.read_mapping(rest, "--config", [Path()])
        self.sources = [source for source in self.sources if source != "--config"] or self.sources

    def _overridden(self, name: str, part: Any) -> Any:
        changes = self.overrides.get(name)
        if name not in _NAMED_PARTS or not isinstance(part, Mapping) or not isinstance(changes, dict):
            return part
        return merged(part, {key: changes.pop(key) for key in part if key in changes})


def merged(old: Any, new: Any) -> Any:
    """As Snakemake merges configs: mappings key by key, and anything else replaced."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{key: merged(old.get(key), value) for key, value in new.items()}}


def source_name(place: str | Path) -> str:
    """A file inside the working directory goes by its relative path, so that the folder can be moved."""
    path = Path(place).resolve()
    if isinstance(place, str) and not path.is_file():
        return place
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def read_files(files: list[Path], overrides: Mapping[str, Any] | None = None) -> RunConfig:
    own = {name: dict(part) if isinstance(part, Mapping) else part for name, part in (overrides or {}).items()}
    config = RunConfig(overrides=own)
    for path in files:
        config.read_file(Path(source_name(path)))
    config.read_overrides()
    return config


def own_config(workflow: Any, workflow_folder: Path) -> RunConfig:
    """When ours is the workflow that was started. Files are read anew, since Snakemake reads them as YAML 1.1."""
    files = [Path(path) for path in workflow.overwrite_configfiles or ()]
    words = ["snakemake", "--cores", "all", *(["--configfile", *map(os.path.relpath, files)] if files else [])]
    if CONFIG_VARIABLE in os.environ:
        files = [Path(os.environ[CONFIG_VARIABLE]), *files]
        words = ["bspipe", "run", os.path.relpath(files[0])]
    overrides = {name: value for name, value in workflow.config_settings.config.items() if name != PROFILE_KEY}
    config = read_files(files or _usual_files(workflow_folder, overrides), overrides)
    settings = [f"{name}={json.dumps(value, default=str)}" for name, value in overrides.items()]
    config.command = shlex.join([*words, *(["--config", *settings] if settings else [])])
    return config


def hosts_config(workflow: Any, given: Mapping[str, Any], workflow_folder: Path, module: str | None) -> RunConfig:
    """Under `include:` or `module`, where the mapping may hold the host's keys too."""
    document = {name: given[name] for name in TOP_KEYS if name in given}
    if not document.keys() & {"studies", "include"}:
        return read_files(_usual_files(workflow_folder, {}), document)
    place = f"the config of module {module}" if module else "the workflow's config"
    files = [Path(path) for path in workflow.configfiles]
    folders = [*(path.parent for path in files), Path()]
    patterns = document.get("include") or []
    for pattern in patterns[:1] if isinstance(patterns, list) else [patterns]:
        folders.sort(key=lambda folder: not glob.glob(str(pattern), root_dir=folder))
    config = RunConfig()
    for path in files if "studies" in document else ():
        if (studies := _as_written(path, document["studies"], workflow.config_settings.config)) is not None:
            document["studies"], place = studies, source_name(path)
    config.read_mapping(document, place, folders)
    return config


def _usual_files(workflow_folder: Path, overrides: Mapping[str, Any]) -> list[Path]:
    """The folder's own config; failing that none, if `--config` has studies; or else the shipped one."""
    if USUAL_CONFIG.exists():
        return [USUAL_CONFIG]
    if overrides.keys() & {"studies", "include"}:
        return []
    shipped = workflow_folder.parent / USUAL_CONFIG
    return [shipped if shipped.exists() else USUAL_CONFIG]


def _as_written(path: Path, studies: Any, overrides: Mapping[str, Any]) -> Any:
    """If the host passed on this file's studies untouched, they are read again, free of YAML 1.1's guesses."""
    from snakemake.common.configfile import load_configfile

    changes = overrides.get("studies", {})
    if merged(load_configfile(path).get("studies"), changes) != studies:
        return None
    try:
        document = read_yaml(path)[0]
    except ConfigError:
        return None
    return merged(document.get("studies"), changes)
