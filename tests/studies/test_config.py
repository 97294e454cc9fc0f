import json
import resource

import pytest

import bspipe
from bspipe.inputs.errors import ConfigError
from bspipe.studies.config import read_config
from bspipe.studies.schema import config_schema

BASE = "base: {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2}"


def study(*lines):
    return "studies:\n  s:\n" + "".join(f"    {line}\n" for line in lines)


def test_rows_are_cases_by_sweep_by_series_by_refine(project):
    project.write(
        study(
            BASE,
            "cases: [{kind: call, desk: A}, {maturity: 2, desk: B}]",
            "sweep:",
            "  volatility: {from: 0.1, to: 0.3, step: 0.1}",
            "  strike: {from: 10, to: 1000, count: 3, spacing: log}",
            "series: {mesh: {method: fd}, tree: {method: tree, refine: {time_steps: [11]}}}",
            "refine: {space_steps: [20, 40], time_steps: [5, 10]}",
        )
    ).solve()
    table = bspipe.load(project.results, "s")
    assert len(table) == 2 * 9 * 3
    assert sorted(set(table["volatility"])) == [0.1, 0.2, 0.3]
    assert sorted(set(table["strike"])) == [10, 100, 1000]
    assert table[["series", "level", "time_steps"]][:3].to_numpy().tolist() == [
        ["mesh", 0, 5],
        ["mesh", 1, 10],
        ["tree", 0, 11],
    ]
    assert table.groupby("desk")[["kind", "maturity"]].first().to_numpy().tolist() == [["call", 1], ["put", 2]]
    assert table["case_id"].nunique() == 2 * 9 * 2


def test_every_fault_is_listed_once_with_its_place(project):
    lines = (
        "base: {kind: putt, strik: 1, volatility: 25}",
        "sweep: {rate: [5, 5]}",
        "output: [greeks]",
        "title: a",
        "title: b",
    )
    project.write(study(*lines) + "  bad name: {}\n  empty: {}\n")
    with pytest.raises(ConfigError) as refusal:
        project.plan()
    said = ["duplicate key title", "did you mean put", "did you mean strike", "volatility must be at most 10"]
    said += ["rate must be at most 1", "did you mean outputs", "study bad name", "study empty: missing kind"]
    assert [sum(words in fault for fault in refusal.value.faults) for words in said] == [1] * len(said)
    assert all(fault.startswith(str(project.config)) for fault in refusal.value.faults)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["sweep: {strike: [90]}", "series: {a: {strike: 80}}"], "strike is set by both sweep and series"),
        (["refine: {space_steps: [10, 20], time_steps: [5]}"], "same length"),
        (["refine: {strike: [10, 20]}"], "put it under sweep"),
        (["sweep: {strike: {from: 1, to: 2}}"], "one of count and step"),
        (["sweep: {strike: {from: 2, to: 1, step: 1}}"], "turn it round"),
        (["sweep: {strike: []}"], "empty list"),
        (["cases: absent.csv"], "no such file"),
        (["cases: [{strke: 90}]"], "looks like the key strike"),
        (["outputs: [greks]"], "did you mean greeks"),
        (["series: {a: {}, b: {method: tree, scheme: bdf2}}"], "series b: scheme does not apply"),
        (["\ttitle: a"], "not tabs"),
    ],
)
def test_faults(project, lines, said):
    with pytest.raises(ConfigError, match=said):
        project.write(study(BASE, *lines)).plan()


BOMB = "x-0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"x-{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)
LIMITS = {
    "million nodes": BOMB + study(BASE, "title: *a11"),
    "10 MB": study(BASE) + "# padding\n" * 1_100_000,
    "32 levels": study(BASE, "title: " + "[" * 100_000),
    "20 million": study(BASE, "sweep: {strike: {from: 1, to: 2, count: 1e7}, spot: {from: 1, to: 2, count: 1e7}}"),
    "at most 1,000,000": study(BASE, "refine: {space_steps: [100, 2e6]}"),
    "at most 10,000,000": study(BASE, "refine: {time_steps: [100, 2e7]}"),
    "node-steps": study(BASE, "refine: {space_steps: [100, 1e6], time_steps: [100, 1e7]}"),
}


@pytest.mark.parametrize("said", LIMITS)
def test_limits_are_refused_under_a_memory_cap(project, said):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    output = project.write(LIMITS[said]).run("bspipe", "check", succeeds=False, preexec_fn=cap)
    assert said in output
    assert "Traceback" not in output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_configs_as_people_type_them(project, encoding):
    typed = "Base: {Kind: PUT, spot: 0100, Strike: '100', maturity: 1., rate: 5%, volatility: 2e-1, smoothing: no}"
    project.config.write_bytes(study(typed, "title: Café").replace("\n", "\r\n").encode(encoding))
    found = read_config(project.config).studies["s"]
    assert found.base == read_config(project.write(study(BASE)).config).studies["s"].base | {"smoothing": False}
    assert found.title == "Café"


def test_the_schema_is_current_and_fits_the_shipped_studies(root):
    import jsonschema
    import yaml

    schema = config_schema()
    assert json.loads((root / "workflow/schemas/config.schema.json").read_text()) == schema, "run make generated"
    for path in (root / "config").rglob("*.yaml"):
        jsonschema.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str)), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"studies": {"s": {"base": {"strik": 1}}}}, schema)
