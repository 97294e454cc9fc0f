"""Where a study's `scale` and `shift` leave the market as it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bspipe.analysis.wording import plain, words
from bspipe.pricing.vocabulary import KEYS


def numbers(table: pa.Table, name: str) -> np.ndarray:
    """With NaN for null, and for a column that is absent."""
    return table[name].cast(pa.float64()).to_numpy() if name in table.column_names else np.full(len(table), np.nan)


def scenario_axes(record: Mapping[str, Any]) -> dict[str, float]:
    """Each column such as `spot_scale`, with the value at which it moves nothing."""
    return {name: axis["unmoved"] for name, axis in record.get("scenarios", {}).items()}


def unmoved(record: Mapping[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    for name, value in scenario_axes(record).items():
        rows = rows[rows[name] == value]
    return rows


def unmoved_points(record: Mapping[str, Any]) -> np.ndarray | None:
    """For each point of a case, the one that differs only in not being moved. None if there is none."""
    axes = record.get("scenarios", {})
    if not axes or any(axis["place"] is None for axis in axes.values()):
        return None
    shape = record["shape"][1:]
    points = np.arange(np.prod(shape)).reshape(shape)
    for name, axis in axes.items():
        points = points.take([axis["place"]], record["swept"].index(name))
    return np.broadcast_to(points, shape).ravel()


def move_size(axis: str, value: float) -> str:
    """`+10%` for a scale. The shift of a rate or a volatility is in points, which are hundredths."""
    key, _, how = axis.rpartition("_")
    size, unit = (100 * (value - 1), "%") if how == "scale" else (100 * value, " pt") if in_points(key) else (value, "")
    return f"{'+' if size > 0 else '−'}{plain(float(f'{abs(size):.4g}'))}{unit}" if size else "0"


def in_points(key: str) -> bool:
    return KEYS[key].unit in ("per year", "per √year") and KEYS[key].maximum <= 10


def move_words(axis: str, value: float) -> str:
    return f"{words(axis.rpartition('_')[0])} {move_size(axis, value)}"
