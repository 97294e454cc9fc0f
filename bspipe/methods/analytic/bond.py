"""Bonds with no call or put, as sums of zero-coupon prices."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.contracts.bond_dates import Contract
from bspipe.methods.solution import Solution
from bspipe.models.short_rate.processes import short_rate_model


def solve(cases: Batch, outputs: frozenset[str]) -> Solution:
    solution = Solution(len(cases))
    for index, alike in cases.split(cases.numbers("volatility_exponent", 0.0)):
        contract, model = Contract(alike), short_rate_model(alike)
        times = np.vstack([alike["maturity"], np.nan_to_num(contract.coupon_times.T)])
        amounts = np.vstack([alike["face"], np.isfinite(contract.coupon_times.T) * contract.coupon])
        values = amounts * model.zero_price(times)
        price = values.sum(axis=0)
        found = Solution(len(alike), price=price, error_estimate=1e-14 * price)
        if "greeks" in outputs:
            loadings = model.loading(times)
            found.set(
                duration=(values * loadings).sum(axis=0) / price, convexity=(values * loadings**2).sum(axis=0) / price
            )
            message = f"model {cases['model']} has no closed form for duration and convexity: use method fd"
            found.flag(np.isnan(found["duration"]), "inaccurate", message)
        solution.absorb(index, found)
    return solution
