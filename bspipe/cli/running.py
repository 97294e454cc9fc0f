"""`run`, `check` and `clean`. Imports wait until a command needs them."""

import os
import re
import sys
from collections import Counter
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.layout import CONFIG_VARIABLE, OUTPUTS, RESULTS, USUAL_CONFIG
from bspipe.pipeline.saying import counted, duration

ConfigFile = Annotated[Path | None, typer.Argument(help="By default config/config.yaml, or config.yaml.")]
Directory = Annotated[Path, typer.Option("--directory", "-d", help="The folder that holds results/.")]

_MOST_MESSAGES = 5
_PACKAGE = Path(__file__).parents[1]
_SETS_CORES = re.compile(r"-[cj]|--(cores|jobs|profile|executor)")
_WANTS_DETAIL = re.compile(r"--(dry|quiet|verbose|printshellcmds|debug)|-[Ffkt]*[npq]")


def run(
    context: typer.Context,
    slurm: Annotated[bool, typer.Option("--slurm", help="Solve on a Slurm cluster.")] = False,
) -> None:
    """Run [CONFIG] to its report. Further arguments go to Snakemake."""
    given, folder, arguments = _taken_apart(context.args)
    workflow = next(path for path in (_PACKAGE / "workflow", _PACKAGE.parent / "workflow") if path.is_dir())
    defaults = ["--snakefile", str(workflow / "Snakefile"), "--scheduler", "greedy"]
    if slurm:
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise ConfigError("--slurm needs Snakemake's Slurm plugin: pip install 'bspipe[slurm]'")
        defaults = ["--profile", str(workflow / "profiles" / "slurm"), *defaults]
    elif not any(map(_SETS_CORES.match, arguments)):
        defaults += ["--cores", "all"]
    if not any(map(_WANTS_DETAIL.match, arguments)):
        defaults = ["--quiet", "rules", "progress", "host", *defaults]
    environment = os.environ | {CONFIG_VARIABLE: str(_config_file(given, folder).resolve())}
    # Snakemake takes this process's place, so signals reach it and no parent can outlive it.
    command = [sys.executable, "-P", "-m", "bspipe.pipeline.launcher", *defaults, *arguments]
    os.execve(sys.executable, command, environment)


def check(config: ConfigFile = None) -> None:
    """Validate a config, and print each study's rows, jobs and estimated time."""
    from bspipe.pipeline.configs import read_files
    from bspipe.pipeline.planning import plan_studies, run_seconds
    from bspipe.pipeline.terminal import input_lines

    plans = plan_studies(read_files([_config_file(config)]), RESULTS, reuse=False)
    width, total = max(len(plan.study.name) for plan in plans), run_seconds(plans)
    for plan in plans:
        size = f"{counted(plan.study.size, 'row')} in {counted(len(plan.pending), 'job')}"
        print(f"{plan.study.name:<{width}}  {size}, about {duration(plan.seconds)} on one core")
        for line in input_lines(plan.study.name, plan.study.notes, plan.study.warnings):
            print(line)
        if faults := plan.rows.checked.faults:
            print(f"  {counted(len(faults), 'invalid row')} will be marked and skipped:")
            messages = Counter("; ".join(faults[row]) for row in sorted(faults))
            for message, count in islice(messages.items(), _MOST_MESSAGES):
                print(f"    {message}" + f" ({count:,} rows)" * (count > 1))
            if len(messages) > _MOST_MESSAGES:
                print(f"    and {counted(len(messages) - _MOST_MESSAGES, 'other message')}")
    print(f"In all, about {duration(total)} on one core from config to report. A method's first use also compiles it.")


def clean(
    config: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", "-n", help="Only list them.")] = False,
    removed: Annotated[bool, typer.Option("--removed", help="Also all files of studies it no longer has.")] = False,
    directory: Directory = Path(),
    prefix: Annotated[Path, typer.Option("--prefix", help="That of the module, inside another workflow.")] = Path(),
) -> None:
    """Delete the job files that the config's studies no longer need. Their results and the report stay."""
    from bspipe.pipeline import cleaning
    from bspipe.pipeline.configs import RunConfig, read_files, source_name
    from bspipe.pipeline.locking import lock
    from bspipe.pipeline.planning import plan_studies
    from bspipe.pipeline.register import Register

    path, results = _config_file(config, directory).resolve(), prefix / RESULTS
    os.chdir(directory)
    if not dry_run:
        lock(Path.cwd())
    studies = RunConfig(sources=[source_name(path)])  # a config that was deleted has removed all its studies
    if not (removed and not path.exists() and Register(results, studies).removed):
        studies = read_files([path])
    plans, register = plan_studies(studies, results), Register(results, studies)
    groups = {"superseded job file": cleaning.superseded(plans, register)}
    if removed:
        groups["file"] = cleaning.of_removed_studies(register)
    for noun, paths in groups.items():
        size = f"{sum(path.stat().st_size for path in paths) / 1e6:.1f} MB"
        whose = f" of removed studies ({', '.join(register.removed) or 'none'})" if noun == "file" else ""
        print(*(f"{path}\n" for path in paths), sep="", end="") if dry_run else cleaning.delete(paths)
        print(f"{'Would delete' if dry_run else 'Deleted'} {counted(len(paths), noun)}{whose}, {size}")
    for name, other in register.contested.items():
        print(f"Study {name} is left alone, since it was last run from {other}.")
    if register.removed and not removed:
        print(f"No longer in the config: {', '.join(register.removed)}. `clean --removed` deletes their files.")
    elif register.removed and not dry_run:
        cleaning.forget_removed(plans, register)


def _config_file(given: Path | None, folder: Path = Path()) -> Path:
    if given:
        return given
    for path in (folder / USUAL_CONFIG, folder / "config.yaml", USUAL_CONFIG, Path("config.yaml")):
        if path.is_file():
            return path
    raise ConfigError(f"there is no {USUAL_CONFIG} here: name a config, or write one with `bspipe init`")


def _taken_apart(words: list[str]) -> tuple[Path | None, Path, list[str]]:
    """The config, the working directory, and the words that go to Snakemake."""
    arguments: list[str] = []
    for word in words:
        joined = re.fullmatch(r"(--directory|--configfiles?)=(.+)|(-d)=?(.+)", word)
        arguments += filter(None, joined.groups()) if joined else [word]
    given, folder, rest = None, Path(), []
    for before, word in zip(["", *arguments], arguments, strict=False):
        is_target = Path(word).is_relative_to(RESULTS) or word in (*OUTPUTS, "all")
        is_first = not before and not word.startswith("-") and not is_target
        is_yaml = word.endswith((".yaml", ".yml")) and "=" not in word and not re.search("profile|-config$", before)
        if before in ("--directory", "-d"):
            folder = Path(word)
        elif given is None and (is_first or is_yaml):
            given = Path(word)
            continue
        rest.append(word)
    # --configfile stays only if it still has a file.
    flags = [at for at, word in enumerate(rest) if word in ("--configfile", "--configfiles")]
    bare = [at for at in flags if not "".join(rest[at + 1 : at + 2]).endswith((".yaml", ".yml", ".json"))]
    return given, folder, [word for at, word in enumerate(rest) if at not in bare]
