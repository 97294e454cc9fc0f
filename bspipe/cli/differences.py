"""`bspipe diff`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def diff(
    old: Annotated[Path, typer.Argument(help="A results folder.")],
    new: Annotated[Path, typer.Argument(help="The one to compare with it.")],
    within: Annotated[float | None, typer.Option(help="The move to allow, in place of the error estimates.")] = None,
    html: Annotated[Path | None, typer.Option(help="Also write the changes as a page.")] = None,
) -> None:
    """Show what moved between two results folders.

    Exits with 1 if a status got worse, a row went missing, or a price moved beyond its error bars; with 2 if the
    folders cannot be compared.
    """
    from bspipe.report.differences import UnreadableResults, compare_folders
    from bspipe.store.storage import atomically

    if within is not None and not within >= 0:
        raise typer.BadParameter("give a number from 0", param_hint="--within")
    try:
        comparison = compare_folders(old, new, within)
        print(*comparison.lines(), sep="\n")
        if html:
            with atomically() as staging:
                staging(html).write_bytes(comparison.page().encode("utf-8", "replace"))
            print(f"The page is at {html.resolve()}")
    except (UnreadableResults, OSError) as error:
        print(f"bspipe: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    raise typer.Exit(int(comparison.fails))
