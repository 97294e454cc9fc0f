"""A study becomes its rows: cases × sweep × series × refine, checked, each with an identity."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.hashing import key_hashes, mixed, quote_hashes
from bspipe.cases.values import is_absent
from bspipe.inputs.case_tables import CaseTable
from bspipe.inputs.errors import ConfigError
from bspipe.pricing.checking import Checked, Prepare, as_read, check_cases
from bspipe.pricing.reading import Coded
from bspipe.pricing.solvers.vocabulary import Solvers
from bspipe.studies.config import Study
from bspipe.studies.desk import Preparation
from bspipe.studies.market import join_rows
from bspipe.studies.ranges import Range, numbers_of
from bspipe.studies.scenarios import Scenarios
from bspipe.studies.trials import blame_the_solvers

Column = np.ndarray | Coded


@dataclass
class Rows:
    """Per row: its `case` in the table, its `series` and its `level`; ids name its solve and its ladder.

    `axes` are the columns of the relative sweeps, such as `spot_scale`.
    """

    checked: Checked
    case: np.ndarray
    series: np.ndarray
    level: np.ndarray
    row_ids: np.ndarray
    case_ids: np.ndarray
    axes: dict[str, np.ndarray]


def expand(study: Study) -> Rows:
    """Raises ConfigError for faults that are the config's, and not a row's own."""
    steps = [(at, level) for at, series in enumerate(study.series) for level in range(study.levels(series))]
    index, places = np.arange(study.size, dtype=np.int32), []
    for count in reversed([len(study.cases) if study.cases else 1, *map(len, study.sweep.values()), len(steps)]):
        index, place = np.divmod(index, count)
        places.append(place)
    case, *swept, step = reversed(places)
    columns: dict[str, Column] = {}
    axes, source = {}, case
    for (name, values), place in zip(study.sweep.items(), swept, strict=True):
        if name in study.desk.axes:
            axes[name] = numbers_of(values)[place]
        else:
            columns[name] = values.numbers()[place] if isinstance(values, Range) else Coded(place, list(values))
            source = source * len(values) + place
    for name, column in study.cases.columns.items() if study.cases else ():
        columns[name] = _filled(column, study.base.get(name), case)
    overrides = [study.series[at].values | _level(study, at, level) for at, level in steps]
    for name in dict.fromkeys(name for given in overrides for name in given):
        columns[name] = Coded(step, [given.get(name, study.base.get(name)) for given in overrides])
    shared = {name: value for name, value in study.base.items() if name not in columns}
    try:
        joins = join_rows(study.desk.market, columns, shared, study.cases, case)
        prepare = Preparation(joins, Scenarios(study.desk.moves, axes, source * len(steps) + step))
        checked = check_rows(columns, shared, study.cases, case, study.outputs, study.solvers, prepare)
        study.warnings += [warning for warning in prepare.warnings(checked.faults) if warning not in study.warnings]
        study.notes += [note for note in prepare.notes if note not in study.notes]
    except ConfigError as error:
        raise ConfigError(*error.at(study.place)) from None
    series, level = np.array(steps, np.int32)[step].T
    _blame_the_config(study, checked, series)
    blame_the_solvers(checked, study.place)
    name_the_lines(checked, study.cases, case)
    return Rows(checked, case, series, level, *_identities(study, checked, series, axes), axes)


def check_rows(
    columns: dict[str, Column],
    shared: dict[str, Any],
    table: CaseTable | None,
    case: np.ndarray,
    outputs: frozenset[str],
    solvers: Solvers | None = None,
    prepare: Prepare = as_read,
) -> Checked:
    """`case[row]` is each row's place in the table, whose own faults it takes on."""
    damaged = np.flatnonzero(np.isin(case, list(table.faults))).tolist() if table and table.faults else []
    known = {row: [table.faults[case[row]]] for row in damaged if table}
    return check_cases(columns, shared, len(case), outputs, known, solvers, prepare)


def name_the_lines(checked: Checked, table: CaseTable | None, case: np.ndarray) -> None:
    for row, faults in checked.faults.items() if table else ():
        faults[0] = f"{table.where(case[row])}: {faults[0]}"  # type: ignore[union-attr]


def _level(study: Study, series: int, level: int) -> dict[str, Any]:
    ladder = study.ladder(study.series[series])
    return {name: (values.numbers() if isinstance(values, Range) else values)[level] for name, values in ladder.items()}


def _filled(column: Column, base: Any, case: np.ndarray) -> Column:
    """A blank cell takes the base's value."""
    if isinstance(column, Coded):
        return Coded(column.codes[case], [base if is_absent(value) else value for value in column.values])
    if base is None or isinstance(base, int | float):
        return (column if base is None else np.where(np.isnan(column), base, column))[case]
    values, codes = np.unique(column, return_inverse=True)
    return _filled(Coded(codes, values.tolist()), base, case)


def _blame_the_config(study: Study, checked: Checked, series: np.ndarray) -> None:
    """A series none of whose rows can be solved is a mistake in the config, and so is a ladder over a limit."""
    faulty = np.fromiter(checked.faults, int)
    hopeless = np.bincount(series[faulty], minlength=len(study.series)) == np.bincount(series)
    found: Counter[str] = Counter()
    for row in faulty[:: 1 + len(faulty) // 10_000].tolist():
        label = study.series[series[row]].name
        where = "" if hopeless.all() or label is None else f"series {label}: "
        for fault in checked.faults[row]:
            if hopeless[series[row]] or ("over the limit" in fault and not study.cases):
                found[f"{study.place}: {where}{fault}"] += 1
    if found:
        raise ConfigError(*(fault for fault, _ in found.most_common(10)))


def _identities(
    study: Study, checked: Checked, series: np.ndarray, axes: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    row_ids, case_ids = np.zeros((2, study.size), np.uint64)
    refines = {name: np.array([name in study.ladder(each) for each in study.series]) for name in study.refined}
    automatic = [*checked.automatic, *[False] * len(checked.refused)]
    for cases, chosen in zip([*checked.ready, *checked.refused], automatic, strict=True):
        whole, unrefined = np.tile(quote_hashes(cases), (2, 1))
        cases = Batch(cases.rows, cases.shown | {"method": "auto"} if chosen else cases.shown)
        for name in cases.values:
            hashes = key_hashes(cases, name)
            whole += hashes
            unrefined += hashes * ~refines[name][series[cases.rows]] if name in refines else hashes
        if solver := checked.solvers.get(cases.get("method")):  # an edit to it makes new rows of the same cases
            whole = mixed(whole, solver.identity)
        row_ids[cases.rows], case_ids[cases.rows] = whole, unrefined
    for at, each in enumerate(study.series):
        if each.refine is not None:  # such series may differ in nothing else
            case_ids[series == at] = mixed(case_ids[series == at], str(each.name))
    for name, amounts in axes.items():  # a row that a scenario leaves alone is solved once, but is a case of each
        case_ids += key_hashes(Batch(series, {name: amounts}), name)
    return row_ids, case_ids
