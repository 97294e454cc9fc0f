"""A config becomes checked studies. Every fault is collected before any is reported."""

import glob
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bspipe.cases.errors import CaseError, did_you_mean, listed
from bspipe.cases.keys import Key, with_volatility_as_a_scale
from bspipe.cases.settings import RESOLUTION
from bspipe.cases.values import is_absent, parse_value
from bspipe.inputs.case_tables import CaseTable, spots_of
from bspipe.inputs.errors import ConfigError
from bspipe.inputs.inline import levels_in_percent, typed
from bspipe.inputs.sheets import MAX_ROWS
from bspipe.inputs.spelling import key_name
from bspipe.inputs.yaml_reading import read_yaml
from bspipe.pricing.checking import check_outputs
from bspipe.pricing.solvers.solver import UserSolver
from bspipe.pricing.solvers.vocabulary import Solvers, keys_with
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES, unknown_key
from bspipe.studies.case_reading import given_by
from bspipe.studies.desk import Desk
from bspipe.studies.expect import Expectation, read_expectations
from bspipe.studies.ranges import RANGE_KEYS, Range, check_range, each_schedule, read_range
from bspipe.studies.repeats import repeated_values
from bspipe.studies.scenarios import is_move, read_move
from bspipe.studies.solvers import read_solvers
from bspipe.studies.trials import named_in, own_name, take_settings

TOP_KEYS = ("studies", "solvers", "include", "job_seconds", "max_job_minutes")
STUDY_KEYS = (
    "title",
    "description",
    "tags",
    "base",
    "cases",
    "sweep",
    "series",
    "refine",
    "outputs",
    "expect",
    "market",
    "totals",
    "against",
    "score",
)
STUDY_NAME = r"[A-Za-z0-9_-]{1,100}"
JOB_SECONDS = Key("job_seconds", "number", "The solving time that one job aims at.", default=10.0, positive=True)
MAX_JOB_MINUTES = Key("max_job_minutes", "integer", "The most run time that a job may ask for.", minimum=1)
_LONGEST_LADDERS = 2000  # rows

Levels = dict[str, Sequence[Any]]


@dataclass
class Series:
    name: str | None
    values: dict[str, Any] = field(default_factory=dict)
    refine: Levels | None = None


@dataclass
class Study:
    """Values are parsed; None is a key left out. `written` is the study as its user wrote it."""

    name: str
    place: str
    written: Mapping[str, Any]
    title: str = ""
    description: str = ""
    base: dict[str, Any] = field(default_factory=dict)
    cases: CaseTable | None = None
    sweep: Levels = field(default_factory=dict)
    series: list[Series] = field(default_factory=lambda: [Series(None)])
    refine: Levels = field(default_factory=dict)
    outputs: frozenset[str] = frozenset()
    tags: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # doubts about the input, which make the outcome `attention`
    notes: list[str] = field(default_factory=list)  # how the input was read
    solvers: Solvers = field(default_factory=dict)
    expect: list[Expectation] = field(default_factory=list)
    desk: Desk = field(default_factory=Desk)

    def ladder(self, series: Series) -> Levels:
        return self.refine if series.refine is None else series.refine

    def levels(self, series: Series) -> int:
        return max(map(len, self.ladder(series).values()), default=1)

    @property
    def refined(self) -> list[str]:
        return list(dict.fromkeys(name for series in self.series for name in self.ladder(series)))

    @property
    def has_ladders(self) -> bool:
        """Whether rows may differ only in how finely they are solved. A long table of cases is taken for a book."""
        tabled = self.cases.columns if self.cases and len(self.cases) <= _LONGEST_LADDERS else ()
        return bool(self.refined) or not {*RESOLUTION, "tolerance", "variance_steps"}.isdisjoint([*self.sweep, *tabled])

    @property
    def size(self) -> int:
        swept = math.prod(map(len, self.sweep.values()))
        return (len(self.cases) if self.cases else 1) * swept * sum(map(self.levels, self.series))


