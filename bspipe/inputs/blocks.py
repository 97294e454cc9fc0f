"""Rows in blocks, each under titles that give it a value. No block inherits one past a title that is in doubt."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from bspipe.inputs.tables import Table

_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Blocks:
    """`places` has each row's place among the titles that were read, or -1. `faults` are by row."""

    places: np.ndarray
    faults: dict[int, str]


def in_blocks(table: Table, name: str, read: Collection[int], unread: Mapping[int, list[str]]) -> Blocks:
    """`read` are the lines that give the key, and `unread` those that seem to start a block, and do not give it.

    Titles with no row between them head one block, so any one of them may give its value.
    """
    titles = [*read, *unread, *(line for line, cells in table.between.items() if sum(map(bool, cells)) <= 2)]
    rows, starts = table.lines[~np.isin(table.lines, titles)], sorted(read)
    headed = set(np.searchsorted(rows, starts).tolist())
    doubted = [line for line in sorted(unread) if np.searchsorted(rows, line) not in headed]
    places = np.searchsorted(starts, table.lines, "right") - 1
    doubts = np.searchsorted(doubted, table.lines, "right") - 1
    lost = np.array([*doubted, -1])[doubts] > np.array([*starts, -1])[places]
    messages = [
        f'the title "{" ".join(filter(None, unread[line]))[:_LONGEST_QUOTE]}" on line {line} gives no {name} '
        "that can be read: correct it, or remove it if the one above still holds"
        for line in doubted
    ]
    faults = {row: messages[doubts[row]] for row in np.flatnonzero(lost).tolist()}
    return Blocks(np.where(lost | np.isin(table.lines, starts), -1, places), faults)
