"""The workflow inside a user's own."""

import pandas as pd
import pytest

MODULE = 'module pricing:\n    snakefile: "{ours}"\n    {more}\nuse rule * from pricing as pricing_*\n'
HOSTS = {
    "include": 'configfile: "config.yaml"\nconfig["theirs"] = 1\ninclude: "{ours}"\n',
    "module": 'configfile: "config.yaml"\n' + MODULE.replace("{more}", "config: config"),
    "prefix": MODULE.replace("{more}", 'config: {{"include": "config.yaml"}}\n    prefix: "pricing"'),
}


@pytest.mark.parametrize(("host", "table"), [("include", "results"), ("module", "convergence"), ("prefix", "results")])
def test_a_users_rule_sees_the_numbers_of_the_present_config(fresh, root, host, table):
    file = f"{'pricing/' * (host == 'prefix')}results/studies/a/{table}.parquet"
    rule = f'rule mine:\n    input: "{file}"\n    output: "copy.parquet"\n    shell: "cp {{input}} {{output}}"\n'
    (fresh.folder / "Snakefile").write_text(HOSTS[host].format(ours=root / "workflow/Snakefile") + rule)
    fresh.command = []
    ladder = "\n    series: {mesh: {method: fd}}\n    refine: {space_steps: [20, 40]}" * (table == "convergence")
    # To Snakemake's own reader 0100 is 64.
    for written, strikes in (("[0100, 90]", {100, 90}), ("[80, 90]", {80, 90})):
        assert fresh.edit("[90, 100]}", f"{written}}}{ladder}").jobs("copy.parquet")["mine"] == 1
        assert set(pd.read_parquet(fresh.folder / "copy.parquet")["strike"]) == strikes
    if host == "module":
        assert "Nothing to be done" in fresh.snakemake("copy.parquet")
        assert "study a is no longer in config.yaml" in fresh.edit("  a:", "  c:").snakemake("mine", succeeds=False)
    assert (fresh.folder / "results").exists() == (host != "prefix")


def test_a_storage_provider_is_refused_at_once(fresh, tmp_path):
    flags = ("--default-storage-provider", "fs", "--default-storage-prefix", tmp_path / "far")
    output = fresh.snakemake(*flags, succeeds=False)
    assert "a storage provider cannot hold these results" in output
    assert "Traceback" not in output
    assert not fresh.results.exists()
