"""Each command reads its arguments and calls the package. Imports wait until a command needs them."""

import io
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bspipe import __version__
from bspipe.cases.errors import CaseError
from bspipe.cli.differences import diff
from bspipe.cli.running import check, clean, run
from bspipe.inputs.errors import ConfigError
from bspipe.pipeline.layout import USUAL_CONFIG

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]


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
    except MemoryError:
        sys.exit("bspipe: out of memory: split the largest study or table, or give the command more memory")
    except (CaseError, OSError) as error:
        sys.exit(f"bspipe: {error}")


@app.callback(invoke_without_command=True)
def overview(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Black-Scholes prices with error bars, and studies from a config to a report."""
    if version:
        print(f"bspipe {__version__}")
        raise typer.Exit


app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(run)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to start.")] = Path(),
    table: Annotated[Path | None, typer.Option("--from", help="A table of options to write the config for.")] = None,
    sheet: Sheet = None,
) -> None:
    """Write a starter config, never over an existing one."""
    path = folder / USUAL_CONFIG
    for existing in (path, folder / "config.yaml"):
        if existing.exists():
            sys.exit(f"bspipe: {existing} already exists and was left as it is: edit it, or name another folder")
    if table:
        from bspipe.cli.starting import config_for

        text, tasks = config_for(table, sheet, path.parent)
    else:
        text, tasks = Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"), []
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    marked = "".join(f"\n  - {task}" for task in tasks)
    print(f"Wrote {path}.", end=f" First see to what it marks TODO:{marked}\n" if tasks else " ")
    print(f"Next: {'' if folder == Path() else f'cd {shlex.quote(str(folder))} && '}bspipe run")


app.command()(check)
app.command()(clean)


@app.command()
def price(
    pairs: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="Also outputs=greeks.")] = None,
    file: Annotated[Path | None, typer.Option(help="A table of cases; KEY=VALUE fills its blanks.")] = None,
    format: Annotated[Format, typer.Option(case_sensitive=False)] = Format.table,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=HEADER", help="The column of a key. Also 'KEY={column: HEADER, unit: percent}'."),
    ] = None,
    sheet: Sheet = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any row is not ok.")] = False,
) -> None:
    """Price one case, or a file of them."""
    from bspipe.cli.pricing import print_prices

    if not print_prices(pairs or [], file, format.value, sheet, column or []) and strict:
        raise typer.Exit(1)


app.command()(diff)
