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


@pytest.mark.parametrize("host", ["include", "module"])
def test_a_hosts_first_rule_stays_its_default_and_may_be_named_all(fresh, root, host):
    rule = 'rule all:\n    input: "results/studies/b/results.parquet"\n'
    (fresh.folder / "Snakefile").write_text(rule + HOSTS[host].format(ours=root / "workflow/Snakefile"))
    fresh.command = []
    jobs = {name.removeprefix("pricing_"): count for name, count in fresh.jobs("--dry-run").items()}
    assert jobs == {"compile_kernels": 2, "solve": 1, "aggregate": 1, "all": 1}


def test_a_hosts_python_job_may_name_our_rules_outputs(finished, root):
    """Snakemake runs it in a second process, which follows `rules` to our job."""
    rule = 'rule mine:\n    input: rules.pricing_draw_index.output\n    output: "copy.html"\n'
    rule += '    run: shell("cp {input} {output}")\n'
    (finished.folder / "Snakefile").write_text(HOSTS["module"].format(ours=root / "workflow/Snakefile") + rule)
    finished.command = []
    finished.snakemake("--forcerun", "pricing_draw_index", "--", "pricing_all")
    assert finished.jobs("mine") == {"mine": 1}
    assert (finished.folder / "copy.html").read_text() == finished.page("index")


def test_a_host_may_make_the_table_of_cases_and_clean_its_prefix(fresh, root):
    rule = 'rule book:\n    output: "book.csv"\n    shell: "(echo strike; echo {config[strike]}) > {output}"\n'
    (fresh.folder / "Snakefile").write_text(HOSTS["prefix"].format(ours=root / "workflow/Snakefile") + rule)
    fresh.edit("sweep: {strike: [90, 100]}", "cases: book.csv").command = []
    file, jobs = "pricing/results/studies/a/results.parquet", fresh.folder / "pricing/results/jobs/a"
    assert "cases book.csv: no such file" in fresh.snakemake(file, succeeds=False)
    fresh.snakemake("book", "--config", "strike=80")
    output = fresh.snakemake(file, "book", "--forcerun", "book", "--config", "strike=70")
    assert "book.csv changed during the run" in output
    assert "changed during the run" not in fresh.snakemake(file)
    assert pd.read_parquet(fresh.folder / file)["strike"].tolist() == [70]
    assert len(list(jobs.iterdir())) == 2
    fresh.run("bspipe", "clean", "--prefix", "pricing")
    assert len(list(jobs.iterdir())) == len(list(fresh.folder.glob("pricing/logs/solve/a/*.log"))) == 1


def test_a_storage_provider_is_refused_at_once(fresh, tmp_path):
    flags = ("--default-storage-provider", "fs", "--default-storage-prefix", tmp_path / "far")
    output = fresh.snakemake(*flags, succeeds=False)
    assert "a storage provider cannot hold these results" in output
    assert "Traceback" not in output
    assert not fresh.results.exists()
