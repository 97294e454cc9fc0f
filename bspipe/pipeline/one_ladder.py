"""`bspipe.converge`: a study of one ladder, solved and judged in this process, with no files."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.analysis.ladders import Varied
from bspipe.analysis.orders import orders
from bspipe.cases.errors import CaseError
from bspipe.cases.values import parse_value
from bspipe.inputs.errors import ConfigError
from bspipe.pricing.checking import check_outputs
from bspipe.pricing.columns import output_tables, results_table
from bspipe.pricing.solvers.host import parameters_of
from bspipe.pricing.solvers.solver import Parameters, UserSolver
from bspipe.pricing.solvers.vocabulary import own_settings, setting_column
from bspipe.pricing.solving import solve_checked
from bspipe.pricing.vocabulary import KEYS, misspelt_key
from bspipe.studies.config import Config, Study
from bspipe.studies.expansion import Rows, expand
from bspipe.studies.solvers import ORDER
from bspipe.studies.trials import setting_columns

if TYPE_CHECKING:
    import pandas as pd

_NAME = "yours"
_REMEDIES = {
    "list a solver's own keys under its settings": "it is neither a key nor a parameter of the solver",
    "list it under settings and set it": "pass it as a keyword",
    " in the study": " by keyword",
}


def converge(
    refine: Mapping[str, Any],
    solver: Callable[..., Any] | None = None,
    outputs: Iterable[str] | None = (),
    **case: Any,
) -> pd.DataFrame:
    """Solves one case at each level of `refine`, and returns the ladder's `orders` table.

    `refine` has equally long lists, such as `{"space_steps": [100, 200, 400], "time_steps": [25, 50, 100]}`. `solver`
    is a function of your own, which gets the keys that its parameters name and is called in this process; `order`,
    unless it has such a parameter, is the order that it claims. `outputs` may add "greeks" and "boundary" to what
    is judged. Raises CaseError if the case is invalid or no level has a price, and warns of each level that is not ok.
    """
    wanted = check_outputs(outputs)
    study, rows = _rows(refine, solver, wanted, case)
    solved = solve_checked(rows.checked, wanted, 1, "best")
    results = results_table(solved)
    _report_trouble(results)
    labels = pa.table(
        {
            "case_id": [f"{each:016x}" for each in rows.case_ids.tolist()],
            "series": pa.nulls(len(results), pa.string()),
            "level": rows.level.astype(np.int64),
        }
    )
    results = _beside(labels, pa.table(setting_columns(rows.checked, len(results))), results)
    if (boundary := output_tables(solved).get("boundary")) is not None:
        boundary = _beside(labels.take(boundary["row"]), boundary.drop_columns("row"))
    found = orders(results, Varied(refined=study.refined, own_settings=own_settings(study.solvers.values())), boundary)
    assert found is not None
    return found.to_pandas()


def _beside(*tables: pa.Table) -> pa.Table:
    return pa.table({name: table[name] for table in tables for name in table.column_names})


def _rows(refine: Any, function: Any, outputs: frozenset[str], case: dict[str, Any]) -> tuple[Study, Rows]:
    if not isinstance(refine, Mapping) or not refine:
        raise CaseError('refine must give lists of steps, such as {"space_steps": [100, 200, 400]}')
    levels = {
        name: list(values) if isinstance(values, Iterable) and not isinstance(values, Mapping | str) else values
        for name, values in refine.items()
    }
    config = Config()
    if function is not None:
        solver = _solver(function, [*(name for name in case if name != "order"), *levels])
        if "order" not in solver.settings and (order := case.pop("order", None)) is not None:
            solver = replace(solver, order=parse_value(ORDER, order))
        config.solvers[_NAME] = solver
        if case.get("method") is not None:
            raise CaseError("solver and method exclude each other: give one")
        case = case | {"method": _NAME}
    written = {"base": case, "refine": levels, "outputs": sorted(outputs)}
    config.read_mapping({"studies": {"ladder": written}}, "converge", [])
    try:
        if config.faults:
            raise ConfigError(*config.faults)
        return config.studies["ladder"], expand(config.studies["ladder"])
    except ConfigError as error:
        faults = (fault.removeprefix("converge: study ladder: ").removeprefix("base: ") for fault in error.faults)
        text = "; ".join(faults).replace(f"solver {_NAME}", "the solver")
        for in_a_config, here in _REMEDIES.items():
            text = text.replace(in_a_config, here)
        raise CaseError(text) from None


def _solver(function: Any, given: list[str]) -> UserSolver:
    """With no config to list them, its own settings are the parameters that it names, or catches with `**`."""
    if not callable(function):
        raise CaseError(f"solver must be a function, not {function!r}: for one of our methods, give method")
    parameters = Parameters(**parameters_of(function))
    caught = [name for name in given if parameters.takes_all and name not in KEYS and not misspelt_key(name)]
    settings = {setting_column(word): word for word in (*parameters.names, *caught) if word != "method"}
    return UserSolver(_NAME, call=function, parameters=parameters, settings=settings)


def _report_trouble(results: pa.Table) -> None:
    trouble = [
        f"level {level} is {row['status']}: {row['message']}".replace(f"solver {_NAME}", "the solver")
        for level, row in enumerate(results.select(["status", "message"]).to_pylist())
        if row["status"] != "ok"
    ]
    said = results.filter(pc.equal(results["status"], "ok"))["message"].drop_null().unique().to_pylist()
    remarks = [text.replace(f"solver {_NAME}", "the solver") for text in said if text.startswith(f"solver {_NAME} ")]
    if results["price"].null_count == len(results) and "unstable" not in results["status"].to_pylist():
        raise CaseError(f"no level has a price; {trouble[0]}")
    for text in (*trouble, *remarks[:3]):
        warnings.warn(text, stacklevel=3)
