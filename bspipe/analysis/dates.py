"""Results hold times in years. Where a sweep gave them as dates, a page should say the dates."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd


def dated(record: Mapping[str, Any], rows: pd.DataFrame, key: str) -> dict[float, str]:
    """The dates that a swept time was written as, by its years from today; empty if it was not."""
    sweep = record["study"].get("sweep")
    written = sweep.get(key) if isinstance(sweep, dict) else None
    if not isinstance(written, list) or key not in rows or rows[key].dtype.kind != "f":
        return {}
    try:
        days = sorted({date.fromisoformat(str(entry)) for entry in written if "-" in str(entry)})
    except ValueError:
        return {}
    years = sorted(rows[key].dropna().unique().tolist())
    return dict(zip(years, map(str, days), strict=True)) if len(days) == len(years) == len(written) > 1 else {}