@dataclass
class Config:
    """`studies` holds those with no fault of their own."""

    studies: dict[str, Study] = field(default_factory=dict)
    job_seconds: float = 10.0
    max_job_minutes: int | None = None
    faults: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    solvers: dict[str, UserSolver] = field(default_factory=dict)
    _unread: list[tuple[str, Any, str, list[Path]]] = field(default_factory=list)

    def read_file(self, path: Path, included: bool = False) -> None:
        if path.resolve() in self.files:
            return
        self.files.append(path.resolve())
        try:
            document, faults = read_yaml(path)
        except ConfigError as error:
            self.faults += error.at(str(path))
            return
        self.faults += ConfigError(*faults).at(str(path))
        self.read_mapping(document, str(path), [path.parent], included)

    def read_mapping(self, document: Any, place: str, folders: list[Path], included: bool = False) -> None:
        reader = _Reader(place, self.faults)
        top = reader.mapping(document, "the config", TOP_KEYS)
        if top.get("job_seconds") is not None:
            self.job_seconds = reader.parsed(JOB_SECONDS, top["job_seconds"], "") or self.job_seconds
        if minutes := reader.parsed(MAX_JOB_MINUTES, top.get("max_job_minutes"), ""):
            self.max_job_minutes = int(minutes)
        self.faults += ConfigError(*read_solvers(top.get("solvers"), [*folders, Path()], self.solvers)).at(place)
        studies = reader.mapping(top.get("studies"), "studies", spelt=False)
        self._unread += [(name, written, place, folders) for name, written in studies.items()]
        patterns = top.get("include") or []
        for pattern in patterns if isinstance(patterns, list) else [patterns]:
            found = sorted(glob.glob(str(pattern), root_dir=folders[0]))
            if not found:
                reader.fault("include", f"{pattern} matches no file beside the config")
            for match in found:
                self.read_file(folders[0] / match, included=True)
        if not included:  # by now every file's solvers are known
            self._read_studies()
            if not self.names and not self.faults:
                reader.fault("", "has no studies: add one under `studies:`")

    def _read_studies(self) -> None:
        while self._unread:
            name, written, place, folders = self._unread.pop(0)
            inner = _Reader(f"{place}: study {name}", self.faults, self.solvers, _names_cev(written))
            before = len(self.faults)
            if not re.fullmatch(STUDY_NAME, name) or name.lower() == "index":
                inner.fault("", "a name may hold only letters, digits, _ and -, up to 100, and may not be index")
            if name.lower() in self.names:
                inner.fault("", "another study has this name, letter case aside: rename one")
            self.names.append(name.lower())
            study = inner.study(name, written, [*folders, Path()])
            if len(self.faults) == before:
                self.studies[name] = study


def read_config(*paths: Path) -> Config:
    config = Config()
    for path in paths:
        config.read_file(path)
    return config


def _names_cev(study: Any) -> bool:
    return re.search(r"'model': (\[[^]]*)?'cev'", str(study), re.IGNORECASE) is not None


