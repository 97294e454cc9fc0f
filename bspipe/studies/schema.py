"""The config's JSON schema, for editors. `python -m bspipe.studies.schema` prints it."""

import json
import math
from typing import Any

from bspipe.cases.keys import Key, with_volatility_as_a_scale
from bspipe.cases.settings import OUTPUTS
from bspipe.inputs.market.entries import GIVES, QUOTES
from bspipe.inputs.sources import DATE_ORDERS, UNITS
from bspipe.pricing.vocabulary import KEYS, SETTING_NAMES
from bspipe.studies.book import COMPARABLE
from bspipe.studies.config import JOB_SECONDS, MAX_JOB_MINUTES, STUDY_NAME
from bspipe.studies.solvers import ORDER, SOLVER_NAME, TIMEOUT

Schema = dict[str, Any]

_PART = {"type": ["number", "string", "array"]}  # of a schedule; a list, in a sweep
_TEXT = {"type": "string"}  # 1e-4, 25% and dates are text to YAML
_TIME = {"type": ["number", "string"]}


def _closed(properties: Schema, **more: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _list(entry: Schema) -> Schema:
    return {"type": "array", "items": entry}


def _value(key: Key) -> Schema:
    number: Schema = {"type": ["integer" if key.type == "integer" else "number", "string"]}
    number |= {name: bound for name in ("minimum", "maximum") if math.isfinite(bound := getattr(key, name))}
    number |= {"exclusiveMinimum": 0} if key.positive else {}
    curve = _closed({"times": _list(_TIME), "values": _list(number)}, required=["times", "values"])
    forms: dict[str, list[Schema]] = {
        "choice": [{"enum": list(key.choices)}],
        "boolean": [{"type": "boolean"}],
        "date": [_TEXT],
        "calendar": [_TEXT],
        "times": [
            _list(number),
            number,
            _closed(dict.fromkeys(("count", "every", "from", "to"), _PART)),
        ],
        "numbers": [_list(number), number],
        "curve": [curve, _TEXT],
        "surface": [number, _closed({"times": _list(_TIME), "spots": _list(_TIME), "values": _list(_list(number))})],
        "matrix": [_list(_list(number)), _TEXT],
    }
    return {"description": key.meaning, "anyOf": [*forms.get(key.type, [number]), {"type": "null"}]}


def _reference(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _open(properties: Schema) -> Schema:
    """Users' solvers add keys and methods. `_our_names_only` closes these again in a config that has none."""
    return {"type": "object", "properties": properties}


def _our_names_only(resolutions: Schema) -> Schema:
    def named(*names: str, **properties: Schema) -> Schema:
        return {"propertyNames": {"enum": list(names)}, "properties": properties}

    method, refine = _value(KEYS["method"]), named(*resolutions)
    study = {
        "base": named(*KEYS, method=method),
        "sweep": named(*KEYS, method={"anyOf": [_list(method), method]}),
        "series": {"additionalProperties": named(*KEYS, "refine", "expect", method=method, refine=refine)},
        "refine": refine,
    }
    return {"properties": {"studies": {"additionalProperties": {"properties": study}}}}


def _desk() -> Schema:
    names = {"anyOf": [_TEXT, _list(_TEXT)]}
    table = table_fields() | {
        "columns": {"type": "object"},
        "by": names,
        "gives": _value(GIVES),
        "quotes": _value(QUOTES),
    }
    entry = {"anyOf": [_TEXT, _closed(table, required=["file"])]}
    weight = {"type": ["string", "number"]}
    yours = {"anyOf": [_TEXT, _closed({"column": _TEXT, "scale": weight}, required=["column"])]}
    return {
        "market": {"description": "More tables, joined to the cases.", "anyOf": [_list(entry), entry]},
        "totals": _closed({"weight": {"anyOf": [weight, _list(weight)]}, "by": names}, description="Weighted sums."),
        "against": _closed(dict.fromkeys(COMPARABLE, yours), description="Your column, for each result to compare."),
        "score": {
            "description": "The relative error to time each series to.",
            "anyOf": [weight, _closed({"relative_error": weight, "by": names}, required=["relative_error"])],
        },
    }


def _solvers() -> Schema:
    words = {"anyOf": [_TEXT, _list({"type": ["string", "number"]})]}
    fields = {
        "python": _TEXT | {"description": "file.py:function, or package.module:function."},
        "command": words | {"description": "A list of words, run with no shell from the config's folder."},
        "settings": words | {"description": "Its own keys, which can be swept and refined."},
        "files": words | {"description": "More files whose change reruns it."},
        "order": _value(ORDER),
        "timeout": _value(TIMEOUT),
    }
    return {
        "description": "Your own pricers. Each name becomes a value of `method`.",
        "type": "object",
        "propertyNames": {"pattern": f"^{SOLVER_NAME}$"},
        "additionalProperties": _closed(fields, oneOf=[{"required": ["python"]}, {"required": ["command"]}]),
    }


def _expect() -> Schema:
    one = {"type": ["number", "string", "boolean", "null"]}
    return {
        "description": "Per column, what must hold at the finest level: values, a bound on the size, or a range.",
        "type": "object",
        "additionalProperties": {"anyOf": [one, _list(one), _closed({"from": one, "to": one})]},
    }


def table_fields() -> Schema:
    """A file, its sheet, and which of its columns give which keys."""
    headers = {"anyOf": [_TEXT, _list(_TEXT) | {"maxItems": 2}]}
    fields = {"column": headers, "unit": {"enum": list(UNITS)}, "scale": {"type": ["number", "string"]}}
    source = {"anyOf": [headers, _closed(fields | {"dates": {"enum": list(DATE_ORDERS)}}), {"type": "null"}]}
    columns = {"type": ["object", "null"], "additionalProperties": source}
    return {"file": _TEXT, "sheet": {"type": ["string", "integer"]}, "columns": columns}


def config_schema() -> Schema:
    case = {name: _reference(name) for name in KEYS} | {"method": {"anyOf": [_reference("method"), _TEXT]}}
    several = {name: {"anyOf": [_list(one), _reference("range"), one]} for name, one in case.items()}
    swept = {name: {"anyOf": [*forms["anyOf"], _reference("move")]} for name, forms in several.items()}
    resolutions = {
        name: several[name] for name in KEYS if name in SETTING_NAMES and KEYS[name].type in ("number", "integer")
    }
    number = {"type": ["number", "string"]}
    own = {name: _reference(name) for name in ("refine", "expect")}
    study = {
        "title": _TEXT,
        "description": _TEXT,
        "tags": {"description": "The index groups by the first.", "anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
        "base": _open(case),
        "cases": {
            "anyOf": [_TEXT, _list({"type": "object", "properties": case}), _closed(table_fields(), required=["file"])]
        },
        "sweep": _open(swept),
        **_desk(),
        "series": {"type": "object", "additionalProperties": _open(case | own)},
        "expect": _reference("expect"),
        "refine": _reference("refine"),
        "outputs": _list({"enum": list(OUTPUTS)}),
    }
    top = {
        "studies": {
            "type": "object",
            "propertyNames": {"pattern": f"^{STUDY_NAME}$"},
            "additionalProperties": _closed(study),
        },
        "solvers": _solvers(),
        "include": {
            "description": "More config files, by patterns relative to this one.",
            "anyOf": [_TEXT, _list(_TEXT)],
        },
        "job_seconds": _value(JOB_SECONDS),
        "max_job_minutes": _value(MAX_JOB_MINUTES),
    }
    span = dict.fromkeys(("from", "to", "count", "step"), number) | {"spacing": {"enum": ["linear", "log"]}}
    amounts = {"anyOf": [_list(number), _reference("range"), number]}
    shared = {
        "range": _closed(span, required=["from", "to"]),
        "move": _closed({"scale": amounts, "shift": amounts, "of": _TEXT}),
        "refine": _open(resolutions),
        "expect": _expect(),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "bspipe config",
        **_closed(top, patternProperties={"^(x-|[._])": {}}),
        "if": {"required": ["solvers"]},
        "else": _our_names_only(resolutions),
        "$defs": shared | {name: _value(key) for name, key in with_volatility_as_a_scale(KEYS).items()},
    }


if __name__ == "__main__":
    print(json.dumps(config_schema(), indent=1, ensure_ascii=False))
