"""Each command reads its arguments and calls the package. Imports wait until a command needs them."""

import io
import os
import shlex
import sys
from enum import StrEnum
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from bspipe import __version__
from bspipe.cases.errors import CaseError
from bspipe.cli.differences import diff
from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.run import CONFIG_VARIABLE, USUAL_CONFIG

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
ConfigFile = Annotated[Path | None, typer.Argument(help="By default config/config.yaml, or config.yaml.")]
_PACKAGE = Path(__file__).parents[1]


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name outside the locale must not lose the prices
    try:
        app(prog_name="bspipe")
    except ConfigError as error:
        sys.exit(error.for_terminal())
    except (CaseError, OSError) as error:
        sys.exit(f"bspipe: {error}")


@app.callback(invoke_without_command=True)
def overview(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Black-Scholes prices with error bars, and studies from a config to a report."""
    if version:
        print(f"bspipe {__version__}")
        raise typer.Exit


def _config_file(given: Path | None, folder: Path = Path()) -> Path:
    if given:
        return given
    for path in (folder / USUAL_CONFIG, folder / "config.yaml", USUAL_CONFIG, Path("config.yaml")):
        if path.is_file():
            return path
    raise ConfigError(f"there is no {USUAL_CONFIG} here: name a config, or write one with `bspipe init`")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(
    context: typer.Context,
    slurm: Annotated[bool, typer.Option("--slurm", help="Solve on a Slurm cluster.")] = False,
) -> None:
    """Run [CONFIG] to its report. Further arguments go to Snakemake."""
    arguments = list(context.args)
    given = Path(arguments.pop(0)) if arguments and not arguments[0].startswith("-") else None
    for at, word in enumerate(arguments):
        follows_flag = at > 0 and arguments[at - 1] in ("--configfile", "--configfiles")
        if not given and word.endswith((".yaml", ".yml")) and "profile" not in arguments[at - 1]:
            given, arguments = Path(word), arguments[: at - follows_flag] + arguments[at + 1 :]
    folders = [Path(value) for flag, value in pairwise(arguments) if flag in ("--directory", "-d")]
    workflow = next(path for path in (_PACKAGE / "workflow", _PACKAGE.parent / "workflow") if path.is_dir())
    defaults = ["--snakefile", str(workflow / "Snakefile"), "--rerun-incomplete", "--scheduler", "greedy"]
    if slurm:
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise ConfigError("--slurm needs Snakemake's Slurm plugin: pip install 'bspipe[slurm]'")
        defaults += ["--profile", str(workflow / "profiles" / "slurm")]
    elif not any(word.startswith(("-c", "--cores", "-j", "--jobs", "--profile", "--executor")) for word in arguments):
        defaults += ["--cores", "all"]
    if not any(word.startswith(("-n", "--dry", "-q", "--quiet", "--verbose", "-p")) for word in arguments):
        arguments += ["--quiet", "rules", "progress", "host"]
    environment = os.environ | {CONFIG_VARIABLE: str(_config_file(given, *folders[-1:]).resolve())}
    # Snakemake takes this process's place, so signals reach it and no parent can outlive it.
    os.execve(sys.executable, [sys.executable, "-P", "-m", "snakemake", *defaults, *arguments], environment)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to start.")] = Path()) -> None:
    """Write a starter config, never over an existing one."""
    path = folder / USUAL_CONFIG
    for existing in (path, folder / "config.yaml"):
        if existing.exists():
            sys.exit(f"bspipe: {existing} already exists and was left as it is: edit it, or name another folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {path}. Next: {'' if folder == Path() else f'cd {shlex.quote(str(folder))} && '}bspipe run")


@app.command()
def check(config: ConfigFile = None) -> None:
    """Validate a config, and print each study's rows, jobs and estimated time."""
    from bspipe.pipeline.planning import plan_studies
    from bspipe.pipeline.steps import RESULTS
    from bspipe.pipeline.terminal import counted
    from bspipe.studies.config import read_config

    plans = plan_studies(read_config(_config_file(config)), RESULTS, reuse=False)
    width = max(len(plan.study.name) for plan in plans)
    for plan in plans:
        seconds = sum(planned.seconds + 2 for planned in plan.pending)
        time = (
            f"{seconds:.0f} s"
            if seconds < 120
            else f"{seconds / 60:.0f} min"
            if seconds < 7200
            else f"{seconds / 3600:.1f} h"
        )
        size = f"{counted(plan.study.size, 'row')} in {counted(len(plan.pending), 'job')}"
        print(f"{plan.study.name:<{width}}  {size}, about {time} on one core")
        if faults := plan.rows.checked.faults:
            print(f"  {counted(len(faults), 'invalid row')} will be marked and skipped:")
            print(*(f"    {'; '.join(faults[row])}" for row in sorted(faults)[:5]), sep="\n")


@app.command()
def clean(
    config: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", "-n", help="Only list them.")] = False,
) -> None:
    """Delete the job files that the config's studies no longer need. Results and the report stay."""
    from bspipe.pipeline.cleaning import superseded
    from bspipe.pipeline.locking import take_over
    from bspipe.pipeline.planning import plan_studies
    from bspipe.pipeline.steps import RESULTS
    from bspipe.pipeline.terminal import counted
    from bspipe.studies.config import read_config

    studies = read_config(_config_file(config))
    take_over(Path.cwd())
    paths = superseded(plan_studies(studies, RESULTS), RESULTS)
    megabytes = sum(path.stat().st_size for path in paths) / 1e6
    for path in paths:
        print(path) if dry_run else path.unlink()
    print(
        f"{'Would delete' if dry_run else 'Deleted'} {counted(len(paths), 'superseded job file')}, {megabytes:.1f} MB"
    )


@app.command()
def price(
    pairs: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="Also outputs=greeks.")] = None,
    file: Annotated[Path | None, typer.Option(help="A table of cases; KEY=VALUE fills its blanks.")] = None,
    format: Annotated[Format, typer.Option(case_sensitive=False)] = Format.table,
) -> None:
    """Price one case, or a file of them."""
    from bspipe.cli.pricing import print_prices

    print_prices(pairs or [], file, format.value)


app.command()(diff)
