"""The compiled sweep back through a binomial or trinomial tree, WIDTH cases at a time."""

import numpy as np

from bspipe.numerics.compiling import kernel
from bspipe.numerics.elementary import exp
from bspipe.numerics.lanes import WIDTH, anywhere, get, load, maximum, put, splat, store, where

# The rows of `tree[row, case]`. Node j of step i lies at ln S = LOG_SPOT + i LOG_DOWN + j LOG_GAP.
LOG_SPOT, LOG_DOWN, LOG_GAP, STRIKE, DOWN, MIDDLE, UP, CLIMB, REACH = range(9)


@kernel
def sweep(tree: np.ndarray, due: np.ndarray, steps: int, branches: int, sign: float, american: bool) -> np.ndarray:
    """Today's values at nodes -1, 0 and 1. `due[step, case]` marks Bermudan dates, and is empty if there are none.

    Nodes more than REACH from the likely one, CLIMB × step, are too improbable to change a digit, and are skipped.
    """
    cases, top = tree.shape[1], branches - 1
    values, found = np.empty((top * steps + 3, WIDTH)), np.empty((3, cases))
    for lane in range(0, cases, WIDTH):
        group = tree[:, lane : lane + WIDTH]
        least, most, reach = group[CLIMB].min(), group[CLIMB].max(), group[REACH].max()
        gap, strike = load(tree, (LOG_GAP, lane)), sign * load(tree, (STRIKE, lane))
        down, middle, up = load(tree, (DOWN, lane)), load(tree, (MIDDLE, lane)), load(tree, (UP, lane))
        ratio = exp(gap)
        bottom = load(tree, (LOG_SPOT, lane)) + steps * load(tree, (LOG_DOWN, lane))
        for j in range(top * steps + 3):
            put(values, (j, 0), maximum(sign * exp(bottom + (j - 1) * gap) - strike, 0.0))
        for step in range(steps - 1, -1, -1):
            first, last = max(0, int(least * step - reach)), min(top * step + 2, int(most * step + reach) + 3)
            allowed = (load(due, (step, lane)) if due.size else splat(1.0 if american else 0.0)) > 0.0
            exercises = anywhere(allowed)
            start = load(tree, (LOG_SPOT, lane)) + step * load(tree, (LOG_DOWN, lane)) + (first - 1) * gap
            spot, price = where(allowed, sign * exp(start), 0.0), where(allowed, strike, 0.0)
            for j in range(first, last + 1):
                held = down * get(values, (j, 0)) + up * get(values, (j + top, 0))
                if top == 2:
                    held += middle * get(values, (j + 1, 0))
                if exercises:
                    held = maximum(held, spot - price)
                    spot *= ratio
                put(values, (j, 0), held)
        for j in range(3):
            store(found, (j, lane), get(values, (j, 0)))
    return found
