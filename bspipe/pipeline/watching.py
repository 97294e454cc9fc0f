"""Configs and tables are read once, before any job. A run says so if one of them has changed by its end."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bspipe.inputs.errors import ConfigError
from bspipe.inputs.sources import find_file
from bspipe.inputs.spelling import key_name
from bspipe.pipeline.configs import RunConfig, source_name


class Watch:
    def __init__(self, config: RunConfig) -> None:
        files = list(config.files)
        for name, study in config.studies.items():
            for table in _tables(study.written):
                with suppress(ConfigError):
                    files.append(find_file(table, config.folders[name]))
        self._states = {path: _state(path) for path in files}

    def changed(self) -> list[str]:
        return list(dict.fromkeys(source_name(path) for path, state in self._states.items() if _state(path) != state))


def _tables(study: Mapping[str, Any]) -> Iterator[str]:
    market = study.get("market")
    for entry in (study.get("cases"), *(market if isinstance(market, list) else [market])):
        fields = entry if isinstance(entry, Mapping) else {"file": entry}
        yield from (value for field, value in fields.items() if key_name(field) == "file" and isinstance(value, str))


def _state(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (found := path.stat()).st_size, found.st_mtime_ns
    return None
