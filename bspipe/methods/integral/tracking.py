"""A search over volatility on coarse levels, each solve starting from the boundary before. It estimates no error."""

import numpy as np

from bspipe.methods.families import Options
from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.integral.american import as_puts
from bspipe.methods.integral.boundaries import SETTLED, premiums
from bspipe.methods.integral.boundary_equation import DEVIATION, LOG_START, RATE, YIELD
from bspipe.numerics.black import black
from bspipe.numerics.roots import increasing_root

# Per level, the step in the volatility that is taken on trust. The next level, or the full solve, checks it.
_SMALL_STEPS = (2e-4, 1e-3, 5e-5)


def rough_volatility(cases: Options, quote: np.ndarray, vega: np.ndarray, most: float) -> tuple[np.ndarray, np.ndarray]:
    """From the cases' own volatility and this vega: both, so much improved that one full solve mostly confirms them.

    All cases must have a boundary.
    """
    prices, volatility = _TrackedPrices(cases), cases.model.volatility.now
    for level, small in enumerate(_SMALL_STEPS):
        if level:
            prices.refine()
        volatility, vega = increasing_root(prices, quote, volatility, vega, small * vega, 1e-6, most)
        step = (quote - prices.last) / vega
        trusted = np.abs(step) < np.minimum(10 * small, volatility / 2)
        volatility = np.minimum(volatility + np.where(trusted, step, 0.0), most)
    return volatility, vega


class _TrackedPrices:
    """`last` holds each case's latest price."""

    def __init__(self, cases: Options) -> None:
        self.markets, self.log_spots, self.amount = as_puts(cases)
        self.roots, self.last = np.sqrt(cases.contract.maturity), np.empty(len(cases))
        self.level, self.depths = 0, equation.first_guess(self.markets)

    def refine(self) -> None:
        self.level += 1
        self.depths = equation.refined(self.depths, self.level)

    def __call__(self, index: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        markets, log_spots = self.markets.take(index, axis=1), self.log_spots[index]
        deviation = volatility * self.roots[index]
        depths = self.depths.take(index, axis=1) * (deviation / markets[DEVIATION])
        markets[DEVIATION] = self.markets[DEVIATION, index] = deviation
        equation.solve_boundary(markets, depths, self.level, SETTLED[self.level])
        self.depths[:, index] = depths
        european = black(-1.0, np.exp(log_spots - markets[YIELD]), np.exp(-markets[RATE]), deviation)
        held = european + premiums(markets, depths, self.level, np.arange(len(index)), log_spots)
        exercised = log_spots <= markets[LOG_START] - depths[-1]
        self.last[index] = self.amount[index] * np.where(exercised, -np.expm1(log_spots), held)
        return self.last[index]