@dataclass
class _Reader:
    place: str
    faults: list[str]
    solvers: Solvers = field(default_factory=dict)
    names_cev: bool = False

    @cached_property
    def keys(self) -> Mapping[str, Key]:
        keys = keys_with(self.solvers)
        return with_volatility_as_a_scale(keys) if self.names_cev else keys

    def fault(self, where: str, text: str) -> None:
        self.faults.append(": ".join(part for part in (self.place, where, text) if part))

    def mapping(self, raw: Any, where: str, allowed: Iterable[str] | None = None, spelt: bool = True) -> dict[str, Any]:
        if raw is None or not isinstance(raw, Mapping):
            if raw is not None:
                self.fault(where, f"must be a mapping of `key: value` lines, not {str(raw)[:40]!r}")
            return {}
        found: dict[str, Any] = {}
        for heading, value in raw.items():
            name = key_name(heading) if spelt else str(heading)
            if self.solvers and allowed is not None and "maturity" in allowed:
                name = own_name(heading, self.solvers) or name
            if name in found:
                self.fault(where, f"duplicate key {name}: keep one")
            elif allowed is None or name in allowed:
                found[name] = value
            elif "maturity" in allowed:
                own = ": list a solver's own keys under its settings" if self.solvers else ""
                self.fault(where, f"{unknown_key(str(heading))}{own}")
            elif allowed is not TOP_KEYS or not str(heading).startswith(("x-", ".", "_")):  # those hold YAML anchors
                hint = " (a key of a case goes under base)" if name in KEYS else did_you_mean(name, allowed)
                self.fault(where, f"unknown key {heading}{hint}: use {listed(allowed)}")
        return found

    def parsed(self, key: Key, raw: Any, where: str) -> Any:
        try:
            raw = typed(key.name, raw) if KEYS.get(key.name) is key or key.name == "volatility" else raw
            return None if is_absent(raw) else parse_value(key, raw)
        except (CaseError, ConfigError) as error:
            hint = (
                ": to try several values, put the key under sweep" if isinstance(raw, list) and where == "base" else ""
            )
            named = f"{key.name}: " if isinstance(error, ConfigError) else ""
            self.fault(where, f"{named}{error}{hint if key.type in ('number', 'integer', 'choice', 'time') else ''}")
            return None

    def values(self, raw: Any, where: str) -> dict[str, Any]:
        given = self.mapping(raw, where, self.keys)
        return {name: self.parsed(self.keys[name], value, where) for name, value in given.items()}

    def lists(self, raw: Any, where: str, study: Study | None = None) -> Levels:
        """With its `study`, a sweep: its relative moves are added to the study's."""
        found: Levels = {}
        for name, entries in self.mapping(raw, where, self.keys).items():
            key, before = self.keys[name], len(self.faults)
            if study is None or not is_move(entries):
                found[name] = self.levels(key, entries, where, study and study.base.get("calendar"))
                continue
            try:
                move, axes = read_move(key, entries, lambda axis, raw: self.levels(axis, raw, where))
            except CaseError as error:
                if len(self.faults) == before:
                    self.fault(f"{where}: {name}", str(error))
                continue
            study.desk.moves.append(move)
            found |= axes
        return found

    def levels(self, key: Key, raw: Any, where: str, calendar: Any = None) -> Any:
        if isinstance(raw, Mapping) and key.type == "times":
            raw = each_schedule(raw)
        elif isinstance(raw, Mapping) and key.type not in ("curve", "surface"):
            key = Key(key.name, "number", "") if key.type == "free" and key.name not in KEYS else key
            return self.range(key, raw, f"{where}: {key.name}", calendar)
        entries = raw if isinstance(raw, list | tuple) else [raw]
        if not entries:
            self.fault(where, f"{key.name} is an empty list: give at least one value")
        return [self.parsed(key, entry, where) for entry in entries]

    def range(self, key: Key, raw: Any, where: str, calendar: str | None) -> Any:
        before = len(self.faults)
        try:
            check_range(key, given := self.mapping(raw, where, RANGE_KEYS))
            start, stop = (self.parsed(key, given[name], where) for name in ("from", "to"))
            if len(self.faults) == before:
                return read_range(key, start, stop, given, calendar)
        except CaseError as error:
            self.fault(where, str(error))
        return [None]

    def ladder(self, raw: Any, where: str) -> Levels:
        levels = self.lists(raw, where)
        for name, values in levels.items():
            if name not in KEYS and (isinstance(values, Range) or {*map(type, values)} <= {float, type(None)}):
                continue  # a solver's own setting
            if name not in SETTING_NAMES or KEYS[name].type not in ("number", "integer"):
                self.fault(where, f"{name} is not a resolution, such as space_steps or tolerance: put it under sweep")
        if len({len(values) for values in levels.values()}) > 1:
            counts = listed((f"{name} has {len(values)}" for name, values in levels.items()), "and")
            self.fault(where, f"its lists are paired and need the same length, but {counts} entries")
        return levels

    def case_table(self, raw: Mapping[str, Any], study: Study, folders: list[Path]) -> None:
        """Last, since a header is recognised only for a key that the rest of the study does not give."""
        ladders = [study.ladder(series) for series in study.series]
        given = given_by(study.base, [study.sweep, *ladders], [series.values for series in study.series])
        try:
            study.cases = study.desk.read_tables(raw, folders, given, study.base)
        except ConfigError as error:
            self.faults += error.at(self.place)
        study.outputs |= study.desk.outputs
        study.notes += [*(study.cases.notes if study.cases else ()), *study.desk.market.notes]
        study.warnings += [*(study.cases.warnings if study.cases else ()), *study.desk.warnings]
        spots = [study.base.get("spot"), *given.varied.get("spot", ()), *spots_of(study.cases)]
        for part in ("base", "sweep"):
            for fault in levels_in_percent(raw[part], spots) if isinstance(raw.get(part), Mapping) else ():
                self.fault(part, fault)

    def study(self, name: str, written: Any, folders: list[Path]) -> Study:
        raw = self.mapping(written, "", STUDY_KEYS)
        study = Study(name, self.place, raw, base=self.values(raw.get("base"), "base"))
        for text in ("title", "description"):
            if isinstance(raw.get(text), list | Mapping):
                self.fault(text, "must be text: put it in quotes")
        study.title, study.description = str(raw.get("title") or name), str(raw.get("description") or "").strip()
        study.tags = self.tags(raw.get("tags"))
        study.sweep, study.refine = (
            self.lists(raw.get("sweep"), "sweep", study),
            self.ladder(raw.get("refine"), "refine"),
        )
        series: list[Series] = []
        expect: dict[str | None, Any] = {None: raw.get("expect")}
        for label, overrides in self.mapping(raw.get("series"), "series", spelt=False).items():
            where = f"series {label}"
            own = self.mapping(overrides, where, {*self.keys, "refine", "expect"})
            expect[label] = own.pop("expect", None)
            ladder = self.ladder(own.pop("refine"), f"{where}: refine") if "refine" in own else None
            series.append(Series(label, self.values(own, where), ladder))
        study.series = series or study.series
        outputs = raw.get("outputs") or []
        for output in outputs if isinstance(outputs, list) else re.split(r"[,;\s]+", str(outputs).strip()):
            try:
                study.outputs |= check_outputs([key_name(output)])
            except CaseError as error:
                self.fault("", str(error))
        self.case_table(raw, study, folders)
        self.trial(study, expect)
        self.check_overlaps(study)
        study.warnings += repeated_values(study.sweep)
        if study.size > MAX_ROWS:
            self.fault("", f"its {study.size:,} rows are over the limit of 20 million: sweep fewer values, or split it")
        return study

    def trial(self, study: Study, expect: Mapping[Any, Any]) -> None:
        """Sets the solvers that the study uses, and what it expects."""
        ladders = [study.ladder(series) for series in study.series]
        parts = [study.base, *(series.values for series in study.series), study.sweep, *ladders]
        study.solvers = named_in([*parts, study.cases.columns if study.cases else {}], self.solvers)
        if study.cases:
            take_settings(study.cases, study.solvers)
        try:
            study.expect = read_expectations(
                expect, [*self.keys, *study.desk.results, *getattr(study.cases, "extras", ())]
            )
        except ConfigError as error:
            self.faults += error.at(self.place)

    def tags(self, raw: Any) -> list[str]:
        tags = raw if isinstance(raw, list) else [raw]
        if any(isinstance(tag, list | Mapping) for tag in tags):
            self.fault("tags", "must be a list of words, such as [validation, bonds]")
        return list(dict.fromkeys(str(tag).strip() for tag in tags if not is_absent(tag)))

    def check_overlaps(self, study: Study) -> None:
        for series in study.series:
            parts = {
                "cases": study.cases.columns if study.cases else {},
                "sweep": study.sweep,
                "market": study.desk.market.exclusive,
            }
            setters: dict[str, Any] = {**parts, "series": series.values, "refine": study.ladder(series)}
            for name in self.keys:
                if len(both := [part for part, names in setters.items() if name in names]) > 1:
                    self.fault("", f"{name} is set by both {listed(both, 'and')}: keep it in one")
