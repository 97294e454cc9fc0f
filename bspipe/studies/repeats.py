"""A value that a sweep lists twice gives two rows with one `case_id`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bspipe.cases.errors import listed

_MOST_NAMED = 5


def repeated_values(sweep: Mapping[str, Any]) -> Iterator[str]:
    for name, values in sweep.items():
        if isinstance(values, list):
            repeats = [text for text, count in Counter(map(_text, values)).items() if count > 1]
        elif getattr(values, "whole", False) and len(values) < 1e6:  # a range that is rounded to whole numbers
            numbers, counts = np.unique(values.numbers(), return_counts=True)
            repeats = list(map(_text, numbers[counts > 1].tolist()))
        else:
            continue
        if repeats:
            named = repeats[:_MOST_NAMED] + ["more"] * (len(repeats) > _MOST_NAMED)
            yield (
                f"the sweep repeats {name} {listed(named, 'and')}, so rows share a case_id and a join on it counts "
                "them twice: list each value once"
            )


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_text, value))}]"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
