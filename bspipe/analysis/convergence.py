"""The `convergence` table: the price along the ladders of `refine`, one row per row of the results."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bspipe.analysis.ladders import Varied

_FROM_RESULTS = ("price", "reference", "reference_method", "error", "max_error")
_FROM_ORDERS = ("observed_order", "declared_order", "extrapolated", "error_estimate")


def convergence(results: pa.Table, varied: Varied, orders: pa.Table) -> pa.Table:
    prices = orders.filter(pc.equal(orders["measure"], "price"))
    prices = prices.take(np.unique(prices["row"].to_numpy(), return_index=True)[1])
    names = ("case_id", "series", "level", *varied.keys, *_FROM_RESULTS)
    columns = {name: results[name] for name in names if name in results.column_names}
    columns |= {name: prices[name] for name in _FROM_ORDERS}
    return pa.table(columns | {"seconds": results["seconds"], "verdict": prices["verdict"]})
