"""Bonds with no call or put, as sums of zero-coupon prices."""

import numpy as np

from bspipe.contracts.bond_dates import BondDates
from bspipe.methods.families import Bonds
from bspipe.methods.solution import Solution
from bspipe.models.short_rate.processes import process_of


def solve(cases: Bonds, outputs: frozenset[str]) -> Solution:
    solution = Solution(len(cases))
    for index, alike in cases.split(cases.model.volatility_exponent):
        contract, model = BondDates(alike.contract), process_of(alike.model)
        times = np.vstack([alike.contract.maturity, np.nan_to_num(contract.coupon_times.T)])
        amounts = np.vstack([alike.contract.face, np.isfinite(contract.coupon_times.T) * contract.coupon])
        values = amounts * model.zero_price(times)
        price = values.sum(axis=0)
        found = Solution(len(alike), price=price, error_estimate=1e-14 * price)
        if "greeks" in outputs:
            loadings = model.loading(times)
            found.set(
                duration=(values * loadings).sum(axis=0) / price, convexity=(values * loadings**2).sum(axis=0) / price
            )
            found.set(**{f"{name}_error_estimate": 1e-13 * found[name] for name in ("duration", "convexity")})
            message = f"model {cases.model.name} has no closed form for duration and convexity: use method fd"
            found.flag(np.isnan(found["duration"]), "inaccurate", message)
        solution.absorb(index, found)
    return solution
