"""The `bspipe` command."""

from bspipe.cli.commands import main

__all__ = ["main"]
