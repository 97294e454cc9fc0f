"""American prices for a search over volatility: one coarse level, each solve starting from the boundary before."""

import numpy as np

from bspipe.methods.families import Options
from bspipe.methods.integral import boundary_equation as equation
from bspipe.methods.integral.american import as_puts
from bspipe.methods.integral.boundaries import FIRST_ACCEPTED, SETTLED, Boundaries, premiums
from bspipe.methods.integral.boundary_equation import DEVIATION, LOG_START, RATE, YIELD
from bspipe.numerics.black import black


class TrackedPrices:
    """For cases that have a boundary, starting at their own volatility. The prices have no error estimate."""

    def __init__(self, cases: Options) -> None:
        self.markets, self.log_spots, self.amount = as_puts(cases)
        self.roots = np.sqrt(cases.contract.maturity)
        puts = Boundaries(self.markets, self.log_spots)
        while puts.level < FIRST_ACCEPTED - 1:
            puts.refine()
        self.depths = equation.refined(puts.depths, FIRST_ACCEPTED)[:, puts.owners]

    def __call__(self, index: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        markets, log_spots = self.markets.take(index, axis=1), self.log_spots[index]
        deviation = volatility * self.roots[index]
        depths = self.depths.take(index, axis=1) * (deviation / markets[DEVIATION])
        markets[DEVIATION] = self.markets[DEVIATION, index] = deviation
        equation.solve_boundary(markets, depths, FIRST_ACCEPTED, SETTLED[FIRST_ACCEPTED])
        self.depths[:, index] = depths
        european = black(-1.0, np.exp(log_spots - markets[YIELD]), np.exp(-markets[RATE]), deviation)
        held = european + premiums(markets, depths, FIRST_ACCEPTED, np.arange(len(index)), log_spots)
        return self.amount[index] * np.where(log_spots <= markets[LOG_START] - depths[-1], -np.expm1(log_spots), held)
